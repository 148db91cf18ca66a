"""Whether features that a path has not reached may help together, as a start and an end do."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from .._typing import Array
from ..data._dataset import Model
from ..inputs._noise import Noise
from ..inputs._task import Task
from ..objective._regularizer import sort_into_blocks
from ..solvers._problem import Iterate

_ROWS_PER_FEATURE, _LEAST_ROWS = 20, 2000  # enough for the Hessian
_DAMPING = 1e-10  # of its largest element; covers rounding
_LUCK = 1.5  # times what noise gains on the training rows; on new rows it would cost 2
_MOST_IN_GROUPS = 2000  # columns that are copied; those of the steepest groups


class _LeastSquares(NamedTuple):
    """The quadratic model of the loss on a sample. The design's last column is the intercept's."""

    design: Array
    residuals: Array
    dispersion: float  # of all scores together

    @classmethod
    def around(cls, task: Task, start: Iterate, columns: Array, n_at_once: int) -> "_LeastSquares":
        problem, data = task.problem, task.problem.data
        request, _ = problem.copy_request(columns, dense_from=-1)
        n_rows = min(
            _ROWS_PER_FEATURE * n_at_once + _LEAST_ROWS, data.row_budget(16 * len(columns))
        )
        rows, (targets, weights, *_), scores, derivatives = data.sample(
            problem.to_model(*start[:2]), None, request, n_rows, seed=0
        )
        curvatures = weights * data.loss.curvature_bound(scores, derivatives, targets)
        design, roots = rows.values, np.sqrt(curvatures)[:, None]
        design[:, -1] = problem.fit_intercept
        design *= roots
        return cls(
            design,
            weights[:, None] * derivatives / np.where(roots > 0, roots, 1),
            weights @ np.square(derivatives).sum(axis=1) / (curvatures.sum() or 1),
        )


def _newton_gain(design: Array, gradient: Array) -> float:
    hessian = design.T @ design
    hessian.flat[:: len(hessian) + 1] += _DAMPING * hessian.max() + 1e-300
    return (
        float(np.vdot(gradient, cho_solve(cho_factor(hessian, check_finite=False), gradient))) / 2
    )


def gain_of_all_features(task: Task, start: Iterate) -> float:
    """As a part of the loss on new rows: what one Newton step promises, less its luck."""
    problem = task.problem
    columns, start = np.flatnonzero(problem.unit), problem.evaluate(*start[:2])
    design, _, dispersion = _LeastSquares.around(task, start, columns, len(columns))
    gain = _newton_gain(design, start.gradient[np.append(columns, -1)])
    luck = (len(columns) - len(start.columns)) * dispersion / (2 * task.n_effective)
    return float(gain - _LUCK * luck) / (problem.unexplained(start.loss) or 1)


def _unused_groups(task: Task, model: Model) -> list[Array]:
    """The columns of each that has several, unless ``penalty_factor`` disfavours it."""
    groups, factors = task.problem.groups, task.features.factors
    if groups is None:
        return []
    is_open = (task.problem.unit > 0) & (factors <= max(np.median(factors), 1))
    columns = np.flatnonzero(is_open & ~np.isin(groups, groups[model.columns]))
    columns = columns[np.bincount(groups[columns])[groups[columns]] > 1]
    order, starts = sort_into_blocks(groups[columns], len(columns))
    return [
        own for own in np.split(columns[order], starts[1:-1]) if 0 < len(own) <= _MOST_IN_GROUPS
    ]


def gain_of_a_group(task: Task, model: Model) -> float:
    """Likewise for the best unused group, if its gain is more than the luckiest one's could be."""
    if not (groups := _unused_groups(task, model)):
        return 0.0
    problem, n_groups, n_scores = task.problem, len(groups), task.problem.data.loss.n_outputs
    start = problem.evaluate(*problem.from_model(model)[:2])
    groups.sort(key=lambda own: -np.square(start.gradient[own]).mean())
    groups = groups[: np.cumsum(list(map(len, groups))).searchsorted(_MOST_IN_GROUPS, "right")]
    columns = np.sort(np.concatenate(groups))
    design, residuals, dispersion = _LeastSquares.around(
        task, start, columns, max(map(len, groups))
    )
    noise, most = Noise(dispersion / n_scores, min(task.n_effective, len(design))), 0.0
    for own in groups:
        part = design[:, np.append(columns.searchsorted(own), -1)]
        gain = _newton_gain(part, part.T @ residuals)
        if gain > noise.gain(n_groups, len(own) * n_scores):
            most = max(most, gain - _LUCK * len(own) * dispersion / (2 * noise.n_rows))
    return most / (problem.unexplained(start.loss) or 1)
