"""Counts so uneven that a few rows hold nearly all of Poisson's loss."""

import numpy as np

from .._parallel import ThreadPool
from .._typing import Array
from ..objective._losses import Poisson, SquaredError
from ..objective._regularizer import Regularizer
from ..objective._targets import Targets
from ._problem import Iterate, Problem
from ._progress import Options, Progress
from .adaptive._solver import AdaptiveSolver

_UNEVEN = 5  # the mean over the geometric mean, as for a log-normal with a deviation of 1.8
_ROUGH = 1e-2
_BELOW_TYPICAL = 50  # a count of 0 is taken as this many times less than the geometric mean


def _log_sums(y: Targets) -> Array:
    is_positive = y.values > 0
    weights = y.weights[is_positive]
    return np.array([weights @ np.log(y.values[is_positive]), weights.sum()])


def typical_curvature(problem: Problem) -> float:
    """That of most rows, where a few huge counts make up the mean."""
    if not isinstance(problem.data.loss, Poisson):
        return problem.curvature
    logs, weight = problem.data.sum_targets(_log_sums)
    return min(problem.curvature, _UNEVEN * float(np.exp(logs / (weight or 1))))


def start_from_logarithms(problem: Problem, pool: ThreadPool) -> Iterate | None:
    """If the counts are that uneven, a sparse least-squares fit of their logarithms.

    Any column that is extreme in the row of a huge count seems to explain most of the loss, and a
    nonconvex fit stays with it. The logarithms weigh all rows alike.
    """
    if (typical := typical_curvature(problem)) == problem.curvature:
        return None
    floor = typical / _UNEVEN / _BELOW_TYPICAL

    def logarithms(y: Targets) -> Targets:
        values = np.log(y.values + floor) - y.null_scores(np.zeros(1))[:, 0]
        return y._replace(values=values, offsets=None)

    data = problem.data.with_values(logarithms)
    data.loss, n_features = SquaredError(), data.shape[1]
    logs = Problem(data, problem.fit_intercept, problem.unit > 0, True, problem.groups)
    gain = (
        logs.null.loss * np.log(2 * n_features) * data.sum_targets(lambda y: y.weights @ y.weights)
    )
    rate = (2 * gain) ** -0.5  # the weight that just earns that price
    penalty = Regularizer.create("exp", gain, rate, 0, np.ones(n_features), problem.groups)
    options = Options("svrg", _ROUGH, is_adaptive=True, continuation=True)
    solver = AdaptiveSolver(logs, logs.in_standard_units(penalty), options, pool, None)
    return problem.from_model(solver.solve(1.0, Progress(options.max_iter), logs.null).model)
