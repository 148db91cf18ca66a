"""A dense or sparse matrix as the kernels see it, and the passes over its rows."""

from collections.abc import Iterable
from functools import cached_property, reduce
from operator import iadd
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from .._parallel import Spans, ThreadPool
from .._typing import Array, Matrix
from ..objective._losses import Loss
from ._dataset import Evaluation, Model
from ._layout import SMALL, aligned_zeros, lanes_for, padded_width
from .kernels import _copies, _statistics
from .kernels._gradient import RowState, gradient_pass
from .kernels._products import Rows, SparseRows, dense_rows

Self = TypeVar("Self", bound="RowMatrix")

_CHEAP_TO_COPY = 1 << 24  # bytes
_CACHED_ENTRIES = 1 << 16  # rows are read twice, so a pass takes this many entries at a time
_INDEXED_ENTRY, _ROW = 4, 40  # what these cost a pass, in entries that lie in a vector
_THIN, _LARGEST_TO_THIN = 0.05, 1 << 26  # density and entries; the copy stays far smaller than X
_NOTHING = np.empty(0)


def _sparse_if_thin(X: Matrix) -> Matrix:
    """A dense array of nearly all zeros as CSR, where passes over it would be mostly wasted."""
    if sparse.issparse(X) or not SMALL < X.size <= _LARGEST_TO_THIN:
        return X
    some_rows = X[:: len(X) // 16 + 1]
    if np.count_nonzero(some_rows != 0) > _THIN * some_rows.size:
        return X
    is_stored = X != 0
    if np.count_nonzero(is_stored) > _THIN * X.size:
        return X
    rows, columns = np.divmod(np.flatnonzero(is_stored).astype(np.int32), np.int32(X.shape[1]))
    pointers = rows.searchsorted(np.arange(len(X) + 1, dtype=np.int32)).astype(np.int32)
    return sparse.csr_array((X[rows, columns], columns, pointers), shape=X.shape)


def read_only(array: Array) -> Array:
    # Numba compiles once more for read-only arrays, so make them all alike.
    view = np.asarray(array).view()
    view.flags.writeable = False
    return view


def total(parts: Iterable[Any]) -> Any:
    return reduce(iadd, parts)


class RowMatrix:
    """A matrix that is read row by row, by a thread pool.

    It consists of ``all_rows`` of what is stored. Other ``row_ids`` are stored rows too.
    """

    def __init__(
        self,
        rows: Rows,
        shape: tuple[int, int],
        entries: int,
        pool: ThreadPool,
        row_ids: Array | None = None,
    ) -> None:
        self._writable, self.shape, self.entries, self.pool = rows, shape, entries, pool
        self.is_sparse = isinstance(rows, SparseRows)
        self.rows = rows._make(read_only(part) if part.ndim else part for part in rows)
        self.all_rows = np.arange(shape[0], dtype=np.uint32) if row_ids is None else row_ids
        self.cost = entries * (_INDEXED_ENTRY if self.is_sparse else 1) + _ROW * shape[0]

    @classmethod
    def wrap(cls: type[Self], X: Matrix, pool: ThreadPool, is_whole: bool = True) -> Self:
        """A view of a valid float array or CSR matrix. Only a small or thin one is copied."""
        X = _sparse_if_thin(X) if is_whole else X
        is_small = is_whole and X.shape[0] * X.shape[1] <= SMALL
        if sparse.issparse(X):
            indices = np.ascontiguousarray(X.indices)
            pointers = X.indptr.astype(np.uint64)
            entries = np.ascontiguousarray(X.data), indices.view(f"u{indices.itemsize}")
            matrix = cls(SparseRows(*entries, pointers[:-1], pointers[1:]), X.shape, X.nnz, pool)
            if not is_small:
                return matrix
            # The dense kernels serve small problems of every kind, so fewer are compiled.
            X = X.toarray().astype(np.float64, copy=False)
        elif is_small or X.nbytes <= _CHEAP_TO_COPY:
            X = np.ascontiguousarray(X, dtype=np.float64 if is_small else X.dtype)
        return cls(dense_rows(X), X.shape, X.size, pool)

    def take(self, row_ids: Array) -> "RowMatrix":
        """Some of the stored rows, without a copy."""
        rows, shape = self._writable, (len(row_ids), self.shape[1])
        lengths = rows.stops[row_ids] - rows.starts[row_ids] if self.is_sparse else None
        entries = shape[0] * shape[1] if lengths is None else int(lengths.sum())
        return RowMatrix(rows, shape, entries, self.pool, row_ids)

    def _over(self, row_ids: Array, task: Any, per_entry: float = 1) -> list[Any]:
        work = per_entry * self.cost * len(row_ids) / max(self.shape[0], 1)
        return self.pool.over_rows(len(row_ids), work, task)

    def gradient_pass(
        self,
        loss: Loss,
        targets: Array,
        sample_weight: Array,
        weights: Array | None,
        bias: Array,
        base: tuple[Array, Array] | None = None,
    ) -> Evaluation:
        """The loss and its gradient, less the tangent at ``base``: scores and derivatives."""
        (n_rows, n_columns), width = self.shape, len(bias)
        known = np.empty((0, width)) if weights is None else weights
        scores, derivatives = np.empty((n_rows, width)), np.empty((n_rows, width))
        block_rows = min(max(_CACHED_ENTRIES * n_rows // max(self.entries, 1) & -4, 4), 128)
        lanes = lanes_for(width)

        def task(spans: Spans) -> tuple[float, Array, Array]:
            value, intercept_gradient = 0.0, np.zeros(width)
            gradient = aligned_zeros((n_columns + 1, width), known.dtype)
            scratch = np.empty(block_rows * width, known.dtype), np.empty(block_rows)
            for span in spans:
                per_row = targets, sample_weight, *(base or [_NOTHING] * 2), scores, derivatives
                state = RowState(*(part[span].ravel() for part in per_row))
                value += gradient_pass(
                    self.rows, self.all_rows[span], lanes, loss.code, loss.variance_power, state,
                    known, bias, gradient, intercept_gradient, *scratch,
                )  # fmt: skip
            return value, gradient, intercept_gradient

        parts = self._over(self.all_rows, task, 1 + width / 4)
        value, gradient, intercept_gradient = map(total, zip(*parts, strict=True))
        with np.errstate(over="ignore"):  # in float32; the caller undoes a step that overshot
            gradient[-1] = intercept_gradient
        return Evaluation(value, gradient, scores, derivatives)

    def scores(self, model: Model) -> Array:
        """``X @ coef + intercept``."""
        (columns, coef, intercept), values = model, self.rows.values
        if self._small_copy is not None:
            return np.asarray(self._small_copy.take(columns, axis=0).T @ coef + intercept)
        size = len(intercept)
        out = np.empty((self.shape[0], padded_width(size)))
        if self.is_sparse:
            weights = np.zeros((self.shape[1], out.shape[1]))
            weights[columns, :size] = coef
            _statistics.scores(self.rows, self.all_rows, weights, out, lanes_for(out.shape[1]))
        else:
            stride = _CACHED_ENTRIES // (len(columns) + 1) + 1
            for start in range(0, len(out), stride):
                span = slice(start, start + stride)
                out[span, :size] = values[self.all_rows[span, None], columns] @ coef
        return out[:, :size] + intercept

    @cached_property
    def _small_copy(self) -> Array | None:
        """By columns, for the many models that a small fold scores."""
        is_small = not self.is_sparse and self.entries <= _CACHED_ENTRIES
        return self.rows.values[self.all_rows].T.copy() if is_small else None

    def survey(self, weights: Array) -> tuple[Array, Array, Array] | None:
        """Per column ``Σ w x``, ``Σ w x²`` and its entries; None if a row repeats a column."""
        if not self.is_sparse:
            return *self.moments(weights), np.full(self.shape[1], self.shape[0])

        def task(spans: Spans) -> Array | None:
            fields = np.zeros((self.shape[1], 4))
            for span in spans:
                fields[:, 3] = -1
                row_ids = self.all_rows[span]
                if _statistics.survey_sparse(self.rows, row_ids, weights[span], fields.ravel()):
                    return None
            return fields

        parts = self._over(self.all_rows, task)
        if any(part is None for part in parts):
            return None
        fields = total(parts)
        return fields[:, 0].copy(), fields[:, 1].copy(), fields[:, 2].astype(np.int64)

    def moments(self, weights: Array) -> tuple[Array, Array]:
        """Per column, ``Σ w x`` and ``Σ w x²``."""
        add = _statistics.moments_sparse if self.is_sparse else _statistics.moments_dense

        def task(spans: Spans) -> Array:
            out = np.zeros((2, self.shape[1]))
            for span in spans:
                add(self.rows, self.all_rows[span], weights[span], out[0], out[1])
            return out

        sums, squares = total(self._over(self.all_rows, task))
        return sums, squares

    def squared_distances(self, centre: Array, metric: Array) -> Array:
        """Per row, ``Σ_j metric_j (x_j - centre_j)²``."""
        add = _statistics.row_sums_sparse if self.is_sparse else _statistics.row_sums_dense
        out, linear = np.empty(self.shape[0]), -2 * metric * centre

        def task(spans: Spans) -> None:
            for span in spans:
                add(self.rows, self.all_rows[span], linear, metric, out[span])

        self._over(self.all_rows, task)
        out += (metric * centre) @ centre
        return np.maximum(out, 0, out=out)

    def copy_dense(
        self, row_ids: Array, columns: Array, shift: Array, unit: Array, dtype: Any
    ) -> Array:
        """``(X[row_ids][:, columns] - shift) * unit``, and a last column of zeros."""
        out = np.zeros((len(row_ids), len(columns) + 1), dtype)
        if self.is_sparse:
            # Entries that are not stored need the shift too. It must precede any rounding.
            stride = max(1, SMALL // max(len(columns), self.entries // self.shape[0], 1))
            for start in range(0, len(row_ids), stride):
                some, ones = row_ids[start : start + stride], np.ones(len(columns))
                part = np.zeros((len(some), len(columns)))
                _copies.densify(self.copy_sparse(some, columns, 0 * ones, ones, np.float64), part)
                out[start : start + stride, :-1] = (part - shift) * unit
            return out
        columns = columns.astype(np.uint64)

        def task(spans: Spans) -> None:
            for span in spans:
                _copies.copy_dense(self.rows, row_ids[span], columns, shift, unit, out[span])

        self._over(row_ids, task)
        return out

    def copy_sparse(
        self, row_ids: Array, columns: Array, shift: Array, unit: Array, dtype: Any
    ) -> Rows:
        """``(x - shift) * unit`` for the stored entries, with gaps between the threads' parts."""
        scaling = np.zeros((len(columns) + 1, 2))
        scaling[:-1, 0], scaling[:-1, 1] = shift, unit
        places = np.full(self.shape[1], len(columns), np.uint32)
        places[columns] = np.arange(len(columns))
        room = np.zeros(len(row_ids) + 1, np.uint64)
        np.cumsum(self.rows.stops[row_ids] - self.rows.starts[row_ids], out=room[1:])
        values = np.empty(room[-1], dtype)
        indices = np.empty(room[-1], np.uint16 if len(columns) < 1 << 16 else np.uint32)
        starts, stops = np.empty((2, len(row_ids)), np.uint64)

        def task(spans: Spans) -> None:
            at = -1
            for span in spans:
                at = int(room[span.start]) if at < 0 else int(stops[span.start - 1])
                out = SparseRows(values, indices, starts[span], stops[span])
                _copies.copy_sparse(self.rows, row_ids[span], places, scaling, out, at)

        self._over(row_ids, task)
        return SparseRows(values, indices, starts, stops)
