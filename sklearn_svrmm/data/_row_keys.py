"""An order of rows that depends only on their contents."""

import numpy as np
from scipy import sparse

from .._typing import Array, Matrix
from ..objective._targets import Targets
from ._layout import SMALL

_ROUNDING = 1e-13  # a range this far below the values is that of a constant


def _scrambled(bits: Array) -> Array:
    """SplitMix64's finaliser, which keeps 0 at 0."""
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return bits ^ bits >> np.uint64(31)


def _hashes(X: Matrix) -> Array:
    """A hash of each row of a float array or CSR matrix."""
    by_column = _scrambled(np.arange(1, X.shape[1] + 1, dtype=np.uint64)) | np.uint64(1)
    values = X.data if sparse.issparse(X) else X
    bits = _scrambled(np.add(values, 0.0, dtype=np.float64).view(np.uint64))  # without -0.0
    if not sparse.issparse(X):
        return np.asarray(_scrambled(bits * by_column).sum(axis=1))
    sums = np.append(np.uint64(0), _scrambled(bits * by_column[X.indices]).cumsum())
    return np.diff(sums[X.indptr])


@np.errstate(invalid="ignore")  # the first pass reports entries that are not finite
def row_marks(X: Matrix) -> Array:
    """A number for each row, in which every column counts, and which rounding hardly changes."""
    if sparse.issparse(X):
        spread = np.ravel(abs(X).sum(axis=0))
    else:
        lowest = X.min(axis=0).astype(np.float64)
        X, spread = X - lowest, X.max(axis=0) - lowest
        spread *= spread > _ROUNDING * np.abs(lowest)
    return np.asarray(X @ (np.cos(np.arange(X.shape[1])) / np.where(spread > 0, spread, np.inf)))


def merge_equal_rows(X: Matrix, y: Targets) -> Targets:
    """Each distinct row once, with its total weight, in an order that the columns' units keep."""
    keys = _hashes(X) + _hashes(y.values[:, None]) * np.uint64(3)
    if y.offsets is not None:
        keys += _hashes(y.offsets) * np.uint64(5)
    _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
    X = X[firsts]
    marks = row_marks(X.toarray() if sparse.issparse(X) and X.shape[0] * X.shape[1] <= SMALL else X)
    order = np.lexsort((marks, y.values[firsts]))
    return y.take(firsts[order])._replace(weights=np.bincount(kinds, y.weights)[order])
