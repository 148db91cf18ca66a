"""Where each value of a column lies among that column's *slots*.

A number's slots are its knots, and then one for a gap. A category's are its levels, one for a gap,
and one for any other level. A *position* is a slot's number, or lies between two knots' numbers.
"""

import math
from functools import lru_cache, reduce
from operator import iadd
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ._column import CODES, EMPTY, TEXT, Column
from ._levels import UNKNOWN, index_of

MOST_KNOTS = 24
MOST_LEVELS = 255  # the commonest; the design has a column for each
_HEAVY_TIE = 0.1  # of the rows; such a value, as a 0 for "none", may be unlike its neighbours
_FAR = 0.7499  # of the inner knots' range, beyond it: over 4 standard deviations, if normal
_FEWEST_FOR_TAILS = 5  # distinct values
_QUANTILE_NUDGE = 1e-9  # so that rounding in the weights does not choose between two values


class UnknownLevels(NamedTuple):
    """The rows of a column whose levels a model has no value for."""

    n_rows: int
    n_present: int  # the rows that have any level, known or not
    example: Any  # the commonest that has a lookalike, or else the commonest
    lookalike: str | None  # a known level that differs from it only by its case or its spaces


class Slots(NamedTuple):
    """Plain values: ``points`` is the knots, or the levels as an array of objects."""

    kind: str
    points: Array
    bulk: tuple[float, float] = (-np.inf, np.inf)  # the knots beyond which lie only far outliers

    @property
    def is_category(self) -> bool:
        return self.kind in (TEXT, CODES)

    @property
    def size(self) -> int:
        return len(self.points) + 1 + self.is_category

    def positions(self, column: Column) -> Array:
        gap = len(self.points)
        if column.kind == EMPTY or not gap:
            return np.full(len(column.values), float(gap))
        if column.levels is None:
            positions = np.interp(column.values, self.points, np.arange(float(gap)))
            positions[np.isnan(column.values)] = gap
            return positions
        found = index_of(self.points).find(column.levels)
        found[found == UNKNOWN] = gap + 1
        return np.append(found, float(gap))[column.values]

    def unknown_levels(self, column: Column, positions: Array) -> UnknownLevels | None:
        """Return what is known of the rows whose level has no slot of its own, if there are any."""
        if column.levels is None or not (is_unknown := positions > len(self.points)).any():
            return None
        counts, index = np.bincount(column.values[is_unknown]), index_of(self.points)
        commonest = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        levels = [column.levels[k] for k in commonest.tolist()]
        example = next((level for level in levels if index.lookalike(level) is not None), levels[0])
        n_present = np.count_nonzero(column.values >= 0)
        return UnknownLevels(int(counts.sum()), int(n_present), example, index.lookalike(example))


@lru_cache(1)  # the columns of a wide table often have no ties, and then the same shares
def _quantile_places(shares_as_bytes: bytes) -> Array:
    """A value that ties a lot counts for no more than one knot, and has one on either side."""
    shares = np.frombuffer(shares_as_bytes)
    heavy = np.flatnonzero(shares > _HEAVY_TIE + _QUANTILE_NUDGE)
    for _ in range(3):
        shares = np.minimum(shares, shares.sum() / MOST_KNOTS)
    levels = np.arange(1, MOST_KNOTS - 1) / (MOST_KNOTS - 1) + _QUANTILE_NUDGE
    inner = shares.cumsum().searchsorted(shares.sum() * levels)
    chosen = np.concatenate([[0, len(shares) - 1], inner, heavy - 1, heavy, heavy + 1])
    return np.unique(chosen.clip(0, len(shares) - 1))


def _distinct(values: Array, weights: Array | None) -> tuple[Array, Array]:
    """Those that are not gaps, rising, and their total weights."""
    if weights is None:  # sorting the values is several times quicker than sorting their places
        values = np.sort(values)
    else:
        values, weights = values[order := values.argsort()], weights[order]
    values = values[: values.searchsorted(np.nan)]
    is_edge = np.ones(len(values) + 1, bool)
    is_edge[1:-1] = values[1:] != values[:-1]
    edges = is_edge.nonzero()[0]
    if weights is None:
        return values[edges[:-1]], edges[1:] - edges[:-1]
    return values[edges[:-1]], np.add.reduceat(weights[: len(values)], edges[:-1])


