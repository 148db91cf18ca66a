"""A column's functions as blocks of weights: a line, its tails, a curve, a gap's flag, or levels.

A block maps each slot to its row of the design. All are centred, so a slot that training never saw
scores as the average. The leading principal axis of each has variance 1.
"""

import math
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ._slots import Slots, look_up, slot_moments

LINE, TAILS, CURVE, GAP, LEVELS, PAIR = "line", "tails", "curve", "gap", "levels", "pair"
_FLAT = 1e-10  # of the leading variance
_CURVE_PAIR_AXES, _LEVEL_PAIR_AXES = 4, 8  # a pair has the product of its columns'


class Block(NamedTuple):
    """Its design is ``look_up(axes[0])``, or for a pair every product with ``look_up(axes[1])``."""

    kind: str
    columns: tuple[int, ...]
    axes: tuple[Array, ...]  # each of shape (slots, axes)
    spectrum: Array  # the variances along its principal axes
    sign: int = 0  # of its weights, if that is fixed

    @property
    def key(self) -> tuple[str, tuple[int, ...]]:
        return self.kind, self.columns

    @property
    def width(self) -> int:
        return math.prod(axes.shape[1] for axes in self.axes)

    def design(self, positions: list[Array]) -> Array:
        """For the rows at these positions in its columns."""
        first, *others = map(look_up, self.axes, positions)
        return (first[:, :, None] * others[0][:, None]).reshape(len(first), -1) if others else first

    def table(self, weights: Array) -> Array:
        """Its function, with an axis for each column's slots and a last one for the scores."""
        first, *others = self.axes
        table: Array = first @ weights.reshape(first.shape[1], -1)
        return others[0] @ table.reshape(len(first), others[0].shape[1], -1) if others else table

    def gradient(self, by_slot: Array) -> Array:
        """The transpose of ``table``."""
        first, *others = self.axes
        by_slot = others[0].T @ by_slot if others else by_slot
        return np.reshape(first.T @ by_slot.reshape(len(first), -1), (self.width, -1))


class ColumnBasis:
    """The blocks of one column. A curve has ``n_axes`` axes, and 0 allows only a straight line.

    The ``weights`` sum to 1.
    """

    def __init__(
        self, column: int, slots: Slots, positions: Array, weights: Array, n_axes: int, sign: int
    ) -> None:
        self.column, self.slots, self.sign = column, slots, sign
        self.blocks: list[Block] = []
        self.moments = slot_moments(positions, weights, slots.size)
        self.shares, n_points = self.moments.sum(axis=1), len(slots.points)
        if slots.is_category and (n_points > 2 or self.shares[-1] > 0):
            indicators = np.eye(slots.size)[:, np.flatnonzero(self.shares[:-1])]
            self._add(LEVELS, self._centred(indicators, slots.size - 1))
            return
        is_curved = n_points > 2 and n_axes > 0
        if n_points > 1:
            self._add_line(np.arange(2.0) if slots.is_category else slots.points, is_curved)
        if is_curved:
            ramps = self._centred(np.tri(slots.size, n_points - 1, -1), n_points)
            # Bounds on the ramps make a curve monotone. Otherwise their axes are the same prior.
            self._add(CURVE, ramps if sign else self._principal(ramps, n_axes), sign)
        if self.shares[n_points] > 0:
            self._add(GAP, self._centred(np.eye(slots.size)[:, [n_points]], n_points + 1))

    def _add_line(self, points: Array, has_tails: bool) -> None:
        """Far outliers have slopes of their own, so that they neither flatten it nor ride on it."""
        low, high = points[0], points[-1]
        if has_tails:
            low, high = max(low, self.slots.bulk[0]), min(high, self.slots.bulk[1])
        line = np.zeros((self.slots.size, 1))
        line[: len(points), 0] = (points - low) / (high - low)
        inner = np.minimum(np.maximum(line, 0), 1)
        self._add(LINE, self._centred(inner, len(points)), self.sign)
        if has_tails and (beyond := line - inner).any():
            tails = np.hstack([np.minimum(beyond, 0), np.maximum(beyond, 0)])
            self._add(TAILS, self._centred(tails[:, tails.any(axis=0)], len(points)), self.sign)

    @property
    def span(self) -> Array:
        """Of all that the column's own term could be, in the slots that have rows."""
        if any(block.kind in (CURVE, LEVELS) for block in self.blocks):
            return np.eye(self.slots.size)[:, self.shares > 0]
        return np.column_stack([self.shares > 0, *(block.axes[0] for block in self.blocks)])

    def pair_axes(self, own_term: Array | None, count: int | None) -> Array:
        """What it offers to a pair: its leading axes, or ``count`` with the line among them.

        Effects often multiply, so these lean to its ``own_term``.
        """
        by_kind = {block.kind: block.axes[0] for block in self.blocks}
        axes = by_kind.get(LEVELS, by_kind.get(CURVE, by_kind.get(LINE)))
        parts = [np.empty((self.slots.size, 0))]
        if axes is not None:
            usual = _LEVEL_PAIR_AXES if LEVELS in by_kind else _CURVE_PAIR_AXES
            leanings = [by_kind[LINE]] if count and CURVE in by_kind and LINE in by_kind else []
            if own_term is not None and np.vdot(own_term, self.moments @ own_term) > 0:
                leanings.append(self._principal(own_term, 1))
            axes = self._principal(
                axes, usual if leanings and LEVELS not in by_kind else count or usual
            )
            if leanings:
                axes = self._principal(np.hstack([*leanings, axes]), count or axes.shape[1])
            parts.append(axes)
        if GAP in by_kind:
            parts.append(2 * by_kind[GAP] / np.ptp(by_kind[GAP]))  # a rare gap counts for less
        return np.hstack(parts)

    def _centred(self, basis: Array, n_slots: int) -> Array:
        """Over the first slots, and zero in the rest and in those without rows."""
        shares, centred = self.shares[:n_slots], np.zeros(basis.shape)
        centred[:n_slots] = basis[:n_slots] - shares @ basis[:n_slots] / (shares.sum() or 1)
        return centred * (self.shares > 0)[:, None]

    def _principal(self, basis: Array, count: int) -> Array:
        """The leading axes, of which the first has variance 1."""
        variances, vectors = np.linalg.eigh(basis.T @ self.moments @ basis)
        kept = np.flatnonzero(variances > _FLAT * variances[-1])[::-1][:count]
        return np.asarray(basis @ vectors[:, kept] / np.sqrt(variances[-1]))

    def _add(self, kind: str, basis: Array, sign: int = 0) -> None:
        covariance = basis.T @ self.moments @ basis
        spectrum = covariance.ravel() if len(covariance) < 2 else np.linalg.eigvalsh(covariance)
        if len(spectrum) and (leading := spectrum[-1]) > _FLAT**2:
            axes = (basis / np.sqrt(leading),)
            self.blocks.append(Block(kind, (self.column,), axes, spectrum / leading, sign))
