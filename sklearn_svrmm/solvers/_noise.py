"""How much of a real-valued target no feature explains, and the penalty that suits that."""

from typing import NamedTuple

import numpy as np

from .._parallel import ThreadPool
from .._typing import Array
from ..data._dataset import CopyRequest, Dataset, Model
from ..objective._losses import Huber, Poisson
from ..objective._regularizer import Regularizer
from ._problem import Problem
from ._progress import Options
from ._solve import Solver

HUBER_THRESHOLD = 1.345  # in standard deviations: 95% efficient on normal noise
_NORMAL_MAD = 0.6745  # the median absolute deviation of a standard normal
_CONSTANT = 1e-14  # a spread this far below the target's size is rounding
_LEAST_NOISE = (
    1e-6  # of the target's variance; a smaller one would be lost in the solver's tolerance
)
_MOST_PILOTS, _SETTLED = 6, 0.8  # a pilot that leaves this much of the last one's noise is the last
_PILOT_ALPHA, _PILOT_RIDGE, _PILOT_TOL = 5.0, 0.01, 1e-4


class TargetUnits(NamedTuple):
    """Solvers see ``(y - centre) / scale``, and so an objective over ``scale²``."""

    centre: float = 0.0
    scale: float = 1.0


def _weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    reach = np.cumsum(weights[order])
    # The mean of the two middles, as for repeated rows.
    middles = reach.searchsorted(reach[-1] * np.array([0.5 - 1e-12, 0.5 + 1e-12]))
    return float(values[order[middles]].mean())


def _errors(data: Dataset, model: Model) -> tuple[Array, Array, Array]:
    """Predictions, the targets less those, and weights; for as many rows as there is room for."""
    nothing = np.empty(0)
    request = CopyRequest(np.empty(0, np.intp), nothing, nothing, nothing, True, np.float64)
    sample = data.sample(model, None, request, min(data.row_budget(64), data.shape[0]), seed=0)
    predictions = data.loss.inverse_link(sample.scores[:, 0])
    return predictions, sample.targets - predictions, sample.sample_weight


def _dispersion(data: Dataset, model: Model) -> float:
    """The errors' variance: a robust one for Huber, and per unit of the mean for Poisson."""
    predictions, errors, weights = _errors(data, model)
    if isinstance(data.loss, Huber):
        sizes = np.abs(errors)
        # Most errors may be 0, as for a target that is mostly 0.
        return (
            _weighted_median(sizes, weights) / _NORMAL_MAD or np.average(sizes, weights=weights)
        ) ** 2
    if isinstance(data.loss, Poisson):
        errors = errors / np.sqrt(np.maximum(predictions, 1e-3 * (weights @ predictions)))
    return float(np.average(errors**2, weights=weights))


def target_units(data: Dataset, fit_intercept: bool) -> TargetUnits:
    """The target's centre and spread. Poisson's log link needs neither."""
    if data.loss.is_for_classes or isinstance(data.loss, Poisson):
        return TargetUnits()
    centre, no_features = 0.0, (np.empty(0, np.intp), np.empty((0, 1)))
    if isinstance(data.loss, Huber):
        centre = (
            _weighted_median(*_errors(data, Model(*no_features, np.zeros(1)))[1:]) * fit_intercept
        )
        variance = _dispersion(data, Model(*no_features, np.array([centre])))
    else:
        centre = float(data.sum_targets(lambda y: y.weights @ y.values)) * fit_intercept
        variance = float(data.sum_targets(lambda y: y.weights @ (y.values - centre) ** 2))
    spread = float(np.sqrt(variance))
    return TargetUnits(centre, spread if spread > _CONSTANT * abs(centre) else abs(centre) or 1.0)


def penalty_for_noise(
    dispersion: float, curvature: float, alpha: float | None, n_features: int, n_rows: float
) -> float:
    """The ``lam`` that keeps out about all features that are only noise. ``alpha`` is None for L1.

    The best of them gains about ``dispersion log(2d) / N``, and has a gradient to match.
    """
    gain = dispersion * np.log(2 * n_features) / n_rows
    gradient = np.sqrt(2 * gain * curvature)
    # L1 shrinks the useful features by as much, so it goes halfway.
    return float(gradient / 2 if alpha is None else max(gain, gradient / alpha))


def estimate_noise(
    data: Dataset,
    units: TargetUnits,
    fit_intercept: bool,
    allowed: Array,
    n_rows: float,
    pool: ThreadPool,
) -> float:
    """The dispersion around a sparse pilot model, in the caller's units.

    Each pilot is penalised for the noise that the last one left.
    """
    options = Options("svrg", _PILOT_TOL, is_adaptive=True, continuation=True)
    problem = Problem(data.rescaled(*units), fit_intercept, allowed, standardize=True)
    solver, n_features = Solver(problem, options, pool, is_path=False), data.shape[1]
    noise = _dispersion(problem.data, problem.to_model(*problem.null[:2])) * units.scale**2
    least = max(_LEAST_NOISE * noise, (_CONSTANT * units.scale) ** 2)
    for _ in range(_MOST_PILOTS):
        if noise <= least:
            break
        if isinstance(data.loss, Huber):
            units = units._replace(scale=HUBER_THRESHOLD * noise**0.5)
            problem = Problem(data.rescaled(*units), fit_intercept, allowed, standardize=True)
            solver = Solver(problem, options, pool, is_path=False)
        own = noise / units.scale**2
        alpha = _PILOT_ALPHA / (1 if isinstance(data.loss, Poisson) else own**0.5)
        lam = penalty_for_noise(own, problem.curvature, alpha, n_features, n_rows)
        ridge = _PILOT_RIDGE * problem.curvature / n_rows
        regularizer = Regularizer.create("exp", lam, alpha, ridge, np.ones(n_features))
        model = solver.solve(regularizer, solver.unwatched()).model
        # A search among many features uses up more than a degree of freedom for each that it keeps.
        spent = len(model.columns) * max(np.log(n_features / max(len(model.columns), 1)), 1)
        if spent > 0.75 * n_rows:
            break
        left = _dispersion(problem.data, model) * units.scale**2 / (1 - len(model.columns) / n_rows)
        is_settled, noise = left > _SETTLED * noise, max(min(left, noise), least)
        if is_settled:
            break
    return max(noise, least)
