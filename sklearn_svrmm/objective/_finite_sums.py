"""Means of many smooth functions, as the paper's loop needs them."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from .._typing import Array, Matrix
from ._losses import Loss
from ._targets import Targets

Batch = Array | None  # indices, which may repeat; None stands for every row


class FiniteSum(ABC):
    """``f(x) = (1 / n_rows) Σ_i f_i(x)``."""

    n_rows: int

    @abstractmethod
    def gradient(self, x: Array, batch: Batch = None) -> Array:
        """The mean of ``∇f_i(x)`` over the batch."""

    def gradient_change(self, new: Array, old: Array, batch: Array) -> Array:
        return self.gradient(new, batch) - self.gradient(old, batch)


class CallableSum(FiniteSum):
    """A user's own sum."""

    def __init__(self, gradient: Callable[[Array, Array], Array], n_rows: int) -> None:
        self._gradient, self.n_rows = gradient, n_rows

    def gradient(self, x: Array, batch: Batch = None) -> Array:
        indices = np.arange(self.n_rows) if batch is None else batch
        # A copy, since the user's function may return the same buffer each time.
        gradient = np.array(self._gradient(x, indices), dtype=x.dtype)
        if gradient.shape != x.shape:
            raise ValueError(
                f"grad must return the batch's mean gradient, of x0's shape {x.shape}; "
                f"got shape {gradient.shape}."
            )
        return gradient


class LinearSum(FiniteSum):
    """A linear model's weighted loss. ``x`` has a row per feature, then the intercept.

    The model's columns are ``(X - centre) * unit``; one with a unit of 0 keeps a weight of zero.
    """

    def __init__(
        self,
        X: Matrix,
        targets: Targets,
        loss: Loss,
        fit_intercept: bool,
        centre: Array | None = None,
        unit: Array | None = None,
    ) -> None:
        self.X, self.targets, self.loss, self.fit_intercept = X, targets, loss, fit_intercept
        self.centre = np.zeros(X.shape[1]) if centre is None else centre
        self.unit = np.ones((X.shape[1], 1)) if unit is None else unit[:, None]
        self.n_rows = X.shape[0]
        self.weights = targets.weights * self.n_rows

    def smoothness(self, squared_row_norms: Array) -> float:
        """The paper's L: the largest smoothness constant of any one row."""
        largest = np.max(self.weights * (squared_row_norms + self.fit_intercept))
        return self.loss.smoothness * float(largest) or 1.0

    def rows(self, batch: Batch) -> Matrix:
        return self.X if batch is None else self.X[batch]

    def scores(self, x: Array, rows: Matrix) -> Array:
        coef = x[:-1] * self.unit
        # In X's precision, or NumPy would convert all of X instead.
        return np.asarray(rows @ coef.astype(rows.dtype, copy=False) + (x[-1] - self.centre @ coef))

    def derivatives(self, x: Array, rows: Matrix, batch: Batch) -> Array:
        """Row ``i``'s gradient is its features times its derivatives, so those stand for it."""
        which = slice(None) if batch is None else batch
        scores = self.scores(x, rows)
        if self.targets.offsets is not None:
            scores += self.targets.offsets[which, : scores.shape[1]]
        return self.loss.evaluate(scores, self.targets.values[which])[1] * self.weights[which, None]

    def combine(self, rows: Matrix, derivatives: Array) -> Array:
        """The sum of the gradients that ``derivatives`` stand for."""
        gradient = np.empty((rows.shape[1] + 1, derivatives.shape[1]))
        gradient[:-1] = rows.T @ derivatives.astype(rows.dtype, copy=False)
        gradient[-1] = derivatives.sum(axis=0) if self.fit_intercept else 0
        gradient[:-1] -= self.centre[:, None] * gradient[-1]
        gradient[:-1] *= self.unit
        return gradient

    def gradient(self, x: Array, batch: Batch = None) -> Array:
        rows = self.rows(batch)
        return self.combine(rows, self.derivatives(x, rows, batch) / rows.shape[0])

    def gradient_change(self, new: Array, old: Array, batch: Array) -> Array:
        rows = self.rows(batch)
        change = self.derivatives(new, rows, batch) - self.derivatives(old, rows, batch)
        return self.combine(rows, change / len(batch))
