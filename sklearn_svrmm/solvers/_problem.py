"""The problem, which never changes, and the iterate, which does.

Solvers work in *standard units*: weights for centred columns of unit variance. There, a
gradient does not depend on the units of the caller's columns. Shapes are as in ``data``.
"""

import copy
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..data._dataset import CopyRequest, Dataset, Evaluation, Model
from ..data._layout import SMALL, padded_width
from ..objective._regularizer import Regularizer, count_blocks, row_norms

# Fewer rows all cost alike, so that integer weights and repeated rows take the same steps.
FEW_ROWS = 512
_ROUNDING = 1e-13  # a spread this far below the mean is a constant column
# Of the null loss and of the curvature. Where no feature helps, rounding must not set it.
_LEAST_REFERENCE, _ROUNDING_REFERENCE = 1e-4, 1e-8
_REFERENCE_PER_PART = 10  # so only a fit that explains under 1% or over 99% is solved further
_GAP_PER_TOLERANCE = 500  # the default tol bounds the objective's excess by 5%, and leaves 1%
_LEAST_OBJECTIVE = 1e-4  # of the null loss; a fit that interpolates the rows would never be done
_LEAST_TOLERANCE = 1e-10  # of the largest gradient; rounding may keep a fit from going further
_LOSS_ROUNDING = 1e-10  # of the null loss; a fit this close counts as exact
_TIE = 1e-7  # of the objective
_LAST = np.array([-1])


class Iterate(NamedTuple):
    """Weights in standard units, and what is known there. Last rows belong to the intercept."""

    columns: Array  # (p,) the features that have a row in ``weights``; all others are 0
    weights: Array  # (p + 1, width)
    loss: float = np.nan
    gradient: Any = None  # (d + 1, width) from a ``Problem``, (p + 1, width) from a subproblem
    scores: Any = None  # (n, width); never on Dask
    derivatives: Any = None  # likewise

    @property
    def n_features(self) -> int:
        return int(np.count_nonzero(self.weights[:-1].any(axis=1)))

    @property
    def evaluation(self) -> Evaluation | None:
        """What the pass over the rows gave, if that is still known."""
        return None if self.scores is None else Evaluation(*self[2:])


def with_intercept(columns: Array) -> Array:
    """The rows of these features, and the intercept's."""
    return np.concatenate((columns, _LAST))


def spread_over(columns: Array, iterate: Iterate) -> Array:
    """The iterate's weights, with a row for each of the sorted ``columns``."""
    weights = np.zeros((len(columns) + 1, iterate.weights.shape[1]))
    weights[with_intercept(columns.searchsorted(iterate.columns))] = iterate.weights
    return weights


