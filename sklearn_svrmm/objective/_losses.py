"""The losses of one row, as functions of its scores.

Scores have one column, or one per class for softmax. Targets are floats; a class is its index.
*Derivatives* are those of a row's loss in its scores.
"""

from abc import ABC, abstractmethod
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import expit, softmax

from .._jit import helper, kernel
from .._typing import Array
from ._targets import Targets, TargetSum
from ._vector_math import exp_bounded, log_positive

_LOGISTIC, _SIGMOID_SQUARED, _SOFTMAX, _SQUARED, _HUBER, _POISSON = range(6)
_LEAST_MEAN = 1e-20  # of a class without weight, or of counts that are all 0: a finite score
_LARGEST_SCORE = 300.0  # for Poisson; the loss there is finite, and far too high to accept
_INTERCEPT_TOL = 1e-12  # on its gradient; rounding may end the steps sooner
CURVATURE_FLOOR = 1e-3  # of its derivative, for a row far on the wrong side, which has none


@helper
def evaluate_loss(
    code: int,
    n_rows: int,
    width: int,
    scores: Array,
    targets: Array,
    values: Array,
    derivatives: Array,
    need_values: bool,
) -> None:
    """Fill ``derivatives``, and ``values`` if needed, for ``n_rows`` rows. The arrays are flat."""
    if code == _SOFTMAX:
        for i in range(n_rows):
            top = scores[i * width]
            for k in range(width):
                top = scores[i * width + k] if scores[i * width + k] > top else top
            for k in range(width):
                derivatives[i * width + k] = scores[i * width + k] - top
            values[i] = top - scores[i * width + int(targets[i])]
        for k in range(n_rows * width):
            derivatives[k] = exp_bounded(derivatives[k])
        for i in range(n_rows):
            total = 0.0
            for k in range(width):
                total += derivatives[i * width + k]
            for k in range(width):
                derivatives[i * width + k] /= total
            derivatives[i * width + int(targets[i])] -= 1.0
            if need_values:
                values[i] += log_positive(total)
    elif code == _LOGISTIC or code == _SIGMOID_SQUARED:  # noqa: SIM109
        for i in range(n_rows):
            sign = 2.0 * targets[i] - 1.0
            margin = sign * scores[i]
            tail = exp_bounded(-abs(margin))
            larger = 1.0 / (1.0 + tail)
            wrong = larger if margin < 0 else tail * larger
            if code == _LOGISTIC:
                if need_values:
                    values[i] = log_positive(1.0 + tail) - (0.0 if margin > 0 else margin)
                derivatives[i] = -sign * wrong
            else:
                values[i] = wrong * wrong
                derivatives[i] = -2.0 * sign * wrong * tail * larger * larger
    elif code == _SQUARED or code == _HUBER:  # noqa: SIM109
        limit = 1.0 if code == _HUBER else np.inf
        for i in range(n_rows):
            error = scores[i] - targets[i]
            derivatives[i] = slope = limit if error > limit else -limit if error < -limit else error
            values[i] = slope * (error - 0.5 * slope)
    elif code == _POISSON:
        for i in range(n_rows):
            score = _LARGEST_SCORE if scores[i] > _LARGEST_SCORE else scores[i]
            derivatives[i] = error = exp_bounded(score) - targets[i]
            values[i] = error + targets[i] * (log_positive(targets[i] + 1e-300) - score)
    else:
        raise ValueError("evaluate_loss has no branch for this loss's code.")


@helper
def curvatures(code: int, value: Any, derivative: Any, target: Any) -> tuple[Any, Any]:
    """A row's second derivative, and a positive one that is safe for a Newton step.

    For one score per row: of arrays in NumPy, or of numbers in a kernel.
    """
    size = abs(derivative)
    if code == _LOGISTIC:
        return size * (1 - size), size * (1 + CURVATURE_FLOOR - size)
    if code == _SIGMOID_SQUARED:
        exact = size * (2 - 3 * np.sqrt(value))
        return exact, 0.5 * (exact + abs(exact)) + CURVATURE_FLOOR * size
    if code == _POISSON:
        return derivative + target, derivative + target + CURVATURE_FLOOR * size
    if code == _HUBER:
        is_inlier = 1.0 * (size < 1)
        return is_inlier, is_inlier + (1 - is_inlier) / (value + 0.5)
    return 0 * size + 1, 0 * size + 1


