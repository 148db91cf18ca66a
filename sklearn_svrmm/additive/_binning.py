"""A column's bins, and each row's position among them.

A number's bins are knots, and a row between two has a share in both. So a line, or a product of
two columns, loses nothing to the binning. A category has a bin for each level.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..terms._calendar import SEASONS, local_clock
from ..terms._column import DATES, Column
from ..terms._slots import Slots
from ._row_kernels import FRACTION_BITS, locate

_MOST_QUANTILES = 192
_FEWEST_QUANTILES = 24
_ROWS_PER_KNOT = 8
_MOST_EXACT = 4096  # values that each get a knot, if they repeat that often
_TAIL_RATIO = 1.5  # of the ranks of two knots in a tail, where a bin of quantiles would be wide
_EVEN_SHARE = 6  # quantiles for each evenly spaced knot; those fill the gaps in a lumpy column
_MOST_ATOMS = 48
_FEWEST_PERIODS = 1.2  # over fewer, a season could not be told from the trend
_NUDGE = 1e-9  # so that rounding in the weights does not choose between two values


class ValueCounts(NamedTuple):
    """A number's distinct values, rising, and the weight of each."""

    values: Array
    weights: Array


@dataclass(eq=False)
class Variable:
    """A binned column, or a binned season of a date."""

    column: int
    slots: Slots
    shift: int = 0  # of a position; 0 if no row lies between two knots
    is_ordered: bool = True  # whether neighbouring bins are likely to be alike
    atoms: Array = field(default_factory=lambda: np.empty(0, np.intp))  # knots of one value alone
    # For a coarser view of another variable, the position of each of that one's bins.
    source: "Variable | None" = None
    places: Array | None = None

    @cached_property
    def size(self) -> int:
        return self.slots.size

    def positions(self, column: Column) -> Array:
        """Return the rows' positions, as the kernels read them."""
        slots = self.slots
        if slots.is_category or slots.is_step:
            return slots.positions(column).astype(np.uint32)
        numbers = np.require(slots.numbers(column), np.float64, ["C", "W"])
        positions = np.empty(len(numbers), np.uint32)
        locate(numbers, slots.points, self.shift, positions)
        if len(slots.codes):
            rows, codes = slots.find_codes(numbers)
            positions[rows] = (len(slots.points) + 1 + codes) << self.shift
        return positions


def count_values(values: Array, weights: Array | None) -> ValueCounts:
    """Return the counts of the values that are not missing. Without ``weights``, each is 1."""
    if weights is None:  # sorting the values is several times quicker than sorting their places
        values = np.sort(values)
    else:
        order = values.argsort()
        values, weights = values[order], weights[order]
    values = values[: values.searchsorted(np.nan)]
    is_edge = np.ones(len(values) + 1, bool)
    np.not_equal(values[1:], values[:-1], out=is_edge[1:-1])
    edges = is_edge.nonzero()[0]
    if weights is None or not len(values):
        return ValueCounts(values[edges[:-1]], np.subtract(edges[1:], edges[:-1], dtype=float))
    return ValueCounts(values[edges[:-1]], np.add.reduceat(weights[: len(values)], edges[:-1]))


def quantile_places(weights: Array, count: int) -> Array:
    """Return the indices of the ends and of so many quantiles. A heavy value counts as one."""
    for _ in range(3):
        weights = np.minimum(weights, weights.sum() / count)
    reach = weights.cumsum()
    inner = reach.searchsorted(reach[-1] * (np.arange(1, count) / count + _NUDGE))
    return np.concatenate([[0], inner, [len(weights) - 1]])


def tail_places(n_values: int, count: int, ratio: float) -> Array:
    """Return indices that thin out from both ends, as far as the first of so many quantiles."""
    ranks = (ratio ** np.arange(np.log(2 * n_values / count) / np.log(ratio))).astype(np.intp)
    return np.concatenate([ranks, n_values - 1 - ranks]).clip(0, n_values - 1)


def bin_numbers(column: int, slots: Slots, counts: ValueCounts) -> Variable:
    """Return the variable whose knots suit these counts. ``slots`` has all but the knots."""
    values, weights = counts
    n_values, n_rows = len(values), weights.sum()
    n_quantiles = int(np.clip(n_values / _ROWS_PER_KNOT, _FEWEST_QUANTILES, _MOST_QUANTILES))
    if n_values <= max(2 * n_quantiles, min(_MOST_EXACT, n_rows / _ROWS_PER_KNOT)):
        return Variable(column, slots._replace(points=values), atoms=np.arange(n_values))
    # With its neighbours as knots, a heavy value has a bin to itself.
    atoms = np.flatnonzero(weights >= _ROWS_PER_KNOT * np.median(weights[:: n_values // 1000 + 1]))
    atoms = np.sort(atoms[np.argsort(-weights[atoms], kind="stable")[:_MOST_ATOMS]])
    even = np.linspace(values[0], values[-1], n_quantiles // _EVEN_SHARE)[1:-1]
    places = [
        quantile_places(weights, n_quantiles),
        tail_places(n_values, n_quantiles, _TAIL_RATIO),
        values.searchsorted(even + _NUDGE * (values[-1] - values[0])),
        *(atoms + side for side in (-1, 0, 1)),
    ]
    knots = np.unique(np.concatenate(places).clip(0, n_values - 1))
    slots = slots._replace(points=values[knots])
    return Variable(column, slots, FRACTION_BITS, atoms=knots.searchsorted(atoms))


def bin_levels(column: int, kind: str, levels: list[object], weights: Array) -> Variable:
    """Return the variable of the levels that have weight, the commonest first."""
    order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    points = np.fromiter(map(levels.__getitem__, order.tolist()), object, len(order))
    return Variable(column, Slots(kind, points), is_ordered=False)


def season_slots(kind: str, time_zone: str | None, first: float, last: float) -> list[Slots]:
    """Return the axes, without their knots, of the seasons that recur between these times."""
    names = [name for name, own in SEASONS.items() if last - first > _FEWEST_PERIODS * own.period]
    if kind not in DATES or not names:
        return []
    clock = local_clock(time_zone, first, last)
    return [Slots(kind, np.empty(0), season=name, clock=clock) for name in names]
