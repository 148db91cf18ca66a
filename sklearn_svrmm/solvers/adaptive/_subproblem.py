"""The objective on a working set."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._typing import Array
from ...data._layout import aligned_zeros
from ...objective._regularizer import Regularizer
from .._problem import Iterate
from ._working_set import WorkingSet


@dataclass(frozen=True)
class Subproblem:
    """What the rounds minimise, computing in ``dtype``.

    The working set may be rounded to float32 or hold only a sample of the rows. So its loss is
    tilted to have the true value and gradient at ``anchor``, as SVRG does with a batch. A sample
    also needs an ``offset`` in its loss, and ``damping``: a proximal term around the anchor.
    """

    working: WorkingSet
    regularizer: Regularizer
    anchor: Iterate
    dtype: Any
    damping: float = 0.0
    offset: float = 0.0

    def evaluate(self, weights: Array) -> Iterate:
        working, anchor = self.working, self.anchor
        move = weights - anchor.weights
        rounded = aligned_zeros(move.shape, self.dtype)
        rounded[:] = move
        rows = working.loss, working.targets, working.sample_weight
        loss, change, scores, derivatives = working.matrix.gradient_pass(
            *rows, rounded, -(working.centre @ move), (anchor.scores, anchor.derivatives)
        )
        gradient = anchor.gradient + change[:-1]
        loss += self.offset + float(np.vdot(anchor.gradient, move))
        if working.is_shifted:
            gradient -= working.centre[:, None] * change[-1]
        if self.damping:
            gradient += self.damping * move
            loss += 0.5 * self.damping * float(np.vdot(move, move))
        return Iterate(working.columns, weights, loss, gradient, scores, derivatives)

    def objective(self, iterate: Iterate) -> float:
        return iterate.loss + self.regularizer.value(iterate.weights)

    def violation(self, iterate: Iterate) -> float:
        return float(self.regularizer.violations(iterate.weights, iterate.gradient).max())

    def improves(self, new: Iterate, old: Iterate) -> bool:
        """Whether the objective fell. Where rounding hides that, the gradients still show it."""
        before, after = self.objective(old), self.objective(new)
        if not abs(after - before) < self.working.noise + 1e-13 * abs(before):
            return after < before
        middle, move = (new.weights + old.weights) / 2, new.weights - old.weights
        gradient = (new.gradient + old.gradient) / 2 + self.regularizer.ridge[:, None] * middle
        regularizer = self.regularizer
        sizes = regularizer.norms(new.weights) + regularizer.norms(old.weights)
        growth = 2 * regularizer.inner(middle, move) / (sizes + (sizes == 0))
        return bool(
            np.vdot(gradient, move) + regularizer.total(regularizer.thresholds(middle) * growth)
            <= 0
        )
