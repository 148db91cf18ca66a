"""The losses of a number."""

from typing import ClassVar

import numpy as np
from scipy.optimize import brentq

from ..._typing import Array
from .._links import IDENTITY, LOG
from .._targets import Targets, TargetSum
from . import _kernels
from ._base import LEAST_MEAN, Loss

# Tweedie's formula divides by the power's distance from 1 and 2. Any nearer, its limit is better.
_NEAR_LIMIT = 1e-6
_SCORERS = {1.0: "neg_mean_poisson_deviance", 2.0: "neg_mean_gamma_deviance"}


def _moments(y: Targets) -> Array:
    return np.array([y.weights @ y.values, y.weights @ y.values**2])


class SquaredError(Loss):
    """``(z - y)² / 2``."""

    name = "squared_error"
    score_name = "neg_mean_squared_error"
    code = _kernels.SQUARED
    link = IDENTITY
    smoothness = 1.0
    is_coercive = is_quadratic = True

    def null_intercept(self, sum_targets: TargetSum) -> Array:
        return sum_targets(_moments)[:1]

    def curvature_bound(self, scores: Array, derivatives: Array, targets: Array) -> Array:
        return self.fisher_weights(scores, derivatives, targets)

    def fisher_weights(self, scores: Array, derivatives: Array, targets: Array) -> Array:
        return np.ones(len(targets))


class Huber(SquaredError):
    """``(z - y)² / 2`` up to an error of 1, and linear beyond. Scale ``y`` for other thresholds."""

    name = "huber"
    score_name = "negative Huber error"
    code = _kernels.HUBER
    has_threshold = True
    largest_typical = 2.5  # an error of three thresholds
    is_quadratic = False

    def null_intercept(self, sum_targets: TargetSum) -> Array:
        mean, squares = sum_targets(_moments)
        # The root is within 1 of a median, and that within a standard deviation of the mean.
        reach = 1.01 * np.sqrt(max(squares - mean * mean, 0)) + 2

        def gradient(intercept: float) -> float:
            return float(sum_targets(lambda y: y.weights @ np.clip(intercept - y.values, -1, 1)))

        return np.array([brentq(gradient, mean - reach, mean + reach, xtol=1e-14, maxiter=500)])

    def fisher_weights(self, scores: Array, derivatives: Array, targets: Array) -> Array:
        return 1 / np.maximum(np.abs(scores[:, 0] - targets), 1)


class Tweedie(Loss):
    """Half the deviance for the mean ``μ = exp(z)`` and a variance of ``μ ** power``.

    Its derivative is ``μ^(2 - power) - y μ^(1 - power)``, for a power from 1 to 2.
    """

    name = "tweedie"
    parameters: ClassVar[tuple[str, ...]] = ("power",)
    code = _kernels.TWEEDIE
    link = LOG
    smoothness = np.inf

    def __init__(self, power: float = 1.5) -> None:
        if not 1 <= power <= 2:
            raise ValueError(f"power must be from 1 (Poisson's loss) to 2 (Gamma's); got {power}.")
        limit = round(power)
        self.variance_power = float(limit if abs(power - limit) < _NEAR_LIMIT else power)
        self.is_coercive = self.variance_power == 2  # which allows no zeros
        self.score_name = _SCORERS.get(self.variance_power, "negative mean Tweedie deviance")

    def check_targets(self, y: Array) -> None:
        least, needs_positive = y.min(initial=1), self.variance_power == 2
        if least < 0:
            wanted = "counts or rates" if self.is_for_counts else "amounts"
            raise ValueError(
                f"loss={self.name!r} needs {wanted}, but y has the negative value {least:g}."
            )
        if least == 0 and needs_positive:
            setting = f"loss={self.name!r}" + " with power=2" * bool(self.parameters)
            raise ValueError(
                f"{setting} needs positive amounts, but y has a zero. For amounts with zeros, use "
                "loss='tweedie' with a power below 2, such as 1.5."
            )

    def null_intercept(self, sum_targets: TargetSum) -> Array:
        power = self.variance_power

        def sums(y: Targets) -> Array:
            falling = y.values if y.offsets is None else y.values * y.exposures(1 - power)
            return np.array([y.weights @ falling, y.total_exposure(2 - power)])

        falling, rising = sum_targets(sums)
        if falling:
            return np.log([falling / rising])
        # All targets are 0. This intercept is finite, and leaves a loss of LEAST_MEAN.
        return np.log([LEAST_MEAN * (2 - power) / rising]) / (2 - power)

    def typical_curvature(self, sum_targets: TargetSum) -> float:
        power = 2 - self.variance_power
        exposure = sum_targets(lambda y: y.total_exposure(power))
        return float(np.exp(power * self.null_intercept(sum_targets)[0]) * exposure)

    def curvature_at_target(self, targets: Array) -> Array:
        return targets if self.is_for_counts else targets ** (2 - self.variance_power)

    def curvature_bound(self, scores: Array, derivatives: Array, targets: Array) -> Array:
        # The second derivative is a mean of the derivative's two terms, and this is the larger.
        if self.is_for_counts:
            return targets + np.maximum(derivatives[:, 0], 0)
        return self.fisher_weights(scores, derivatives, targets) - np.minimum(derivatives[:, 0], 0)

    def fisher_weights(self, scores: Array, derivatives: Array, targets: Array) -> Array:
        if self.variance_power == 2:
            return np.ones(len(targets))
        # From the derivative, a mean far below its target would be lost in rounding.
        return self.link.inverse((2 - self.variance_power) * scores[:, 0])


class Poisson(Tweedie):
    """Half the deviance, ``y log(y / μ) - y + μ``, for the mean ``μ = exp(z)``."""

    name = "poisson"
    parameters = ()

    def __init__(self) -> None:
        super().__init__(1)


class Gamma(Tweedie):
    """Half the deviance, ``log(μ / y) + y / μ - 1``, for the mean ``μ = exp(z)``."""

    name = "gamma"
    parameters = ()

    def __init__(self) -> None:
        super().__init__(2)
