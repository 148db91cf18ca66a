"""A table in memory as variables, and each row's position in them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._parallel import ThreadPool
from .._typing import Array
from ..terms._column import Column
from ._binning import Variable, summarise, summarise_seasons, variables_of
from ._request import Request


class BinnedTable(NamedTuple):
    kinds: list[str]  # of all columns
    positions: dict[Variable, Array]  # of those that vary
    has_key: bool  # whether some number is another in every row


def bin_table(
    read: Callable[[int], Column],
    n_columns: int,
    weights: Array,
    request: Request,
    pool: ThreadPool,
) -> BinnedTable:
    """Bin the columns that ``read`` returns, whose rows have these weights."""
    counts = None
    if (weights != 1).any():
        counts = weights if (weights == np.rint(weights)).all() else weights / weights.mean()

    def bin_column(j: int) -> tuple[str, dict[Variable, Array], bool]:
        column = read(j)
        summary = summarise(column, counts, request.codes.get(j))
        seasons = summarise_seasons(column, summary) if request.has_seasons(j) else []
        variables = variables_of(j, [summary, *seasons], request)
        is_key = column.levels is None and len(summary.values) == len(weights)
        return column.kind, {own: own.positions(column) for own in variables}, is_key

    kinds, positions, are_keys = zip(*pool.map(bin_column, range(n_columns)), strict=True)
    joined = {variable: own for each in positions for variable, own in each.items()}
    return BinnedTable(list(kinds), joined, any(are_keys))
