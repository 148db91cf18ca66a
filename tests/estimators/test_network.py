import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import make_moons
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import log_loss

from sklearn_svrmm import SparseMLPClassifier
from sklearn_svrmm.objective._network import Layout, NetworkSum

from ..reference import make_data

X, y = make_moons(1500, noise=0.1, random_state=0)


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_gradient_matches_finite_differences(layout):
    rng, (X, y) = np.random.default_rng(0), make_data(30, 4, 3)
    shares = rng.dirichlet(np.ones(30))
    problem = NetworkSum(layout(X + 2), y, shares, Layout([4, 5, 3, 3]), X.mean(0) + 2, X.var(0))
    x, other = rng.standard_normal((2, problem.layout.size))
    numeric = [(problem.value(x + h) - problem.value(x - h)) / 2e-6 for h in 1e-6 * np.eye(len(x))]
    assert_allclose(problem.gradient(x), numeric, atol=1e-7)
    batch = np.array([3, 3, 8])
    change = problem.gradient(x, batch) - problem.gradient(other, batch)
    assert_allclose(problem.gradient_change(x, other, batch), change, atol=1e-12)


@pytest.mark.parametrize("select_features", [False, True])
@pytest.mark.parametrize("solver", ["sarah", "svrg", "dca-svrg"])
def test_learns_a_curved_boundary_and_reports_its_objective(solver, select_features):
    weights = 1 + np.arange(len(y)) % 3
    model = SparseMLPClassifier((12, 8), solver=solver, select_features=select_features)
    model.set_params(tol=0, max_iter=200, random_state=0).fit(X, y, weights)
    first = np.linalg.norm(model.coefs_[0], axis=1) if select_features else model.coefs_[0]
    penalty = sum(np.sum(1 - np.exp(-0.05 * np.abs(w))) for w in [first, *model.coefs_[1:]])
    expected = log_loss(y, model.predict_proba(X), sample_weight=weights) + penalty / weights.sum()
    assert model.objective_ == pytest.approx(expected, rel=1e-8)
    assert model.score(X, y) > 0.97


def test_selects_features():
    X = np.random.default_rng(0).standard_normal((5000, 12))
    y = X[:, 0] * X[:, 1] > 0
    model = SparseMLPClassifier(20, lam=0.3, select_features=True, tol=0, random_state=0)
    assert_array_equal(model.fit(X, y).get_support(indices=True), [0, 1])
    assert model.score(X, y) > 0.95


@pytest.mark.parametrize("step_size", [100.0, 1e9])
def test_recovers_from_a_diverging_step(step_size):
    model = SparseMLPClassifier(20, step_size=step_size, tol=0, max_iter=100, random_state=0)
    assert model.fit(X, y).score(X, y) > 0.95
    assert model.step_size_ < 50
    assert (np.diff(model.history_["objective"]) <= 1e-12).all()


def test_keeps_float32_and_stops_by_itself():
    single = sparse.csr_array(X.astype(np.float32))
    model = SparseMLPClassifier(random_state=0).fit(single, y)
    assert {part.dtype for part in model.coefs_ + model.intercepts_} == {np.dtype(np.float32)}
    assert model.predict_proba(single).dtype == np.float32
    assert model.n_iter_ < model.max_iter


def test_warns_when_out_of_epochs():
    with pytest.warns(ConvergenceWarning, match="max_iter=3"):
        SparseMLPClassifier(max_iter=3).fit(X, y)


@pytest.mark.parametrize("settings", [{"hidden_layer_sizes": (5, 0)}, {"solver": "saga"}])
def test_bad_parameters(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        SparseMLPClassifier(**settings).fit(X, y)
