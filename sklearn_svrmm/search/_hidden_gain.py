"""What a path has not reached: features that help only together, as a start and an end do.

Each gain is a part of the loss on new rows: what one Newton step promises, less its luck.
A ``start`` is an iterate that the task's problem has evaluated.
"""

import numpy as np

from .._typing import Array
from ..data._dataset import Model
from ..inputs._noise import Noise
from ..inputs._task import Task
from ..objective._regularizer import sort_into_blocks
from ..solvers._problem import Iterate
from ._least_squares import LUCK, LeastSquares, apart_from, newton_gain, rows_for_hessian
from ._twins import find_collinear, gains_of_differences, twins_among

WORTHWHILE_GAIN = 0.02  # of some columns; a bound on the curvature understates it by about half
_MOST_AT_ONCE = 1000  # weights; a model of so many is quick to fit
_MOST_PER_ROW_FOR_NUMBERS = 0.95  # weights
_LITTLE_LUCK = 0.1  # weights per row
_MOST_IN_GROUPS = 2000  # columns that are copied; those of the steepest groups
_COPIED_SHARE, _FEW_ENTRIES = 0.25, 1 << 23  # of X, or so many; the copy is held three times


def _luck(n_new: int, noise: Noise) -> float:
    return LUCK * n_new * noise.dispersion / (2 * noise.n_rows)


def count_weights(task: Task) -> int:
    return int(np.count_nonzero(task.problem.unit)) * task.problem.data.loss.n_outputs


def most_at_once(task: Task) -> int:
    """How many weights the rows support, and are quick to fit."""
    return min(int(task.n_effective / 2), _MOST_AT_ONCE)


def can_fit_all_features(task: Task) -> bool:
    """A number's noise may be so small that its weights need hardly more than a row each."""
    is_for_classes = task.problem.data.loss.is_for_classes
    most = min(_MOST_PER_ROW_FOR_NUMBERS * task.n_effective, _MOST_AT_ONCE)
    return bool(count_weights(task) <= (most_at_once(task) if is_for_classes else most))


def has_little_luck(task: Task) -> bool:
    """Then a model of all features shows any gain that is worth having."""
    return bool(count_weights(task) < _LITTLE_LUCK * task.n_effective)


def gain_of_all_features(task: Task, start: Iterate) -> float:
    problem, columns = task.problem, np.flatnonzero(task.problem.unit)
    n_rows, n_new = rows_for_hessian(len(columns)), len(columns) - len(start.columns)
    design, _, dispersion = LeastSquares.around(task, start, columns, n_rows)
    gradient, noise = start.gradient[np.append(columns, -1)], Noise(dispersion, task.n_effective)
    gain, loss = newton_gain(design, gradient), problem.unexplained(start.loss) or 1
    # The luck takes all of the loss for noise. Generalised cross-validation takes what is left.
    free_rows = max(task.n_effective - len(start.columns), n_new + 1)
    left = max(loss - gain, 0) / (1 - n_new / free_rows) ** 2
    return max(gain - _luck(n_new, noise), loss - left) / loss


def _gain_of_the_best(task: Task, start: Iterate, sets: list[Array], n_tried: int) -> float:
    """Of some sets of unused columns, if it is more than the luckiest one's could be.

    The used columns move too, unless they are many: one of them may stand in for a set.
    """
    problem, n_scores = task.problem, task.problem.data.loss.n_outputs
    used = start.columns if len(start.columns) <= most_at_once(task) else start.columns[:0]
    columns = np.sort(np.concatenate([used, *sets]))
    affordable = int(max(_COPIED_SHARE * problem.n_entries, _FEW_ENTRIES) / len(columns))
    n_rows = min(rows_for_hessian(len(used) + max(map(len, sets))), affordable)
    design, residuals, dispersion = LeastSquares.around(task, start, columns, n_rows)
    design = apart_from(design, design[:, np.append(columns.searchsorted(used), -1)])
    noise = Noise(dispersion, max(min(task.n_effective, len(design)) - len(used), 1))
    factors, most = task.features.factors, 0.0
    usual = max(np.median(factors[problem.unit > 0]), 1)
    for own in sets:
        part = design[:, columns.searchsorted(own)]
        gain = newton_gain(part, part.T @ residuals)
        dearness = max(np.median(factors[own]) / usual, 1)
        if gain > dearness * noise.gain(n_tried, len(own) * n_scores) / n_scores:
            most = max(most, gain - _luck(len(own), noise))
    return most / (problem.unexplained(start.loss) or 1)


def gain_of_collinear_features(task: Task, start: Iterate) -> float:
    """Only these can hide a gain behind small gradients, and they have less luck than all."""
    collinear = find_collinear(task, start)
    columns = collinear.columns[~np.isin(collinear.columns, start.columns)][: most_at_once(task)]
    if not len(columns):
        return 0.0
    together = _gain_of_the_best(task, start, [columns], 1)
    return float(gains_of_differences(task, start, twins_among(collinear)).max(initial=together))


def _unused_groups(task: Task, model: Model) -> list[Array]:
    """The columns of each that has several."""
    groups = task.problem.groups
    assert groups is not None
    columns = np.flatnonzero((task.problem.unit > 0) & ~np.isin(groups, groups[model.columns]))
    columns = columns[np.bincount(groups[columns])[groups[columns]] > 1]
    order, starts = sort_into_blocks(groups[columns], len(columns))
    return [
        own for own in np.split(columns[order], starts[1:-1]) if 0 < len(own) <= _MOST_IN_GROUPS
    ]


def gain_of_a_group(task: Task, model: Model) -> float:
    """Of the best one that the model does not use."""
    if not (groups := _unused_groups(task, model)):
        return 0.0
    start = task.problem.from_model(model)
    if sum(map(len, groups)) > _MOST_IN_GROUPS:
        synergy = task.solver.collinear_groups.get().synergy(start.gradient)
        groups.sort(key=lambda own: -synergy[own[0]] * np.square(start.gradient[own]).mean())
    n_copied = np.cumsum(list(map(len, groups))).searchsorted(_MOST_IN_GROUPS, "right")
    return _gain_of_the_best(task, start, groups[:n_copied], len(groups))


def gain_without_shrinkage(task: Task, model: Model) -> float:
    """Of the columns that the model uses, luck included; infinite if they are too many to tell."""
    if len(model.columns) > _MOST_AT_ONCE:
        return np.inf
    start = task.problem.from_model(model)
    columns = start.columns
    design = LeastSquares.around(task, start, columns, rows_for_hessian(len(columns))).design
    gain = newton_gain(design, start.gradient[np.append(columns, -1)])
    return gain / (task.problem.unexplained(start.loss) or 1)
