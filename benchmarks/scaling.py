"""The package against itself: precision, threads, growth with the data, and latency."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
from scipy import sparse
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression

from sklearn_svrmm import SparseBinaryClassifier

from .helpers.datasets import load
from .helpers.generated import correlated_table, linear_for, peak_bytes, sparse_text
from .helpers.report import parser, run
from .helpers.timing import interleaved, median_time, timed

FIRST_FIT = """
import time
from sklearn.datasets import load_breast_cancer, load_digits, make_classification
from sklearn_svrmm import {estimator}
X, y = {data}
start = time.perf_counter()
{estimator}().fit(X, y)
print(time.perf_counter() - start)
"""
FIRST_DATA = {
    "200 × 20": "make_classification(200, 20, random_state=0)",
    "breast cancer": "load_breast_cancer(return_X_y=True)",
    "digits": "load_digits(return_X_y=True)",
}


def run_python(code, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)


def hardware(report, options):
    report.say("Precision and threads: seconds for a default fit.")
    report.table("data", "float64", "float32", "gain", "`n_jobs=2`", "gain", "repeatable")
    for name, (X, y) in report.each(
        ["mnist odd/even", "mnist", "20news"],
        options,
        lambda name: load(name.split()[0], unit_rows=True),
    ):
        y = y % 2 if "odd" in name else y
        model, threaded = linear_for(y), linear_for(y, n_jobs=2)
        fits = partial(model.fit, X, y), partial(model.fit, X.astype(np.float32), y)
        double, single, two = map(median_time, [*fits, partial(threaded.fit, X, y)])
        is_same = np.array_equal(clone(threaded).fit(X, y).coef_, threaded.coef_)
        cells = double, single, double / single, two, double / two
        report.row(name, *(f"{cell:.2f}" for cell in cells), is_same)


def growth(report, options):
    report.say("Growth on generated data: a default fit with `lam` fixed.")
    report.table("data", "rows", "columns", "seconds", "peak extra memory / X", "features")
    dense = partial(correlated_table, n_true=20, correlation=0.5)
    text = partial(sparse_text, per_row=50)
    for label, make, shapes in [
        ("dense", dense, [(50_000, 200), (500_000, 200), (50_000, 2000)]),
        ("sparse", text, [(50_000, 50_000), (500_000, 50_000), (50_000, 500_000)]),
        ("as epsilon, float32", partial(dense, dtype=np.float32), [(400_000, 2000)]),
        ("as url", partial(sparse_text, per_row=115), [(2_400_000, 3_200_000)]),
    ]:
        for shape in shapes:
            X, y, *_ = make(*shape)
            model = SparseBinaryClassifier(1e-4, random_state=0)
            fit = partial(model.fit, X, y)
            if len(shapes) > 1:  # compiling would count towards a small run's peak
                fit()
            peak = peak_bytes(fit)
            seconds = timed(fit)[0]
            size = X.data.nbytes + X.indices.nbytes if sparse.issparse(X) else X.nbytes
            cells = f"{seconds:.2f}", f"{peak / size:.2f}", model.get_support().sum()
            report.row(label, *(f"{extent:,}" for extent in shape), *cells)
            del X, fit


def latency(report, options):
    report.say("Seconds for a process's first fit.")
    report.table("estimator", "data", "empty cache", "next process", "targets")
    times = []
    for estimator, data, targets in [
        ("SparseMulticlassLogistic", "200 × 20", "6, 0.7"),
        ("SparseMulticlassLogistic", "digits", ""),
        ("SparseClassifierCV", "breast cancer", "8, 1"),
        ("SparseClassifierCV", "digits", ""),
    ]:
        code = FIRST_FIT.format(estimator=estimator, data=FIRST_DATA[data])
        with tempfile.TemporaryDirectory() as cache:
            cold, later = (float(run_python(code, cache)) for _ in range(2))
        report.row(f"`{estimator}`", data, f"{cold:.1f}", f"{later:.2f}", targets)
        times.append((cold, later))
    cold, later = times[2]
    report.say(
        f"The first `SparseClassifierCV` fit on a small table takes **{cold:.1f} s**, and in "
        f"later processes {later:.1f} s."
    )
    report.table("case", "time")
    small = [make_classification(200, 20, random_state=seed) for seed in range(10)]
    warm = 1e3 * interleaved([partial(SparseBinaryClassifier().fit, *data) for data in small], 21)
    report.row(
        "200 × 20, warm: median and worst of 10", f"{np.median(warm):.1f}, {warm.max():.1f} ms"
    )
    for label, (X, y, *_) in [
        ("200 × 20", small[0]),
        ("dense 50,000 × 200", correlated_table(50_000, 200, 10)),
        ("sparse 50,000 × 50,000", sparse_text(50_000, 50_000, 50)),
    ]:
        models = SparseBinaryClassifier(1e-3).fit(X, y), LogisticRegression(max_iter=5).fit(X, y)
        ours, theirs = interleaved([partial(model.predict, X) for model in models], 31)
        report.row(f"`predict` over `LogisticRegression`'s, {label}", f"{ours / theirs:.2f}")


PARTS = [hardware, growth, latency]

if __name__ == "__main__":
    run("scaling", PARTS, parser(__doc__, PARTS, ["mnist odd/even", "mnist", "20news"]))
