"""Sparse regression: Lasso paths, MCP, held-out error beside ``LassoCV``, and Huber's loss."""

from functools import partial

import numpy as np
from scipy import sparse
from sklearn.datasets import load_diabetes
from sklearn.linear_model import lasso_path
from sklearn.preprocessing import scale

import sklearn_svrmm

from .helpers import nested
from .helpers.datasets import MissingData, load
from .helpers.generated import correlated_table, planted_target, sparse_text, support_f1
from .helpers.ladder import HOPELESS, LEAST_CAP, Solver, Time, peer_objective, race, speed_up
from .helpers.models import Linear, Path, l1_objectives, mcp_penalty, squared_error, squared_errors
from .helpers.report import is_installed, parser, run
from .helpers.timing import median_time
from .peers import glmnet_peer, single_peers, tuned_peers

TIMED = ["tall", "madelon", "wide", "prostate", "sparse", "a9a"]
REAL = ["diabetes", "anes96", "fair", "randhie", "star98", "statecrime"]
PLANTED = ["prostate", "madelon"]
GAP = 1e-4
MCP_GAMMA = 3


def timed_problem(name):
    """Columns of unit mean square and a centred target, so that no solver needs an intercept."""
    if name in ("tall", "wide"):
        shape = (20_000, 200) if name == "tall" else (300, 5000)
        X = correlated_table(*shape, 1, correlation=0.7)[0]
    else:
        X = sparse_text(10_000, 10_000, 50)[0] if name == "sparse" else load(name)[0]
    if sparse.issparse(X):
        X = X[:, np.flatnonzero(X.getnnz(axis=0))]
        X = (X @ sparse.diags(np.ravel(X.power(2).mean(axis=0)) ** -0.5)).tocsr()
        y = planted_target(X[:, :500].toarray(), 20)[0]
    else:
        X = scale(X)
        y = planted_target(X, 20)[0]
    return X, scale(y)


def _half_squares(scores, y):
    return squared_errors(scores, y) / 2


def _lasso_solvers(X, y, lams):
    def own(tol):
        model = sklearn_svrmm.SparseRegressor(
            penalty="l1", l2=0, fit_intercept=False, tol=tol, random_state=0
        )
        return Path.of(sklearn_svrmm.regularization_path(model, X, y, lams=lams))

    def as_path(coefs):
        return Path(lams, coefs[None], np.zeros((1, len(lams))))

    columns = single_peers.by_column(X)
    solvers = {
        "ours": Solver(own),
        "scikit-learn": Solver(
            lambda tol: as_path(lasso_path(columns, y, alphas=lams, tol=tol)[1]), "scikit-learn"
        ),
    }
    if is_installed("skglm"):
        from skglm import Lasso

        def skglm(tol, lams=lams):
            return as_path(Lasso(tol=tol, fit_intercept=False).path(columns, y, lams)[1])

        skglm(1e-10, lams[:20])  # compiles
        solvers["skglm"] = Solver(skglm, "skglm")
    return solvers


def lasso(report, options):
    if report.lacks(glmnet_peer.DISTRIBUTION):
        return
    report.say(
        "Lasso paths on glmnet's own lambdas down to 0.01 of the largest, with planted targets, in "
        f"milliseconds. The others run at the loosest tolerance with no point over {GAP:g} "
        "(relative) above glmnet's objective."
    )
    labels = "ours", "glmnet", "scikit-learn", "skglm"
    report.table("data", "shape", *labels, "speed-up")
    ratios = {}
    for name, (X, y) in report.each(TIMED, options, timed_problem):
        fit_glmnet = partial(
            glmnet_peer.path, single_peers.by_column(X), y, "ElasticNet", standardize=False,
            fit_intercept=False, min_lambda_ratio=0.01,
        )  # fmt: skip
        theirs = fit_glmnet()
        seconds = median_time(fit_glmnet, compiles=False)
        objectives = partial(l1_objectives, X=X, y=y, lams=theirs.lams, losses=_half_squares)
        times = {"glmnet": Time(seconds)} | race(
            _lasso_solvers(X, y, theirs.lams), objectives, objectives(theirs) * (1 + GAP),
            ("Lasso", name, theirs.lams), max(HOPELESS * seconds, LEAST_CAP),
        )  # fmt: skip
        ratios[name], text = speed_up(times)
        cells = (times.get(label, "skipped") for label in labels)
        report.row(name, "{:,} × {:,}".format(*X.shape), *cells, text)
    report.summary(
        "Lasso paths, over the fastest peer", ratios, better="higher", target="at least 1"
    )


def _mcp_race(name, X, y, divisor, cap):
    """The times, and the objectives of skglm's default fit and of ours."""
    from skglm import MCPRegression

    penalty = np.abs(X.T @ y).max() / len(y) / divisor, MCP_GAMMA

    def objective(model):
        return squared_error(model, X, y) / 2 + mcp_penalty(model, *penalty)

    make = partial(sklearn_svrmm.SparseRegressor, **single_peers.our_mcp(*penalty))
    solvers = {
        "ours": single_peers.by_tolerance(make(continuation=False), X, y),
        "ours, staged": single_peers.by_tolerance(make(continuation=True), X, y),
        "skglm": single_peers.by_tolerance(
            MCPRegression(*penalty), single_peers.by_column(X), y, "skglm"
        ),
    }
    solvers["skglm"].fit(1e-4)  # compiles
    key = "squared MCP", name, X.shape, penalty
    theirs = peer_objective(solvers["skglm"], 1e-4, objective, (key, "skglm"))
    own = objective(Linear.of(make().fit(X, y)))
    return race(solvers, objective, theirs * (1 + GAP), key, cap), (theirs, own)


