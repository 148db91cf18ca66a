"""The six baselines under the default schedule."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_breast_cancer, load_digits, load_wine
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.preprocessing import scale

from sklearn_svrmm import (
    SparseBinaryClassifier,
    SparseBinaryClassifierCV,
    SparseClassifierCV,
    SparseMulticlassLogistic,
    SparseRegressor,
    regularization_path,
)
from sklearn_svrmm.solvers.methods._methods import METHODS, Method

from ..general_reference import Objective
from ..reference import BASELINES, Problem, make_data, scikit_learn_l1

X, y = make_data(150, 8)


@pytest.mark.parametrize("solver", BASELINES)
@pytest.mark.parametrize(
    "load", [load_breast_cancer, load_wine, pytest.param(load_digits, marks=pytest.mark.slow)]
)
def test_the_default_model_is_as_good_as_sagas(load, solver):
    X, y = load(return_X_y=True)
    Linear = SparseBinaryClassifier if y.max() == 1 else SparseMulticlassLogistic
    ratios, losses = [], []
    for seed in range(2):
        train, test, y_train, y_test = train_test_split(scale(X), y, random_state=seed)
        model, saga = (
            Linear(0.01, solver=name, random_state=seed).fit(train, y_train)
            for name in (solver, "saga")
        )
        assert model.solver_ == solver
        assert set(model.history_["round"]) <= {"start", "gradient", METHODS[solver].kind}
        assert Problem(model, train, y_train).residual() < 1.1e-4
        ratios.append(model.objective_ / saga.objective_)
        losses.append(saga.score(test, y_test) - model.score(test, y_test))
    assert np.mean(ratios) < 1.1
    assert np.mean(losses) < 0.012  # a point, and the rounding to whole rows of wine


@pytest.mark.parametrize("solver", BASELINES)
@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_a_convex_problem_has_scikit_learns_optimum(solver, layout):
    X, y = make_data(300, 12, density=0.5)
    X *= np.geomspace(0.1, 30, 12)
    settings = {"loss": "logistic", "penalty": "l1", "l2": 0, "fit_intercept": False, "tol": 1e-7}
    model = SparseBinaryClassifier(0.01, solver=solver, random_state=0, **settings)
    expected = scikit_learn_l1(X, y, 0.01).coef_
    np.testing.assert_allclose(model.fit(layout(X), y).coef_, expected, atol=1e-5)


@pytest.mark.parametrize("solver", BASELINES)
def test_groups_bounds_and_weights_of_counts(solver):
    rng = np.random.default_rng(0)
    counts, weights = rng.poisson(np.exp(X[:, 0] - X[:, 2] / 2)), rng.uniform(0.2, 3, len(X))
    settings = {"feature_groups": np.arange(8) // 2, "bounds": (-0.3, 0.7), "tol": 1e-6}
    model = SparseRegressor(0.02, loss="poisson", solver=solver, random_state=0, **settings)
    model.fit(X, counts, sample_weight=weights)
    assert (model.coef_[0], model.coef_[2]) == (0.7, -0.3)
    assert Objective(model, X, counts, weights).violation() < 1e-5


def test_no_baseline_is_an_alias():
    models = [SparseBinaryClassifier(solver=name, random_state=0) for name in METHODS]
    assert len({model.fit(X, y).history_["objective"][4] for model in models}) == 9


@pytest.mark.parametrize("solver", BASELINES)
def test_paths_and_searches_take_its_steps(solver, monkeypatch):
    started, start = set(), Method.start

    def spy(method, *rest):
        started.add(method)
        return start(method, *rest)

    monkeypatch.setattr(Method, "start", spy)
    model = SparseBinaryClassifier(solver=solver, random_state=0)
    for fit in (
        lambda: regularization_path(model, X, y, lams=[0.1, 0.01]),
        lambda: GridSearchCV(model, {"lam": [0.01]}, cv=2, error_score="raise").fit(X, y),
        lambda: SparseBinaryClassifierCV([0.01], cv=2, solver=solver, random_state=0).fit(X, y),
        lambda: SparseClassifierCV(lams=[0.1, 0.01], cv=2, solver=solver).fit(X, y),
    ):
        started.clear()
        assert getattr(fit(), "solver_", solver) == solver
        assert started == {METHODS[solver]}


@pytest.mark.parametrize("solver", BASELINES)
def test_an_empty_model_names_its_solver(solver):
    assert SparseBinaryClassifier(100, solver=solver).fit(X, y).solver_ == solver


def test_a_step_size_is_still_the_papers():
    settings = {"solver": "dca-svrg", "step_size": 0.01, "tol": 0, "max_iter": 3, "random_state": 0}
    default = SparseBinaryClassifier(**settings).fit(X, y)
    paper = SparseBinaryClassifier(schedule="paper", **settings).fit(X, y)
    np.testing.assert_array_equal(default.coef_, paper.coef_)
