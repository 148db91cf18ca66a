"""Measures of each column that bear on its chance of being selected as noise."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._typing import Array, Matrix
from ...inputs._lazy import is_dask
from ...inputs._matrices import check_features

_ENTRIES_AT_A_TIME = 1 << 20
_ROUNDING = 1e-10  # a deviation this far below the mean is an error of the sums
_N_PROBES, _N_PASSES = 8, 4  # 32 probes estimate redundancy to 25%; 8 at a time bound the memory
_DIGITS = 5  # in which copies agree


class Profile(NamedTuple):
    """Each of shape (n_features,). A constant column has a spread of 0."""

    spread: Array  # the standard deviation
    breadth: Array  # (mean deviation / spread)²: 0.64 if normal, 4 r if a rare share r is nonzero
    redundancy: Array  # the sum of the squared correlations with all columns
    is_copy: Array  # of an earlier column, up to its scale


def _on_block(function: Callable[..., Array], block: Any, weights: Array) -> Array:
    return function(check_features(None, block, reset=False), weights)


def _sum_over_rows(function: Callable[..., Array], X: Any, weights: Array) -> Array:
    """Of ``function(block, its weights)``. Of a Dask array, only the sums reach the client."""
    if is_dask(X):
        import dask

        task = dask.delayed(partial(_on_block, function))
        parts = np.split(weights, np.cumsum(X.chunks[0])[:-1])
        return np.asarray(dask.delayed(sum)(list(map(task, X.to_delayed()[:, 0], parts))).compute())
    step = len(weights) if sparse.issparse(X) else _ENTRIES_AT_A_TIME // X.shape[1] + 1
    spans = (slice(start, start + step) for start in range(0, len(weights), step))
    return np.asarray(sum(_on_block(function, X[span], weights[span]) for span in spans))


def _sums(X: Matrix, weights: Array) -> Array:
    return X.T @ weights


def _deviations(mean: Array, X: Matrix, weights: Array) -> Array:
    """The sums of the absolute and of the squared deviations."""
    if not sparse.issparse(X):
        gaps = np.abs(X - mean)
        return np.array([weights @ gaps, weights @ gaps**2])
    X = X.tocoo(copy=True)
    X.sum_duplicates()
    total = partial(np.bincount, X.col, minlength=len(mean))
    gaps, stored = np.abs(X.data - mean[X.col]), weights[X.row]
    zeros = np.maximum(weights.sum() - total(stored), 0)
    return np.array([total(stored * gaps**k) + zeros * np.abs(mean) ** k for k in (1, 2)])


def _covariances_times(probes: Array, mean: Array, X: Matrix, weights: Array) -> Array:
    scores = weights[:, None] * (X @ probes - mean @ probes)
    return X.T @ scores - np.outer(mean, scores.sum(axis=0))


def profile_columns(X: Any, weights: Array, centre: bool) -> Profile:
    """``X`` is from ``as_table``. Raises ValueError unless it holds finite numbers."""
    total = partial(_sum_over_rows, X=X, weights=weights / weights.sum())
    mean = total(_sums)
    if not np.isfinite(mean).all():
        raise ValueError("X is not finite.")
    mean *= centre
    deviation, variance = total(partial(_deviations, mean))
    spread = np.sqrt(variance) * (deviation > _ROUNDING * np.abs(mean))
    unit = 1 / np.where(spread > 0, spread, np.inf)

    # The correlation matrix is too large to form, but its products with random vectors are not.
    rng, squares = np.random.default_rng(0), np.zeros(len(mean))
    for _ in range(_N_PASSES):
        probes = unit[:, None] * rng.normal(size=(len(mean), _N_PROBES))
        products = unit[:, None] * total(partial(_covariances_times, probes, mean))
        squares += np.mean(products**2, axis=1)
    is_copy = np.ones(len(mean), dtype=bool)
    is_copy[np.unique(np.abs(products).round(_DIGITS), axis=0, return_index=True)[1]] = False
    return Profile(spread, (deviation * unit) ** 2, squares / _N_PASSES, is_copy)