class Problem:
    """A linear model's loss on one data set. Features that are not ``allowed`` stay at zero.

    A regularizer acts on ``scale`` times the caller's weights: with ``standardize``, on those of
    columns of unit variance. The features of a group share one factor between these and the
    standard units, so that the group's norm keeps its shape.
    """

    def __init__(
        self,
        data: Dataset,
        fit_intercept: bool,
        allowed: Array | bool = True,
        standardize: bool = False,
        groups: Array | None = None,
    ) -> None:
        self.data = data
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.groups = groups
        mean, variance, n_entries = data.statistics
        self.density, self.is_sparse = n_entries / data.shape[0], data.is_sparse
        self.mean = mean if fit_intercept else np.zeros(len(mean))
        deviation, rounding = np.sqrt(variance), _ROUNDING * np.abs(mean) + 1e-100
        self.spread = deviation if fit_intercept else np.sqrt(variance + mean * mean)
        self.scale = np.where((deviation > rounding) & standardize, deviation, 1.0)
        is_usable = (self.spread > rounding) & allowed
        relative = self.spread / self.scale * is_usable
        if groups is not None:
            counts = np.maximum(np.bincount(groups, is_usable), 1)
            relative = np.sqrt(np.bincount(groups, relative**2) / counts)[groups]
        self.penalty_unit = 1 / np.where(relative > 0, relative, 1)
        # A unit of 0 gives a column no gradient, and so no weight.
        self.unit = is_usable * self.penalty_unit / self.scale
        self._fit_without_features()

    def on_rows(self, data: Dataset) -> "Problem":
        """The problem of most of these rows, in the same units. That spares a pass."""
        other = copy.copy(self)
        other.data = data
        other._fit_without_features()
        return other

    def _fit_without_features(self) -> None:
        data = self.data
        weights = np.zeros((1, padded_width(data.loss.n_outputs)))
        if self.fit_intercept:
            weights[0, : data.loss.n_outputs] = data.loss.null_intercept(data.sum_targets)
        self.null = self.evaluate(np.empty(0, np.intp), weights)
        self.curvature = data.loss.typical_curvature(data.sum_targets)
        self._null_yardstick = min(self.null.loss, data.loss.largest_typical)
        largest = float(row_norms(self.null.gradient[:-1]).max())
        self._rounding = max(_ROUNDING_REFERENCE * self.curvature, 1e-12)
        self.reference = max(largest, _LEAST_REFERENCE * min(self.null.loss, 1), self._rounding)

    def curvature_at(self, loss: float) -> float:
        """That of a row under a model with this loss. A classifier's loss flattens as it falls."""
        return min(self.curvature, loss + 1e-100 if self.data.loss.is_for_classes else np.inf)

    def unexplained(self, loss: float) -> float:
        """The yardstick for gains in the loss, which no outlier can inflate."""
        return max(min(loss, self.data.loss.largest_typical), _LOSS_ROUNDING * self._null_yardstick)

    def is_lower(self, objective: float, other: float) -> bool:
        """By so much that rounding does not choose between two solutions that are the same."""
        return objective < other - _TIE * self.unexplained(other)

    def reference_at(self, loss: float, tol: float) -> float:
        """What violations are measured against, at a model with this loss.

        A number's largest gradient may belong to one dominant feature, or to one that is held back.
        The other features are then on the scale of what the model leaves, or of what it explains.
        """
        if self.data.loss.is_for_classes or not tol:
            return self.reference
        part = max(min(loss, self.null.loss - loss), 0)
        own = _REFERENCE_PER_PART * (2 * self.curvature * part) ** 0.5
        return self._within_reach(own, tol)

    def reference_for_objective(self, iterate: Iterate, objective: float, tol: float) -> float:
        """Return ``reference_at``, lowered where a violation could hide much of the objective.

        The objective can fall by about the violation times the weights' L1 norm. That matters
        where a tiny ``lam`` leaves large weights and hardly any loss.
        """
        reference, size = (
            self.reference_at(iterate.loss, tol),
            row_norms(iterate.weights[:-1]).sum(),
        )
        if not (tol and size):
            return reference
        objective = max(objective, _LEAST_OBJECTIVE * self._null_yardstick)
        return min(reference, self._within_reach(_GAP_PER_TOLERANCE * objective / size, tol))

    def _within_reach(self, reference: float, tol: float) -> float:
        least = max(self.reference * _LEAST_TOLERANCE / tol, self._rounding)
        return float(min(max(reference, least), self.reference))

    def copy_request(self, columns: Array, dense_from: float) -> tuple[CopyRequest, float]:
        """For these columns in standard units, and the entries per row of that copy.

        A sparse matrix stays sparse, unless the fraction ``dense_from`` of it is filled.
        """
        mean, density = self.mean[columns], self.density[columns]
        is_small = self.data.shape[0] * len(columns) <= SMALL
        dense = is_small or not self.is_sparse or density.mean() > dense_from
        shift = mean if dense else mean * (density == 1)
        request = CopyRequest(columns, mean, shift, self.unit[columns], dense, np.dtype(float))
        return request, len(columns) if dense else density.sum()

    @property
    def n_usable_blocks(self) -> int:
        return count_blocks(self.groups, np.flatnonzero(self.unit))

    @property
    def n_entries(self) -> float:
        return float(self.density.sum() * self.data.shape[0])

    def in_standard_units(self, regularizer: Regularizer) -> Regularizer:
        return regularizer.with_intercept(self.penalty_unit)

    def restricted(self, columns: Array) -> "Problem":
        """The same problem in these features alone."""
        other = copy.copy(self)
        other.unit = np.zeros(len(self.unit))
        other.unit[columns] = self.unit[columns]
        gradient = self.null.gradient * np.append(other.unit > 0, True)[:, None]
        other.null = self.null._replace(gradient=gradient)
        return other

    def evaluate(self, columns: Array, weights: Array) -> Iterate:
        """One pass over the data. The iterate keeps only the features that it uses."""
        used = np.flatnonzero(weights[:-1].any(axis=1))
        used = used[np.argsort(columns[used])]
        columns, weights = columns[used], weights[with_intercept(used)]
        evaluation = self.data.evaluate(self.to_model(columns, weights))
        gradient = evaluation.gradient
        if self.fit_intercept:
            gradient[:-1] -= self.mean[:, None] * gradient[-1]
        gradient[:-1] *= self.unit[:, None]
        gradient[-1] *= self.fit_intercept
        return Iterate(columns, weights, *evaluation)

    def to_model(self, columns: Array, weights: Array) -> Model:
        """The same weights in the caller's units."""
        coef = weights[:-1] * self.unit.take(columns)[:, None]
        if np.count_nonzero(coef) < len(columns) * self.data.loss.n_outputs:
            used = np.flatnonzero(coef.any(axis=1))
            columns, coef = columns[used], coef[used]
        return Model(columns, coef, weights[-1] - self.mean.take(columns).dot(coef))

    def from_model(self, model: Model) -> Iterate:
        """The iterate of a model in the caller's units, with or without its padding."""
        is_usable = self.unit[model.columns] > 0
        columns, coef, size = model.columns[is_usable], model.coef[is_usable], len(model.intercept)
        weights = np.zeros((len(columns) + 1, self.null.weights.shape[1]))
        weights[:-1, :size] = coef / self.unit[columns, None]
        weights[-1, :size] = model.intercept * self.fit_intercept + self.mean[columns] @ coef
        return self.evaluate(columns, weights)

    def objective(self, iterate: Iterate, regularizer: Regularizer) -> float:
        own = regularizer.take(with_intercept(iterate.columns))
        return iterate.loss + own.value(iterate.weights)

    def violations(self, iterate: Iterate, regularizer: Regularizer) -> Array:
        """``Regularizer.violations`` for all features and the intercept."""
        violations = regularizer.free_norms(iterate.gradient) - regularizer.thresholds_at_zero()
        columns = regularizer.whole_blocks(iterate.columns)
        rows, weights = with_intercept(columns), spread_over(columns, iterate)
        violations[rows] = regularizer.take(rows).violations(weights, iterate.gradient[rows])
        return violations
