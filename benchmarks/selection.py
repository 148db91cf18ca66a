"""Accuracy against the number of features, support recovery, and the cost of paths and CV."""

import warnings
from collections import defaultdict
from functools import partial

import numpy as np
from scipy import sparse
from sklearn.base import clone
from sklearn.feature_selection import f_classif
from sklearn.metrics import f1_score
from sklearn.model_selection import GridSearchCV, StratifiedKFold

from sklearn_svrmm import SparseBinaryClassifierCV, SparseMulticlassLogisticCV, regularization_path

from . import peers
from .common import (
    Report,
    correlated_table,
    interleaved,
    is_installed,
    lam_max,
    linear_for,
    parser,
    subplots,
    timed,
)
from .datasets import MissingData, load

BUDGETS = {
    "imdb": [50, 180, 380, 700],
    "dna": [10, 20, 40, 80],
    "20news": [100, 300, 1000, 2000],
    "leukemia": [1, 2, 5, 20],
}


def our_models(X, y, most):
    lams = np.geomspace(300, 0.6, 40 if y.max() == 1 else 16) / len(y)
    for lam in lams[lams < 0.5]:
        yield linear_for(y, lam, n_jobs=-1).fit(X, y)


def l1_models(X, y, most):
    """liblinear for two classes. For more, the group L1 that also selects whole features."""
    for lam in lam_max(X, y - y.min()) * np.geomspace(0.9, 0.002, 40 if y.max() == 1 else 16):
        if y.max() == 1:
            yield peers.l1_logistic(C=1 / (lam * len(y)), intercept_scaling=10, tol=1e-3).fit(X, y)
        else:
            yield linear_for(y, lam, penalty="l1", tol=1e-3, n_jobs=-1).fit(X, y)


def skglm_models(X, y, most):
    if y.max() == 1:
        # skglm's default γ = 3 suits standardised columns; this is its equal for these.
        gamma = 30 / np.median(np.sort(np.asarray(sparse.csr_array(X).power(2).mean(0)))[-500:])
        X = peers.by_column(X)
        for strength in lam_max(X, y) * np.geomspace(0.9, 0.005, 16):
            model = peers.skglm_mcp(
                strength, gamma, "AndersonCD", fit_intercept=True, tol=0.01 * strength
            )
            yield model.fit(X, y)


def abess_models(X, y, most):
    import abess

    Model = abess.LogisticRegression if y.max() == 1 else abess.MultinomialRegression
    # On all the words of a text set, its smallest model takes over eight minutes.
    n_columns = X.shape[1]
    kept = np.argsort(-f_classif(X, y)[0])[:2000] if n_columns > 10_000 else np.arange(n_columns)
    X = sparse.csr_array(X[:, kept]).toarray()
    for size in most:
        seconds, model = timed(lambda size=size: Model(support_size=[size], thread=0).fit(X, y))
        coef = np.atleast_2d(model.coef_.T)
        model.coef_ = np.zeros((len(coef), n_columns))
        model.coef_[:, kept] = coef
        yield model
        if seconds > 30:  # the next size would take many minutes
            return


FAMILIES = {"ours": our_models, "L1": l1_models, "skglm": skglm_models, "abess": abess_models}


def curve(family, splits, budgets):
    """Mean number of features and mean test accuracy, for each model of a family."""
    points = defaultdict(list)
    for X, y, X_test, y_test in splits:
        for k, model in enumerate(FAMILIES[family](X, y, budgets)):
            coef = np.atleast_2d(model.coef_)
            scores = X_test @ coef.T + model.intercept_
            predicted = scores[:, 0] > 0 if len(coef) == 1 else scores.argmax(axis=1)
            points[k].append((coef.any(axis=0).sum(), np.mean(predicted == y_test)))
            if len(splits) == 1 and points[k][0][0] > budgets[-1]:
                break
    return np.array([np.mean(p, axis=0) for p in points.values() if len(p) == len(splits)])


def splits_of(name):
    X, y = load(name, unit_rows=name != "leukemia")
    classes, y = np.unique(y, return_inverse=True)
    if name == "leukemia":
        folds = StratifiedKFold(6, shuffle=True, random_state=0).split(X, y)
        return [(X[train], y[train], X[test], y[test]) for train, test in folds]
    X_test, y_test = load(name, test=True, unit_rows=True)
    return [(X, y, X_test, classes.searchsorted(y_test))]


