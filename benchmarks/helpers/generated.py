"""Generated data and small measures, shared by the benchmarks."""

import tracemalloc

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from sklearn_svrmm import SparseBinaryClassifier, SparseMulticlassLogistic


def linear_for(y, *args, **settings):
    Linear = SparseBinaryClassifier if len(np.unique(y)) == 2 else SparseMulticlassLogistic
    return Linear(*args, **{"random_state": 0} | settings)


def lam_max(X, y):
    """The least L1 (or group L1) weight that selects nothing, without an intercept."""
    n_classes = y.max() + 1
    errors = y[:, None] - 0.5 if n_classes == 2 else np.eye(n_classes)[y] - 1 / n_classes
    return float(np.linalg.norm(X.T @ errors, axis=1).max() / len(y))


def correlated_table(n_rows, n_columns, n_true, correlation=0.9, seed=0, dtype=np.float64):
    """Standardised columns whose correlation decays with distance; also the true support."""
    rng = np.random.default_rng(seed)
    X = np.empty((n_rows, n_columns), dtype)
    for start in range(0, n_rows, 2000):
        part = rng.standard_normal((n_columns, min(2000, n_rows - start)), dtype)
        for j in range(1, n_columns):
            part[j] = correlation * part[j - 1] + (1 - correlation**2) ** 0.5 * part[j]
        X[start : start + 2000] = part.T
    true = np.linspace(0, n_columns - 1, n_true).astype(int)
    weights = np.where(np.arange(n_true) % 2, -1.0, 1.0) * np.linspace(0.7, 1.3, n_true)
    return X, (X[:, true] @ weights + rng.logistic(size=n_rows) > 0).astype(int), true


def sparse_text(n_rows, n_columns, per_row, seed=0):
    """Unit rows of words whose frequencies follow Zipf's law; 200 of the common ones matter."""
    rng = np.random.default_rng(seed)
    weights = np.zeros(n_columns)
    weights[rng.choice(5000, 200, replace=False)] = 25 * rng.standard_normal(200)
    indices = np.empty((n_rows, per_row), np.int32)
    for start in range(0, n_rows, 50_000):
        part = indices[start : start + 50_000]
        part[:] = np.sort((n_columns - per_row) ** rng.random(part.shape, np.float32), axis=1) - 1
        part += np.arange(per_row, dtype=np.int32)  # makes a row's columns distinct
    values = np.full(indices.size, per_row**-0.5)
    pointers = np.arange(n_rows + 1, dtype=np.int32) * per_row
    X = sparse.csr_matrix((values, indices.ravel(), pointers), shape=(n_rows, n_columns))
    scores = X @ weights
    return X, (scores - np.median(scores) + rng.logistic(size=n_rows) > 0).astype(int)


def planted_target(X, n_true, seed=0):
    """A target that ``n_true`` random columns explain four fifths of; also those columns."""
    rng = np.random.default_rng(seed)
    true = np.sort(rng.choice(np.flatnonzero(np.ptp(X, axis=0)), n_true, replace=False))
    weights = rng.choice([-1, 1], n_true) * np.linspace(0.7, 1.3, n_true)
    signal = X[:, true] @ (weights / X[:, true].std(axis=0))
    return signal + 0.5 * signal.std() * rng.standard_normal(len(X)), true


def support_f1(selected, true):
    return 2 * len(np.intersect1d(selected, true)) / (len(selected) + len(true))


def peak_bytes(function):
    """The most that NumPy and Python hold at once during the call, beyond what they held."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def draw_amounts(rng, means, power, zeros=0.5, exposure=1.0):
    """Return Tweedie amounts per unit of exposure, of which about the share ``zeros`` is 0.

    At the power 2 none is: they are Gamma's, with a variance of half the squared mean.
    """
    if power == 2:
        return rng.gamma(2 * exposure, means / (2 * exposure))
    relative = exposure * (means / np.mean(means)) ** (2 - power)
    level = brentq(lambda level: np.exp(-np.exp(level) * relative).mean() - zeros, -30, 30)
    rates, shape = np.exp(level) * relative, (2 - power) / (power - 1)
    return rng.gamma(shape * rng.poisson(rates), means / (rates * shape))
