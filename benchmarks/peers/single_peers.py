"""Each package's solver for one fixed problem, ready for a race."""

import logging

import numpy as np
import sklearn
from scipy import sparse
from sklearn.linear_model import LogisticRegression

from sklearn_svrmm import SparseMulticlassLogistic

from ..helpers.generated import lam_max
from ..helpers.ladder import TOLERANCES, Solver
from ..helpers.models import Linear
from . import glmnet_peer

EPOCHS = [1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 32, 40, 50, 65, 80, 100, 130, 170, 220, 300]
EPOCHS += [400, 600, 1000, 2000, 4000, 8000]
# liblinear penalises the intercept; this divides that penalty until it no longer matters.
INTERCEPT_SCALING = 100
N_WARM_UP_ROWS = 200


def l1_logistic(**settings):
    is_old = tuple(map(int, sklearn.__version__.split(".")[:2])) < (1, 8)
    penalty = {"penalty": "l1"} if is_old else {"l1_ratio": 1}
    return LogisticRegression(**{"solver": "liblinear", "random_state": 0} | penalty | settings)


def by_column(X):
    return X.tocsc() if sparse.issparse(X) else np.asfortranarray(X)


def sparse_if_mostly_zero(X):
    return sparse.csr_matrix(X) if sparse.issparse(X) or np.mean(X[:100] != 0) < 0.5 else X


def by_tolerance(estimator, X, y, distribution=None):
    return Solver(lambda tol: Linear.of(estimator.set_params(tol=tol).fit(X, y)), distribution)


def ours(X, y, lam, intercept):
    model = SparseMulticlassLogistic(
        lam, penalty="l1", l2=0, fit_intercept=intercept, random_state=0
    )
    return by_tolerance(model, X, y)


def scikit_learn(solver):
    def prepare(X, y, lam, intercept):
        model = l1_logistic(
            solver=solver, C=1 / (lam * len(y)), fit_intercept=intercept, max_iter=9999,
            intercept_scaling=INTERCEPT_SCALING,
        )  # fmt: skip
        return by_tolerance(model, X, y, "scikit-learn")

    return prepare


def glmnet(n_steps):
    """Its authors advise a path down to ``lam``, but going there at once is often quicker."""

    def prepare(X, y, lam, intercept):
        lams = np.geomspace(lam, lam_max(X, y), n_steps)[::-1]
        settings = {"lambda_path": lams, "standardize": False, "fit_intercept": intercept}
        return Solver(
            lambda tol: glmnet_peer.path(X, y, tol=tol, **settings).model(-1),
            glmnet_peer.DISTRIBUTION,
            TOLERANCES[6:],  # its tolerance bounds a square
        )

    return prepare


def skglm_estimator(datafit, penalty, solver, **settings):
    from skglm import GeneralizedLinearEstimator, solvers

    return GeneralizedLinearEstimator(datafit, penalty, getattr(solvers, solver)(**settings))


def skglm_solver(datafit, penalty, solver, X, y, **settings):
    """Compiled here, on a few rows, so that no fork compiles it again."""

    def fit(tol, X=by_column(X), y=y, **limits):  # noqa: B008
        model = skglm_estimator(datafit, penalty, solver, tol=tol, **settings | limits)
        return Linear.of(model.fit(X, y))

    rows = np.random.default_rng(0).permutation(len(y))[:N_WARM_UP_ROWS]
    fit(1e-12, by_column(X[rows]), y[rows], max_iter=2)
    return Solver(fit, "skglm")


def skglm(X, y, lam, intercept):
    from skglm.datafits import Logistic
    from skglm.penalties import L1

    return skglm_solver(
        Logistic(), L1(lam), "ProxNewton", X, y, fit_intercept=intercept, max_iter=100
    )


def cyanure(X, y, lam, intercept):
    from cyanure.estimators import Classifier

    logging.disable(logging.INFO)
    problem = {"loss": "logistic", "penalty": "l1"}
    if y.max() > 1:
        problem = {"loss": "multiclass-logistic", "penalty": "l1l2"}

    def fit(epochs):
        model = Classifier(
            lambda_1=lam, fit_intercept=intercept, tol=1e-12, max_iter=epochs, verbose=False,
            duality_gap_interval=max(epochs, 5), n_threads=1, **problem,
        ).fit(X, y)  # fmt: skip
        coef = model.coef_.reshape(X.shape[1], -1).T
        return Linear(coef, np.ravel(model.intercept_) if intercept else np.zeros(len(coef)))

    return Solver(fit, "cyanure", EPOCHS)


# The usual winners come first, since their times cap the others.
CONVEX = {
    "glmnet": (glmnet(1), glmnet_peer.DISTRIBUTION),
    "glmnet, 10 steps": (glmnet(10), glmnet_peer.DISTRIBUTION),
    "liblinear": (scikit_learn("liblinear"), "scikit-learn"),
    "Cyanure": (cyanure, "cyanure"),
    "skglm": (skglm, "skglm"),
    "saga": (scikit_learn("saga"), "scikit-learn"),
}


def our_mcp(strength, gamma):
    """The settings that give the textbook MCP(λ, γ)."""
    lam, alpha = gamma * strength**2 / 2, 2 / (gamma * strength)
    return {"lam": lam, "alpha": alpha, "penalty": "mcp", "l2": 0, "random_state": 0}


def skglm_mcp(strength, gamma):
    """The datafit and the penalty of logistic MCP."""
    from skglm.datafits import Logistic
    from skglm.penalties import MCPenalty

    return Logistic(), MCPenalty(strength, gamma)


def gamma_for(X, y, standardised_gamma):
    """The γ that acts on the most telling columns as the given one does on standardised ones."""
    X = X[:, np.argsort(-np.abs(X.T @ (y - 0.5)))[:20]]
    X = X.toarray() if sparse.issparse(X) else X
    return standardised_gamma / np.median(np.mean(X**2, axis=0))
