"""Targets so skewed that, under a log link, a few rows hold nearly all of the loss."""

import numpy as np

from .._parallel import ThreadPool
from .._typing import Array
from ..objective._links import LOG
from ..objective._losses import SquaredError
from ..objective._regularizer import Regularizer
from ..objective._targets import Targets
from ._problem import Iterate, Problem
from ._progress import Options, Progress
from .adaptive._solver import AdaptiveSolver

_UNEVEN = 5  # the mean over the geometric mean, as for a log-normal with a deviation of 1.8
_ROUGH = 1e-2
_BELOW_TYPICAL = 50  # a target of 0 is taken as this many times less than the geometric mean


def _sums(y: Targets) -> Array:
    is_positive = y.values > 0
    weights = y.weights[is_positive]
    return np.array([y.weights @ y.values, weights @ np.log(y.values[is_positive]), weights.sum()])


def _skewed_level(problem: Problem) -> float | None:
    """Return the geometric mean of the positive targets, if the mean of all is far above it."""
    if problem.data.loss.link != LOG:
        return None
    mean, logs, weight = problem.data.sum_targets(_sums)
    level = float(np.exp(logs / (weight or 1)))
    return level if mean > _UNEVEN * level else None


def typical_curvature(problem: Problem) -> float:
    """Return the curvature of most rows, even where a few huge targets make up the mean."""
    if (level := _skewed_level(problem)) is None:
        return problem.curvature
    return float((_UNEVEN * level) ** (2 - problem.data.loss.variance_power))


def start_from_logarithms(problem: Problem, pool: ThreadPool) -> Iterate | None:
    """Return a sparse least-squares fit of the targets' logarithms, if they are that skewed.

    Any column that is extreme in the row of a huge target seems to explain most of the loss, and a
    nonconvex fit stays with it. The logarithms weigh all rows alike.
    """
    if (level := _skewed_level(problem)) is None:
        return None
    floor = level / _BELOW_TYPICAL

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
