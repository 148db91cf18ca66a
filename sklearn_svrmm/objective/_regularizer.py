"""Everything in the objective but the loss.

Weights have one row per feature. A *block* is what enters or leaves the model as one: a row, or
the rows of a group. What belongs to a block is repeated for each of its rows.
"""

from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ._penalties import L1, PENALTIES, Penalty, resolve_penalty


def row_norms(weights: Array) -> Array:
    """The Euclidean norm of each row."""
    if weights.shape[1] == 1:
        return np.abs(weights[:, 0])
    return np.sqrt(np.einsum("ij,ij->i", weights, weights))


def sort_into_blocks(groups: Array | None, n_rows: int) -> tuple[Array, Array]:
    """The rows, sorted by block, and where each block starts among them and the last ends."""
    if groups is None or not n_rows:
        return np.arange(n_rows), np.arange(n_rows + 1)
    order = np.argsort(groups, kind="stable")
    return order, np.flatnonzero(np.diff(groups[order], prepend=-1, append=-1))


def count_blocks(groups: Array | None, rows: Array) -> int:
    """The size of a model that uses these rows."""
    return len(rows if groups is None else np.unique(groups[rows]))


class Regularizer(NamedTuple):
    """``Σ_g price_g φ(rate_g ‖W_g‖) + (ridge_g / 2) ‖W_g‖²`` over the blocks, within bounds."""

    penalty: Penalty
    price: Array
    rate: Array
    ridge: Array
    groups: Array | None = None  # each row's group, numbered from 0
    bounds: Array | None = None  # (rows, 2); each interval holds 0

    @classmethod
    def create(
        cls,
        penalty: Any,
        lam: float,
        alpha: float,
        l2: float,
        factors: Array,
        groups: Array | None = None,
        bounds: Array | None = None,
    ) -> "Regularizer":
        """From the estimators' parameters; ``factors`` has one entry per row."""
        phi, size = resolve_penalty(penalty), len(factors)
        rate = np.full(size, 1.0 if phi is PENALTIES[L1] else float(alpha))
        if groups is not None:
            rate *= np.sqrt(np.bincount(groups)[groups])
        return cls(phi, lam * factors, rate, np.full(size, float(l2)), groups, bounds)

    @property
    def is_convex(self) -> bool:
        return self.penalty is PENALTIES[L1]

    def scaled(self, lam: float, steepness: Array | float = 1.0) -> "Regularizer":
        """With every price times ``lam``, and every rate times ``steepness``."""
        return self._replace(price=lam * self.price, rate=steepness * self.rate)

    def take(self, rows: Array) -> "Regularizer":
        own = (None if part is None else part[rows] for part in self[1:])
        return Regularizer(self.penalty, *own)  # type: ignore[arg-type]

    def in_units(self, unit: Array) -> "Regularizer":
        """Return the same term for weights that are measured in ``unit``."""
        bounds = None if self.bounds is None else self.bounds / unit[:, None]
        return self._replace(rate=self.rate * unit, ridge=self.ridge * unit * unit, bounds=bounds)

    def with_intercept(self, unit: Array | float = 1.0) -> "Regularizer":
        """The same term for weights measured in ``unit``, and a last, free row."""
        terms = np.zeros((3, len(self.price) + 1))
        terms[0, :-1], terms[1, :-1] = self.price, self.rate * unit
        terms[2, :-1] = self.ridge * unit * unit
        groups, bounds = self.groups, self.bounds
        if groups is not None:
            groups = np.append(groups, groups.max() + 1)
        if bounds is not None:
            bounds = np.vstack([(bounds.T / unit).T, [-np.inf, np.inf]])
        return Regularizer(self.penalty, terms[0], terms[1], terms[2], groups, bounds)

    def whole_blocks(self, rows: Array) -> Array:
        """These rows and the others of their blocks."""
        if self.groups is None:
            return rows
        return np.flatnonzero(np.isin(self.groups, self.groups[rows]))

    def block_sums(self, per_row: Array) -> Array:
        return per_row if self.groups is None else np.bincount(self.groups, per_row)[self.groups]

    def total(self, per_block: Array) -> float:
        """The sum over the blocks, each taken once."""
        if self.groups is not None:
            per_block = per_block / np.bincount(self.groups)[self.groups]
        return float(per_block.sum())

    def inner(self, left: Array, right: Array) -> Array:
        """Each block's inner product."""
        return self.block_sums(np.einsum("ij,ij->i", left, right))

    def norms(self, weights: Array) -> Array:
        return row_norms(weights) if self.groups is None else np.sqrt(self.inner(weights, weights))

    def clip(self, weights: Array) -> Array:
        if self.bounds is None:
            return weights
        return np.clip(weights, self.bounds[:, :1], self.bounds[:, 1:])

    def value(self, weights: Array) -> float:
        norms = self.norms(weights)
        sparsity = self.price * self.penalty.value(self.rate * norms)
        return self.total(sparsity + 0.5 * self.ridge * norms * norms)

    def thresholds(self, weights: Array) -> Array:
        """The weights of the weighted norm that touches the sparsity term at ``weights``."""
        return self.price * self.rate * self.penalty.derivative(self.rate * self.norms(weights))

    def thresholds_at_zero(self) -> Array:
        return self.price * self.rate * float(self.penalty.derivative(np.zeros(1))[0])

    def free_norms(self, gradient: Array, weights: Array | float = 0.0) -> Array:
        """The gradient's norms, without the entries that push a weight against its bound."""
        if self.bounds is not None:
            lower, upper = self.bounds[:, :1], self.bounds[:, 1:]
            gradient = gradient * np.where(gradient > 0, weights > lower, weights < upper)
        return self.norms(gradient)

    def violations(self, weights: Array, loss_gradient: Array) -> Array:
        """Per block, the distance from 0 to the objective's subdifferential.

        For a block of zeros it is the gradient's norm less the threshold, and may be negative.
        """
        norms = self.norms(weights)
        thresholds = self.price * self.rate * self.penalty.derivative(self.rate * norms)
        at_zero = norms == 0
        penalty_gradient = (self.ridge + thresholds / (norms + at_zero))[:, None] * weights
        return self.free_norms(loss_gradient + penalty_gradient, weights) - thresholds * at_zero
