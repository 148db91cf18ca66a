"""Everything in the objective but the loss."""

from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ._penalties import Linear, Penalty, resolve_penalty


def group_norms(groups: Array) -> Array:
    """The Euclidean norm of each row."""
    if groups.shape[1] == 1:
        return np.abs(groups[:, 0])
    return np.sqrt(np.einsum("ij,ij->i", groups, groups))


class Regularizer(NamedTuple):
    """``Σ_j price_j φ(rate_j ‖W_j‖) + (ridge_j / 2) ‖W_j‖²`` over the rows ``W_j``."""

    penalty: Penalty
    price: Array
    rate: Array
    ridge: Array

    @classmethod
    def create(
        cls, penalty: Any, lam: float, alpha: float, l2: float, factors: Array
    ) -> "Regularizer":
        """From the estimators' parameters; ``factors`` has one entry per row."""
        phi = resolve_penalty(penalty)
        rate = 1.0 if isinstance(phi, Linear) else float(alpha)
        size = len(factors)
        return cls(phi, lam * factors, np.full(size, rate), np.full(size, float(l2)))

    @property
    def is_convex(self) -> bool:
        return isinstance(self.penalty, Linear)

    def value(self, groups: Array) -> float:
        norms = group_norms(groups)
        sparsity = self.price @ self.penalty.value(self.rate * norms)
        return float(sparsity + 0.5 * (self.ridge * norms) @ norms)

    def thresholds(self, groups: Array) -> Array:
        """The weights of the weighted norm that touches the sparsity term at ``groups``."""
        return self.price * self.rate * self.penalty.derivative(self.rate * group_norms(groups))

    def thresholds_at_zero(self) -> Array:
        return self.price * self.rate * float(self.penalty.derivative(np.zeros(1))[0])

    def residual(self, groups: Array, loss_gradient: Array) -> float:
        """The largest distance, over the rows, from 0 to the objective's subdifferential."""
        norms = group_norms(groups)
        thresholds = self.price * self.rate * self.penalty.derivative(self.rate * norms)
        at_zero = norms == 0
        shrinkage = (self.ridge + thresholds / (norms + at_zero))[:, None] * groups
        distances = group_norms(loss_gradient + shrinkage) - thresholds * at_zero
        return max(float(distances.max()), 0.0)

    def take(self, rows: Array) -> "Regularizer":
        return Regularizer(self.penalty, self.price[rows], self.rate[rows], self.ridge[rows])

    def restricted(self, rows: Array, unit: Array | float = 1.0) -> "Regularizer":
        """The term of some rows, measured in ``unit``, then one free row for the intercept."""
        free = np.zeros(1)
        return Regularizer(
            self.penalty,
            np.concatenate([self.price[rows], free]),
            np.concatenate([self.rate[rows] * unit, free]),
            np.concatenate([self.ridge[rows] * unit * unit, free]),
        )
