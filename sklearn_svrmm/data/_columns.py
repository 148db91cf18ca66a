"""A copy of the data by columns, for coordinate descent."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpstrf

from .._typing import Array
from ._layout import SMALL, aligned, aligned_zeros
from ._memory import MemoryDataset
from .kernels._columns import STRIP, Columns, transpose_dense, transpose_sparse

_SPARSE_BELOW = 0.15  # the density at which following indices costs as much as reading zeros
_ENTRIES_AT_A_TIME = 1 << 18


class ColumnCopy(NamedTuple):
    """The columns ``(X - mean) * unit`` are ``columns - offsets``. A last column holds ones.

    Rows of weight 0 may pad the end.
    """

    columns: Columns
    offsets: Array
    targets: Array
    sample_weight: Array
    row_offsets: Array | None = None  # the known part of the scores, without those rows


def is_sparse_by_columns(data: MemoryDataset) -> bool:
    """Several scores per row need whole vectors, so those get a dense copy."""
    size = data.shape[0] * data.shape[1]
    is_thin = data.matrix.entries < _SPARSE_BELOW * size
    return data.is_sparse and size > SMALL and is_thin and data.loss.n_outputs == 1


def copy_columns(data: MemoryDataset, order: Array, mean: Array, unit: Array) -> ColumnCopy:
    """The columns in ``order``; ``mean`` and ``unit`` have one entry for each."""
    if is_sparse_by_columns(data):
        return _copy_sparse(data, order, mean, unit)
    n_rows = data.shape[0]
    targets, sample_weight = _padded(*data.targets[:2])
    values = aligned(np.empty, (len(order) + 1, len(targets)), np.float64)
    values[:, n_rows:] = 0
    if data.is_sparse:
        values[:, :n_rows] = data.matrix.copy_dense(
            data.matrix.all_rows, order, mean, unit, float
        ).T
    else:
        transpose_dense(data.matrix.rows.values, data.matrix.all_rows, order, mean, unit, values)
    values[-1, :n_rows] = 1
    return ColumnCopy(
        _as_columns(values), np.zeros(len(values)), targets, sample_weight, data.targets.offsets
    )


def _padded(targets: Array, sample_weight: Array) -> Array:
    per_row = np.zeros((2, -(-len(targets) // STRIP) * STRIP))
    per_row[0, : len(targets)], per_row[1, : len(targets)] = targets, sample_weight
    return per_row


def _as_columns(values: Array) -> Columns:
    starts = np.arange(0, values.size + 1, values.shape[1])
    return Columns(values.ravel(), np.empty(0, np.uint32), starts)


def _copy_sparse(data: MemoryDataset, order: Array, mean: Array, unit: Array) -> ColumnCopy:
    n_rows, lengths = data.shape[0], data.statistics.n_entries[order]
    targets, sample_weight = _padded(*data.targets[:2])
    is_full, length = lengths == n_rows, len(targets)
    starts = np.concatenate([[0], np.where(is_full, length, lengths), [length]]).cumsum()
    columns = Columns(np.zeros(starts[-1]), np.empty(starts[-1], np.uint32), starts)
    places = np.full(data.shape[1], len(order), np.uint32)
    places[order] = np.arange(len(order))
    shift = mean * is_full
    filling = columns._replace(starts=starts.copy())
    transpose_sparse(data.matrix.rows, data.matrix.all_rows, places, shift, unit, filling)
    columns.values[starts[-2] :][:n_rows] = 1
    for start in starts[np.flatnonzero(np.append(is_full, True))]:
        columns.indices[start : start + length] = np.arange(length)
    offsets = np.append((mean - shift) * unit, 0)
    return ColumnCopy(columns, offsets, targets, sample_weight, data.targets.offsets)


def compress_rows(
    data: MemoryDataset, order: Array, mean: Array, unit: Array, intercept: float
) -> ColumnCopy:
    """For the squared error: a row per column, with the same inner products as all the rows have.

    The intercept of centred columns is known, so it is taken off the targets and has no column.
    """
    size, matrix, errors = len(order), data.matrix, data.targets.values - intercept
    gram = np.zeros((size + 1, size + 1))
    stride = max(_ENTRIES_AT_A_TIME // (size + 1), size)
    for start in range(0, data.shape[0], stride):
        span = slice(start, start + stride)
        part = matrix.copy_dense(matrix.all_rows[span], order, mean, unit, np.float64)
        part[:, -1] = errors[span]
        part *= np.sqrt(data.targets.weights[span, None])
        gram += part.T @ part
    factor, pivots, rank, _ = dpstrf(gram, lower=True)
    root = np.empty((size + 1, max(rank, 1)))
    root[pivots - 1] = np.tril(factor)[:, : max(rank, 1)]
    targets, sample_weight = _padded(root[-1], np.ones(root.shape[1]))
    values = aligned_zeros((size + 1, len(targets)), np.float64)
    values[:-1, : root.shape[1]] = root[:-1]
    return ColumnCopy(_as_columns(values), np.zeros(size + 1), targets, sample_weight)
