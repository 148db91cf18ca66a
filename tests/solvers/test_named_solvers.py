"""``solver=`` picks the rounds, and ``solver_`` says which ran."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_breast_cancer

from sklearn_svrmm import (
    SparseBinaryClassifier,
    SparseBinaryClassifierCV,
    SparseClassifierCV,
    SparseMulticlassLogistic,
    SparseRegressor,
    regularization_path,
)
from sklearn_svrmm.solvers.adaptive import _stochastic_rounds, _tuning

from ..reference import SOLVERS, Problem, make_data

X, y = make_data(150, 8)


@pytest.fixture
def methods(monkeypatch):
    """The method of every stochastic round that is taken."""
    taken, run_epoch = [], _stochastic_rounds.run_epoch

    def spy(subproblem, method, *rest):
        taken.append(method)
        return run_epoch(subproblem, method, *rest)

    monkeypatch.setattr(_stochastic_rounds, "run_epoch", spy)
    return taken


def test_each_method_takes_its_own_rounds_on_a_small_table():
    X, y = load_breast_cancer(return_X_y=True)
    second_objectives = set()
    for solver in SOLVERS:
        model = SparseBinaryClassifier(solver=solver, random_state=0).fit(X, y)
        assert model.solver_ == solver
        assert set(model.history_["round"]) <= {"start", "stochastic", "gradient"}
        assert Problem(model, X, y).residual() < 1.1e-4
        second_objectives.add(model.history_["objective"][1])
    assert len(second_objectives) == 3


@pytest.mark.parametrize("solver", SOLVERS)
def test_newton_rounds_finish_only_after_a_stall(solver):
    model = SparseBinaryClassifier(solver=solver, fit_intercept=False, random_state=0)
    rounds = model.fit(X + 100, y).history_["round"].tolist()
    assert rounds[: rounds.index("newton")].count("stochastic") >= _tuning.STALL_ROUNDS
    assert model.solver_ == solver


@pytest.mark.parametrize("solver", [*SOLVERS, "newton", "auto"])
@pytest.mark.parametrize(
    "fit",
    [
        lambda solver: regularization_path(SparseRegressor(solver=solver), X, X[:, 0] + y, lams=3),
        lambda solver: SparseBinaryClassifierCV([0.01], cv=2, solver=solver).fit(X, y),
        lambda solver: SparseClassifierCV(lams=[0.1, 0.01], cv=2, solver=solver).fit(X, y),
    ],
    ids=["path", "grid", "one call"],
)
def test_paths_and_searches(fit, solver, methods):
    expected = solver if solver in SOLVERS else "newton"
    assert getattr(fit(solver), "solver_", expected) == expected
    assert set(methods) == {solver} & set(SOLVERS)


@pytest.mark.parametrize("largest_system", [2500, 20])
def test_newton_takes_no_stochastic_round_on_large_data(largest_system, methods, monkeypatch):
    monkeypatch.setattr(_tuning, "LARGEST_SYSTEM", largest_system)
    monkeypatch.setattr(_tuning, "MOST_COLUMN_WORK", 0)
    X, y = make_data(3000, 60, 3, density=0.1)
    model = SparseMulticlassLogistic(solver="newton").fit(sparse.csr_array(X), y)
    assert (model.solver_, methods) == ("newton", [])
    assert Problem(model, X, y).residual() < 1.1e-4


def test_an_exact_size_reports_its_newton_refits():
    model = SparseBinaryClassifier(solver="saga", n_features_to_select=2).fit(X, y)
    assert (model.solver_, np.count_nonzero(model.coef_)) == ("newton", 2)


@pytest.mark.parametrize("setting", [{"step_size": 1.0}, {"batch_size": 5}, {"schedule": "paper"}])
def test_newton_refuses_the_settings_of_stochastic_steps(setting):
    with pytest.raises(ValueError, match=f"solver='newton'.*{next(iter(setting))}"):
        SparseBinaryClassifier(solver="newton", **setting).fit(X, y)
