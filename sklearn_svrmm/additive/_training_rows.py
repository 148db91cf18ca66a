"""A table in memory and its targets, binned and weighed for the additive fit."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._parallel import ThreadPool
from .._typing import Array
from ..data._memory import MemoryDataset
from ..inputs._offsets import warn_of_unlogged_exposure
from ..inputs._target_units import TargetUnits, target_units
from ..inputs._weights import weigh
from ..objective._losses import Loss
from ..objective._targets import Targets
from ..terms._column import Column
from ._binned_table import bin_table
from ._binning import Variable
from ._repeats import Repeats, count_repeats, grid_size
from ._request import Request
from ._rows import Rows

_FURTHEST_OUTLIER = 1e6  # spreads; a robust fit is the same, and its loss keeps some digits


class TrainingRows(NamedTuple):
    rows: Rows
    variables: list[Variable]
    kinds: list[str]  # of all columns
    units: TargetUnits  # of the rows' targets
    holds_counts: bool
    n_counted: float  # the rows, of which a whole weight stands for so many
    places: Array  # among the caller's, of those that have weight
    groups: Array  # a number for each, which copies share
    holds_totals: bool  # whether there is one count for each combination of a few categories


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
    n_rows = len(targets.values)
    weighed: Any = weigh(
        MemoryDataset(np.zeros((n_rows, 1)), targets, loss, pool), classes, class_weight
    )
    if targets.offsets is not None:
        warn_of_unlogged_exposure(weighed.data)
    kept = weighed.data.matrix.all_rows if weighed.data.shape[0] < n_rows else slice(None)
    targets = targets.copy_rows(kept)

    def read_kept(j: int) -> Column:
        column = read(j)
        values = np.require(column.values[kept], requirements=["C", "W"])
        return Column(column.kind, values, column.levels, column.time_zone)

    table = bin_table(read_kept, n_columns, targets.weights, request, pool)
    variables = list(table.positions)
    repeats = Repeats(np.ones(len(targets.values)), None, False)
    if variables and not table.has_key:
        columns = [own for own in variables if own.slots.season is None]
        sizes = [len(own.slots.points) for own in columns]
        n_combinations = grid_size(sizes, [own.is_ordered for own in columns])
        repeats = count_repeats([table.positions[own] for own in columns], targets, n_combinations)

    units = TargetUnits()
    if loss.link.name == "identity":
        units = target_units(weighed.data, True)
        targets = units.applied(targets)
        targets = targets.clipped(0, _FURTHEST_OUTLIER) if loss.has_threshold else targets
    if weighed.class_factors is not None:
        factors = weighed.class_factors[targets.values.astype(np.intp)]
        targets = targets._replace(weights=targets.weights * factors)
    rows = Rows.cut(table.positions, targets, repeats.factors, loss, pool)
    holds_totals = repeats.is_full_grid and repeats.cells is None and weighed.holds_counts
    groups = np.arange(rows.n_rows)
    if repeats.cells is not None:
        groups = np.where(repeats.factors > 1, rows.n_rows + repeats.cells, groups)
    if not holds_totals:  # an ID can tell nothing about new rows
        is_id = [
            not own.is_ordered and len(own.slots.points) == rows.n_rows > 2 for own in variables
        ]
        variables = [
            own
            for own, is_own in zip(variables, is_id, strict=True)
            if not is_own or own.column in request.required
        ]
    n_counted = weighed.total if weighed.are_repeats else rows.n_rows
    places = np.arange(n_rows)[kept]
    return TrainingRows(
        rows,
        variables,
        table.kinds,
        units,
        weighed.holds_counts,
        n_counted,
        places,
        groups,
        holds_totals,
    )
