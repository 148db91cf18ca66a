"""The searches against earlier releases, and their memory. It needs a clone with its history."""

from functools import partial

import numpy as np
from sklearn.model_selection import train_test_split

from sklearn_svrmm import SparseClassifierCV, SparseRegressorCV

from .helpers.datasets import TABLES, load_indexed
from .helpers.generated import correlated_table, peak_bytes
from .helpers.models import Linear, log_losses
from .helpers.report import parser, run
from .peers import release_peer

TARGETS = {"generated": 8, "connect-4": 5, "mnist": 5, "20news": 5, "digits": 3}
LARGE = [*TARGETS, "imdb", "w8a", "a9a"]
SMALL = [*TABLES, "leukemia", "dna"]
GRIDS = [*SMALL, "digits", "a9a", "w8a"]
HAVE_TEST_ROWS = "mnist", "20news", "imdb", "a9a"


def train_and_test(name):
    if name in HAVE_TEST_ROWS:
        return load_indexed(name), load_indexed(name, test=True)
    if name == "generated":
        X, y, _ = correlated_table(1_100_000, 100, 10)
        return (X[:1_000_000], y[:1_000_000]), (X[1_000_000:], y[1_000_000:])
    X, X_test, y, y_test = train_test_split(*load_indexed(name), test_size=0.15, random_state=0)
    return (X, y), (X_test, y_test)


def large(report, options):
    report.say(
        "A default `SparseClassifierCV`, in seconds, with its log-loss / accuracy / features on "
        "test rows. The generated table is 1,000,000 × 100, with 10 true columns."
    )
    report.table("data", "now", "0.2.0", "speed-up", "target", "model now", "0.2.0's")
    ratios = {}
    for name, (train, (X, y)) in report.each(LARGE, options, train_and_test):
        fits = [release_peer.fit(v, "SparseClassifierCV", *train) for v in (None, "0.2.0")]
        (new, *_), (old, *_), cells = *fits, []
        for model in (Linear(*fit[1:]) for fit in fits):
            scores = model.scores(X)
            labels = scores.argmax(axis=1) if scores.shape[1] > 1 else scores[:, 0] > 0
            loss, accuracy = log_losses(scores, y).mean(), np.mean(labels == y)
            cells.append(f"{loss:.4f} / {accuracy:.3f} / {len(model.support):,}")
        times = (f"{value:.1f}" for value in (new, old, old / new))
        report.row(name, *times, TARGETS.get(name, ""), *cells)
        ratios[name] = old / new
    report.summary("Over 0.2.0, on large data", ratios, better="higher", digits=1, loss="Slower on")


def _against(report, options, version, label, names, estimator_for, n_turns=1):
    report.table("data", "now (ms)", version, "speed-up")
    ratios = {}
    for name, (X, y) in report.each(names, options, load_indexed):
        new, old = release_peer.seconds_beside(version, estimator_for(y), X, y, n_turns)
        ratios[name] = old / new
        report.row(name, f"{1e3 * new:,.0f}", f"{1e3 * old:,.0f}", f"{old / new:.2f}")
    report.summary(
        f"Over {version}, {label}", ratios, better="higher", target="at least 1", loss="Slower on"
    )


def small(report, options):
    report.say("A default `SparseClassifierCV` on small tables: the median of three turns each.")
    _against(
        report,
        options,
        "0.2.0",
        "on small tables",
        SMALL,
        lambda y: "SparseClassifierCV",
        n_turns=3,
    )


def grids(report, options):
    report.say("The default grid searches.")
    names = "SparseBinaryClassifierCV", "SparseMulticlassLogisticCV"
    _against(report, options, "0.1.0", "in grids", GRIDS, lambda y: names[int(y.max() > 1)])


def memory(report, options):
    report.say("The peak of NumPy's allocations in the one call, over `X`. Target: at most 2.")
    report.table("rows", "columns", "`max_features`", "classifier", "regressor")
    peaks = []
    for n_rows, n_columns, most in (100_000, 100, None), (200_000, 50, 5), (20_000, 1000, None):
        X, labels, true = correlated_table(n_rows, n_columns, 10)
        numbers = X[:, true].sum(axis=1) + 3 * np.random.default_rng(0).normal(size=n_rows)
        for Model, y in (SparseClassifierCV, labels), (SparseRegressorCV, numbers):
            fit = partial(Model(max_features=most).fit, X, y)
            fit()  # compiles
            peaks.append(peak_bytes(fit) / X.nbytes)
        report.row(f"{n_rows:,}", f"{n_columns:,}", most, *(f"{peak:.2f}" for peak in peaks[-2:]))
    report.say(f"Extra memory on large dense data: at most **{max(peaks):.1f}** times `X`.")


PARTS = [large, small, grids, memory]

if __name__ == "__main__":
    run("search", PARTS, parser(__doc__, PARTS, [*LARGE, *GRIDS]))
