"""The local problem on which the rounds run."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from ...objective._losses import Loss
from ...objective._regularizer import Regularizer, group_norms
from ._data import Extract, Request
from ._matrix import RowMatrix, aligned_zeros
from ._team import Team


class State(NamedTuple):
    """The local problem at one point."""

    point: Array
    loss: float
    objective: float
    gradient: Array  # of the loss alone
    scores: Array
    slopes: Array


class WorkingSet:
    """A compact copy of some columns, in standard units and centred.

    The design matrix is ``matrix - centre``. Its last column is all ones, for the intercept;
    a sparse matrix leaves it empty, with centre -1. The copy may be rounded to float32 or hold
    only a sample of the rows, so its loss is tilted to have the true value and gradient at a
    base point, as SVRG does with a batch.
    """

    def __init__(
        self,
        extract: Extract,
        request: Request,
        entries: Array,
        fit_intercept: bool,
        loss: Loss,
        team: Team,
    ) -> None:
        rows, self.labels, self.shares = extract.rows, extract.labels, extract.shares
        self.source = rows
        self.request, self.loss, self.fit_intercept = request, loss, fit_intercept
        self.column_entries = np.append(entries, 0)
        shape = len(self.labels), len(request.columns) + 1
        size = rows[0].size if request.dense else int((rows[3] - rows[2]).sum())
        self.matrix = RowMatrix(rows, shape, size, team)
        self.centre = np.zeros(shape[1])
        self._is_shifted = fit_intercept and not request.dense
        if self._is_shifted:
            self.centre[:] = np.append((request.mean - request.shift) * request.unit, -1)
        elif fit_intercept:
            rows[0][:, -1] = 1

    def rebase(self, base: State, dtype: Any, damping: float) -> None:
        """Tilt the loss to match ``base``, and compute in ``dtype``.

        A sample of the rows needs ``damping``: a proximal term that keeps it near the base.
        """
        self.base, self.dtype, self.damping = base, dtype, damping
        self._constant = 0.0
        if damping:
            values, _ = self.loss.evaluate(base.scores, self.labels)
            self._constant = base.loss - self.shares @ values

    def adopt(self, regularizer: Regularizer, state: State) -> State:
        """Take the working set's part of a regularizer, and value ``state`` by it."""
        self.regularizer = regularizer.restricted(self.request.columns, self.request.unit)
        self.thresholds_at_zero = self.regularizer.thresholds_at_zero()
        return state._replace(objective=state.loss + self.regularizer.value(state.point))

    def evaluate(self, point: Array) -> State:
        base = self.base
        move = point - base.point
        rounded = aligned_zeros(move.shape, self.dtype)
        rounded[:] = move
        result = self.matrix.gradient_pass(
            self.loss,
            self.labels,
            self.shares,
            rounded,
            -(self.centre @ move),
            (base.scores, base.slopes),
        )
        gradient = base.gradient + result.gradient
        loss = self._constant + result.loss + float(np.vdot(base.gradient, move))
        if self._is_shifted:
            gradient -= self.centre[:, None] * result.slope_sum
        if self.damping:
            gradient += self.damping * move
            loss += 0.5 * self.damping * float(np.vdot(move, move))
        objective = loss + self.regularizer.value(point)
        return State(point, loss, objective, gradient, result.scores, result.slopes)

    def residual(self, state: State) -> float:
        return self.regularizer.residual(state.point, state.gradient)

    def improves(self, new: State, old: State) -> bool:
        """Whether the objective fell. Where rounding hides that, the gradients still show it."""
        if not abs(new.objective - old.objective) < 1e-15 + 1e-13 * abs(old.objective):
            return new.objective < old.objective
        middle, move = (new.point + old.point) / 2, new.point - old.point
        slope = (new.gradient + old.gradient) / 2 + self.regularizer.ridge[:, None] * middle
        sizes = group_norms(new.point) + group_norms(old.point)
        growth = 2 * np.einsum("ij,ij->i", middle, move) / (sizes + (sizes == 0))
        return bool(np.vdot(slope, move) + self.regularizer.thresholds(middle) @ growth <= 0)

    @cached_property
    def leverage(self) -> Array:
        """Each row's share times its squared norm."""
        return self.shares * self.matrix.squared_distances(self.centre, np.ones(len(self.centre)))

    def gram(self, picks: Array, weights: Array, columns: Array) -> Array:
        """``Σ_k weights_k a a'`` over the rows ``a`` in ``picks``, for some columns."""
        centre = self.centre[columns] if self._is_shifted else None
        return self.matrix.gram(picks, weights, columns, centre)
