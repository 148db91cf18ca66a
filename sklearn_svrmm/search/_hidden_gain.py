"""Whether features that a path has not reached may help together, as a start and an end do."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..inputs._task import Task
from ..solvers._problem import Iterate

_ROWS_PER_FEATURE, _LEAST_ROWS = 20, 2000  # enough for the Hessian
_DAMPING = 1e-10  # of its largest element; covers rounding
_LUCK = 1.5  # times what noise gains on the training rows; on new rows it would cost 2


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
