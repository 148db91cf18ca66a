"""Fits reach the right solution, by scikit-learn's own or by an independent residual."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import entr
from sklearn import datasets
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import OneHotEncoder, PolynomialFeatures, scale

from sklearn_svrmm import SparseBinaryClassifier, SparseMulticlassLogistic, SparseRegressor

from ..reference import PHI, SOLVERS, Problem, make_data, make_spectra, scikit_learn_l1

CONVEX = {"penalty": "l1", "loss": "logistic", "l2": 0, "tol": 1e-8, "random_state": 0}


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("solver", SOLVERS)
def test_l1_reaches_scikit_learns_objective(solver, is_weighted, rounds):
    X, y = make_data(2500, 120, density=0.1)
    weights = np.random.default_rng(0).exponential(size=2500) if is_weighted else None
    for fit_intercept in False, True:
        peer = scikit_learn_l1(X, y, 1e-3, weights, fit_intercept)
        model = SparseBinaryClassifier(1e-3, solver=solver, fit_intercept=fit_intercept)
        for matrix in X, sparse.csr_array(X):
            model.set_params(**CONVEX, **rounds).fit(matrix, y, weights)
            problem = Problem(model, X, y, weights)
            assert problem.objective() == pytest.approx(problem.objective(peer), rel=1e-9)
            assert_allclose(model.coef_, peer.coef_, atol=1e-4)


@pytest.mark.parametrize("n_classes", [3, 6])
def test_ridge_softmax_is_scikit_learns(n_classes, rounds):
    X, y = make_data(n_classes=n_classes)
    model = SparseMulticlassLogistic(0, l2=1 / 300, tol=1e-8, **rounds).fit(X, y)
    peer = LogisticRegression(solver="newton-cg", tol=1e-10).fit(X, y)
    assert_allclose(model.coef_, peer.coef_, atol=1e-5)
    assert_allclose(model.predict_proba(X), peer.predict_proba(X), atol=1e-5)
    assert_allclose(model.predict_log_proba(X), peer.predict_log_proba(X), atol=1e-4)


@pytest.mark.parametrize("penalty", PHI)
def test_every_penalty_ends_stationary_on_the_true_features(penalty, Linear, n_classes, rounds):
    X, y = make_data(1000, 20, n_classes, seed=3)
    model = Linear(0.015, penalty=penalty, random_state=0, **rounds).fit(X, y)
    problem = Problem(model, X, y)
    assert model.objective_ == pytest.approx(problem.objective(), rel=1e-12)
    assert problem.residual() < 1e-4
    assert model.stationarity_ == pytest.approx(problem.residual(), abs=1e-5)
    assert model.get_support()[:4].sum() >= 2
    assert penalty == "l1" or not model.get_support()[4:].any()


@pytest.mark.parametrize("name", ["breast_cancer", "wine", "digits"])
@pytest.mark.parametrize("fit_intercept", [False, True])
def test_defaults_converge_on_raw_data(name, fit_intercept):
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    Linear = SparseBinaryClassifier if y.max() == 1 else SparseMulticlassLogistic
    model = Linear(fit_intercept=fit_intercept, random_state=0).fit(X, y)
    assert Problem(model, X, y).residual() < 1e-4
    assert model.score(X, y) > 0.95


def test_nearly_collinear_columns_in_a_large_table():
    X, y = make_data(20_000, 4)
    X = PolynomialFeatures(3, include_bias=False).fit_transform(X + 10)
    model = SparseBinaryClassifier(1e-5, **CONVEX).fit(X, y)
    assert Problem(model, X, y).residual() < 1e-7


@pytest.mark.parametrize("shape", [(200, 100), (60, 400)])
def test_spectra_are_solved_in_few_rounds(shape):
    X, y = make_spectra(*shape)
    model = SparseRegressor(lam=1e-5, alpha=1, penalty="l1", l2=1e-7, tol=1e-7, max_iter=30)
    gradient = X.T @ (model.fit(X, y).predict(X) - y) / len(y) + 1e-7 * model.coef_
    used = model.get_support()
    assert_allclose(gradient[used], -1e-5 * np.sign(model.coef_[used]), atol=1e-7)
    assert np.abs(gradient).max() < 1.01e-5


def test_very_many_rows_are_sampled_and_still_solved(Linear, n_classes):
    X, y = make_data(120_000, 10, n_classes, density=0.3)
    X[:, 9] = 0
    X[np.flatnonzero(y == 1)[:6], 9] = 1  # a feature that a uniform sample would miss
    for matrix in X, sparse.csr_array(X):
        model = Linear(tol=1e-6, random_state=0).fit(matrix, y)
        assert Problem(model, X, y).residual() < 1.1e-6


@pytest.mark.parametrize("seed", range(10))
def test_continuation_never_ends_above_the_plain_start(seed):
    X, y = datasets.make_classification(150, 60, n_informative=6, random_state=seed)
    staged, plain = (SparseBinaryClassifier(0.01, continuation=c).fit(X, y) for c in (True, False))
    assert staged.objective_ <= plain.objective_ * (1 + 1e-5)


def test_continuation_escapes_the_trap_at_zero():
    X, y = make_data(2000, 30)
    staged, plain = (
        SparseBinaryClassifier(0.01, continuation=c).fit(X / 8, y) for c in ("auto", False)
    )
    assert not plain.get_support().any()
    assert staged.objective_ < 0.8 * plain.objective_


def test_penalty_factor(Linear, n_classes):
    X, y = make_data(n_classes=n_classes)
    factors = np.ones(12)
    factors[[0, 11]] = 1e6, 0
    model = Linear(0.02, penalty_factor=factors).fit(X, y)
    assert_array_equal(model.get_support()[[0, 11]], [False, True])
    assert Problem(model, X, y).residual() < 1e-4


def test_a_users_penalty_gives_the_model_of_the_builtin_one(rounds):
    class Log:
        def value(self, u):
            return np.log(1 + u)

        def derivative(self, u):
            return 1 / (1 + u)

    X, y = make_data()
    own, builtin = (
        SparseBinaryClassifier(penalty=p, random_state=0, **rounds) for p in (Log(), "log")
    )
    assert_allclose(own.fit(X, y).coef_, builtin.fit(X, y).coef_, atol=1e-8)


def test_two_classes_in_the_multiclass_estimator():
    X, y = make_data()
    model = SparseMulticlassLogistic().fit(X, y)
    assert model.decision_function(X).shape == (300,)
    assert_array_equal(model.coef_, SparseBinaryClassifier(loss="logistic").fit(X, y).coef_)


@pytest.mark.parametrize("schedule", ["adaptive", "paper"])
def test_tol_zero_runs_every_epoch(schedule, Linear, n_classes):
    X, y = make_data(n_classes=n_classes)
    for lam in "auto", 100:
        model = Linear(lam, schedule=schedule, tol=0, max_iter=37, random_state=0).fit(X, y)
        assert model.n_iter_ == model.history_["epoch"][-1] == 37


def test_history_falls_to_the_fitted_objective(rounds):
    X, y = make_data()
    model = SparseBinaryClassifier(continuation=False, random_state=0, **rounds).fit(X, y)
    history = model.history_
    assert (np.diff(history["objective"]) < 1e-13).all()
    assert (np.diff(history["seconds"]) > 0).all()
    assert history["objective"][-1] == model.objective_
    assert history["n_features"][[0, -1]].tolist() == [0, model.get_support().sum()]


@pytest.mark.parametrize("schedule", ["adaptive", "paper"])
@pytest.mark.parametrize("max_iter", [1, 2, 3])
def test_running_out_of_epochs_warns(schedule, max_iter):
    X, y = datasets.load_breast_cancer(return_X_y=True)
    with pytest.warns(ConvergenceWarning, match=r"residual is \d.*raise max_iter"):
        model = SparseBinaryClassifier(schedule=schedule, max_iter=max_iter).fit(scale(X), y)
    assert model.n_iter_ == max_iter
    assert model.objective_ == pytest.approx(Problem(model, scale(X), y).objective())


def test_continuation_does_not_fit_the_noise_of_a_large_standardised_table():
    X, y = make_data(6000, 600)
    model = SparseBinaryClassifier(5 / 6000, random_state=0).fit(X, y)
    assert model.history_["n_features"].max() < 500
    assert model.n_iter_ < 60


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.slow
def test_momentum_carries_every_solver_through_an_ill_conditioned_fit(solver):
    """One-hot groups are collinear, and their rare levels separate a few rows."""
    rng = np.random.default_rng(0)
    levels = np.minimum(rng.geometric(0.04, (2000, 8)), 100)
    X = OneHotEncoder().fit_transform(levels)
    y = (X @ rng.standard_normal((X.shape[1], 6)) + rng.gumbel(size=(2000, 6))).argmax(axis=1)
    model = SparseMulticlassLogistic(1e-4, solver=solver, random_state=0).fit(X, y)
    assert Problem(model, X, y).residual() < 1.1e-4
    assert model.n_iter_ < 140


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("l2", [0, "auto"])
def test_a_tiny_lam_on_wide_collinear_data_ends_near_the_optimum(n_classes, l2):
    """Weak duality bounds the optimum from below, at the fit's own scaled residuals."""
    rng = np.random.default_rng(0)
    X = 0.3 * rng.standard_normal((60, 400)) + 0.95 * rng.standard_normal((60, 1))
    y = (X[:, 0] - X[:, 1]).argsort().argsort() * n_classes // 60
    settings = {"penalty": "l1", "l2": l2, "fit_intercept": False}
    model = SparseMulticlassLogistic(1e-5, **settings).fit(X, y)
    exact = SparseMulticlassLogistic(1e-5, tol=1e-8, **settings).fit(X, y)

    truth = np.eye(n_classes)[y]
    residuals = exact.predict_proba(X) - truth
    pulls = np.linalg.norm(X.T @ residuals[:, -len(exact.coef_) :] / 60, axis=1)
    if l2:
        bound = -np.sum(np.maximum(pulls - 1e-5, 0) ** 2) / (2 * exact.l2_)
    else:
        bound, residuals = 0, residuals * min(1, 1e-5 / pulls.max())
    bound += entr(truth + residuals).sum() / 60
    assert bound <= model.objective_ < 1.02 * bound
