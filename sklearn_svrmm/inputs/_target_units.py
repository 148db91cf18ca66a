"""The centre and the spread of a real-valued target, and the spread of a model's errors."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..data._dataset import CopyRequest, Dataset, Model
from ..data._memory import Block
from ..objective._losses import Huber, Poisson
from ..objective._targets import Targets

CONSTANT = 1e-14  # a spread this far below the target's size is rounding
_LEAST_MEAN = 1e-3  # of the target's; a smaller prediction would blow up one row's error
_NORMAL_MAD = 0.6745  # the median absolute deviation of a standard normal


class TargetUnits(NamedTuple):
    """Solvers see ``(y - centre) / scale``, and so an objective over ``scale²``."""

    centre: float = 0.0
    scale: float = 1.0

    def applied(self, y: Targets) -> Targets:
        return y._replace(values=(y.values - self.centre) / self.scale)

    def to_solver(self, model: Model) -> Model:
        columns, coef, intercept = model
        return Model(columns, coef / self.scale, (intercept - self.centre) / self.scale)

    def to_caller(self, model: Model) -> Model:
        columns, coef, intercept = model
        return Model(columns, coef * self.scale, intercept * self.scale + self.centre)


def _weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    reach = np.cumsum(weights[order])
    # The mean of the two middles, as for repeated rows.
    middles = reach.searchsorted(reach[-1] * np.array([0.5 - 1e-12, 0.5 + 1e-12]))
    return float(values[order[middles]].mean())


def _errors(data: Dataset, model: Model) -> tuple[Array, Array]:
    """With their weights, for as many rows as there is room for."""
    nothing = np.empty(0)
    request = CopyRequest(np.empty(0, np.intp), nothing, nothing, nothing, True, np.float64)
    sample = data.sample(model, None, request, min(data.row_budget(64), data.shape[0]), seed=0)
    return sample.targets.values - sample.scores[:, 0], sample.targets.weights


def dispersion(data: Dataset, model: Model) -> float:
    """The errors' variance: a robust one for Huber, and per unit of the mean for Poisson."""
    if not isinstance(data.loss, Huber):
        return float(squared_errors(data, model)[0])
    errors, weights = _errors(data, model)
    sizes = np.abs(errors)
    # Most errors may be 0, as for a target that is mostly 0.
    spread = _weighted_median(sizes, weights) / _NORMAL_MAD or np.average(sizes, weights=weights)
    return float(spread**2)


def squared_errors(data: Dataset, model: Model) -> Array:
    """Their sums under the weights and under the squared weights; Pearson's for Poisson."""
    loss = data.loss
    if is_poisson := isinstance(loss, Poisson):
        mean, exposure = data.sum_targets(
            lambda y: np.array([y.weights @ y.values, y.total_exposure()])
        )

    def sums(block: Block) -> Array:
        predictions, weights = loss.inverse_link(block.scores(model)[:, 0]), block.targets.weights
        squares = weights * (block.targets.values - predictions) ** 2
        if is_poisson:
            # Rows count by their exposure, as they do in the noise of a gradient.
            exposures = np.exp(block.targets.null_scores(np.zeros(1))[:, 0]) / exposure
            squares /= np.maximum(predictions / exposures, _LEAST_MEAN * mean + 1e-300)
        return np.array([squares.sum(), weights @ squares])

    return data.sum_blocks(sums)


def target_units(data: Dataset, fit_intercept: bool) -> TargetUnits:
    """The target's centre and spread. Poisson's log link needs neither."""
    if data.loss.is_for_classes or isinstance(data.loss, Poisson):
        return TargetUnits()
    centre, no_features = 0.0, (np.empty(0, np.intp), np.empty((0, 1)))
    if isinstance(data.loss, Huber):
        centre = _weighted_median(*_errors(data, Model(*no_features, np.zeros(1)))) * fit_intercept
        variance = dispersion(data, Model(*no_features, np.array([centre])))
    else:
        centre = float(data.sum_targets(lambda y: y.weights @ y.values)) * fit_intercept
        variance = float(data.sum_targets(lambda y: y.weights @ (y.values - centre) ** 2))
    spread = float(np.sqrt(variance))
    return TargetUnits(centre, spread if spread > CONSTANT * abs(centre) else abs(centre) or 1.0)
