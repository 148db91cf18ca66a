"""Exactly k features: the objective and the time against abess and L0Learn, and k words of text."""

from contextlib import suppress
from functools import partial
from subprocess import CalledProcessError

import numpy as np
from sklearn.feature_selection import f_classif
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import scale

from .helpers.cache import remembered
from .helpers.datasets import load_indexed
from .helpers.generated import linear_for, peak_bytes
from .helpers.ladder import Time
from .helpers.models import Linear, accuracy, log_losses
from .helpers.processes import isolated
from .helpers.report import is_installed, parser, run
from .helpers.timing import median_time
from .peers import l0learn_peer
from .peers.tuned_peers import abess_model

TABLES = ["colon", "prostate", "sonar", "ionosphere", "german", "madelon", "relathe"]
SIZES = [3, 5, 10, 20]
# abess sums the loss and adds alpha ‖w‖², so the second is our ridge of 1/n.
ABESS_RIDGES = 0, 0.5
WORDS_AND_TARGET = {"imdb": (180, 0.858), "20news": (100, 0.604)}
L0LEARN_TRIES = 8
N_SCREENED = 2000  # on all the words, one fit of abess takes over eight minutes


def standardised(name):
    X, y = load_indexed(name)
    return scale(X[:, np.ptp(X, axis=0) > 0]), y


def refitted_objective(X, y, columns):
    """The least mean log-loss plus a ridge of 1/n that these columns allow."""
    refit = LogisticRegression(solver="newton-cholesky", tol=1e-10).fit(X[:, columns], y)
    loss = log_losses(Linear.of(refit).scores(X[:, columns]), y).mean()
    return loss + np.sum(refit.coef_**2) / (2 * len(y))


def _l0learn_path(*problem):
    """On wide tables it crashes in some runs and not in others, even in a process of its own."""
    for _ in range(L0LEARN_TRIES - 1):
        with suppress(CalledProcessError):
            return isolated(l0learn_peer.supports, *problem)
    return isolated(l0learn_peer.supports, *problem)


def _l0learn_objectives(X, y):
    """For each size, that of the path's best model of at most that size."""
    problem = X, y, 1 / len(y), max(SIZES)
    supports = remembered(l0learn_peer.DISTRIBUTION, problem, partial(_l0learn_path, *problem))
    found = [(len(s), refitted_objective(X, y, s)) for s in supports if len(s)]
    return {k: min((value for size, value in found if size <= k), default=np.inf) for k in SIZES}


def tables(report, options):
    if report.lacks("abess", l0learn_peer.DISTRIBUTION):
        return
    report.say(
        "Mean log-loss plus a ridge of 1/n on standardised columns, with every support refitted. "
        "abess runs with that ridge and with none, and gets its better objective and its shorter "
        "time. L0Learn's path skips sizes, so it gets its best model of at most k."
    )
    report.table(
        "data", "k", "ours", "abess", "L0Learn", "ratio", "ours (ms)", "abess (ms)", "speed-up"
    )
    ratios, speed_ups = {}, {}
    for name, (X, y) in report.each(TABLES, options, standardised):
        l0learn = _l0learn_objectives(X, y)
        for k in SIZES:
            model = linear_for(y, loss="logistic", l2=1 / len(y), n_features_to_select=k)
            own_time = median_time(partial(model.fit, X, y))
            assert model.get_support().sum() == k
            own = refitted_objective(X, y, model.get_support())
            fits = [partial(abess_model, X, y, [k], alpha=[ridge]) for ridge in ABESS_RIDGES]
            abess = min(refitted_objective(X, y, fit().support) for fit in fits)
            abess_time = min(median_time(fit, compiles=False) for fit in fits)
            case = f"{name} at {k}"
            ratios[case], speed_ups[case] = own / min(abess, l0learn[k]), abess_time / own_time
            cells = (f"{value:.4f}" for value in (own, abess, l0learn[k], ratios[case]))
            report.row(name, k, *cells, Time(own_time), Time(abess_time), f"{speed_ups[case]:.2f}")
    report.summary(
        "Objective over the better peer's", ratios, better="lower", digits=3,
        target="at most 0.99, and at worst 1.005",
    )  # fmt: skip
    report.summary("Speed-up over abess", speed_ups, better="higher", target="at least 1")


def _screened_abess(X, y, k):
    columns = np.argsort(-f_classif(X, y)[0])[:N_SCREENED]
    return abess_model(X[:, columns].toarray(), y, [k]).widened(columns, X.shape[1])


def text(report, options):
    def load_both(name):
        return *load_indexed(name, unit_rows=True), load_indexed(name, unit_rows=True, test=True)

    report.say(
        f"Exactly k words, with default settings. abess gets the {N_SCREENED:,} words with the "
        "highest F statistic. Targets: under 10 times a plain fit's time, and its memory plus "
        "O(k × features)."
    )
    report.table(
        "data", "k", "test accuracy", "target", "abess", "seconds", "plain fit (s)", "ratio",
        "peak (MB)", "plain fit (MB)", "k × features (MB)",
    )  # fmt: skip
    for name, (X, y, test) in report.each(WORDS_AND_TARGET, options, load_both):
        k, target = WORDS_AND_TARGET[name]
        model = linear_for(y, n_features_to_select=k)
        fits = partial(model.fit, X, y), partial(linear_for(y).fit, X, y)
        own, plain = (median_time(fit) for fit in fits)
        sizes = [*(peak_bytes(fit) for fit in fits), 8 * k * X.shape[1]]
        abess = "skipped"
        if is_installed("abess"):
            key = "screened", name, X.shape, k, N_SCREENED
            peer = remembered("abess", key, partial(_screened_abess, X, y, k))
            abess = f"{accuracy(peer, *test):.4f}"
        report.row(
            name, model.get_support().sum(), f"{model.score(*test):.4f}", target, abess,
            *(f"{value:.2f}" for value in (own, plain, own / plain)),
            *(f"{size / 1e6:.0f}" for size in sizes),
        )  # fmt: skip


PARTS = [tables, text]

if __name__ == "__main__":
    run("subsets", PARTS, parser(__doc__, PARTS, [*TABLES, *WORDS_AND_TARGET]))
