"""What the rest of the package may ask of a loss."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from ..._typing import Array
from .._links import Link
from .._targets import TargetSum
from ._kernels import curvatures, evaluate_rows

LEAST_MEAN = 1e-20  # of a class without weight, or of targets that are all 0: a finite score


class Loss(ABC):
    """A family of distributions with its link. Callers read its traits, never its type or name."""

    name: ClassVar[str]  # the estimators' ``loss``
    parameters: ClassVar[tuple[str, ...]] = ()  # those of the estimator that the constructor takes
    score_name: str  # that of a number's default score; scikit-learn's, if it has that scorer
    code: int  # its branch in the compiled ``evaluate_loss``
    link: Link
    n_outputs = 1
    smoothness: float  # the paper's L for a row of unit norm
    variance_power = 0.0  # a number's variance is the dispersion times its mean to this power
    is_for_classes = False
    has_threshold = False  # whether it is linear beyond an error of 1, so that y must be scaled
    is_convex = True
    is_coercive = False  # whether it rises without bound on both sides, so that no weight runs away
    is_quadratic = False
    largest_typical = np.inf  # a mean loss above this is that of outliers

    @property
    def has_fixed_dispersion(self) -> bool:
        """Whether the dispersion is 1, whatever the data."""
        return self.is_for_classes

    @property
    def is_for_counts(self) -> bool:
        """Whether the dispersion is 1 if the targets are counts."""
        return self.variance_power == 1

    @property
    def is_for_amounts(self) -> bool:
        """Whether the targets have a unit, which only shifts the scores."""
        return self.variance_power > 1

    def inverse_link(self, scores: Array) -> Array:
        """Return the predictions that the scores stand for."""
        return self.link.inverse(scores)

    def check_targets(self, y: Array) -> None:  # noqa: B027
        """Raise a ValueError if the loss is undefined for one of these finite targets."""

    def evaluate(self, scores: Array, targets: Array) -> tuple[Array, Array]:
        """Return each row's value and derivatives."""
        scores = np.ascontiguousarray(scores, dtype=np.float64)
        values, derivatives = np.empty(len(scores)), np.empty(scores.shape)
        inputs = scores.shape[1], scores.ravel(), np.array(targets, dtype=np.float64)
        evaluate_rows(self.code, self.variance_power, *inputs, values, derivatives.ravel())
        return values, derivatives

    @abstractmethod
    def null_intercept(self, sum_targets: TargetSum) -> Array:
        """Return the best intercept for a model without features."""

    def typical_curvature(self, sum_targets: TargetSum) -> float:
        """Return roughly the curvature of a row under the model without features."""
        return self.smoothness

    def curvature_at_target(self, targets: Array) -> Array:
        """Return each row's curvature where it is predicted exactly, if ``curvatures`` needs it."""
        return targets

    def curvatures(self, values: Array, derivatives: Array, targets: Array) -> tuple[Array, Array]:
        """Return the second derivatives in one score, and positive ones for a Newton step."""
        at_target = self.curvature_at_target(targets)
        return curvatures(self.code, self.variance_power, values, derivatives[:, 0], at_target)

    def probabilities(self, derivatives: Array, targets: Array) -> Array:
        """Return the class probabilities that gave these derivatives of several scores."""
        raise NotImplementedError(f"loss={self.name!r} has only one score.")

    @abstractmethod
    def curvature_bound(self, scores: Array, derivatives: Array, targets: Array) -> Array:
        """Return a curvature per row that holds some way around its scores."""

    @abstractmethod
    def fisher_weights(self, scores: Array, derivatives: Array, targets: Array) -> Array:
        """Return the working weights of IRLS, without the sample weights.

        ``scores`` and ``derivatives`` are as for ``evaluate``. The result has the shape (n,), or
        (n, classes) for softmax.
        """
