"""A column's bins, and each row's position among them.

A number's bins are knots, and a row between two has a share in both. So a line, or a product of
two columns, loses nothing to the binning. A category has a bin for each level.
"""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..terms._calendar import SEASONS, local_clock
from ..terms._column import DATES, Column
from ..terms._levels import LevelIndex
from ..terms._slots import Slots
from ._request import Request
from ._row_kernels import FRACTION_BITS, locate

RANK_BINS = 16  # each holds an equal share of a number's rows; one more is for all other rows
_MOST_QUANTILES = 192
_FEWEST_QUANTILES = 24
_ROWS_PER_KNOT = 8
_ROWS_PER_EXACT = 4
_MOST_EXACT = 16_384  # values that each get a knot, if they repeat that often
_TAIL_RATIO = 1.5  # of the ranks of two knots in a tail, where a bin of quantiles would be wide
_EVEN_SHARE = 6  # quantiles for each evenly spaced knot; those fill the gaps in a lumpy column
_MOST_ATOMS = 48
_FINE_STEPS = 100  # among whose edges those of a step function are chosen
_FEWEST_PERIODS = 1.2  # over fewer, a season could not be told from the trend
_NUDGE = 1e-9  # so that rounding in the weights does not choose between two values


class Summary(NamedTuple):
    """All that binning needs to know of a column, or of one of its seasons."""

    slots: Slots  # without the knots or levels
    values: Array  # distinct: numbers that are not codes, rising, or levels
    weights: Array
    n_other_bins: int  # those of the missing value and the codes that occur


@dataclass(eq=False)
class Variable:
    """A binned column, or a binned season of a date."""

    column: int
    slots: Slots
    shift: int = 0  # of a position; 0 if no row lies between two knots
    atoms: Array = field(default_factory=lambda: np.empty(0, np.intp))  # knots of one value alone
    rank_bins: Array | None = None  # of a number's bins, for a quick look; see ``RANK_BINS``
    is_ordered: bool = True  # whether neighbouring bins are likely to be alike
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
        numbers = slots.numbers(column)
        positions = np.empty(len(numbers), np.uint32)
        locate(numbers, slots.points, self.shift, positions)
        if len(slots.codes):
            rows, codes = slots.find_codes(numbers)
            positions[rows] = (len(slots.points) + 1 + codes) << self.shift
        return positions


def _count_values(values: Array, weights: Array | None) -> tuple[Array, Array, bool]:
    """Return the distinct values, their weights, and whether any is missing."""
    if weights is None:  # sorting the values is several times quicker than sorting their places
        values = np.sort(values)
    else:
        order = values.argsort()
        values, weights = values[order], weights[order]
    n_known = values.searchsorted(np.nan)
    is_edge = np.ones(n_known + 1, bool)
    np.not_equal(values[1:n_known], values[: max(n_known - 1, 0)], out=is_edge[1:-1])
    edges = is_edge.nonzero()[0]
    if weights is None or not n_known:
        totals = np.subtract(edges[1:], edges[:-1], dtype=float)
    else:
        totals = np.add.reduceat(weights[:n_known], edges[:-1])
    return values[edges[:-1]], totals, bool(n_known < len(values))


def summarise(column: Column, weights: Array | None, codes: Array | None) -> Summary:
    """Return a column's summary. Without ``weights``, each row has 1."""
    slots = Slots(column.kind, np.empty(0))
    if column.levels is not None:
        totals = np.bincount(column.values + 1, weights, len(column.levels) + 1).astype(float)
        levels = np.fromiter(column.levels, object, len(column.levels))
        return Summary(slots, levels, totals[1:], int(totals[0] > 0))
    values, totals, has_missing = _count_values(column.values, weights)
    if codes is None:
        return Summary(slots, values, totals, int(has_missing))
    slots = slots._replace(codes=codes)
    places, found = slots.find_codes(values)
    n_others = has_missing + len(np.unique(found))
    return Summary(slots, np.delete(values, places), np.delete(totals, places), n_others)


def summarise_seasons(column: Column, dates: Summary) -> list[Summary]:
    """Return the summaries of the seasons that recur within a column of dates."""
    if column.kind not in DATES or len(dates.values) < 2:
        return []
    first, last = dates.values[[0, -1]]
    names = [name for name, own in SEASONS.items() if last - first > _FEWEST_PERIODS * own.period]
    clock = local_clock(column.time_zone, first, last) if names else None
    seasons = []
    for name in names:
        slots = dates.slots._replace(season=name, clock=clock)
        values, totals, _ = _count_values(
            slots.numbers(column._replace(values=dates.values)), dates.weights
        )
        seasons.append(Summary(slots, values, totals, 0))
    return [own for own in seasons if len(own.values) > 2]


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


def _rank_bins(weights: Array, places: Array | slice, n_others: int) -> Array:
    """Return the rank bin of the values at these places, and then that of so many other bins."""
    middles = (weights.cumsum() - weights / 2)[places] / (weights.sum() + 1e-300)
    bins = np.minimum(RANK_BINS * middles + _NUDGE, RANK_BINS - 1)
    return np.append(bins, [RANK_BINS] * n_others).astype(np.uint8)