@kernel
def _evaluate_rows(
    code: int, width: int, scores: Array, targets: Array, values: Array, derivatives: Array
) -> None:
    evaluate_loss(code, len(targets), width, scores, targets, values, derivatives, True)


class Loss(ABC):
    """A loss. ``code`` selects its branch in the compiled ``evaluate_loss``."""

    code: int
    n_outputs = 1
    is_convex = True
    is_coercive = False  # whether it rises without bound on both sides, so that no weight runs away
    is_quadratic = False
    is_for_classes = True
    largest_typical = np.inf  # a mean loss above this is that of outliers
    smoothness: float  # the paper's L for a row of unit norm

    def evaluate(self, scores: Array, targets: Array) -> tuple[Array, Array]:
        """Each row's value and derivatives."""
        scores = np.ascontiguousarray(scores, dtype=np.float64)
        values, derivatives = np.empty(len(scores)), np.empty(scores.shape)
        inputs = scores.shape[1], scores.ravel(), np.array(targets, dtype=np.float64)
        _evaluate_rows(self.code, *inputs, values, derivatives.ravel())
        return values, derivatives

    @staticmethod
    @abstractmethod
    def inverse_link(scores: Array) -> Array:
        """The prediction that the scores stand for."""

    @abstractmethod
    def null_intercept(self, sum_targets: TargetSum) -> Array:
        """The best intercept for a model without features."""

    def typical_curvature(self, sum_targets: TargetSum, null_intercept: Array) -> float:
        """That of a row under the model without features, roughly."""
        return self.smoothness

    @abstractmethod
    def curvature_bound(self, scores: Array, derivatives: Array, targets: Array) -> Array:
        """A curvature per row that holds some way around its scores."""


class ClassLoss(Loss):
    """A loss of the scores of two or more classes."""

    def null_intercept(self, sum_targets: TargetSum) -> Array:
        size = self.n_outputs

        def sums(y: Targets) -> Array:
            offsets = np.zeros(size) if y.offsets is None else y.weights @ y.offsets[:, :size]
            return np.array([y.offsets is not None, *offsets, *y.class_totals(max(size, 2))])

        joined = sum_targets(sums)
        has_offsets, mean_offsets, totals = joined[0], joined[1 : 1 + size], joined[1 + size :]
        logits = np.log(np.maximum(totals, _LEAST_MEAN))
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

    inverse_link = staticmethod(expit)

    def _hessian(self, values: Array, derivatives: Array, y: Targets) -> Array:
        exact, _ = curvatures(self.code, values, derivatives[:, 0], y.values)
        return np.array([y.weights @ exact])


class Logistic(BinaryLoss):
    """``log(1 + exp(-yz))``."""

    code = _LOGISTIC
    smoothness = 0.25

    def curvature_bound(self, scores: Array, derivatives: Array, targets: Array) -> Array:
        return np.minimum(np.abs(derivatives[:, 0]), self.smoothness)


class SigmoidSquared(BinaryLoss):
    """``(1 - σ(yz))²``, the Brier score of ``σ(z)``."""

    code = _SIGMOID_SQUARED
    is_convex = False
    smoothness = (39 + 55 * 33**0.5) / 2304

    def curvature_bound(self, scores: Array, derivatives: Array, targets: Array) -> Array:
        return np.minimum(2 * np.abs(derivatives[:, 0]), self.smoothness)


