"""Accuracy against the number of features, support recovery, and the cost of paths and CV."""

from functools import partial

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, train_test_split

from sklearn_svrmm import SparseBinaryClassifierCV, SparseMulticlassLogisticCV, regularization_path

from .helpers import models
from .helpers.cache import remembered
from .helpers.datasets import load_indexed
from .helpers.generated import correlated_table, lam_max, linear_for, support_f1
from .helpers.models import Linear, lowest_and_one_se
from .helpers.nested import inner_folds
from .helpers.report import is_installed, parser, run, subplots
from .helpers.timing import median_time
from .peers import single_peers

BUDGETS = {"imdb": [50, 180, 380, 700], "dna": [10, 20, 40, 80], "20news": [100, 300, 1000, 2000]}
COSTED = ["generated", "leukemia", "dna", "a9a", "w8a", "imdb"]
N_GRID = 30  # for every family alike
N_RECOVERY_GRID = 20


def nonconvex_models(X, y, **loss):
    for lam in np.geomspace(300, 0.6, N_GRID) / len(y):
        yield linear_for(y, lam, **loss).fit(X, y)


def own_l1_models(X, y, **loss):
    # At zero, the bounded loss has half the logistic loss's slope.
    largest = lam_max(X, y) / (2 if loss.get("loss") == "sigmoid_squared" else 1)
    for lam in largest * np.geomspace(0.9, 0.005, N_GRID):
        yield linear_for(y, lam, penalty="l1", **loss).fit(X, y)


def liblinear_models(X, y):
    for lam in lam_max(X, y) * np.geomspace(0.9, 0.005, N_GRID):
        yield single_peers.l1_logistic(C=1 / (lam * len(y)), intercept_scaling=10, tol=1e-3).fit(
            X, y
        )


def skglm_models(X, y, standardised_gamma):
    gamma, columns = single_peers.gamma_for(X, y, standardised_gamma), single_peers.by_column(X)
    for strength in lam_max(X, y) * np.geomspace(0.9, 0.005, N_GRID):
        terms = single_peers.skglm_mcp(strength, gamma)
        model = single_peers.skglm_estimator(
            *terms, "AndersonCD", fit_intercept=True, tol=0.01 * strength
        )
        yield model.fit(columns, y)


# Each label has its models, and a peer has its distribution.
BINARY_FAMILIES = {
    "exp, logistic": (partial(nonconvex_models, loss="logistic"), None),
    "L1, logistic": (liblinear_models, "scikit-learn"),
    "exp, bounded loss": (partial(nonconvex_models, loss="sigmoid_squared"), None),
    "L1, bounded loss": (partial(own_l1_models, loss="sigmoid_squared"), None),
    "skglm, γ = 3": (partial(skglm_models, standardised_gamma=3), "skglm"),
    "skglm, γ = 30": (partial(skglm_models, standardised_gamma=30), "skglm"),
}
MULTICLASS_FAMILIES = {
    "exp, logistic": (nonconvex_models, None),
    "L1, logistic": (own_l1_models, None),
}


def splits_of(name):
    """The rows to fit on, to choose on and to report on."""
    X, y = load_indexed(name, unit_rows=True)
    X, X_valid, y, y_valid = train_test_split(X, y, test_size=0.2, stratify=y, random_state=0)
    return (X, y), (X_valid, y_valid), load_indexed(name, unit_rows=True, test=True)


def curve(family, splits, most):
    """Features, validation accuracy and test accuracy, for each model up to ``most`` features."""
    train, *held_out = splits
    points = []
    for model in map(Linear.of, family(*train)):
        points.append([len(model.support), *(models.accuracy(model, *rows) for rows in held_out)])
        if len(model.support) > most:
            break
    return np.array(points).T


def _chosen(sizes, validation, test, budget):
    allowed = np.flatnonzero(sizes <= budget)
    if not len(allowed):
        return ""
    best = allowed[validation[allowed].argmax()]
    return f"{test[best]:.3f} ({sizes[best]:.0f})"


