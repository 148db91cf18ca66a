"""The problem in centred columns of unit variance, where a residual has no units."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...objective._regularizer import Regularizer
from ._data import Data, Model
from ._matrix import lanes_for, padded_width
from .kernels._statistics import centred_norms


class Point(NamedTuple):
    """A model with its loss, and the loss's gradient in the weights and in the intercept."""

    model: Model
    loss: float
    gradient: Array
    slope_sum: Array
    pulls: Array  # the gradient's norm per feature, centred and in standard units


class Assessment(NamedTuple):
    objective: float
    residual: float  # the largest distance from 0 to a feature's subdifferential
    excess: Array  # per unused feature, its pull less its threshold


def _stack(rows: Array, last: Array) -> Array:
    return np.concatenate([rows, last[None]])


class StandardUnits:
    """Evaluates models on the data, and converts them to standard units and back."""

    def __init__(self, data: Data, fit_intercept: bool) -> None:
        self.data, self.fit_intercept = data, fit_intercept
        mean, variance, _ = data.columns
        self.mean = mean if fit_intercept else np.zeros(len(mean))
        self.spread = np.sqrt(variance if fit_intercept else variance + mean * mean)
        # A constant column gets unit 0, and with it no gradient and no weight.
        varies = self.spread > 1e-13 * np.abs(mean) + 1e-100
        self.unit = varies / np.where(varies, self.spread, 1)

        loss = data.loss
        intercept = np.zeros(padded_width(loss.n_outputs))
        if fit_intercept:
            intercept[: loss.n_outputs] = loss.null_intercept(np.maximum(data.class_shares, 1e-20))
        nothing = Model(np.empty(0, np.intp), np.empty((0, len(intercept))), intercept)
        self.null = self.evaluate(nothing)
        # Residuals are relative to this. Where no feature pulls, rounding must not set it.
        self.reference = max(float(self.null.pulls.max()), 1e-4 * self.null.loss, 1e-12)

    def model_from(self, coef: Array, intercept: Array) -> Model:
        """The model with one row of ``coef`` per feature."""
        columns = np.flatnonzero(coef.any(axis=1) & (self.unit > 0))
        weights = np.zeros((len(columns) + 1, len(self.null.slope_sum)))
        weights[:, : len(intercept)] = _stack(coef[columns], intercept * self.fit_intercept)
        return Model(columns, weights[:-1], weights[-1])

    def evaluate(self, model: Model) -> Point:
        loss, gradient, slope_sum = self.data.evaluate(model)
        slope_sum, pulls = slope_sum * self.fit_intercept, np.empty(len(gradient))
        centred_norms(gradient, self.mean, slope_sum, lanes_for(len(slope_sum)), pulls)
        pulls *= self.unit
        return Point(model, loss, gradient, slope_sum, pulls)

    def objective(self, point: Point, regularizer: Regularizer) -> float:
        columns, coef, intercept = point.model.columns, point.model.coef, point.model.intercept
        return point.loss + regularizer.restricted(columns).value(_stack(coef, intercept))

    def assess(self, point: Point, regularizer: Regularizer) -> Assessment:
        columns = point.model.columns
        excess = point.pulls - regularizer.thresholds_at_zero() * self.unit
        excess[columns] = -np.inf
        used = regularizer.restricted(columns, self.unit[columns])
        weights, gradient = self.localize(point, columns)
        residual = max(used.residual(weights, gradient), float(excess.max()))
        return Assessment(point.loss + used.value(weights), residual, excess)

    def localize(self, point: Point, columns: Array) -> tuple[Array, Array]:
        """Weights and gradient in ``columns``, which include the model's, and the intercept."""
        model = point.model
        weights = np.zeros((len(columns) + 1, len(model.intercept)))
        weights[columns.searchsorted(model.columns)] = model.coef * self.spread[model.columns, None]
        weights[-1] = model.intercept + self.mean[model.columns] @ model.coef
        centred = point.gradient[columns] - self.mean[columns, None] * point.slope_sum
        return weights, _stack(centred * self.unit[columns, None], point.slope_sum)

    def globalize(self, weights: Array, columns: Array) -> Model:
        kept = np.nonzero(weights[:-1].any(axis=1))[0]
        columns = columns[kept]
        coef = weights[kept] * self.unit[columns, None]
        return Model(columns, coef, weights[-1] - self.mean[columns] @ coef)
