"""Rows held in this process: all of the data, or one block of a Dask array."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from .._parallel import ThreadPool
from .._typing import Array, Matrix
from ..objective._losses import Loss
from ..objective._targets import Targets
from ._dataset import ColumnStatistics, CopyRequest, Evaluation, Model, Sample
from ._layout import ABSENT_CLASS, SMALL, aligned_zeros
from ._matrix import RowMatrix
from ._sampling import curvature_sample
from ._statistics import column_statistics
from .kernels._products import Rows, dense_rows

_HEAD_FRACTION = 20  # one row in this many is cheap beside a full pass
_ROWS_PER_MEDIAN = 15
_LARGEST_FOR_NUMPY = 1 << 23  # entries; beyond, the pass is worth sharing between threads
_MOST_GATHERED = 1 << 20  # entries of the columns in use, which NumPy has to copy


class Block:
    """The passes over some rows."""

    is_whole = False

    def __init__(self, X: Matrix, targets: Targets, loss: Loss, pool: ThreadPool) -> None:
        self.X, self.loss, self.matrix = X, loss, RowMatrix.wrap(X, pool, self.is_whole)
        self._set_targets(targets)

    def _set_targets(self, targets: Targets) -> None:
        self.targets = targets
        if targets.row_ids is not None:
            self.matrix = self.matrix.take(targets.row_ids)

    def own_rows(self) -> Matrix:
        """As a plain matrix, which is a copy unless it has all rows."""
        return self.X if self.targets.row_ids is None else self.X[self.targets.row_ids]

    def survey(self) -> tuple[ColumnStatistics, bool]:
        """The column statistics, and whether repeated entries had to be summed first."""
        if statistics := column_statistics(self.X, self.matrix, self.targets.weights):
            return statistics, False
        self.sum_repeats()
        return self.survey()[0], True

    def sum_repeats(self) -> None:
        X = self.X
        self.X = type(X)((X.data, X.indices, X.indptr), shape=X.shape, copy=True)
        self.X.sum_duplicates()
        self.matrix = RowMatrix.wrap(self.X, self.matrix.pool, self.is_whole)
        self._set_targets(self.targets)

    def scores(self, model: Model) -> Array:
        return self.targets.with_offsets(self.matrix.scores(model))

    def evaluate(self, model: Model, matrix: RowMatrix | None = None) -> Evaluation:
        matrix, weights = matrix or self.matrix, None
        bias = model.intercept.copy()
        bias[self.loss.n_outputs :] = ABSENT_CLASS
        if matrix is self.matrix and self._suits_numpy(len(model.columns)):
            return self._evaluate_in_numpy(model, bias)
        if len(model.columns):
            weights = aligned_zeros((matrix.shape[1], len(model.intercept)), np.float64)
            weights[model.columns] = model.coef
        offsets = self.targets.offsets
        base = None if offsets is None else (offsets, np.zeros(offsets.shape))
        return matrix.gradient_pass(self.loss, *self.targets[:2], weights, bias, base)

    def _suits_numpy(self, n_used: int) -> bool:
        """A fit by columns then never compiles the kernel, which is also slow in column order."""
        values = self.matrix.rows.values
        if values.ndim != 2 or values.dtype != np.float64:
            return False
        if values.flags.c_contiguous:
            return values.size <= (SMALL if n_used else _LARGEST_FOR_NUMPY)
        return values.flags.f_contiguous and n_used * len(values) <= _MOST_GATHERED

    def _evaluate_in_numpy(self, model: Model, bias: Array) -> Evaluation:
        X, row_ids = self.matrix.rows.values, self.targets.row_ids
        targets, sample_weight = self.targets[:2]
        scores = X[:, model.columns] @ model.coef + bias
        scores = self.targets.with_offsets(scores if row_ids is None else scores[row_ids])
        values, derivatives = self.loss.evaluate(scores, targets)
        weighted = sample_weight[:, None] * derivatives
        if row_ids is not None:
            weighted = np.array([np.bincount(row_ids, part, len(X)) for part in weighted.T]).T
        gradient = np.empty((X.shape[1] + 1, len(bias)))
        gradient[:-1], gradient[-1] = (weighted.T @ X).T, weighted.sum(axis=0)
        return Evaluation(float(sample_weight @ values), gradient, scores, derivatives)

    def evaluate_head(self, model: Model) -> tuple[Evaluation, Array]:
        matrix, n_rows, ones = self.matrix, self.matrix.shape[0], np.ones(len(model.columns))
        row_ids = np.ascontiguousarray(matrix.all_rows[:: n_rows // _ROWS_PER_MEDIAN + 1])
        values = matrix.copy_dense(row_ids, model.columns, 0 * ones, ones, np.float64)
        medians = np.sort(values[:, :-1], axis=0)[len(row_ids) // 2] if n_rows else 0 * ones
        head = self.evaluate(model, matrix.take(matrix.all_rows[: n_rows // _HEAD_FRACTION + 1]))
        return Evaluation(head.loss, head.gradient), medians

    def sample(
        self, model: Model, known: Evaluation | None, request: CopyRequest, n_rows: int, seed: int
    ) -> Sample:
        *_, scores, derivatives = known or self.evaluate(model)
        row_ids, targets = self.matrix.all_rows, self.targets._replace(row_ids=None)
        if n_rows < len(row_ids):
            centre, metric = np.zeros((2, self.matrix.shape[1]))
            centre[request.columns], metric[request.columns] = request.mean, request.unit**2
            leverage = self.matrix.squared_distances(centre, metric)
            leverage += 1  # the intercept's part
            leverage *= self.targets.weights
            curvature = self.loss.curvature_bound(scores, derivatives, targets.values)
            rng = np.random.default_rng(seed)
            places, probabilities = curvature_sample(leverage, curvature, n_rows, rng)
            row_ids, scores, derivatives = row_ids[places], scores[places], derivatives[places]
            targets = targets.copy_rows(places)
            targets.weights[:] /= probabilities
        return Sample(self._copy(row_ids, request), targets, scores, derivatives)

    def _copy(self, row_ids: Array, request: CopyRequest) -> Rows:
        columns, _, shift, unit, dense, dtype = request
        if dense:
            return dense_rows(self.matrix.copy_dense(row_ids, columns, shift, unit, dtype))
        return self.matrix.copy_sparse(row_ids, columns, shift, unit, dtype)


class MemoryDataset(Block):
    """All of the data, in memory."""

    is_whole = True

    def __reduce__(self) -> Any:
        return type(self), (self.X, self.targets, self.loss, ThreadPool())

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape

    @property
    def is_sparse(self) -> bool:
        return self.matrix.is_sparse

    @cached_property
    def statistics(self) -> ColumnStatistics:
        return self.survey()[0]

    def row_budget(self, bytes_per_row: float) -> int:
        return self.shape[0]

    def sum_targets(self, function: Callable[[Targets], Any]) -> Array:
        return np.asarray(function(self.targets))

    def sum_blocks(self, function: Callable[[Block], Array]) -> Array:
        return function(self)

    def _copy_with(self, **attributes: Any) -> "MemoryDataset":
        other = object.__new__(type(self))
        vars(other).update(vars(self), **attributes)
        return other

    def with_targets(self, change: Callable[[Targets], Targets]) -> "MemoryDataset":
        other = self._copy_with()
        vars(other).pop("statistics", None)
        other._set_targets(change(self.targets))
        return other

    def gathered(self) -> "MemoryDataset":
        return self

    def with_values(self, change: Callable[[Targets], Targets]) -> "MemoryDataset":
        return self._copy_with(targets=change(self.targets))
