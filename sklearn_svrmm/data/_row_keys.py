"""An order of rows that depends only on their contents."""

import numpy as np
from scipy import sparse

from .._typing import Array, Matrix
from ..objective._targets import Targets
from ._dataset import ColumnStatistics

_ROUNDING = 1e-20  # a variance this far below the mean's square is that of a constant


def _scrambled(bits: Array) -> Array:
    """SplitMix64's finaliser, which keeps 0 at 0."""
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return bits ^ bits >> np.uint64(31)


def row_keys(X: Matrix) -> Array:
    """A hash of each row of a float array or CSR matrix."""
    by_column = _scrambled(np.arange(1, X.shape[1] + 1, dtype=np.uint64)) | np.uint64(1)
    values = X.data if sparse.issparse(X) else X
    bits = _scrambled(np.add(values, 0.0, dtype=np.float64).view(np.uint64))  # without -0.0
    if not sparse.issparse(X):
        return np.asarray(_scrambled(bits * by_column).sum(axis=1))
    sums = np.append(np.uint64(0), _scrambled(bits * by_column[X.indices]).cumsum())
    return np.diff(sums[X.indptr])


def merge_equal_rows(X: Matrix, statistics: ColumnStatistics, y: Targets) -> Targets:
    """Each distinct row once, with its total weight, in an order that units and shifts keep."""
    keys = row_keys(X) + row_keys(y.values[:, None]) * np.uint64(3)
    _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
    mean, variance, _ = statistics
    spread = np.where(variance > _ROUNDING * mean**2, np.sqrt(variance), np.inf)
    order = np.lexsort((X[firsts] @ (np.cos(np.arange(len(mean))) / spread), y.values[firsts]))
    return y.take(firsts[order])._replace(weights=np.bincount(kinds, y.weights)[order])
