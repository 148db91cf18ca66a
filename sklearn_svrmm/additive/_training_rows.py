"""A table in memory and its targets, binned and weighed for the additive fit."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._parallel import ThreadPool
from .._typing import Array
from ..data._memory import MemoryDataset
from ..inputs._memory_limit import check_memory
from ..inputs._offsets import warn_of_unlogged_exposure
from ..inputs._target_units import TargetUnits, target_units
from ..inputs._weights import weigh
from ..objective._losses import Loss
from ..objective._targets import Targets
from ..terms._column import Column
from ._binned_table import BinnedTable, bin_table
from ._binning import Variable
from ._repeats import Repeats, count_repeats, grid_size
from ._request import Request
from ._rows import Rows

_FURTHEST_OUTLIER = 1e6  # spreads; a robust fit is the same, and its loss keeps some digits
_ARRAYS_PER_SCORE = 10  # with an entry for each row, at the peak of a fit


class TrainingRows(NamedTuple):
    rows: Rows
    variables: list[Variable]
    kinds: list[str]  # of all columns
    units: TargetUnits  # of the rows' targets
    holds_counts: bool
    holds_totals: bool  # whether there is one count for each combination of a few categories
    n_counted: float  # the rows, of which a whole weight stands for so many
    places: Array  # among the caller's rows, of those that have weight
    groups: Array  # a number for each row, which its copies share


def _repeats(table: BinnedTable, targets: Targets) -> Repeats:
    columns = [own for own in table.positions if own.slots.season is None]
    if table.has_key or not columns:
        return Repeats(np.ones(len(targets.values)), None, False)
    sizes, are_ordered = zip(
        *((len(own.slots.points), own.is_ordered) for own in columns), strict=True
    )
    positions = [table.positions[own] for own in columns]
    return count_repeats(positions, targets, grid_size(sizes, are_ordered))


def training_rows(
    read: Callable[[int], Column],
    n_columns: int,
    targets: Targets,
    loss: Loss,
    classes: Array | None,
    class_weight: Any,
    request: Request,
    pool: ThreadPool,
) -> TrainingRows:
    """Return the rows with weight. ``read`` returns a column of all rows."""
    n_rows = len(targets.values)
    needed = n_rows * (4 * n_columns + 8 * _ARRAYS_PER_SCORE * loss.n_outputs)
    check_memory(
        needed, f"{n_rows:,} rows" + ("" if classes is None else f" × {len(classes):,} classes")
    )
    weighed = weigh(
        MemoryDataset(np.zeros((n_rows, 1)), targets, loss, pool), classes, class_weight
    )
    if targets.offsets is not None:
        warn_of_unlogged_exposure(weighed.data)
    factors = weighed.class_factors
    weights = targets.weights * (1 if factors is None else factors[targets.values.astype(np.intp)])
    places = np.flatnonzero(weights)
    kept: Any = places if len(places) < n_rows else slice(None)
    targets = targets.copy_rows(kept)

    def read_kept(j: int) -> Column:
        column = read(j)
        values = np.require(column.values[kept], requirements=["C", "W"])  # as kernels need them
        return Column(column.kind, values, column.levels, column.time_zone)

    table = bin_table(read_kept, n_columns, targets.weights, request, pool)
    repeats = _repeats(table, targets)
    groups = np.arange(len(places))
    if repeats.cells is not None:
        groups = np.where(repeats.factors > 1, len(places) + repeats.cells, groups)
    holds_totals = repeats.is_full_grid and repeats.cells is None and weighed.holds_counts

    def is_id(variable: Variable) -> bool:
        is_unique = not variable.is_ordered and len(variable.slots.points) == len(places) > 2
        return is_unique and not holds_totals and variable.column not in request.required

    targets, units = targets._replace(weights=weights[kept]), TargetUnits()
    if loss.link.name == "identity":
        units = target_units(weighed.data, True)
        targets = units.applied(targets)
        targets = targets.clipped(0, _FURTHEST_OUTLIER) if loss.has_threshold else targets
    return TrainingRows(
        rows=Rows.cut(table.positions, targets, repeats.factors, loss, pool),
        variables=[own for own in table.positions if not is_id(own)],
        kinds=table.kinds,
        units=units,
        holds_counts=weighed.holds_counts,
        holds_totals=holds_totals,
        n_counted=weighed.total if weighed.are_repeats else len(places),
        places=places,
        groups=groups,
    )
