"""Where each value of a column lies among that column's *slots*.

A number's slots are its knots, and then one for a gap. A category's are its levels, one for a gap,
and one for any other level. A *position* is a slot's number, or lies between two knots' numbers.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ._table import CODES, EMPTY, TEXT, Column

MOST_KNOTS = 24
MOST_LEVELS = 255  # the commonest; the design has a column for each
_HEAVY_TIE = 0.1  # of the rows; such a value, as a 0 for "none", may be unlike its neighbours
_QUANTILE_NUDGE = 1e-9  # so that rounding in the weights does not choose between two values
_MOSTLY_NUMBERS, _LEVELS_PARSED = 0.8, 1000
_NUMERAL = re.compile(r"\s*[-+(]?[$€£¥]?\s*(\d[\d,.' _]*|[.,]\d+)([eE][-+]?\d+)?\s*[%$€£¥)]?\s*")


class Slots(NamedTuple):
    """Plain values: ``points`` is the knots, or the levels as an array of objects."""

    kind: str
    points: Array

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
            return np.nan_to_num(
                np.interp(column.values, self.points, np.arange(gap)) + 0 * column.values, nan=gap
            )
        known = dict(zip(self.points.tolist(), range(gap), strict=True))
        return np.array([*(known.get(level, gap + 1) for level in column.levels), gap], float)[
            column.values
        ]

    def accepts(self, column: Column) -> bool:
        return EMPTY in (self.kind, column.kind) or column.kind == self.kind


def _knots(values: Array, weights: Array) -> Array:
    """At quantiles, where a value that ties a lot counts for no more than one knot."""
    is_known = ~np.isnan(values)
    distinct, places = np.unique(values[is_known], return_inverse=True)
    if len(distinct) <= MOST_KNOTS:
        return distinct
    shares = np.bincount(places, weights[is_known])
    shares = shares / shares.sum()
    heavy = np.flatnonzero(shares > _HEAVY_TIE + _QUANTILE_NUDGE)
    for _ in range(3):
        shares = np.minimum(shares, shares.sum() / MOST_KNOTS)
    inner = shares.cumsum().searchsorted(
        shares.sum() * (np.arange(1, MOST_KNOTS - 1) / (MOST_KNOTS - 1) + _QUANTILE_NUDGE)
    )
    chosen = np.concatenate([[0, len(distinct) - 1], inner, heavy - 1, heavy, heavy + 1])
    return distinct[np.unique(chosen.clip(0, len(distinct) - 1))]


def _levels(column: Column, counts: Array) -> Array:
    """Those of more than one row. The others, as in an ID, could tell nothing about new rows."""
    assert column.levels is not None
    totals = np.bincount(column.values + 1, counts, len(column.levels) + 1)[1:]
    least = 0 if np.count_nonzero(totals) <= 2 else 1
    commonest = np.argsort(-totals, kind="stable")[:MOST_LEVELS]
    kept = np.sort(commonest[totals[commonest] > least])
    return np.fromiter((column.levels[k] for k in kept), object, len(kept))


def slots_for(column: Column, weights: Array, counts: Array) -> Slots:
    """``counts`` is how many rows each stands for. Those without weight are not looked at."""
    if column.levels is not None:
        return Slots(column.kind, _levels(column, counts))
    knots = _knots(np.where(weights > 0, column.values, np.nan), weights)
    return Slots(column.kind if len(knots) else EMPTY, knots)


def reads_as_numbers(column: Column) -> list[Any] | None:
    """If text is nearly all numbers, some of the values that keep it from being read so."""
    if column.kind != TEXT or column.levels is None:
        return None
    levels = column.levels[:_LEVELS_PARSED]
    is_numeral = np.array([bool(_NUMERAL.fullmatch(level)) for level in levels])
    counts = np.bincount(column.values + 1, minlength=len(levels) + 1)[1 : len(levels) + 1]
    if max(is_numeral.mean(), np.average(is_numeral, weights=counts)) < _MOSTLY_NUMBERS:
        return None
    return [levels[k] for k in np.argsort(is_numeral, kind="stable")[:2]]


def split_positions(positions: Array) -> tuple[Array, Array]:
    """The slot at or below each, and the fraction of the way to the next."""
    slots = positions.astype(np.intp)
    return slots, positions - slots


def look_up(table: Array, positions: Array) -> Array:
    """``table`` has a row per slot, and is read linearly between two."""
    slots, fractions = split_positions(positions)
    values = table[slots]
    if fractions.any():
        values += fractions[:, None] * np.diff(table, axis=0, append=table[-1:])[slots]
    return values


def corners(first: Array, second: Array, shape: tuple[int, ...]) -> list[tuple[Array, Array]]:
    """The flat cells of two columns' table around each row, with the row's shares in them."""
    (rows, down), (columns, right) = split_positions(first), split_positions(second)
    below, beside = np.minimum(rows + 1, shape[0] - 1), np.minimum(columns + 1, shape[1] - 1)
    return [
        (row * shape[1] + column, a * b)
        for row, a in [(rows, 1 - down), (below, down)][: 1 + int(down.any())]
        for column, b in [(columns, 1 - right), (beside, right)][: 1 + int(right.any())]
    ]


def look_up_pair(table: Array, first: Array, second: Array) -> Array:
    flat = table.reshape(-1, table.shape[2])
    return sum(
        shares[:, None] * flat[cells] for cells, shares in corners(first, second, table.shape)
    )  # type: ignore[return-value]


def slot_moments(positions: Array, weights: Array, size: int) -> Array:
    """The weighted Gram matrix of the rows' shares in the slots."""
    slots, fractions = split_positions(positions)
    across = np.bincount(slots, weights * fractions * (1 - fractions), size)[:-1]
    own = np.bincount(slots, weights * (1 - fractions) ** 2, size)
    own[1:] += np.bincount(slots, weights * fractions**2, size)[:-1]
    return np.diag(own) + np.diag(across, 1) + np.diag(across, -1)