def _knot_places(weights: Array, n_quantiles: int) -> tuple[Array, Array]:
    """Return which values must be knots by their weights, and the heavy ones among them."""
    typical = np.median(weights[:: len(weights) // 1000 + 1])
    atoms = np.flatnonzero(weights >= _ROWS_PER_KNOT * typical)
    atoms = np.sort(atoms[np.argsort(-weights[atoms], kind="stable")[:_MOST_ATOMS]])
    places = [
        quantile_places(weights, n_quantiles),
        tail_places(len(weights), n_quantiles, _TAIL_RATIO),
        *(atoms + side for side in (-1, 0, 1)),  # so that a heavy value has a bin to itself
    ]
    return np.unique(np.concatenate(places).clip(0, len(weights) - 1)), atoms


@lru_cache(1)  # the columns of a wide or a tall table often have no ties
def _knot_places_without_ties(n_values: int, n_quantiles: int) -> tuple[Array, Array]:
    return _knot_places(np.ones(n_values), n_quantiles)


def _bin_numbers(column: int, summary: Summary) -> Variable:
    slots, values, weights, _ = summary
    n_values, n_rows, n_others = len(values), weights.sum(), 1 + len(slots.codes)
    n_quantiles = min(max(n_values // _ROWS_PER_KNOT, _FEWEST_QUANTILES), _MOST_QUANTILES)
    if n_values <= max(2 * n_quantiles, min(_MOST_EXACT, n_rows / _ROWS_PER_EXACT)):
        ranks = _rank_bins(weights, slice(None), n_others)
        return Variable(column, slots._replace(points=values), 0, np.arange(n_values), ranks)
    if (weights == weights[0]).all():
        knots, atoms = _knot_places_without_ties(n_values, n_quantiles)
    else:
        knots, atoms = _knot_places(weights, n_quantiles)
    n_even, is_knot = n_quantiles // _EVEN_SHARE, np.zeros(n_values, bool)
    even = values[0] + (values[-1] - values[0]) * (np.arange(1, n_even) / n_even + _NUDGE)
    is_knot[knots] = is_knot[values.searchsorted(even).clip(max=n_values - 1)] = True
    knots = is_knot.nonzero()[0]
    slots, ranks = slots._replace(points=values[knots]), _rank_bins(weights, knots, n_others)
    return Variable(column, slots, FRACTION_BITS, knots.searchsorted(atoms), ranks)


def _roundest(low: float, high: float) -> float:
    """Return the number with the fewest digits that is above ``low`` and at most ``high``."""
    first = -int(np.ceil(np.log10(max(abs(low), abs(high)))))
    middles = (round((low + high) / 2, digits) for digits in range(first, first + 16))
    return next((own for own in middles if low < own <= high), high)


def _bin_steps(column: int, summary: Summary, bins: Array | int) -> Variable:
    """Return the steps at the user's edges, or fine ones at round edges, to be merged later."""
    slots, values, weights, _ = summary
    if isinstance(bins, int):
        places = np.arange(1, len(values))
        if len(values) > _FINE_STEPS:
            places = np.unique(quantile_places(weights, _FINE_STEPS)[1:-1].clip(1))
        slack = np.diff(places, prepend=0) // 3  # values by which an edge may move down
        ends = zip(values[places - 1 - slack].tolist(), values[places].tolist(), strict=True)
        bins = np.array([_roundest(*own) for own in ends])
    start = min(values[0], np.nextafter(bins[0], -np.inf)) if len(bins) else values[0]
    return Variable(column, slots._replace(points=np.append(start, bins), is_step=True))


def _bin_levels(column: int, summary: Summary, order: list[object] | None) -> Variable:
    """Return the variable of the levels that have weight: in this order, or the commonest first."""
    slots, levels, weights, _ = summary
    keys = -weights if order is None else LevelIndex(order).find(levels.tolist())
    places = np.argsort(keys, kind="stable")
    points = levels[places[weights[places] > 0]]
    variable = Variable(column, slots._replace(points=points), is_ordered=order is not None)
    if len(points) <= 2:  # it is a flag, which may as well be a number
        variable.rank_bins = _rank_bins(np.sort(weights)[::-1][: len(points)], slice(None), 2)
    return variable


def variables_of(column: int, summaries: list[Summary], request: Request) -> list[Variable]:
    """Return the variables of a column and then of its seasons; none if it is constant."""
    own, *seasons = summaries
    if np.count_nonzero(own.weights) + own.n_other_bins < 2:
        return []
    if own.slots.is_category:
        return [_bin_levels(column, own, request.orders.get(column))]
    if not len(own.values):  # it holds only codes
        own = own._replace(values=np.zeros(1), weights=np.zeros(1))
    if column in request.bins:
        return [_bin_steps(column, own, request.bins[column])]
    variables = [_bin_numbers(column, summary) for summary in (own, *seasons)]
    for variable in variables[1:]:
        variable.is_ordered = SEASONS[str(variable.slots.season)].is_smooth
    return variables
