"""Fits on a local Dask cluster: against memory, against dask-glm, and beyond the workers' RAM."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import product

import dask
import dask.array as da
import numpy as np
import psutil
from distributed import Client, LocalCluster, get_client, get_worker, wait
from sklearn.base import clone

from sklearn_svrmm import SparseBinaryClassifier, SparseClassifierCV

from .helpers.models import Linear, log_losses
from .helpers.report import is_installed, parser, run
from .helpers.timing import interleaved, timed

WORKER_BYTES = 10**9
BLOCK_ROWS = 100_000
N_COLUMNS = 50
LAM = 1e-3
N_REPEATS = 3
DASK_GLM_ITERATIONS = [2, 3, 4, 6, 8, 11, 15, 20, 28, 40]
DASK_GLM_CAP = 6  # seconds


def block(index):
    """Standardised columns, each correlated with the next; ten of them matter."""
    rng = np.random.default_rng(index)
    noise = rng.random((BLOCK_ROWS, N_COLUMNS + 1))
    X = noise[:, 1:] + noise[:, :-1]
    X -= 1
    X *= 6**0.5
    return X, (X[:, ::5] @ np.linspace(-1.3, 1.4, 10) + rng.logistic(size=len(X)) > 0).astype(int)


def counted_block(index):
    worker = get_worker()
    worker.n_blocks_made = getattr(worker, "n_blocks_made", 0) + 1
    return block(index)


def n_blocks_made():
    counts = get_client().run(lambda dask_worker: getattr(dask_worker, "n_blocks_made", 0))
    return sum(counts.values())


def generated(n_rows, make=block):
    """Lazy ``X`` and ``y``; every pass over them generates them again."""
    pairs = [dask.delayed(make)(index) for index in range(n_rows // BLOCK_ROWS)]
    X = [da.from_delayed(pair[0], (BLOCK_ROWS, N_COLUMNS), float) for pair in pairs]
    y = [da.from_delayed(pair[1], (BLOCK_ROWS,), int) for pair in pairs]
    return da.concatenate(X), da.concatenate(y)


@contextmanager
def two_workers(memory_limit):
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, memory_limit=memory_limit, host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    )  # fmt: skip
    with cluster, Client(cluster):
        yield


@two_workers(None)
def on_data_that_fits(report, options):
    lazy = dask.persist(*generated(2_000_000))
    wait(lazy)
    X, y = dask.compute(*generated(2_000_000), scheduler="synchronous")
    convex = SparseBinaryClassifier(LAM, penalty="l1", loss="logistic", l2=0, fit_intercept=False)
    report.say("2,000,000 × 50, held by the workers. The fit in memory has two threads.")
    report.table(
        "problem", "in memory (s)", "Dask (s)", "ratio", "relative difference in objective"
    )
    for label, model in ("nonconvex default", SparseBinaryClassifier()), ("L1", convex):
        local, remote = (
            clone(model).set_params(n_jobs=2, random_state=0),
            model.set_params(random_state=0),
        )
        here, there = interleaved([partial(local.fit, X, y), partial(remote.fit, *lazy)], N_REPEATS)
        gap = remote.objective_ / local.objective_ - 1
        report.row(label, f"{here:.2f}", f"{there:.2f}", f"{there / here:.1f}", f"{gap:.0e}")

    local, remote = SparseClassifierCV(n_jobs=2), SparseClassifierCV()
    here_cv, there_cv = interleaved([partial(local.fit, X, y), partial(remote.fit, *lazy)], 1)
    X_test, y_test = block(10**6)
    own, other = (log_losses(Linear.of(m).scores(X_test), y_test).mean() for m in (remote, local))
    cells = (
        f"{here_cv:.2f}",
        f"{there_cv:.2f}",
        f"{there_cv / here_cv:.1f}",
        f"{own / other - 1:.0e}",
    )
    report.row("the one call, by held-out loss", *cells)
    report.say(
        f"On 2,000,000 × 50, an L1 fit takes **{there / here:.1f}** times as long as in memory, "
        f"and the one call {there_cv / here_cv:.1f} times."
    )

    if not is_installed("dask-glm"):
        report.say("dask-glm: skipped, as it is not installed.")
        return
    from dask_glm import algorithms

    report.say(
        "The same L1 problem, at the fewest iterations that come within 1e-4 of our objective. "
        f"Both sides are warm, and get the median of {N_REPEATS} runs."
    )
    report.table("dask-glm's solver", "iterations", "seconds", "relative gap", "our speed-up")
    targets = lazy[1].astype(float).persist()
    for name in "proximal_grad", "admm":
        solve = partial(
            getattr(algorithms, name), lazy[0], targets, regularizer="l1", lamduh=LAM * len(y)
        )
        solve(max_iter=1)  # compiles
        for n_iterations in DASK_GLM_ITERATIONS:
            fit = partial(solve, max_iter=n_iterations)
            seconds, w = timed(fit)
            objective = log_losses(X @ w[:, None], y).mean() + LAM * np.abs(w).sum()
            gap = objective / convex.objective_ - 1
            if gap < 1e-4 or seconds > DASK_GLM_CAP:
                break
        if gap < 1e-4:
            seconds = np.median([seconds, *(timed(fit)[0] for _ in range(N_REPEATS - 1))])
        bound = "" if gap < 1e-4 else ">"
        cells = f"{bound}{seconds:.1f}", f"{gap:.0e}", f"{bound}{seconds / there:.1f}"
        report.row(name, n_iterations, *cells)


@two_workers(WORKER_BYTES)
def beyond_memory(report, options):
    report.say(
        f"Generated on the fly; the workers may hold {2 * WORKER_BYTES / 1e9:.0f} GB in all."
    )
    report.table(
        "fit", "rows", "X (GB)", "seconds", "passes over X", "client's peak (MB)", "features"
    )
    models = {
        "single": SparseBinaryClassifier(1e-4, random_state=0),
        "one call": SparseClassifierCV(),
    }
    for model in models.values():
        model.fit(*generated(500_000))  # compiles
    for (label, model), n_rows in product(models.items(), [1_100_000, 11_000_000]):
        X, y = generated(n_rows, counted_block)
        n_before = n_blocks_made()
        with ThreadPoolExecutor(1) as pool:
            fit = pool.submit(timed, partial(model.fit, X, y))
            peak = 0
            while not fit.done():
                peak = max(peak, psutil.Process().memory_info().rss)
                time.sleep(0.02)
        seconds, _ = fit.result()
        passes = (n_blocks_made() - n_before) // X.numblocks[0]
        cells = f"{X.nbytes / 1e9:.1f}", f"{seconds:.1f}", passes, f"{peak / 1e6:.0f}"
        report.row(label, f"{n_rows:,}", *cells, model.get_support().sum())
    report.say(
        f"With {cells[0]} GB on workers that hold {2 * WORKER_BYTES / 1e9:.0f} GB, the one call "
        f"makes **{passes}** passes, and the client peaks at {cells[-1]} MB."
    )


PARTS = [beyond_memory, on_data_that_fits]

if __name__ == "__main__":
    run("cluster", PARTS, parser(__doc__, PARTS))