def mcp(report, options):
    if report.lacks("skglm"):
        return
    report.say(
        f"MCP with γ = {MCP_GAMMA} and an intercept: milliseconds to come within {GAP:g} of the "
        "objective F of skglm's default fit, or below it. The speed-up takes our quicker setting."
    )
    report.table(
        "data", "λ", "ours", "with continuation", "skglm", "speed-up", "skglm's F", "our default F"
    )
    ratios, objective_ratios = {}, {}
    for name, (X, y) in report.each(TIMED, options, timed_problem):
        for divisor in 10, 30:
            times, (theirs, own) = _mcp_race(name, X, y, divisor, options.cap)
            case = f"{name} at max/{divisor}"
            ratios[case], text = speed_up(times)
            objective_ratios[case] = own / theirs
            report.row(name, f"max/{divisor}", *times.values(), text, f"{theirs:.5f}", f"{own:.5f}")
    report.summary("Least-squares MCP, over skglm", ratios, better="higher", target="at least 2")
    report.summary(
        "Its objective, over skglm's",
        objective_ratios,
        better="lower",
        target="at most 1",
        digits=3,
    )


def real_table(name):
    if name == "diabetes":
        return load_diabetes(return_X_y=True, scaled=False)
    if not is_installed("statsmodels"):
        raise MissingData("statsmodels is not installed")
    from statsmodels import datasets

    table = getattr(datasets, name).load_pandas()
    X, y = table.exog.to_numpy(float), table.endog.to_numpy(float)
    # star98 has the counts of pupils above and below the median; predict the share above.
    return X, y[:, 0] / y.sum(axis=1) if y.ndim == 2 else y


def planted_table(name, n_true):
    X = load(name)[0]
    return X, planted_target(X, n_true)[0]


def _held_out_table(report, label, tables):
    report.table("data", "shape", "ours", "scaled LassoCV", "error ratio", "feature ratio")
    errors, sizes = {}, {}
    for name, (X, y) in tables:
        own = nested.estimator_models(sklearn_svrmm.SparseRegressorCV(random_state=0), X, y)
        (peer,) = nested.peer_models(tuned_peers.scaled_lasso, "scikit-learn", X, y).values()
        scores = [nested.held_out(models, X, y, [squared_error]) for models in (own, peer)]
        errors[name] = scores[0][0] / scores[1][0]
        sizes[name] = max(scores[0][1], 1) / max(scores[1][1], 1)
        cells = (f"{error / y.var():.3f} / {size:.1f}" for error, size in scores)
        ratios = f"{errors[name]:.2f}", f"{sizes[name]:.2f}"
        report.row(name, "{:,} × {:,}".format(*X.shape), *cells, *ratios)
    report.summary(
        f"{label}, error over `LassoCV`'s", errors, better="lower", target="at most 1", digits=3
    )
    report.summary(f"{label}, features", sizes, better="lower", target="at most 0.7")


def heldout(report, options):
    report.say("Nested CV from raw columns: squared error over the target's variance / features.")
    _held_out_table(report, "Real targets", report.each(REAL, options, real_table))
    planted = (
        (f"{name}, {n_true} planted", table)
        for n_true in (3, 10)
        for name, table in report.each(PLANTED, options, partial(planted_table, n_true=n_true))
    )
    _held_out_table(report, "Planted targets", planted)


def huber(report, options):
    report.say(
        "10 true columns of 200 in 500 rows, with 5% of the targets moved by about 50 standard "
        "deviations: the selected features, over 5 seeds."
    )
    results = {}
    for seed in range(5):
        X = correlated_table(500, 200, 1, correlation=0.5, seed=seed)[0]
        y, true = planted_target(X, 10, seed)
        rng = np.random.default_rng(seed)
        y[rng.choice(500, 25, replace=False)] += 50 * y.std() * rng.standard_normal(25)
        found = {
            f"ours, {loss}": Linear.of(
                sklearn_svrmm.SparseRegressorCV(loss=loss, random_state=0).fit(X, y)
            )
            for loss in ("huber", "squared_error")
        }
        for label, model in (found | tuned_peers.scaled_lasso(X, y)).items():
            hits = np.isin(model.support, true)
            row = hits.sum(), (~hits).sum(), support_f1(model.support, true)
            results.setdefault(label, []).append(row)
    report.table("model", "true features", "false features", "mean F1", "least F1")
    for label, rows in results.items():
        cells = *np.mean(rows, axis=0), np.min(rows, axis=0)[2]
        report.row(label, *(f"{cell:.2f}" for cell in cells))


PARTS = [lasso, mcp, heldout, huber]

if __name__ == "__main__":
    arguments = parser(__doc__, PARTS, TIMED + REAL)
    arguments.add_argument("--cap", type=float, default=3, help="seconds for one MCP fit of skglm")
    run("regression", PARTS, arguments)
