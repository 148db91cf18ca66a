"""Peers that tune themselves on raw columns, all on the same inner folds.

Each function returns its models by label.
"""

import numpy as np
import sklearn
from sklearn.linear_model import Lasso, LassoCV, LogisticRegression, LogisticRegressionCV
from sklearn.preprocessing import StandardScaler

from ..helpers.generated import lam_max
from ..helpers.models import Linear, half_deviances, lowest_and_one_se
from ..helpers.nested import N_FOLDS, inner_folds
from . import glmnet_peer

BUDGET = 5
# abess would try every size up to n / (log p log log n), which takes hours on the larger tables.
ABESS_SIZES = [0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 32, 45, 64]


def glmnet(X, y):
    path, losses = glmnet_peer.cross_validate(X, y, inner_folds(y))
    lowest, one_se = lowest_and_one_se(losses)
    small = path.model(np.where(path.sizes() <= BUDGET, losses.mean(axis=0), np.inf).argmin())
    return {
        "glmnet": path.model(lowest),
        "glmnet 1se": path.model(one_se),
        f"glmnet ≤{BUDGET}": small,
        f"glmnet ≤{BUDGET} refitted": _refitted(small, X, y),
    }


def _refitted(model, X, y):
    """With a ridge of 1/n: few rows are often separable, and no ridge would be a weak peer."""
    columns = model.support
    if not len(columns):
        return model
    scaler = StandardScaler().fit(X[:, columns])
    refit = LogisticRegression(max_iter=1000).fit(scaler.transform(X[:, columns]), y)
    return Linear.of(refit).unscaled(scaler).widened(columns, X.shape[1])


def scaled_l1(X, y):
    scaler = StandardScaler().fit(X)
    X = scaler.transform(X)
    lams = lam_max(X, y) * np.geomspace(1, 0.01 if len(X) < X.shape[1] else 0.001, 20)
    is_old = tuple(map(int, sklearn.__version__.split(".")[:2])) < (1, 8)
    search = LogisticRegressionCV(
        Cs=1 / (lams * len(y)), cv=inner_folds(y), scoring="neg_log_loss", tol=1e-3,
        solver="liblinear" if y.max() == 1 else "saga", intercept_scaling=10, random_state=0,
        **{"penalty": "l1"} if is_old else {"l1_ratios": [1]},
    )  # fmt: skip
    return {"scaled L1": Linear.of(search.fit(X, y)).unscaled(scaler)}


def abess_model(X, y, sizes, **settings):
    import abess

    Model = abess.LogisticRegression if y.max() == 1 else abess.MultinomialRegression
    fold_ids = settings.pop("cv_fold_id", None)
    model = Model(support_size=sizes, **settings).fit(X, y, cv_fold_id=fold_ids)
    return Linear(np.atleast_2d(model.coef_.T), np.ravel(model.intercept_))


def _tuned_abess(X, y, most):
    fold_ids = np.empty(len(y), int)
    for index, (_, test) in enumerate(inner_folds(y)):
        fold_ids[test] = index
    columns = np.flatnonzero(np.ptp(X, axis=0))  # abess divides by each column's spread
    sizes = [size for size in ABESS_SIZES if size <= min(most, len(columns))]
    model = abess_model(
        X[:, columns], y, sizes, cv=N_FOLDS, cv_score="test_loss", cv_fold_id=fold_ids
    )
    return model.widened(columns, X.shape[1])


def abess(X, y):
    most = len(y) / (np.log(X.shape[1]) * np.log(np.log(len(y))))
    return {"abess": _tuned_abess(X, y, most)}


def small_abess(X, y):
    return {f"abess ≤{BUDGET}": _tuned_abess(X, y, BUDGET)}


def _tweedie_path(X, y, weights, power, lams):
    """As glmnet does it, whose Python package lacks these families: lassos on working responses."""
    weights = weights / weights.mean()
    lasso, scores = Lasso(warm_start=True), np.full(len(y), np.log(np.average(y, weights=weights)))
    for lam in lams:
        for _ in range(3):
            falling, rising = y * np.exp((1 - power) * scores), np.exp((2 - power) * scores)
            curvature = (power - 1) * falling + (2 - power) * rising
            lasso.set_params(alpha=lam / np.mean(weights * curvature))
            lasso.fit(X, scores + (falling - rising) / curvature, weights * curvature)
            scores = lasso.predict(X).clip(-30, 30)
        yield Linear(lasso.coef_[None].copy(), np.array([lasso.intercept_]))


def tweedie_lasso(X, y, weights, power):
    scaler, weights = StandardScaler().fit(X), np.ones(len(y)) if weights is None else weights
    X = scaler.transform(X)
    mean = np.average(y, weights=weights)
    errors = weights * (y - mean) * mean ** (1 - power) / weights.sum()
    lams = np.abs(errors @ X).max() * np.geomspace(1, 0.01, 25)
    losses = np.zeros(len(lams))
    for train, test in inner_folds(y):
        for k, model in enumerate(_tweedie_path(X[train], y[train], weights[train], power, lams)):
            losses[k] += weights[test] @ half_deviances(model.scores(X[test]), y[test], power)
    *_, best = _tweedie_path(X, y, weights, power, lams[: losses.argmin() + 1])
    return best.unscaled(scaler)


def scaled_lasso(X, y):
    scaler = StandardScaler().fit(X)
    search = LassoCV(cv=inner_folds(y)).fit(scaler.transform(X), y)
    return {"scaled LassoCV": Linear.of(search).unscaled(scaler)}
