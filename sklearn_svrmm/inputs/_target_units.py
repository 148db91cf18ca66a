"""The units of a real-valued target, and the spread of a model's errors."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..data._dataset import CopyRequest, Dataset, Model
from ..data._memory import Block
from ..objective._links import LOG
from ..objective._targets import Targets

CONSTANT = 1e-14  # a spread this far below the target's size is rounding
_LEAST_WEIGHT = 1e-3  # of the typical Fisher weight; a smaller one would blow up one row's error
_NORMAL_MAD = 0.6745  # the median absolute deviation of a standard normal


class TargetUnits(NamedTuple):
    """How the target that solvers see differs from the caller's.

    Under the identity link it is ``(y - centre) / scale``, and the scores change likewise. Under
    the log link it is ``y / size``, which takes ``log(size)`` off the scores.
    """

    centre: float = 0.0
    scale: float = 1.0
    size: float = 1.0
    variance_power: float = 0.0
    has_intercept: bool = True  # to take up ``log(size)``; otherwise the offsets do

    @property
    def of_curvature(self) -> float:
        """The caller's curvature, or ridge, for one of the solver's."""
        return float(self.size ** (2 - self.variance_power))

    @property
    def of_loss(self) -> float:
        """The caller's loss, objective or dispersion, for one of the solver's."""
        return self.scale**2 * self.of_curvature

    @property
    def _intercept(self) -> float:
        return self.centre + self.has_intercept * float(np.log(self.size))

    def values(self, y: Array) -> Array:
        """Return the caller's targets in the solver's units."""
        return (y - self.centre) / (self.scale * self.size)

    def scores(self, scores: Array) -> Array:
        """Return the caller's whole scores in the solver's units."""
        return (scores - (self.centre + float(np.log(self.size)))) / self.scale

    def applied(self, y: Targets) -> Targets:
        y = y._replace(values=self.values(y.values))
        if self.has_intercept or self.size == 1:
            return y
        return y._replace(offsets=y.null_scores(-np.log([self.size])))

    def to_solver(self, model: Model) -> Model:
        columns, coef, intercept = model
        return Model(columns, coef / self.scale, (intercept - self._intercept) / self.scale)

    def to_caller(self, model: Model) -> Model:
        columns, coef, intercept = model
        return Model(columns, coef * self.scale, intercept * self.scale + self._intercept)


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
    """Return Pearson's estimate of the dispersion, or under a threshold a robust one."""
    if not data.loss.has_threshold:
        return float(squared_errors(data, model)[0])
    errors, weights = _errors(data, model)
    sizes = np.abs(errors)
    # Most errors may be 0, as for a target that is mostly 0.
    spread = _weighted_median(sizes, weights) / _NORMAL_MAD or np.average(sizes, weights=weights)
    return float(spread**2)


def squared_errors(data: Dataset, model: Model) -> Array:
    """Return the sums of Pearson's squared residuals, under the weights and their squares."""
    loss, power = data.loss, 2 - data.loss.variance_power
    if loss.link == LOG:
        exposure = data.sum_targets(lambda y: y.total_exposure(power))
        least = _LEAST_WEIGHT * loss.typical_curvature(data.sum_targets)

    def sums(block: Block) -> Array:
        scores, (y, weights, *_) = block.scores(model), block.targets
        if loss.link == LOG:
            derivatives = loss.evaluate(scores, y)[1]
            # Rows count by their exposure, as they do in the noise of a gradient.
            exposures = block.targets.exposures(power) / exposure
            curvatures = loss.fisher_weights(scores, derivatives, y) / exposures
            squares = weights * derivatives[:, 0] ** 2 / np.maximum(curvatures, least)
        else:
            squares = weights * (y - scores[:, 0]) ** 2
        return np.array([squares.sum(), weights @ squares])

    return data.sum_blocks(sums)


def target_units(data: Dataset, fit_intercept: bool) -> TargetUnits:
    """Return the units in which the target is of about size 1. Classes and counts have none."""
    if data.loss.is_for_classes or data.loss.is_for_counts:
        return TargetUnits()
    if data.loss.is_for_amounts:
        size = float(data.sum_targets(lambda y: y.weights @ y.values)) or 1.0
        return TargetUnits(0.0, 1.0, size, data.loss.variance_power, fit_intercept)
    centre, no_features = 0.0, (np.empty(0, np.intp), np.empty((0, 1)))
    if data.loss.has_threshold:
        centre = _weighted_median(*_errors(data, Model(*no_features, np.zeros(1)))) * fit_intercept
        variance = dispersion(data, Model(*no_features, np.array([centre])))
    else:
        centre = float(data.sum_targets(lambda y: y.weights @ y.values)) * fit_intercept
        variance = float(data.sum_targets(lambda y: y.weights @ (y.values - centre) ** 2))
    spread = float(np.sqrt(variance))
    return TargetUnits(centre, spread if spread > CONSTANT * abs(centre) else abs(centre) or 1.0)
