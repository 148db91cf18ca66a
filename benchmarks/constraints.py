"""The cost of groups and of sign constraints, and of neither against an earlier release."""

from functools import partial

import numpy as np
from sklearn.datasets import make_classification
from sklearn.preprocessing import scale

from .helpers.datasets import load_indexed
from .helpers.generated import correlated_table, linear_for
from .helpers.ladder import Time, race, speed_up
from .helpers.models import log_losses
from .helpers.report import parser, run
from .helpers.timing import interleaved
from .peers import release_peer, single_peers

GROUP_SIZES = {"generated": 10, "dna": 3, "madelon": 5, "prostate": 10, "leukemia": 10}
SIGNED = ["generated", "german", "madelon", "prostate", "a9a", "imdb"]
GAP = 1e-4
PLAIN_SHAPES = [(200, 20, 2), (100, 5000, 2), (20_000, 100, 2), (3000, 100, 4)]


def problem(name):
    if name == "generated":
        return correlated_table(2000, 1000, 10, correlation=0.5)[:2]
    X, y = load_indexed(name, dense=name == "dna")
    # Two classes: of dna's three, the commonest against the rest.
    return (scale(X) if isinstance(X, np.ndarray) else X), (y == y.max()).astype(int)


def _group_norms(vector, groups):
    return np.sqrt(np.bincount(groups, vector**2))


def _skglm_group_solvers(X, y, lam, groups):
    from skglm.datafits import LogisticGroup
    from skglm.penalties import WeightedGroupL2

    sizes = np.bincount(groups)
    layout = np.r_[0, sizes.cumsum()].astype(np.int32), np.arange(len(groups), dtype=np.int32)
    terms = LogisticGroup(*layout), WeightedGroupL2(lam, np.sqrt(sizes), *layout)
    return {
        f"skglm, {label}": single_peers.skglm_solver(*terms, solver, X, y, fit_intercept=True)
        for label, solver in [("Newton", "GroupProxNewton"), ("descent", "GroupBCD")]
    }


def _group_race(name, X, y, divisor, cap):
    groups = np.arange(X.shape[1]) // GROUP_SIZES[name]
    prices = np.sqrt(np.bincount(groups))
    lam = np.max(_group_norms(X.T @ (y - y.mean()), groups) / prices) / len(y) / divisor

    def objective(model):
        penalty = lam * prices @ _group_norms(model.coef[0], groups)
        return log_losses(model.scores(X), y).mean() + penalty

    model = linear_for(y, lam, penalty="l1", loss="logistic", l2=0, feature_groups=groups)
    solvers = {"ours": single_peers.by_tolerance(model, X, y)} | _skglm_group_solvers(
        X, y, lam, groups
    )
    target = objective(solvers["ours"].fit(1e-7)) * (1 + GAP)
    return race(solvers, objective, target, ("groups", name, GROUP_SIZES[name], divisor), cap)


def groups(report, options):
    if report.lacks("skglm"):
        return
    report.say(
        "Group-lasso logistic regression with an intercept, on standardised columns in groups of "
        f"neighbours: milliseconds to a relative gap of {GAP:g}."
    )
    report.table("data", "group", "lam", "ours", "skglm, Newton", "skglm, descent", "speed-up")
    ratios = {}
    for name, (X, y) in report.each(GROUP_SIZES, options, problem):
        for divisor in 5, 30:
            times = _group_race(name, X, y, divisor, options.cap)
            ratios[f"{name} at max/{divisor}"], text = speed_up(times)
            report.row(name, GROUP_SIZES[name], f"max/{divisor}", *times.values(), text)
    report.summary("Group lasso, over skglm", ratios, better="higher", target="at least 2")


def signs(report, options):
    report.say(
        "A logistic fit with signs fixed, over the same fit without. Positive weights make a "
        "smaller model, so the last columns fix each sign to that of the free fit's weight, or "
        "else of the column's correlation, which keeps the model about the same."
    )
    report.table("data", "penalty", "free (ms)", "positive (ms)", "ratio", "agreeing (ms)", "ratio")
    ratios = {"Positive": {}, "Agreeing": {}}
    for name, (X, y) in report.each(SIGNED, options, problem):
        for penalty in "l1", "exp":
            make = partial(linear_for, y, 3 / len(y), penalty=penalty, loss="logistic")
            coef = make().fit(X, y).coef_[0]
            is_positive = np.where(coef != 0, coef, X.T @ (y - y.mean())) > 0
            agreeing = np.where(is_positive, 0, -np.inf), np.where(is_positive, np.inf, 0)
            fits = [partial(make(bounds=b).fit, X, y) for b in (None, (0, None), agreeing)]
            free, *bounded = interleaved(fits, 3)
            cells = []
            for by_case, seconds in zip(ratios.values(), bounded, strict=True):
                by_case[f"{name} with {penalty}"] = seconds / free
                cells += Time(seconds), f"{seconds / free:.2f}"
            report.row(name, penalty, Time(free), *cells)
    for label, by_case in ratios.items():
        report.summary(label, by_case, better="lower", target="at worst 1.3", loss="Slower on")


def neither(report, options):
    report.say(
        "A default `SparseMulticlassLogistic` on generated tables, beside 0.1.0, which had neither "
        "groups nor signs: the median of three turns each, in milliseconds."
    )
    report.table("rows", "columns", "classes", "now", "0.1.0", "ratio")
    ratios = {}
    for shape in PLAIN_SHAPES:
        X, y = make_classification(*shape[:2], n_informative=10, n_classes=shape[2], random_state=0)
        new, old = release_peer.seconds_beside("0.1.0", "SparseMulticlassLogistic", X, y, n_turns=3)
        ratios["{} × {}".format(*shape)] = new / old
        report.row(*shape, Time(new), Time(old), f"{new / old:.2f}")
    report.summary("Time", ratios, better="lower", target="at worst 1", loss="Slower on")


PARTS = [groups, signs, neither]

if __name__ == "__main__":
    arguments = parser(__doc__, PARTS, [*GROUP_SIZES, *SIGNED])
    arguments.add_argument("--cap", type=float, default=3, help="seconds for one fit of a peer")
    run("constraints", PARTS, arguments)
