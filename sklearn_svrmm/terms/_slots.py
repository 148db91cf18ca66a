"""The axis of a term's table, and where each value of a column lies on it.

An axis is a row of *slots*. A number's slots are its knots, one for a missing value, and one for
each code that has a value of its own. A category's are its levels, one for a missing value, and one
for any other level. A *position* is a slot's number, or lies between two knots' numbers.
"""

from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ._calendar import season_values
from ._column import CODES, EMPTY, TEXT, Column
from ._levels import UNKNOWN, index_of

NO_CODES = np.empty(0)
_FLOAT32_ROUNDING = 2.0**-23


class UnknownLevels(NamedTuple):
    """The rows of a column whose levels a model has no value for."""

    n_rows: int
    n_present: int  # the rows that have any level, known or not
    example: Any  # the commonest that has a lookalike, or else the commonest
    lookalike: str | None  # a known level that differs from it only by its case or its spaces


def code_ranges(codes: Array) -> tuple[Array, Array]:
    """Return the least and the greatest number that match each of the sorted codes.

    A code that is not whole also matches its rounding to float32.
    """
    reach = _FLOAT32_ROUNDING * np.abs(codes) * (codes != np.rint(codes))
    room = np.diff(codes, prepend=-np.inf, append=np.inf) / 4
    reach = np.minimum(reach, np.minimum(room[:-1], room[1:]))
    return codes - reach, codes + reach


class Slots(NamedTuple):
    """One axis of a table, in plain values."""

    kind: str  # the column's
    points: Array  # the knots, or the levels as an array of objects
    codes: Array = NO_CODES  # sorted
    is_step: bool = False  # whether a knot's value holds up to the next knot, with no slope
    season: str | None = None  # the season of a date that the knots are for, if not the date itself
    clock: Array | None = None  # of the date's time zone, for its season

    @property
    def is_category(self) -> bool:
        return self.kind in (TEXT, CODES)

    @property
    def size(self) -> int:
        return len(self.points) + 1 + self.is_category + len(self.codes)

    @property
    def identity(self) -> tuple[Any, ...]:
        """A key that is equal for the axes of a column that share their arrays."""
        return id(self.points), len(self.codes) and id(self.codes), self.is_step, self.season

    @property
    def has_only_codes(self) -> bool:
        """Whether a number's values act as levels. Its one knot then stands for all others."""
        return len(self.points) == 1 and not self.is_category and self.points[0] in self.codes

    def numbers(self, column: Column) -> Array:
        """Return the numbers that the knots stand for."""
        if self.season is None:
            return column.values
        return season_values(self.season, column.values, self.clock)

    def level_slots(self, levels: list[Any]) -> Array:
        """Return the slot of each of these levels, and then that of a missing value."""
        missing, found = len(self.points), index_of(self.points).find(levels)
        found[found == UNKNOWN] = missing + 1
        return np.concatenate([found, [missing]])

    def positions(self, column: Column) -> Array:
        """Return each row's position, as a float."""
        missing = len(self.points)
        if column.kind == EMPTY or not missing:
            return np.full(len(column.values), float(missing))
        if column.levels is not None:
            return self.level_slots(column.levels).astype(float)[column.values]
        numbers = self.numbers(column)
        if self.is_step:
            positions = self.points[1:].searchsorted(numbers, "right").astype(float)
        else:
            positions = np.interp(numbers, self.points, np.arange(float(missing)))
        positions[np.isnan(numbers)] = missing
        if len(self.codes):
            rows, codes = self.find_codes(numbers)
            positions[rows] = missing + 1 + codes
        return positions

    def find_codes(self, numbers: Array) -> tuple[Array, Array]:
        """Return which of the numbers are codes, and those codes' indices."""
        lows, highs = code_ranges(self.codes)
        nearest = np.maximum(lows.searchsorted(numbers, "right") - 1, 0)
        rows = ((numbers >= lows[0]) & (numbers <= highs[nearest])).nonzero()[0]
        return rows, nearest[rows]


def unknown_levels(column: Column, points: Array) -> UnknownLevels | None:
    """Return what is known of the rows whose level is not among these, if there are any."""
    if column.levels is None or not len(points):
        return None
    index = index_of(points)
    if not (is_unknown := index.find(column.levels) == UNKNOWN).any():
        return None
    all_counts = np.bincount(column.values + 1, minlength=len(column.levels) + 1)[1:]
    counts = all_counts * is_unknown
    commonest = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    levels = [column.levels[k] for k in commonest.tolist()]
    example = next((level for level in levels if index.lookalike(level) is not None), levels[0])
    n_rows, n_present = int(counts.sum()), int(all_counts.sum())
    return UnknownLevels(n_rows, n_present, example, index.lookalike(example))
