"""The columns' means and variances."""

import numpy as np
from scipy import sparse

from .._typing import Array, Matrix
from ._dataset import ColumnStatistics
from ._matrix import RowMatrix

LARGEST_VALUE = 1e100  # squares, and sums of them, stay finite
_CANCELLATION = 1e-6  # a variance this far below the mean square has lost too many digits
_ENTRIES_AT_A_TIME = 1 << 20


class Gap(ValueError):
    """An entry is NaN. The argument is its column, whose name only the estimator knows."""


def check_entries(X: Matrix) -> None:
    """Raise if an entry is not finite, or too large."""
    values = X.data if sparse.issparse(X) else X
    largest = max(-values.min(initial=0), values.max(initial=0))
    if np.isnan(largest):
        is_gap = np.isnan(values)
        raise Gap(int(X.indices[is_gap].min() if sparse.issparse(X) else is_gap.any(0).argmax()))
    if np.isinf(largest):
        raise ValueError("Input X contains infinity.")
    if float(largest) > LARGEST_VALUE:
        raise ValueError(
            f"Input X contains a value too large: {largest:.3g}, where the limit is about "
            f"{LARGEST_VALUE:.0e}. Scale the features first."
        )


def column_statistics(
    X: Matrix, matrix: RowMatrix, sample_weight: Array
) -> ColumnStatistics | None:
    """Of the rows of ``X`` that ``matrix`` has. None if a sparse row holds a column twice."""
    weights = sample_weight / (sample_weight.sum() or 1)
    if (sums := matrix.survey(weights)) is None:
        return None
    mean, squares, n_entries = sums
    if not squares.max(initial=0) <= LARGEST_VALUE**2:
        check_entries(X)
    variance = squares - mean * mean
    # Those two cancel in a nearly constant column, so measure it again from its mean.
    flat = np.flatnonzero(variance < _CANCELLATION * squares)
    if len(flat):
        drift, spread = np.zeros((2, len(flat)))
        stride, ones = max(1, _ENTRIES_AT_A_TIME // len(flat)), np.ones(len(flat))
        for start in range(0, len(weights), stride):
            span = slice(start, start + stride)
            rest = matrix.copy_dense(matrix.all_rows[span], flat, mean[flat], ones, np.float64)
            drift += weights[span] @ rest[:, :-1]
            spread += weights[span] @ rest[:, :-1] ** 2
        mean[flat] += drift
        variance[flat] = np.maximum(spread - drift * drift, 0)
    return ColumnStatistics(mean, variance, n_entries)


def pooled(a: ColumnStatistics, b: ColumnStatistics, weight: float) -> ColumnStatistics:
    """The statistics of two blocks together, of which ``b`` has the fraction ``weight``."""
    gap = b.mean - a.mean
    variance = (1 - weight) * (a.variance + weight * gap**2) + weight * b.variance
    return ColumnStatistics(a.mean + weight * gap, variance, a.n_entries + b.n_entries)