def _knots(column: Column, weights: Array | None) -> Slots:
    knots, totals = _distinct(column.values, weights)
    if len(distinct := knots) < _FEWEST_FOR_TAILS:
        return Slots(column.kind if len(knots) else EMPTY, knots)
    if len(distinct) > MOST_KNOTS:
        knots = distinct[_quantile_places((totals / totals.sum()).tobytes())]
    reach = _FAR * (knots[-2] - knots[1])
    low = distinct[distinct.searchsorted(knots[1] - reach)]
    high = distinct[distinct.searchsorted(knots[-2] + reach, "right") - 1]
    if low > knots[0] or high < knots[-1]:
        knots = np.union1d(knots, [low, high])
    return Slots(column.kind, knots, (low, high))


def _levels(column: Column, counts: Array) -> Array:
    """Those of more than one row. The others, as in an ID, could tell nothing about new rows."""
    assert column.levels is not None
    totals = np.bincount(column.values + 1, counts, len(column.levels) + 1)[1:]
    least = 0 if np.count_nonzero(totals) <= 2 else 1
    commonest = np.argsort(-totals, kind="stable")[:MOST_LEVELS]
    kept = np.sort(commonest[totals[commonest] > least])
    return np.fromiter((column.levels[k] for k in kept), object, len(kept))


def slots_for(column: Column, weights: Array | None, counts: Array) -> Slots:
    """``weights`` is None if they are equal, and ``counts`` is how many rows each stands for."""
    if column.levels is not None:
        return Slots(column.kind, _levels(column, counts))
    return _knots(column, weights)


def _corners(sizes: tuple[int, ...], positions: tuple[Array, ...]) -> list[tuple[Array, Any]]:
    """The flat cells of a table around each row, with the row's shares in them."""
    cells: list[tuple[Any, Any]] = [(0, 1.0)]
    for size, own in zip(sizes, positions, strict=True):
        slots = own.astype(np.intp)
        sides: list[tuple[Array, Any]] = [(slots, 1.0)]
        if (fractions := own - slots).any():
            sides = [(slots, 1 - fractions), (np.minimum(slots + 1, size - 1), fractions)]
        cells = [(cell * size + side, a * b) for cell, a in cells for side, b in sides]
    return cells


def look_up(table: Array, *positions: Array) -> Array:
    """``table`` has an axis for each column's slots, and one more. Between slots it is linear."""
    if len(positions) == 1:
        slots = positions[0].astype(np.intp)
        values, fractions = table.take(slots, axis=0), positions[0] - slots
        if fractions.any():
            values += fractions[:, None] * (table[1:] - table[:-1]).take(slots, axis=0, mode="clip")
        return values
    flat, corners = table.reshape(-1, table.shape[-1]), _corners(table.shape[:-1], positions)
    parts = (flat.take(cells, axis=0) * np.reshape(shares, (-1, 1)) for cells, shares in corners)
    return reduce(iadd, parts)  # type: ignore[no-any-return]


def slot_sums(values: Array, sizes: tuple[int, ...], *positions: Array) -> Array:
    """The transpose of ``look_up``."""
    sums = np.zeros((math.prod(sizes), values.shape[1]))
    for cells, shares in _corners(sizes, positions):
        for k, part in enumerate(values.T):
            sums[:, k] += np.bincount(cells, shares * part, len(sums))
    return sums.reshape(*sizes, -1)


def slot_moments(positions: Array, weights: Array, size: int) -> Array:
    """The weighted Gram matrix of the rows' shares in the slots."""
    slots = positions.astype(np.intp)
    moved = weights * (fractions := positions - slots)
    totals, firsts, seconds = (
        np.bincount(slots, w, size) for w in (weights, moved, moved * fractions)
    )
    moments = np.diag(totals - 2 * firsts + seconds)
    moments.flat[size + 1 :: size + 1] += seconds[:-1]
    moments.flat[1 :: size + 1] = moments.flat[size :: size + 1] = (firsts - seconds)[:-1]
    return moments
