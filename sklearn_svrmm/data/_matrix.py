"""A dense or sparse matrix as the kernels see it, and the passes over its rows."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property, partial, reduce
from itertools import pairwise
from operator import iadd
from typing import Any

import numpy as np
from scipy import sparse

from .._jit._intrinsics import WIDEST
from .._parallel import Spans, ThreadPool
from .._typing import Array, Matrix
from ..objective._losses import Loss
from ._dataset import Evaluation
from .kernels import _copies, _statistics
from .kernels._gradient import RowState, gradient_pass
from .kernels._products import DenseRows, Lanes, Rows, SparseRows, dense_rows

SMALL = 1 << 17  # entries; up to here a matrix is kept dense, in float64 and row by row
_CHEAP_TO_COPY = 1 << 24  # bytes
_CACHED_ENTRIES = 1 << 16  # rows are read twice, so a pass takes this many entries at a time
_INDEXED_ENTRY, _ROW = 4, 40  # what these cost a pass, in entries that lie in a vector
_THIN, _LARGEST_TO_THIN = 0.05, 1 << 26  # density and entries; the copy stays far smaller than X
_NOTHING = np.empty(0)


def padded_width(n_outputs: int) -> int:
    """The number of score columns, rounded up to whole vectors."""
    unit = WIDEST if n_outputs > WIDEST else min(1 << (n_outputs - 1).bit_length(), 8)
    return -(-n_outputs // unit) * unit


def lanes_for(width: int) -> Lanes:
    return (0,) * min(width, WIDEST)


def aligned(allocate: Callable[..., Array], shape: tuple[int, ...], dtype: Any) -> Array:
    """An array that starts on a cache line, so that fewer vectors straddle two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < 1024:
        return allocate(shape, dtype)
    memory = allocate(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


aligned_zeros = partial(aligned, np.zeros)


def sparse_if_thin(X: Matrix) -> Matrix:
    """A dense array of nearly all zeros as CSR, where passes over it would be mostly wasted."""
    if sparse.issparse(X) or not SMALL < X.size <= _LARGEST_TO_THIN:
        return X
    some_rows = X[:: len(X) // 16 + 1]
    if np.count_nonzero(some_rows) > _THIN * some_rows.size:
        return X
    is_stored = X != 0
    if np.count_nonzero(is_stored) > _THIN * X.size:
        return X
    rows, columns = np.divmod(np.flatnonzero(is_stored).astype(np.int32), np.int32(X.shape[1]))
    pointers = rows.searchsorted(np.arange(len(X) + 1, dtype=np.int32)).astype(np.int32)
    return sparse.csr_array((X[rows, columns], columns, pointers), shape=X.shape)


def _read_only(array: Array) -> Array:
    # Numba compiles once more for read-only arrays, so make them all alike.
    view = np.asarray(array).view()
    view.flags.writeable = False
    return view


def _total(parts: Iterable[Any]) -> Any:
    return reduce(iadd, parts)


class RowMatrix:
    """A matrix that is read row by row, by a thread pool."""

    def __init__(self, rows: Rows, shape: tuple[int, int], entries: int, pool: ThreadPool) -> None:
        self._writable, self.shape, self.entries, self.pool = rows, shape, entries, pool
        self.is_sparse = isinstance(rows, SparseRows)
        self.rows = rows._make(_read_only(part) if part.ndim else part for part in rows)
        self.all_rows = np.arange(shape[0], dtype=np.uint32)
        self.cost = entries * (_INDEXED_ENTRY if self.is_sparse else 1) + _ROW * shape[0]

    @classmethod
    def wrap(cls, X: Matrix, pool: ThreadPool, is_whole: bool = True) -> "RowMatrix":
        """A view of a valid float array or CSR matrix. Only a small or thin one is copied."""
        X = sparse_if_thin(X) if is_whole else X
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

    def head(self, n_rows: int) -> "RowMatrix":
        entries = self.entries * n_rows // max(self.shape[0], 1)
        return RowMatrix(self._writable, (n_rows, self.shape[1]), entries, self.pool)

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
            total, intercept_gradient = 0.0, np.zeros(width)
            gradient = aligned_zeros((n_columns + 1, width), known.dtype)
            scratch = np.empty(block_rows * width, known.dtype), np.empty(block_rows)
            for span in spans:
                per_row = targets, sample_weight, *(base or [_NOTHING] * 2), scores, derivatives
                state = RowState(*(part[span].ravel() for part in per_row))
                total += gradient_pass(
                    self.rows, self.all_rows[span], lanes, loss.code, state, known, bias,
                    gradient, intercept_gradient, *scratch,
                )  # fmt: skip
            return total, gradient, intercept_gradient

        parts = self._over(self.all_rows, task, 1 + width / 4)
        total, gradient, intercept_gradient = map(_total, zip(*parts, strict=True))
        gradient[-1] = intercept_gradient
        return Evaluation(total, gradient, scores, derivatives)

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
        fields = _total(parts)
        return fields[:, 0].copy(), fields[:, 1].copy(), fields[:, 2].astype(np.int64)

    def moments(self, weights: Array) -> tuple[Array, Array]:
        """Per column, ``Σ w x`` and ``Σ w x²``."""
        add = _statistics.moments_sparse if self.is_sparse else _statistics.moments_dense

        def task(spans: Spans) -> Array:
            out = np.zeros((2, self.shape[1]))
            for span in spans:
                add(self.rows, self.all_rows[span], weights[span], out[0], out[1])
            return out

        sums, squares = _total(self._over(self.all_rows, task))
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

    def normal_product(self, row_ids: Array, weights: Array, centre: Array, vector: Array) -> Array:
        """``A' (weights * (A @ vector))`` for ``A = X[row_ids] - centre``."""
        column, shift, derivatives = vector[:, None], centre @ vector, np.empty(len(row_ids))

        def task(spans: Spans) -> Array:
            out = np.zeros((len(vector), 1))
            for span in spans:
                some = self.rows, row_ids[span], weights[span]
                _statistics.normal_product(*some, column, shift, derivatives[span], out)
            return out

        return _total(self._over(row_ids, task, 2))[:, 0] - centre * derivatives.sum()

    @cached_property
    def gram_cost(self) -> float:
        """The time for the Gram matrix of all rows, in the units of ``cost``."""
        n_rows, n_columns = self.shape
        if not self.is_sparse:
            return n_rows * n_columns * (12 + n_columns / 10)
        lengths = (self.rows.stops - self.rows.starts).astype(np.float64)
        return float(1.5 * lengths @ lengths + 3 * self.cost)

    def gram(
        self, row_ids: Array, weights: Array, columns: Array, centre: Array | None = None
    ) -> Array:
        """``Σ_k weights_k x x'`` over the rows ``x`` of ``row_ids``, for some columns.

        A sparse matrix cannot be centred beforehand, so it may be given the columns' ``centre``.
        """
        n_columns, values = self.shape[1], self.rows.values
        if not self.is_sparse and self.entries <= SMALL:
            some = values.take(columns, axis=1).take(row_ids, axis=0)
            return (some.T * weights) @ some

        def sparse_task(spans: Spans) -> Array:
            mass, sums, half = 0.0, np.zeros(n_columns), np.zeros((n_columns, n_columns))
            for span in spans:
                mass += weights[span].sum()
                _statistics.half_gram_sparse(self.rows, row_ids[span], weights[span], sums, half)
            half.flat[:: n_columns + 1] /= 2
            half = half.take(columns, axis=0).take(columns, axis=1)
            if centre is not None:
                half += np.outer(centre, 0.5 * mass * centre - sums[columns])
            return half + half.T

        def dense_task(spans: Spans) -> Array:
            out, stride = np.zeros((len(columns),) * 2), max(SMALL // n_columns, n_columns)
            for span in spans:
                for start in range(span.start, span.stop, stride):
                    some = slice(start, min(start + stride, span.stop))
                    roots = np.sqrt(np.abs(weights[some]))[:, None]
                    rows = values.take(row_ids[some], axis=0).take(columns, axis=1) * roots
                    negative = rows[weights[some] < 0]
                    out += rows.T @ rows
                    if len(negative):
                        out -= 2 * (negative.T @ negative)
            return out

        task = sparse_task if self.is_sparse else dense_task
        return _total(self._over(row_ids, task, self.gram_cost / self.cost))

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

    def shards(self, cuts: Array) -> list[Rows]:
        """The columns between each two ``cuts``. Reorders the entries within a sparse row."""
        if not self.is_sparse:
            return [DenseRows(self.rows.values, first, last) for first, last in pairwise(cuts)]
        values, indices, starts, stops = self._writable
        bounds = [starts]
        for column in cuts[1:-1]:
            splits = np.empty_like(starts)

            def task(spans: Spans, column: int = int(column), splits: Array = splits) -> None:
                for span in spans:
                    rest = SparseRows(values, indices, bounds[-1][span], stops[span])
                    _copies.split_rows(rest, column, splits[span])

            self._over(self.all_rows, task)
            bounds.append(splits)
        ranges = pairwise(map(_read_only, [*bounds, stops]))
        return [self.rows._replace(starts=first, stops=last) for first, last in ranges]
