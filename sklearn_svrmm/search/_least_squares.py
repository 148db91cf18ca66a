"""The loss around a model as least squares on some rows, to tell what a Newton step would gain."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from .._typing import Array
from ..inputs._task import Task
from ..solvers._problem import Iterate

_ROWS_PER_FEATURE, _LEAST_ROWS = 20, 2000  # enough for the Hessian
_DAMPING = 1e-10  # of its largest element; covers rounding
LUCK = 1.5  # times what noise gains on the training rows; on new rows it would cost 2


class LeastSquares(NamedTuple):
    """The quadratic model of the loss on a sample. The design's last column is the intercept's."""

    design: Array
    residuals: Array
    dispersion: float  # of all scores together

    @classmethod
    def around(cls, task: Task, start: Iterate, columns: Array, n_rows: int) -> "LeastSquares":
        problem, data = task.problem, task.problem.data
        request, _ = problem.copy_request(columns, dense_from=-1)
        n_rows = min(n_rows, data.row_budget(16 * len(columns)))
        rows, (targets, weights, *_), scores, derivatives = data.sample(
            problem.to_model(*start[:2]), start.evaluation, request, n_rows, seed=0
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


def rows_for_hessian(n_columns: int) -> int:
    return _ROWS_PER_FEATURE * n_columns + _LEAST_ROWS


def _solved(design: Array, right: Array) -> Array:
    """By the design's Hessian."""
    hessian = design.T @ design
    hessian.flat[:: len(hessian) + 1] += _DAMPING * hessian.max() + 1e-300
    return np.asarray(cho_solve(cho_factor(hessian, check_finite=False), right))


def apart_from(design: Array, others: Array) -> Array:
    """What the other columns leave unexplained of each."""
    return np.asarray(design - others @ _solved(others, others.T @ design))


def newton_gain(design: Array, gradient: Array) -> float:
    return float(np.vdot(gradient, _solved(design, gradient))) / 2
