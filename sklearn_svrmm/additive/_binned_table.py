"""A table in memory as variables, and each row's position in them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._parallel import ThreadPool
from .._typing import Array
from ..terms._column import EMPTY, Column
from ..terms._slots import Slots
from ..terms._calendar import SEASONS
from ._binning import Variable, bin_levels, bin_numbers, count_values, season_slots


class BinnedTable(NamedTuple):
    kinds: list[str]  # of all columns
    positions: dict[Variable, Array]  # of those that vary
    has_key: bool  # whether some column has another value in every row


def _variables(j: int, column: Column, weights: Array | None) -> Iterator[tuple[Variable, int]]:
    """Yield the column's variables, each with its number of distinct values."""
    has_missing = (np.isnan(column.values) if column.levels is None else column.values < 0).any()
    if column.levels is not None:
        totals = np.bincount(column.values + 1, weights, len(column.levels) + 1)[1:]
        if (count := np.count_nonzero(totals)) + has_missing > 1:
            yield bin_levels(j, column.kind, column.levels, totals), count
        return
    counts = count_values(column.values, weights)
    if len(counts.values) + has_missing < 2:
        return
    yield bin_numbers(j, Slots(column.kind, counts.values), counts), len(counts.values)
    for slots in season_slots(column.kind, column.time_zone, *counts.values[[0, -1]]):
        counts = count_values(slots.numbers(column), weights)
        if len(counts.values) > 2:
            variable = bin_numbers(j, slots, counts)
            variable.is_ordered = SEASONS[slots.season or ""].is_smooth
            yield variable, 0


def bin_table(
    read: Callable[[int], Column], n_columns: int, weights: Array, pool: ThreadPool
) -> BinnedTable:
    """``read`` returns a column of the rows that have these weights."""
    counts = None
    if (weights != 1).any():
        counts = weights if (weights == np.rint(weights)).all() else weights / weights.mean()

    def bin_column(j: int) -> tuple[str, dict[Variable, Array], bool]:
        column = read(j)
        found = [] if column.kind == EMPTY else list(_variables(j, column, counts))
        is_key = any(count == len(weights) and own.is_ordered for own, count in found)
        return column.kind, {own: own.positions(column) for own, _ in found}, is_key

    kinds, positions, are_keys = zip(*pool.map(bin_column, range(n_columns)), strict=True)
    joined = {variable: own for each in positions for variable, own in each.items()}
    return BinnedTable(list(kinds), joined, any(are_keys))