def accuracy(report, options):
    report.say(
        "Test accuracy (and features) of the model within the budget that does best on a fifth of "
        f"the training rows, held out. Every family has {N_GRID} values. L1 is liblinear with the "
        "logistic loss and two classes, and otherwise ours. skglm is logistic MCP, with its "
        "default γ of 3 and with 30, each as on standardised columns."
    )
    report.table("data", "budget", *BINARY_FAMILIES)
    figure, axes = subplots(1, len(BUDGETS), figsize=(12, 4))
    axes = dict(zip(BUDGETS, axes, strict=True))
    for name, splits in report.each(BUDGETS, options, splits_of):
        families = BINARY_FAMILIES if splits[0][1].max() == 1 else MULTICLASS_FAMILIES
        budgets, curves = BUDGETS[name], {}
        for label, (family, distribution) in families.items():
            trace = partial(curve, family, splits, budgets[-1])
            if distribution is None:
                curves[label] = trace()
            elif is_installed(distribution):
                curves[label] = remembered(distribution, (name, label, budgets, N_GRID), trace)
        for budget in budgets:
            cells = (_chosen(*curves[f], budget) if f in curves else "" for f in BINARY_FAMILIES)
            report.row(name, budget, *cells)
        for label, (sizes, _, test) in curves.items():
            shown = sizes >= budgets[0] / 2
            axes[name].semilogx(sizes[shown], test[shown], ".-", label=label)
        axes[name].set(title=name, xlabel="features", ylabel="test accuracy")
        axes[name].legend()
    report.save(figure)


def _l1_supports(X, y):
    """At the lowest held-out log-loss, and at one standard error."""
    lams = lam_max(X, y) * np.geomspace(1, 0.01, N_RECOVERY_GRID)

    def fit(lam, rows=slice(None)):
        model = single_peers.l1_logistic(C=1 / (lam * len(y[rows])), intercept_scaling=10, tol=1e-3)
        return Linear.of(model.fit(X[rows], y[rows]))

    losses = [
        [models.log_loss(fit(lam, train), X[test], y[test]) for lam in lams]
        for train, test in inner_folds(y)
    ]
    return [fit(lams[index]).support for index in lowest_and_one_se(losses)]


def recovery(report, options):
    report.say(
        "Support recovery: F1 against the 10 true features, mean of 5 data sets. Both sides have "
        f"the logistic loss, {N_RECOVERY_GRID} values, the same 5 folds, held-out log-loss and "
        "both rules."
    )
    report.table("rows", "columns", "correlation", "ours", "L1", "ours, 1se", "L1, 1se")
    for shape, correlation in ((500, 200), 0.5), ((1000, 1000), 0.7), ((2000, 200), 0.9):
        scores = []
        for seed in range(5):
            X, y, true = correlated_table(*shape, 10, correlation, seed)
            search = SparseBinaryClassifierCV(
                N_RECOVERY_GRID, loss="logistic", scoring="neg_log_loss", cv=inner_folds(y),
                random_state=0,
            )  # fmt: skip
            own = [Linear.of(search.set_params(rule=r).fit(X, y)).support for r in ("best", "1se")]
            key = "recovery", X, y, N_RECOVERY_GRID
            peer = remembered("scikit-learn", key, partial(_l1_supports, X, y))
            scores.append([support_f1(side[rule], true) for rule in (0, 1) for side in (own, peer)])
        report.row(*shape, correlation, *(f"{score:.2f}" for score in np.mean(scores, axis=0)))


def _costed(name):
    if name == "generated":
        return correlated_table(2000, 200, 10)[:2]
    return load_indexed(name, unit_rows=name != "leukemia")


def cost(report, options):
    report.say("A 20-point path against separate fits, and 3-fold CV on the same grid.")
    report.table(
        "data", "objective above a separate fit's", "CV (s)", "GridSearchCV (s)", "speed-up"
    )
    for name, (X, y) in report.each(COSTED, options, _costed):
        model = linear_for(y)
        path = regularization_path(model, X, y)
        separate = [clone(model).set_params(lam=lam).fit(X, y).objective_ for lam in path.lams]
        excess = path.objectives / separate - 1
        Search = SparseBinaryClassifierCV if len(path.classes) == 2 else SparseMulticlassLogisticCV
        ours, theirs = (
            median_time(partial(search.fit, X, y), compiles=False)
            for search in (
                Search(path.lams, cv=3, random_state=0),
                GridSearchCV(model, {"lam": path.lams}, cv=3),
            )
        )
        span = f"{excess.min():+.1%} to {excess.max():+.1%}"
        report.row(name, span, f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}")


PARTS = [accuracy, recovery, cost]

if __name__ == "__main__":
    run("selection", PARTS, parser(__doc__, PARTS, [*BUDGETS, *COSTED]))
