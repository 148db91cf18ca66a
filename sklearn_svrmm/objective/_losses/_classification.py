"""The losses of a class."""

from abc import abstractmethod
from functools import lru_cache, partial

import numpy as np
from scipy.optimize import minimize

from ..._typing import Array
from .._links import LOGIT, SOFTMAX
from .._targets import Targets, TargetSum
from . import _kernels
from ._base import LEAST_MEAN, Loss

_INTERCEPT_TOL = 1e-12  # on its gradient; rounding may end the steps sooner


class ClassLoss(Loss):
    """A loss of the scores of two or more classes."""

    is_for_classes = True

    def null_intercept(self, sum_targets: TargetSum) -> Array:
        size = self.n_outputs

        def sums(y: Targets) -> Array:
            offsets = np.zeros(size) if y.offsets is None else y.weights @ y.offsets[:, :size]
            return np.array([y.offsets is not None, *offsets, *y.class_totals(max(size, 2))])

        joined = sum_targets(sums)
        has_offsets, mean_offsets, totals = joined[0], joined[1 : 1 + size], joined[1 + size :]
        logits = np.log(np.maximum(totals, LEAST_MEAN))
        intercept = logits[1:] - logits[0] if size == 1 else logits - logits.mean()
        if not has_offsets:
            return intercept
        return self._best_intercept(sum_targets, intercept - mean_offsets)

    def _best_intercept(self, sum_targets: TargetSum, start: Array) -> Array:
        """With offsets it has no closed form, so this takes Newton steps."""

        def expansion(intercept: Array, y: Targets) -> Array:
            values, derivatives = self.evaluate(y.null_scores(intercept), y.values)
            hessian = self._hessian(values, derivatives, y)
            return np.array([y.weights @ values, *y.weights @ derivatives, *hessian.flat])

        @lru_cache(1)
        def at(*intercept: float) -> list[Array]:
            sums = sum_targets(partial(expansion, np.array(intercept)))
            return np.split(sums, [1, 1 + len(start)])

        best: Array = minimize(
            lambda point: (at(*point)[0][0], at(*point)[1]),
            start,
            jac=True,
            hess=lambda point: at(*point)[2].reshape(len(start), -1),
            method="trust-exact",
            options={"gtol": _INTERCEPT_TOL},
        ).x
        return best

    @abstractmethod
    def _hessian(self, values: Array, derivatives: Array, y: Targets) -> Array:
        """In the intercept."""


class BinaryLoss(ClassLoss):
    """A loss of the log-odds of class 1."""

    link = LOGIT

    def fisher_weights(self, scores: Array, derivatives: Array, targets: Array) -> Array:
        probabilities = self.link.inverse(scores[:, 0])
        return probabilities * (1 - probabilities)

    def _hessian(self, values: Array, derivatives: Array, y: Targets) -> Array:
        exact, _ = self.curvatures(values, derivatives, y.values)
        return np.array([y.weights @ exact])


class Logistic(BinaryLoss):
    """``log(1 + exp(-yz))``."""

    name = "logistic"
    code = _kernels.LOGISTIC
    smoothness = 0.25

    def fisher_weights(self, scores: Array, derivatives: Array, targets: Array) -> Array:
        wrong = np.abs(derivatives[:, 0])
        return wrong * (1 - wrong)

    def curvature_bound(self, scores: Array, derivatives: Array, targets: Array) -> Array:
        return np.minimum(np.abs(derivatives[:, 0]), self.smoothness)


class SigmoidSquared(BinaryLoss):
    """``(1 - σ(yz))²``, the Brier score of ``σ(z)``."""

    name = "sigmoid_squared"
    code = _kernels.SIGMOID_SQUARED
    is_convex = False
    smoothness = (39 + 55 * 33**0.5) / 2304

    def curvature_bound(self, scores: Array, derivatives: Array, targets: Array) -> Array:
        return np.minimum(2 * np.abs(derivatives[:, 0]), self.smoothness)


class Softmax(ClassLoss):
    """Cross-entropy of the softmax of the scores."""

    name = "softmax"
    code = _kernels.SOFTMAX
    link = SOFTMAX

    def __init__(self, n_classes: int) -> None:
        self.n_outputs = n_classes
        self.smoothness = (n_classes - 1) / n_classes

    def probabilities(self, derivatives: Array, targets: Array) -> Array:
        probabilities = derivatives[:, : self.n_outputs].copy()
        probabilities[np.arange(len(targets)), targets.astype(np.intp)] += 1
        return probabilities

    def _hessian(self, values: Array, derivatives: Array, y: Targets) -> Array:
        p = self.probabilities(derivatives, y.values)
        # The constant holds the common shift of all scores, which the loss does not see.
        return np.asarray(np.diag(y.weights @ p) - (p.T * y.weights) @ p + 1)

    def curvature_bound(self, scores: Array, derivatives: Array, targets: Array) -> Array:
        own_class = np.arange(0, derivatives.size, derivatives.shape[1]) + targets.astype(np.intp)
        return np.minimum(2 * np.abs(derivatives.take(own_class)), 0.5)

    def fisher_weights(self, scores: Array, derivatives: Array, targets: Array) -> Array:
        probabilities = self.probabilities(derivatives, targets)
        return probabilities * (1 - probabilities)