class Softmax(ClassLoss):
    """Cross-entropy of the softmax of the scores."""

    code = _SOFTMAX
    inverse_link = staticmethod(partial(softmax, axis=1))

    def __init__(self, n_classes: int) -> None:
        self.n_outputs = n_classes
        self.smoothness = (n_classes - 1) / n_classes

    def _hessian(self, values: Array, derivatives: Array, y: Targets) -> Array:
        p = self.probabilities(derivatives, y.values)
        # The constant holds the common shift of all scores, which the loss does not see.
        return np.asarray(np.diag(y.weights @ p) - (p.T * y.weights) @ p + 1)

    def curvature_bound(self, scores: Array, derivatives: Array, targets: Array) -> Array:
        own_class = np.arange(0, derivatives.size, derivatives.shape[1]) + targets.astype(np.intp)
        return np.minimum(2 * np.abs(derivatives.take(own_class)), 0.5)

    def probabilities(self, derivatives: Array, targets: Array) -> Array:
        """The class probabilities that gave these derivatives."""
        probabilities = derivatives[:, : self.n_outputs].copy()
        probabilities[np.arange(len(targets)), targets.astype(np.intp)] += 1
        return probabilities


def _moments(y: Targets) -> Array:
    return np.array([y.weights @ y.values, y.weights @ y.values**2])


class SquaredError(Loss):
    """``(z - y)² / 2``."""

    code = _SQUARED
    smoothness = 1.0
    is_coercive = is_quadratic = True
    is_for_classes = False

    @staticmethod
    def inverse_link(scores: Array) -> Array:
        return scores

    def null_intercept(self, sum_targets: TargetSum) -> Array:
        return sum_targets(_moments)[:1]

    def curvature_bound(self, scores: Array, derivatives: Array, targets: Array) -> Array:
        return np.ones(len(targets))


class Huber(SquaredError):
    """``(z - y)² / 2`` up to an error of 1, and linear beyond. Scale ``y`` for other thresholds."""

    code = _HUBER
    largest_typical = 2.5  # an error of three thresholds
    is_quadratic = False

    def null_intercept(self, sum_targets: TargetSum) -> Array:
        mean, squares = sum_targets(_moments)
        # The root is within 1 of a median, and that within a standard deviation of the mean.
        reach = 1.01 * np.sqrt(max(squares - mean * mean, 0)) + 2

        def gradient(intercept: float) -> float:
            return float(sum_targets(lambda y: y.weights @ np.clip(intercept - y.values, -1, 1)))

        return np.array([brentq(gradient, mean - reach, mean + reach, xtol=1e-14, maxiter=500)])

    def curvature_bound(self, scores: Array, derivatives: Array, targets: Array) -> Array:
        return 1 / np.maximum(np.abs(scores[:, 0] - targets), 1)


class Poisson(Loss):
    """Half the deviance, ``y log(y / μ) - y + μ``, for the mean ``μ = exp(z)``."""

    code = _POISSON
    smoothness = np.inf
    is_for_classes = False

    @staticmethod
    def inverse_link(scores: Array) -> Array:
        return np.exp(np.minimum(scores, _LARGEST_SCORE, dtype=np.float64))

    def null_intercept(self, sum_targets: TargetSum) -> Array:
        mean, exposure = sum_targets(lambda y: np.array([y.weights @ y.values, y.exposure()]))
        return np.log([max(mean, _LEAST_MEAN) / exposure])

    def typical_curvature(self, sum_targets: TargetSum, null_intercept: Array) -> float:
        return float(np.exp(null_intercept[0]) * sum_targets(Targets.exposure))

    def curvature_bound(self, scores: Array, derivatives: Array, targets: Array) -> Array:
        return targets + np.maximum(derivatives[:, 0], 0)


REGRESSION_LOSSES: dict[str, type[Loss]] = {
    "squared_error": SquaredError,
    "huber": Huber,
    "poisson": Poisson,
}
BINARY_LOSSES: dict[str, type[BinaryLoss]] = {
    "logistic": Logistic,
    "sigmoid_squared": SigmoidSquared,
}
