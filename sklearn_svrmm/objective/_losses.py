"""The losses of one row, as functions of its scores.

Scores have one column for a binary loss and one per class for softmax. Labels are class
indices. A *slope* is the loss's derivative in a score.
"""

from abc import ABC, abstractmethod

import numpy as np

from .._jit import helper, kernel
from .._typing import Array
from ._vector_math import exp_nonpositive, log_positive

_LOGISTIC, _SIGMOID_SQUARED, _SOFTMAX = range(3)


@helper
def evaluate_loss(
    code: int,
    n_rows: int,
    width: int,
    scores: Array,
    labels: Array,
    values: Array,
    slopes: Array,
    need_values: bool,
) -> None:
    """Fill ``slopes``, and ``values`` if needed, for ``n_rows`` rows. The arrays are flat."""
    if width == 1:
        for i in range(n_rows):
            sign = 2.0 * labels[i] - 1.0
            margin = sign * scores[i]
            tail = exp_nonpositive(-abs(margin))
            larger = 1.0 / (1.0 + tail)
            wrong = larger if margin < 0 else tail * larger
            if code == _LOGISTIC:
                if need_values:
                    values[i] = log_positive(1.0 + tail) - (0.0 if margin > 0 else margin)
                slopes[i] = -sign * wrong
            else:
                values[i] = wrong * wrong
                slopes[i] = -2.0 * sign * wrong * tail * larger * larger
        return
    for i in range(n_rows):
        top = scores[i * width]
        for k in range(width):
            top = scores[i * width + k] if scores[i * width + k] > top else top
        for k in range(width):
            slopes[i * width + k] = scores[i * width + k] - top
        values[i] = top - scores[i * width + labels[i]]
    for k in range(n_rows * width):
        slopes[k] = exp_nonpositive(slopes[k])
    for i in range(n_rows):
        total = 0.0
        for k in range(width):
            total += slopes[i * width + k]
        for k in range(width):
            slopes[i * width + k] /= total
        slopes[i * width + labels[i]] -= 1.0
        if need_values:
            values[i] += log_positive(total)


@kernel
def _evaluate_rows(
    code: int, width: int, scores: Array, labels: Array, values: Array, slopes: Array
) -> None:
    evaluate_loss(code, len(labels), width, scores, labels, values, slopes, True)


class Loss(ABC):
    """A loss. ``code`` selects its branch in the compiled ``evaluate_loss``."""

    code: int
    n_outputs = 1
    is_convex = True
    smoothness: float  # the paper's L for a row of unit norm

    def evaluate(self, scores: Array, labels: Array) -> tuple[Array, Array]:
        """Each row's value and slopes."""
        scores = np.ascontiguousarray(scores, dtype=np.float64)
        values, slopes = np.empty(len(scores)), np.empty(scores.shape)
        labels = np.array(labels, dtype=np.int32)
        _evaluate_rows(self.code, scores.shape[1], scores.ravel(), labels, values, slopes.ravel())
        return values, slopes

    def null_intercept(self, class_shares: Array) -> Array:
        """The best intercept for a model without features."""
        return np.log(class_shares[1:] / class_shares[0])

    @abstractmethod
    def curvature_bound(self, scores: Array, slopes: Array, labels: Array) -> Array:
        """A curvature per row that holds some way around its scores."""


class BinaryLoss(Loss):
    """A loss of one score."""

    @abstractmethod
    def second_derivative(self, scores: Array, slopes: Array) -> Array:
        """The exact curvature per row."""


class Logistic(BinaryLoss):
    """``log(1 + exp(-yz))``."""

    code = _LOGISTIC
    smoothness = 0.25

    def second_derivative(self, scores: Array, slopes: Array) -> Array:
        wrong = np.abs(slopes[:, 0])
        return wrong * (1 - wrong)

    def curvature_bound(self, scores: Array, slopes: Array, labels: Array) -> Array:
        return np.minimum(np.abs(slopes[:, 0]), self.smoothness)


class SigmoidSquared(BinaryLoss):
    """``(1 - σ(yz))²``, the Brier score of ``σ(z)``."""

    code = _SIGMOID_SQUARED
    is_convex = False
    smoothness = (39 + 55 * 33**0.5) / 2304

    def second_derivative(self, scores: Array, slopes: Array) -> Array:
        # The slope has the sign of the error, so this is σ(-yz).
        wrong = 0.5 + 0.5 * np.tanh(0.5 * scores[:, 0] * np.sign(slopes[:, 0]))
        return np.abs(slopes[:, 0]) * (2 - 3 * wrong)

    def curvature_bound(self, scores: Array, slopes: Array, labels: Array) -> Array:
        bound = np.abs(slopes[:, 0])
        bound *= 2
        return np.minimum(bound, self.smoothness, out=bound)


class Softmax(Loss):
    """Cross-entropy of the softmax of the scores."""

    code = _SOFTMAX

    def __init__(self, n_classes: int) -> None:
        self.n_outputs = n_classes
        self.smoothness = (n_classes - 1) / n_classes

    def null_intercept(self, class_shares: Array) -> Array:
        logits = np.log(class_shares)
        return logits - logits.mean()

    def curvature_bound(self, scores: Array, slopes: Array, labels: Array) -> Array:
        wrong = np.abs(slopes.take(np.arange(0, slopes.size, slopes.shape[1]) + labels))
        return np.minimum(2 * wrong, 0.5)

    def probabilities(self, slopes: Array, labels: Array) -> Array:
        """The class probabilities that gave these slopes."""
        probabilities = slopes[:, : self.n_outputs].copy()
        probabilities[np.arange(len(labels)), labels] += 1
        return probabilities


BINARY_LOSSES: dict[str, type[BinaryLoss]] = {
    "logistic": Logistic,
    "sigmoid_squared": SigmoidSquared,
}
