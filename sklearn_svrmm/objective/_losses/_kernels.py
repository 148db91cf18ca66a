"""The compiled formulas of all losses. A loss's code picks its branch at run time."""

from typing import Any

import numpy as np

from ..._jit import helper, kernel
from ..._typing import Array
from .._links import LARGEST_EXPONENT
from .._vector_math import exp_bounded, log_positive

LOGISTIC, SIGMOID_SQUARED, SOFTMAX, SQUARED, HUBER, TWEEDIE = range(6)
CURVATURE_FLOOR = 1e-3  # of its derivative, for a row far on the wrong side, which has none


@helper
def evaluate_loss(
    code: int,
    power: float,
    n_rows: int,
    width: int,
    scores: Array,
    targets: Array,
    values: Array,
    derivatives: Array,
    need_values: bool,
) -> None:
    """Fill ``derivatives``, and ``values`` if needed, for ``n_rows`` rows.

    The arrays are flat. ``power`` is the loss's ``variance_power``.
    """
    if code == SOFTMAX:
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
    elif code == LOGISTIC or code == SIGMOID_SQUARED:  # noqa: SIM109
        for i in range(n_rows):
            sign = 2.0 * targets[i] - 1.0
            margin = sign * scores[i]
            tail = exp_bounded(-abs(margin))
            larger = 1.0 / (1.0 + tail)
            wrong = larger if margin < 0 else tail * larger
            if code == LOGISTIC:
                if need_values:
                    values[i] = log_positive(1.0 + tail) - (0.0 if margin > 0 else margin)
                derivatives[i] = -sign * wrong
            else:
                values[i] = wrong * wrong
                derivatives[i] = -2.0 * sign * wrong * tail * larger * larger
    elif code == SQUARED or code == HUBER:  # noqa: SIM109
        limit = 1.0 if code == HUBER else np.inf
        for i in range(n_rows):
            error = scores[i] - targets[i]
            derivatives[i] = slope = limit if error > limit else -limit if error < -limit else error
            values[i] = slope * (error - 0.5 * slope)
    elif code == TWEEDIE and (power == 1.0 or power == 2.0):
        # Poisson's and Gamma's, the limits of the next branch, need only one exponential.
        gamma, poisson, sign = power - 1.0, 2.0 - power, 3.0 - 2.0 * power
        for i in range(n_rows):
            y, exponent = targets[i], min(sign * scores[i], LARGEST_EXPONENT)
            constant = poisson * y + gamma
            excess = exp_bounded(exponent) * (poisson + gamma * y) - constant
            derivatives[i] = sign * excess
            values[i] = excess + constant * (sign * log_positive(y + 1e-300) - exponent)
    elif code == TWEEDIE:
        down, up = power - 1.0, 2.0 - power
        for i in range(n_rows):
            y, score = targets[i], scores[i]
            falling = y * exp_bounded(min(-down * score, LARGEST_EXPONENT))
            rising = exp_bounded(min(up * score, LARGEST_EXPONENT))
            derivatives[i] = rising - falling
            if need_values:
                at_target = exp_bounded(up * log_positive(y + 1e-300)) * (y > 0.0)
                values[i] = (falling - at_target) / down + (rising - at_target) / up
    else:
        raise ValueError("evaluate_loss has no branch for this loss's code.")


@helper
def curvatures(
    code: int, power: float, value: Any, derivative: Any, at_target: Any
) -> tuple[Any, Any]:
    """Return a row's second derivative, and a positive one that is safe for a Newton step.

    For one score per row: of arrays in NumPy, or of numbers in a kernel. ``at_target`` is from
    the loss's ``curvature_at_target``.
    """
    size = abs(derivative)
    if code == LOGISTIC:
        return size * (1 - size), size * (1 + CURVATURE_FLOOR - size)
    if code == SIGMOID_SQUARED:
        exact = size * (2 - 3 * np.sqrt(value))
        return exact, 0.5 * (exact + abs(exact)) + CURVATURE_FLOOR * size
    if code == TWEEDIE:
        exact = at_target + (3 - 2 * power) * derivative + (power - 1) * (2 - power) * value
        return exact, exact + CURVATURE_FLOOR * size
    if code == HUBER:
        is_inlier = 1.0 * (size < 1)
        return is_inlier, is_inlier + (1 - is_inlier) / (value + 0.5)
    return 0 * size + 1, 0 * size + 1


@kernel
def evaluate_rows(
    code: int,
    power: float,
    width: int,
    scores: Array,
    targets: Array,
    values: Array,
    derivatives: Array,
) -> None:
    """Call ``evaluate_loss`` from Python."""
    evaluate_loss(code, power, len(targets), width, scores, targets, values, derivatives, True)
