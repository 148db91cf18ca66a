"""Each solver as a function from a setting to a fitted weight matrix, with its ladder."""

import logging

import numpy as np
import sklearn
from scipy import sparse
from sklearn.linear_model import LogisticRegression

from sklearn_svrmm import SparseBinaryClassifier, SparseMulticlassLogistic

TOLERANCES = list(10 ** -np.arange(0.5, 10.1, 0.25))
EPOCHS = [1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 32, 40, 50, 65, 80, 100, 130, 170, 220, 300]
EPOCHS += [400, 600, 1000, 2000, 4000, 8000]
DISTRIBUTIONS = {"skglm": "skglm", "Cyanure": "cyanure"}


def l1_logistic(**settings):
    is_old = tuple(map(int, sklearn.__version__.split(".")[:2])) < (1, 8)
    penalty = {"penalty": "l1"} if is_old else {"l1_ratio": 1}
    return LogisticRegression(**{"solver": "liblinear", "random_state": 0} | penalty | settings)


def by_column(X):
    return X.tocsc() if sparse.issparse(X) else np.asfortranarray(X)


def ours(X, y, lam):
    model = SparseMulticlassLogistic(lam, penalty="l1", l2=0, fit_intercept=False, n_jobs=-1)
    return TOLERANCES, lambda tol: model.set_params(tol=tol, random_state=0).fit(X, y).coef_.T


def scikit_learn(solver):
    def prepare(X, y, lam):
        model = l1_logistic(solver=solver, C=1 / (lam * len(y)), fit_intercept=False, max_iter=9999)
        # liblinear converts dense input to a sparse format of its own; sparse input is quicker.
        X = sparse.csr_matrix(X) if np.mean(X[:100] != 0) < 0.5 else X
        return TOLERANCES, lambda tol: model.set_params(tol=tol).fit(X, y).coef_.T

    return prepare


def skglm(X, y, lam):
    from skglm import SparseLogisticRegression

    X = by_column(sparse.csr_matrix(X) if np.mean(X[:100] != 0) < 0.5 else X)
    model = SparseLogisticRegression(alpha=lam, fit_intercept=False, max_iter=100)
    model.set_params(max_iter=2).fit(X, y).set_params(max_iter=100)  # a loose tol compiles nothing
    return TOLERANCES, lambda tol: model.set_params(tol=tol).fit(X, y).coef_.T


def cyanure(X, y, lam):
    from cyanure.estimators import Classifier

    logging.disable(logging.INFO)
    X = sparse.csr_matrix(X) if np.mean(X[:100] != 0) < 0.5 else X
    problem = {"loss": "logistic", "penalty": "l1"}
    if y.max() > 1:
        problem = {"loss": "multiclass-logistic", "penalty": "l1l2"}

    def fit(epochs):
        model = Classifier(
            lambda_1=lam, fit_intercept=False, tol=1e-12, max_iter=epochs, verbose=False,
            duality_gap_interval=max(epochs, 5), n_threads=-1, **problem,
        )  # fmt: skip
        return model.fit(X, y).coef_.reshape(X.shape[1], -1)

    return EPOCHS, fit


CONVEX = {
    "ours": ours,
    "liblinear": scikit_learn("liblinear"),
    "Cyanure": cyanure,
    "skglm": skglm,
    "saga": scikit_learn("saga"),
}


def our_mcp(strength, gamma, **settings):
    """Textbook MCP(λ, γ)."""
    return SparseBinaryClassifier(
        gamma * strength**2 / 2, 2 / (gamma * strength), penalty="mcp", loss="logistic", l2=0,
        fit_intercept=False, random_state=0, **settings,
    )  # fmt: skip


def skglm_mcp(strength, gamma, solver="ProxNewton", **settings):
    from skglm import GeneralizedLinearEstimator, solvers
    from skglm.datafits import Logistic
    from skglm.penalties import MCPenalty

    solver = getattr(solvers, solver)(**{"fit_intercept": False} | settings)
    return GeneralizedLinearEstimator(Logistic(), MCPenalty(strength, gamma), solver)
