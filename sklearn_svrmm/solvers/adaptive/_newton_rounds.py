"""Proximal Newton rounds: the full batch, in a metric that keeps the features' correlations.

With the full batch the three gradient estimates are all the exact gradient. Ill-conditioned
data does not slow such a round. Where the rows far outnumber the features, a sample of them
gives the metric; otherwise the round is deterministic.
"""

import numpy as np

from ..._typing import Array
from ...objective._regularizer import Regularizer, sort_into_blocks
from .._problem import Iterate
from . import _tuning as tuning
from ._hessian import hessian
from ._quadratic import PenaltyLink, empty_quadratic
from ._subproblem import Subproblem
from .kernels._quadratic import minimize_on_gram
from .kernels._records import GRADIENT


def _movable(regularizer: Regularizer, iterate: Iterate, n_outputs: int) -> Array:
    """The features in use or near their threshold; of too many, those furthest from stationary."""
    norms, thresholds = regularizer.free_norms(iterate.gradient), regularizer.thresholds_at_zero()
    may_move = (norms > tuning.MAY_MOVE * thresholds) | (regularizer.norms(iterate.weights) > 0)
    features, most = np.flatnonzero(may_move[:-1]), tuning.LARGEST_SYSTEM // n_outputs + 1
    if len(features) > most:
        violations = regularizer.violations(iterate.weights, iterate.gradient)[features]
        features = regularizer.whole_blocks(features[np.argsort(-violations)[:most]])
    return np.append(features, len(may_move) - 1)


class QuadraticModel:
    """A quadratic in place of the loss, in the features that may move."""

    def __init__(
        self, subproblem: Subproblem, iterate: Iterate, n_rows: int, rng: np.random.Generator
    ) -> None:
        self.size = size = subproblem.working.loss.n_outputs
        whole = subproblem.regularizer
        features = _movable(whole, iterate, size)
        order, starts = sort_into_blocks(whole.take(features).groups, len(features))
        self.features = features = features[order]
        self.regularizer = own = whole.take(features)
        self.start = iterate.weights[features, :size]
        self._gradient = iterate.gradient[features, :size]

        gram = hessian(subproblem, iterate, features, n_rows, rng).ravel()
        diagonal = gram[:: self.start.size + 1].reshape(-1, size)
        diagonal *= 1 + tuning.ROUNDING
        diagonal += subproblem.damping + tuning.LEAST_CURVATURE
        self._quadratic = empty_quadratic(len(starts) - 1, self.start.size, size, self.start.size)
        self._quadratic.gram[: len(gram)] = gram
        self._model_gradient = self._quadratic.vectors[GRADIENT, : self.start.size]
        state, blocks, entries = self._quadratic[:3]
        state["n_blocks"], state["lam"], state["steepness"] = len(blocks), 1, 1
        state["n_entries"] = state["gram_size"] = state["gram_stride"] = self.start.size
        blocks["first"], blocks["stop"] = size * starts[:-1], size * starts[1:]
        blocks["price"], blocks["rate"] = own.price[starts[:-1]], own.rate[starts[:-1]]
        blocks["stiffness"] = tuning.SOFTMAX_STIFFNESS if size > 1 else 1
        entries["curvature"] = diagonal.max(axis=1).repeat(size)
        entries["ridge"] = own.ridge.repeat(size)
        bounds = (-np.inf, np.inf) if own.bounds is None else own.bounds.repeat(size, axis=0).T
        entries["lower"], entries["upper"] = bounds

    def minimize(self, tolerance: float, n_surrogates: int) -> Array:
        """Descend under a series of weighted norms, each of which majorizes the penalty."""
        quadratic = self._quadratic
        quadratic.entries["weight"] = self.start.ravel()
        self._model_gradient[:] = self._gradient.ravel()
        most_sweeps = min(tuning.MOST_SWEEPS, 10 + int(tuning.MOST_GRAM_WORK / len(quadratic.gram)))
        with PenaltyLink(self.regularizer.penalty, quadratic):
            minimize_on_gram(quadratic, tolerance, n_surrogates, most_sweeps)
        return quadratic.entries["weight"].reshape(self.start.shape).copy()


class NewtonRounds:
    """Each round minimises a quadratic model, and goes as far as the objective falls."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self._rows_per_feature = tuning.HESSIAN_ROWS_PER_FEATURE

    def _hessian_rows(self, subproblem: Subproblem) -> int:
        n_rows, n_columns = subproblem.working.matrix.shape
        enough = self._rows_per_feature * (n_columns + 100)
        return int(enough) if n_rows > 3 * enough else n_rows

    def cost(self, subproblem: Subproblem) -> float:
        """The time of one round, in the units of ``RowMatrix.cost``."""
        matrix, n_outputs = subproblem.working.matrix, subproblem.working.loss.n_outputs
        size = matrix.shape[1] * n_outputs
        if size > tuning.LARGEST_SYSTEM:
            return np.inf
        n_grams = max(n_outputs * (n_outputs - 1) // 2, 1)
        gram = matrix.gram_cost * min(2 * self._hessian_rows(subproblem) / matrix.shape[0], 1)
        return 2 * matrix.cost + n_grams * (gram + 2e5) + 100 * size**2 + size**3 / 10

    def take(self, subproblem: Subproblem, iterate: Iterate, tolerance: float) -> Iterate:
        model = QuadraticModel(subproblem, iterate, self._hessian_rows(subproblem), self.rng)

        def moved_to(weights: Array) -> Iterate:
            point = iterate.weights.copy()
            point[model.features, : model.size] = weights
            return subproblem.evaluate(point)

        # Several surrogates go further, but only a single one is sure to point downhill.
        attempts = (
            [(1, 12)] if model.regularizer.is_convex else [(tuning.MOST_SURROGATES, 2), (1, 12)]
        )
        for n_surrogates, n_halvings in attempts:
            end = model.minimize(tolerance, n_surrogates)
            move = end - model.start
            new = moved_to(end)
            if subproblem.improves(new, iterate):
                return new
            self._rows_per_feature *= 2
            length = min(0.5, 10 * (1 + np.abs(model.start).max()) / (np.abs(move).max() + 1e-300))
            for _ in range(n_halvings):
                new = moved_to(model.start + length * move)
                if subproblem.improves(new, iterate):
                    return new
                length /= 3
        return iterate
