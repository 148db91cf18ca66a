"""A column's functions as blocks of weights: a line, a curve, a flag for a gap, or levels.

A block maps each slot to its row of the design. All are centred, so a slot that training never saw
scores as the average. The leading principal axis of each has variance 1.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ._slots import Slots, look_up, slot_moments

LINE, CURVE, GAP, LEVELS, PAIR = "line", "curve", "gap", "levels", "pair"
_FLAT = 1e-10  # of the leading variance
PAIR_AXES = 4


class Block(NamedTuple):
    """Its design is ``look_up(axes[0])``, or for a pair every product with ``look_up(axes[1])``."""

    kind: str
    columns: tuple[int, ...]
    axes: tuple[Array, ...]  # each of shape (slots, axes)
    variance: float  # the sum over its design's columns
    sign: int = 0  # of its weights, if that is fixed

    @property
    def width(self) -> int:
        return int(np.prod([axes.shape[1] for axes in self.axes]))

    def design(self, positions: list[Array]) -> Array:
        """For the rows at these positions in its columns."""
        first, *others = map(look_up, self.axes, positions)
        return (first[:, :, None] * others[0][:, None]).reshape(len(first), -1) if others else first

    def table(self, weights: Array) -> Array:
        """Its function, with an axis for each column's slots and a last one for the scores."""
        if len(self.axes) == 1:
            return np.asarray(self.axes[0] @ weights)
        first, second = self.axes
        return np.einsum(
            "ia,jb,abk->ijk",
            first,
            second,
            weights.reshape(first.shape[1], second.shape[1], -1),
            optimize=True,
        )


class ColumnBasis:
    """The blocks of one column, and the axes that it offers to a pair."""

    def __init__(
        self,
        column: int,
        slots: Slots,
        positions: Array,
        weights: Array,
        n_axes: int,
        sign: int = 0,
    ) -> None:
        """A curve has ``n_axes`` axes, and 0 allows only a line."""
        self.column, self.slots = column, slots
        self.blocks: list[Block] = []
        self.moments = slot_moments(positions, weights / weights.sum(), slots.size)
        self.shares, n_points = self.moments.sum(axis=1), len(slots.points)
        self.pair_axes = np.empty((slots.size, 0))
        has_others = slots.is_category and self.shares[-1] > 0
        if slots.is_category and (n_points > 2 or has_others):
            indicators = np.eye(slots.size)[:, np.flatnonzero(self.shares[:-1])]
            if self._add(LEVELS, self._centred(indicators, slots.size - 1)):
                self.pair_axes = self._principal(self.blocks[0].axes[0], 2 * PAIR_AXES)
            return
        if n_points > 1:
            points = np.arange(2.0) if slots.is_category else slots.points
            line = np.zeros((slots.size, 1))
            line[:n_points, 0] = (points - points[0]) / (points[-1] - points[0])
            if self._add(LINE, self._centred(line, n_points), sign):
                self.pair_axes = self.blocks[0].axes[0]
        if n_points > 2 and n_axes:
            ramps = self._centred(np.tri(slots.size, n_points - 1, -1), n_points)
            # Bounds on the ramps make a curve monotone. Otherwise their axes are the same prior.
            if self._add(CURVE, ramps if sign else self._principal(ramps, n_axes), sign):
                self.pair_axes = self._principal(ramps, PAIR_AXES)
        if self._add(GAP, self._centred(np.eye(slots.size)[:, [n_points]], n_points + 1)):
            flag = self.blocks[-1].axes[0]
            self.pair_axes = np.hstack([self.pair_axes, flag * np.ptp(flag) ** -1 * 2])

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

    def _add(self, kind: str, basis: Array, sign: int = 0) -> bool:
        if not basis.size:
            return False
        covariance = basis.T @ self.moments @ basis
        leading = covariance[0, 0] if len(covariance) == 1 else np.linalg.eigvalsh(covariance)[-1]
        if leading <= _FLAT**2:
            return False
        variance = float(np.trace(covariance) / leading)
        self.blocks.append(Block(kind, (self.column,), (basis / np.sqrt(leading),), variance, sign))
        return True