def accuracy(report, options):
    report.say("The best test accuracy with at most so many features.")
    report.table("data", "features", *FAMILIES)
    figure, axes = subplots(2, 2, figsize=(9, 6.5))
    for ax, (name, budgets) in zip(axes.flat, BUDGETS.items(), strict=True):
        try:
            splits = splits_of(name)
        except MissingData as error:
            report.row(name, f"skipped: {error}")
            continue
        columns = []
        for k, family in enumerate(FAMILIES):
            if family in ("skglm", "abess") and not is_installed(family):
                columns.append(["skipped"] * len(budgets))
                continue
            sizes, scores = curve(family, splits, budgets).reshape(-1, 2).T
            # A budget counts only if the family has a model of at least half that size.
            best = [
                scores[sizes <= b].max(initial=0) * (sizes.max(initial=0) > b / 2) for b in budgets
            ]
            columns.append([f"{score:.3f}" if score else "" for score in best])
            if len(sizes):
                ax.semilogx(
                    sizes[sizes >= 1], scores[sizes >= 1], ".-", color=f"C{k}", label=family
                )
        for cells in zip(budgets, *columns, strict=True):
            report.row(name, *cells)
        lowest = {"imdb": 0.78, "dna": 0.8, "20news": 0.3, "leukemia": 0.7}[name]
        ax.set(title=name, xlabel="features", ylabel="test accuracy", xlim=(budgets[0] / 2, None))
        ax.set_ylim(bottom=lowest)
        ax.legend()
    report.save(figure)


def recovery(report, options):
    report.say("Support recovery: F1 against the 10 true features, mean of 5 data sets.")
    report.table("rows", "columns", "correlation", "ours", "ours, 1se", "L1")
    for shape, correlation in ((500, 200), 0.5), ((1000, 1000), 0.7), ((2000, 200), 0.9):
        scores = []
        for seed in range(5):
            X, y, true = correlated_table(*shape, 10, correlation, seed)
            grid = {"C": 1 / (len(y) * lam_max(X, y) * np.geomspace(1, 0.01, 20))}
            models = [
                SparseBinaryClassifierCV(rule=r, random_state=0).fit(X, y) for r in ("best", "1se")
            ]
            models += [
                GridSearchCV(peers.l1_logistic(tol=1e-3), grid, n_jobs=-1).fit(X, y).best_estimator_
            ]
            truth = np.isin(range(shape[1]), true)
            scores.append([f1_score(truth, model.coef_[0] != 0) for model in models])
        report.row(*shape, correlation, *(f"{score:.2f}" for score in np.mean(scores, axis=0)))


def cost(report, options):
    report.say("A 20-point path against separate fits, and 3-fold CV on the same grid.")
    report.table(
        "data", "objective above a separate fit's", "CV (s)", "GridSearchCV (s)", "speed-up"
    )
    for name in "generated", "leukemia", "dna", "a9a", "w8a", "imdb":
        try:
            is_real = name != "generated"
            X, y, *_ = (
                load(name, unit_rows=name != "leukemia")
                if is_real
                else correlated_table(2000, 200, 10)
            )
        except MissingData as error:
            report.row(name, f"skipped: {error}")
            continue
        model = linear_for(y)
        path = regularization_path(model, X, y)
        separate = [clone(model).set_params(lam=lam).fit(X, y).objective_ for lam in path.lams]
        excess = path.objectives / separate - 1
        Search = SparseBinaryClassifierCV if len(path.classes) == 2 else SparseMulticlassLogisticCV
        searches = (
            Search(path.lams, cv=3, random_state=0),
            GridSearchCV(model, {"lam": path.lams}, cv=3),
        )
        ours, theirs = interleaved([partial(search.fit, X, y) for search in searches], 3)
        span = f"{excess.min():+.1%} to {excess.max():+.1%}"
        report.row(name, span, f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}")


PARTS = {part.__name__: part for part in (accuracy, recovery, cost)}

if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    options = arguments.parse_args()
    warnings.simplefilter("ignore")
    report = Report(options.out, "selection")
    for part in options.parts:
        PARTS[part](report, options)
