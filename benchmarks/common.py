"""Timing, tables and generated data, shared by the benchmarks."""

import argparse
import platform
import time
from importlib import metadata
from pathlib import Path

import joblib
import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from sklearn_svrmm import SparseBinaryClassifier, SparseMulticlassLogistic


def parser(description):
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("--out", type=Path, default=Path("results"), help="output folder")
    return arguments


def timed(function):
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def interleaved(functions, repeats=5):
    """Each function's median time, warm. Taking turns spreads a busy spell over all of them."""
    for function in functions:
        function()
    return np.median([[timed(function)[0] for function in functions] for _ in range(repeats)], 0)


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def is_installed(distribution):
    try:
        return bool(metadata.version(distribution))
    except metadata.PackageNotFoundError:
        return False


class Report:
    """Prints Markdown as it comes, and keeps it in ``NAME.md``."""

    def __init__(self, folder, name):
        folder.mkdir(parents=True, exist_ok=True)
        self.path = folder / f"{name}.md"
        self.path.write_text("")
        names = ["scikit-learn", "numpy", "numba", "skglm", "cyanure", "abess", "dask", "dask-glm"]
        versions = [f"{name} {metadata.version(name)}" for name in names if is_installed(name)]
        self.say(f"{joblib.cpu_count()} cores, {platform.machine()}; {', '.join(versions)}")

    def say(self, text):
        self._write(f"\n{text}")

    def table(self, *header):
        self._write("")
        self.row(*header)
        self.row(*["---"] * len(header))

    def row(self, *cells):
        self._write("| " + " | ".join(map(str, cells)) + " |")

    def save(self, figure, suffix=""):
        figure.savefig(self.path.with_name(f"{self.path.stem}{suffix}.png"), dpi=90)

    def _write(self, line):
        print(line, flush=True)
        with self.path.open("a", encoding="utf-8") as file:
            file.write(line + "\n")


def subplots(*shape, **options):
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained", figsize=options.pop("figsize"))
    return figure, figure.subplots(*shape, **options)


def linear_for(y, *args, **settings):
    Linear = SparseBinaryClassifier if len(np.unique(y)) == 2 else SparseMulticlassLogistic
    return Linear(*args, **{"random_state": 0} | settings)


def logistic_loss(X, y, W):
    """The mean log-loss; ``W`` has a row per feature, and ``y`` holds class indices."""
    scores = X @ W
    if W.shape[1] == 1:
        return np.logaddexp(0, (1 - 2 * y) * scores[:, 0]).mean()
    return np.mean(logsumexp(scores, axis=1) - scores[np.arange(len(y)), y])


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
