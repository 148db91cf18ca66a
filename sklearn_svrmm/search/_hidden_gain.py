"""Whether features that a path has not reached may help together, as a start and an end do."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..data._dataset import Model
from ..inputs._noise import Noise
from ..inputs._task import Task
from ..solvers._problem import Iterate

_ROWS_PER_FEATURE, _LEAST_ROWS = 20, 2000  # enough for the Hessian
_DAMPING = 1e-10  # of its largest element; covers rounding
HIDDEN_GAIN = 0.05  # of the loss: what such features must gain for a search to go on
_LUCK = 1.5  # times what noise gains on the training rows; on new rows it would cost 2


def gain_of_a_group(task: Task, model: Model) -> float:
    """As a part of the loss: the most that an unused group promises, if that is beyond luck."""
    problem, loss = task.problem, task.problem.data.loss
    if problem.groups is None:
        return 0.0
    at = problem.evaluate(*problem.from_model(model)[:2])
    base = problem.in_standard_units(task.regularizer(1.0, 1.0))
    gains = base.free_norms(at.gradient)[:-1] ** 2 / (2 * problem.curvature_at(at.loss))
    sizes = np.bincount(problem.groups, problem.unit > 0)[problem.groups]
    noise = task.noise or Noise(1.0, task.n_effective)
    is_rival = (sizes > 1) & ~np.isin(problem.groups, problem.groups[model.columns])
    n_rivals = len(np.unique(problem.groups[is_rival]))
    luck = noise.gain(n_rivals, np.maximum(sizes, 1) * loss.n_outputs) / task.units.scale**2
    is_sure = is_rival & (gains > luck)
    return float(gains[is_sure].max(initial=0)) / (problem.unexplained(at.loss) or 1)


def gain_of_all_features(task: Task, start: Iterate) -> float:
    """As a part of the loss on new rows: what one Newton step promises, less its luck."""
    problem, data = task.problem, task.problem.data
    columns, start = np.flatnonzero(problem.unit), problem.evaluate(*start[:2])
    request, _ = problem.copy_request(columns, dense_from=-1)
    n_rows = min(_ROWS_PER_FEATURE * len(columns) + _LEAST_ROWS, data.row_budget(16 * len(columns)))
    rows, (targets, weights, *_), scores, derivatives = data.sample(
        problem.to_model(*start[:2]), None, request, n_rows, seed=0
    )
    curvatures = weights * data.loss.curvature_bound(scores, derivatives, targets)
    design = rows.values
    design[:, -1] = problem.fit_intercept
    design *= np.sqrt(curvatures)[:, None]
    hessian = design.T @ design
    hessian.flat[:: len(hessian) + 1] += _DAMPING * hessian.max() + 1e-300
    gradient = start.gradient[np.append(columns, -1)]
    gain = np.vdot(gradient, cho_solve(cho_factor(hessian, check_finite=False), gradient)) / 2
    dispersion = weights @ np.square(derivatives).sum(axis=1) / (curvatures.sum() or 1)
    luck = (len(columns) - len(start.columns)) * dispersion / (2 * task.n_effective)
    return float(gain - _LUCK * luck) / (problem.unexplained(start.loss) or 1)
