"""How many independent observations the rows are, where some are equal or have whole weights.

Evidence takes every observation for a new one. Equal rows are that in a table of a few categories,
but not after an oversampling or a careless join. What tells the two apart is whether rows with the
same columns ever differ in their target.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..objective._targets import Targets

_MIX = np.uint64(0x9E3779B97F4A7C15)
_MOST_VALUES_IN_GRID = 50  # a number with more could take any other
_FULL_GRID = 0.5  # of the combinations of the columns' values
_RECURRING = 0.75  # distinct targets over distinct rows; with fewer, equal ones may be chance
_INDEPENDENT = 0.2  # disagreement; copies have none, and strong columns leave about this much
_FEWEST_FOR_FACTOR = 16  # distinct rows; fewer may share a factor by chance


class Repeats(NamedTuple):
    factors: Array  # a row is the reciprocal of so many observations
    cells: Array | None  # a number that rows with the same columns share; None if there are none
    is_full_grid: bool  # whether the rows hold most combinations of the columns' values


def _mixed(keys: Array, values: Array) -> Array:
    keys = (keys ^ values) * _MIX
    return np.asarray(keys ^ (keys >> np.uint64(29)))


def _bits(values: Array) -> Array:
    return (values + 0.0).view(np.uint64)  # adding 0 turns -0.0 into 0.0


def grid_size(sizes: Sequence[int], are_ordered: Sequence[bool]) -> float:
    """Return the number of combinations of columns with so many values."""
    if any(
        own and size > _MOST_VALUES_IN_GRID for size, own in zip(sizes, are_ordered, strict=True)
    ):
        return np.inf
    return float(np.exp(min(np.log(sizes).sum(), 100)))


def _disagreement(counts: Array, cells: Array, y: Array) -> float:
    """Return how often two rows of one cell differ in y, over how often any two do.

    The arguments have an entry for each distinct row.
    """
    sizes = np.bincount(cells, counts)
    differing = (sizes**2 - np.bincount(cells, counts**2)) / sizes
    shares = np.bincount(np.unique(y, return_inverse=True)[1], counts) / counts.sum()
    return float(differing.sum() / (sizes - 1).sum() / (1 - shares @ shares))


def count_repeats(positions: Sequence[Array], targets: Targets, n_combinations: float) -> Repeats:
    """Return what the rows are worth. Whole weights count as so many equal rows."""
    weights, keys = targets.weights, np.zeros(len(targets.values), np.uint64)
    for values in *positions, *(() if targets.offsets is None else map(_bits, targets.offsets.T)):
        keys = _mixed(keys, values)
    cells = np.unique(keys, return_inverse=True)[1]
    n_cells = cells.max() + 1
    if targets.offsets is None:
        is_full_grid = n_cells >= _FULL_GRID * n_combinations
    else:
        is_full_grid = _FULL_GRID * n_combinations <= n_cells <= n_combinations
    if n_cells == len(cells):
        return Repeats(np.ones(len(cells)), None, is_full_grid)

    _, firsts, distinct = np.unique(_mixed(keys, _bits(targets.values)), True, True)
    totals = np.bincount(distinct, weights)
    factors = totals[distinct] / weights  # equal rows are one observation...
    is_mixed = (np.bincount(cells[firsts]) > 1)[cells]
    if not is_mixed.any():
        # ...unless the target is a function of a few categories...
        return Repeats(np.ones(len(cells)) if is_full_grid else factors, cells, is_full_grid)
    is_discrete = len(np.unique(targets.values[firsts])) <= _RECURRING * len(firsts)
    if is_discrete and (weights == np.rint(weights)).all() and totals.max() < 2**53:
        # ...or takes so few values that they are equal by chance.
        copies = np.gcd.reduce(totals.astype(np.int64)) if len(totals) >= _FEWEST_FOR_FACTOR else 1
        counts, y = totals / copies, targets.values[firsts]
        is_counted = is_mixed | (_disagreement(counts, cells[firsts], y) > _INDEPENDENT)
        factors[is_counted] = copies / weights[is_counted]
    return Repeats(factors, cells, is_full_grid)
