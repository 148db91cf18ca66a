"""Whole L1 paths and whole cross-validated fits against glmnet, and the gain from two cores."""

import os
from functools import partial

import numpy as np
from scipy import sparse
from sklearn.preprocessing import scale

import sklearn_svrmm

from .helpers.datasets import TABLES, load_indexed
from .helpers.generated import linear_for
from .helpers.ladder import HOPELESS, LEAST_CAP, Solver, Time, race, speed_up, time_within
from .helpers.models import Path, l1_objectives
from .helpers.nested import N_FOLDS, inner_folds
from .helpers.processes import isolated
from .helpers.report import parser, run
from .helpers.timing import SLOW_SECONDS, median_time
from .peers import adelie_peer, glmnet_peer
from .peers.single_peers import by_column

DATA = [*TABLES, "leukemia", "a9a", "w8a", "imdb"]
BINARY = [name for name in DATA if name not in ("lung", "vehicle")]
GAP = 1e-4
SHORT_PATH = 0.01  # the last lambda over the first


def prepared(name):
    X, y = load_indexed(name)
    return (X if sparse.issparse(X) else scale(X)), y


def _own_path(X, y, lams, **settings):
    model = linear_for(y, penalty="l1", loss="logistic", l2=0, **settings)
    return Path.of(sklearn_svrmm.regularization_path(model, X, y, lams=lams))


def _path_times(X, y, options):
    """The times by solver, then our time and largest relative excess at the default tolerance."""
    fit_glmnet = partial(glmnet_peer.path, X, y, standardize=False, min_lambda_ratio=SHORT_PATH)
    theirs = fit_glmnet()
    objectives = partial(l1_objectives, X=X, y=y, lams=theirs.lams)
    reference = objectives(theirs)
    targets = reference * (1 + GAP)
    fit = partial(_own_path, X, y, theirs.lams)
    times = race({"ours": Solver(lambda tol: fit(tol=tol))}, objectives, targets, None, None)
    times["glmnet"] = Time(median_time(fit_glmnet, compiles=False))
    if options.adelie:
        cap = max(HOPELESS * times["glmnet"].seconds, LEAST_CAP)
        arguments = by_column(X), y, theirs.lams, targets, cap
        times["adelie"] = Time(*isolated(adelie_peer.path_time, *arguments, python=options.adelie))
    excess = np.max(objectives(fit()) / reference - 1)
    return times, Time(median_time(fit, compiles=False)), excess


def l1(report, options):
    if report.lacks(glmnet_peer.DISTRIBUTION):
        return
    report.say(
        f"L1 logistic paths with an intercept, on glmnet's own lambdas down to {SHORT_PATH} of the "
        "largest, in milliseconds. Tables are standardised and sparse sets are as they come. Ours "
        f"and adelie run at the loosest tolerance with no point over {GAP:g} (relative) above "
        "glmnet's objective. Two classes only, since glmnet's penalty for more is not ours."
    )
    report.table(
        "data", "ours", "glmnet", "adelie", "over glmnet", "over the faster", "ours, default tol",
        "its largest excess",
    )  # fmt: skip
    over_glmnet, over_both = {}, {}
    for name, (X, y) in report.each(BINARY, options, prepared):
        times, default, excess = _path_times(X, y, options)
        over_glmnet[name] = times["glmnet"].seconds / times["ours"].seconds
        over_both[name], text = speed_up(times)
        cells = (times.get(solver, "skipped") for solver in ("ours", "glmnet", "adelie"))
        report.row(name, *cells, f"{over_glmnet[name]:.2f}", text, default, f"{excess:.0e}")
    report.summary(
        "L1 paths, over glmnet", over_glmnet, better="higher", target="at least 2, and at worst 1"
    )
    if options.adelie:
        report.summary("L1 paths, over the faster of glmnet and adelie", over_both, better="higher")


def _glmnet_cv_times(X, y, settings, cap):
    """With its default path, with a short one, and by the Python package's own CV."""
    search = partial(glmnet_peer.cross_validate, X, y, inner_folds(y), **settings)
    default = short = time_within(cap, search)
    if X.shape[0] >= X.shape[1]:
        short = time_within(cap, partial(search, min_lambda_ratio=SHORT_PATH))
    if default.seconds > SLOW_SECONDS:
        return default, short, ""
    package = glmnet_peer.estimator(
        X, n_splits=N_FOLDS, scoring="log_loss", random_state=0, **settings
    )
    return default, short, Time(median_time(partial(package.fit, X, y), compiles=False))


def cv(report, options):
    if report.lacks(glmnet_peer.DISTRIBUTION):
        return
    report.say(
        "A default `SparseClassifierCV` against glmnet's 5-fold CV from raw columns, in "
        "milliseconds: six paths and vectorised scoring, multinomial for more classes. With more "
        "rows than columns glmnet's default path goes down to 1e-4 of the largest lambda, so it "
        f"is also timed down to {SHORT_PATH}. It does not standardise imdb. python-glmnet's own CV "
        "is timed where the six paths take under a second, and `n_jobs=2` where we take longer."
    )
    report.table(
        "data", "ours", "glmnet", "speed-up", "glmnet, short path", "speed-up",
        "python-glmnet's CV", "ours, `n_jobs=2`", "gain",
    )  # fmt: skip
    over_default, over_short, gains = {}, {}, {}
    for name, (X, y) in report.each(DATA, options, load_indexed):
        model = sklearn_svrmm.SparseClassifierCV(random_state=0)
        own = Time(median_time(partial(model.fit, X, y)))
        # Beyond this, we are clearly ahead, and the ratio is reported as a lower bound.
        cap = max(options.cap, 2 * own.seconds)
        default, short, package = _glmnet_cv_times(X, y, {"standardize": name != "imdb"}, cap)
        over_default[name], default_text = speed_up({"ours": own, "glmnet": default})
        over_short[name], short_text = speed_up({"ours": own, "glmnet": short})
        parallel = "", ""
        if own.seconds > SLOW_SECONDS:
            two = median_time(partial(model.set_params(n_jobs=2).fit, X, y), compiles=not gains)
            gains[name] = own.seconds / two
            parallel = Time(two), f"{gains[name]:.2f}"
        report.row(name, own, default, default_text, short, short_text, package, *parallel)
    report.summary("Over glmnet's default CV", over_default, better="higher")
    report.summary(
        "Over its CV on a short path", over_short, better="higher", target="2 on imdb and w8a"
    )
    report.summary(
        "Gain from `n_jobs=2`", gains, better="higher", target="at worst 1.6", loss="Slower on"
    )


PARTS = [l1, cv]

if __name__ == "__main__":
    arguments = parser(__doc__, PARTS, DATA)
    arguments.add_argument(
        "--adelie", default=os.environ.get("SVRMM_ADELIE"), metavar="PYTHON",
        help="an interpreter that has adelie; by default $SVRMM_ADELIE",
    )  # fmt: skip
    arguments.add_argument("--cap", type=float, default=10, help="seconds for one CV of glmnet")
    run("paths", PARTS, arguments)
