"""The gradient estimates. Each counts ``b`` evaluations for a batch and ``n`` for a full pass."""

from abc import ABC, abstractmethod

from ..._typing import Array
from ...objective._finite_sums import FiniteSum
from ._memory import gradient_table


class Estimate(ABC):
    free_epochs = 0  # spent before the first step, and not charged to the budget

    def __init__(self, problem: FiniteSum, x: Array) -> None:
        self.problem, self.evaluations = problem, 0

    @abstractmethod
    def __call__(self, x: Array, batch: Array, restart: bool) -> Array:
        """The estimate of ``∇f(x)`` for this step."""

    def _full_gradient(self, x: Array) -> Array:
        self.evaluations += self.problem.n_rows
        return self.problem.gradient(x)


class Exact(Estimate):
    def __call__(self, x: Array, batch: Array, restart: bool) -> Array:
        return self._full_gradient(x)


class Saga(Estimate):
    free_epochs = 1  # filling the table

    def __init__(self, problem: FiniteSum, x: Array) -> None:
        super().__init__(problem, x)
        self.table, self.evaluations = gradient_table(problem, x), problem.n_rows

    def __call__(self, x: Array, batch: Array, restart: bool) -> Array:
        self.evaluations += len(batch)
        mean_before = self.table.mean
        return mean_before + self.table.renew(x, batch)


class Sag(Saga):
    def __call__(self, x: Array, batch: Array, restart: bool) -> Array:
        super().__call__(x, batch, restart)
        return self.table.mean


class Svrg(Estimate):
    def __init__(self, problem: FiniteSum, x: Array) -> None:
        super().__init__(problem, x)
        self.anchor, self.anchor_gradient = x, self._full_gradient(x)

    def __call__(self, x: Array, batch: Array, restart: bool) -> Array:
        if restart:
            if x is not self.anchor:
                self.anchor, self.anchor_gradient = x, self._full_gradient(x)
            return self.anchor_gradient
        self.evaluations += len(batch)
        return self.anchor_gradient + self.problem.gradient_change(x, self.anchor, batch)


class Sarah(Svrg):
    """SVRG whose anchor is always the last step."""

    def __call__(self, x: Array, batch: Array, restart: bool) -> Array:
        self.anchor_gradient, self.anchor = super().__call__(x, batch, restart), x
        return self.anchor_gradient
