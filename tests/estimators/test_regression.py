"""The regressors against scikit-learn's and SciPy's solutions, and in any units."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import ElasticNet, Lasso, PoissonRegressor, lasso_path
from sklearn.metrics import make_scorer, mean_poisson_deviance, mean_squared_error
from sklearn.model_selection import KFold

from sklearn_svrmm import SparseRegressor, SparseRegressorCV, regularization_path

from ..general_reference import Objective
from ..reference import BASELINES, SOLVERS

LOSSES = ["squared_error", "huber", "poisson"]
EXACT = {"tol": 1e-8, "random_state": 0}
both = pytest.mark.parametrize("Model", [SparseRegressor, SparseRegressorCV])


def make_numbers(n=200, d=15, loss="squared_error", seed=0, density=1.0):
    """A target that depends on the first three columns."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, d)) * (rng.random((n, d)) < density)
    signal = X[:, :3] @ [1.0, -0.8, 0.6]
    if loss == "poisson":
        return X, rng.poisson(np.exp(0.5 + signal / 2)).astype(float)
    return X, 3 + signal + 0.5 * rng.standard_normal(n)


@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("shape", [(60, 100, 1), (1200, 20, 1), (1000, 400, 0.04)], ids=str)
def test_lasso_and_elastic_net_are_scikit_learns(shape, fit_intercept, rounds):
    X, y = make_numbers(*shape[:2], density=shape[2])
    weights, lam = 1.0 + np.arange(len(y)) % 3, 0.1 * shape[2]
    peers = {0: Lasso(lam), lam: ElasticNet(2 * lam, l1_ratio=0.5)}
    for l2, peer in peers.items():
        peer.set_params(fit_intercept=fit_intercept, tol=1e-12, max_iter=10**5).fit(X, y, weights)
        model = SparseRegressor(
            lam, penalty="l1", l2=l2, fit_intercept=fit_intercept, **EXACT, **rounds
        )
        model.fit(sparse.csr_array(X) if l2 else X, y, weights)
        expected = Objective(model, X, y, weights).value(peer.coef_[:, None], peer.intercept_)
        assert model.objective_ == pytest.approx(expected, rel=1e-9)
        assert model.history_["objective"][-1] == pytest.approx(model.objective_)
        assert_allclose(model.predict(X), peer.predict(X), atol=1e-4)


def test_a_lasso_path_is_scikit_learns():
    X, y = make_numbers(700, 30)
    model = SparseRegressor(penalty="l1", l2=0, fit_intercept=False, **EXACT)
    path = regularization_path(model, X, 1e3 * y, lams=30)
    assert path.n_features[0] == 0 < path.n_features[1]
    assert_allclose(path.coefs, lasso_path(X, 1e3 * y, alphas=path.lams, tol=1e-12)[1].T, atol=1e-3)


@pytest.mark.parametrize("size", [1, 1e5])
def test_poisson_is_scikit_learns(size, rounds):
    X, y = make_numbers(loss="poisson")
    peer = PoissonRegressor(alpha=0.1 * size, solver="newton-cholesky", tol=1e-12 * size).fit(
        X, size * y
    )
    model = SparseRegressor(0, loss="poisson", l2=0.1 * size, **EXACT, **rounds).fit(X, size * y)
    expected = (
        mean_poisson_deviance(size * y, peer.predict(X)) + peer.alpha * peer.coef_ @ peer.coef_
    )
    assert model.objective_ == pytest.approx(expected / 2, rel=1e-9)
    assert_allclose(model.predict(X), peer.predict(X), rtol=1e-5)


@pytest.mark.parametrize("threshold", ["auto", 0.05, 100.0])
def test_huber_is_scipys(threshold, rounds):
    X, y = make_numbers()
    y[:10] += 30
    model = SparseRegressor(0.005, loss="huber", huber_threshold=threshold, penalty="l1")
    model.set_params(**EXACT, **rounds).fit(X, y)
    assert model.objective_ == pytest.approx(Objective(model, X, y).l_bfgs_b(), rel=1e-8)
    expected = pytest.approx(1.345 * 0.5, rel=0.25) if threshold == "auto" else threshold
    assert model.huber_threshold_ == expected


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("solver", SOLVERS + BASELINES)
@pytest.mark.slow
def test_every_solver_reaches_the_convex_optimum(solver, loss):
    X, y = make_numbers(60, 4, loss)
    model = SparseRegressor(0.02, loss=loss, huber_threshold=1.0, penalty="l1", l2=0.05, tol=1e-4)
    model.set_params(solver=solver, schedule="paper", max_iter=20_000, random_state=0).fit(X, y)
    assert model.objective_ == pytest.approx(Objective(model, X, y).l_bfgs_b(), rel=1e-6)


@pytest.mark.parametrize("loss", LOSSES)
def test_a_nonconvex_fit_with_groups_and_bounds_is_stationary(loss, rounds):
    X, y = make_numbers(loss=loss)
    model = SparseRegressor(
        0.01, 2, loss=loss, penalty="mcp", bounds=(-0.3, None), standardize=True
    )
    model.set_params(feature_groups=np.arange(15) % 6, **EXACT, **rounds).fit(3 * X, y)
    assert Objective(model, 3 * X, y).violation() < 1e-6
    assert model.get_support()[:3].all()


@pytest.mark.parametrize("loss", LOSSES)
def test_many_rows_are_sampled_and_still_solved(loss):
    X, y = make_numbers(100_000, 30, loss)
    model = SparseRegressor(loss=loss, random_state=0).fit(X, y)
    assert_array_equal(model.get_support(indices=True), [0, 1, 2])
    assert Objective(model, X, y).violation() < 2e-4


@both
@pytest.mark.parametrize("loss", LOSSES)
def test_the_choice_does_not_depend_on_units(Model, loss):
    X, y = make_numbers(loss=loss)
    y = np.round(4 * y)  # whole numbers must not be taken for classes
    model = Model(loss=loss, standardize=True)
    predictions, support = model.fit(X, y).predict(X), model.get_support()
    assert support[:3].all()
    assert support.sum() <= 6
    other = X * np.geomspace(1e-4, 1e5, 15) + 50
    for scale, offset in (1e6, 3e8), (1e-6, -1e-3):
        offset *= loss != "poisson"
        model.fit(other, scale * y + offset)
        assert_array_equal(model.get_support(), support)
        assert_allclose((model.predict(other) - offset) / scale, predictions, atol=1e-2)


@pytest.mark.parametrize("penalty", ["exp", "l1"])
@pytest.mark.parametrize("noise", [0, 1e-3, 1])
def test_auto_finds_weak_features_beside_strong_ones(noise, penalty):
    X, _ = make_numbers(400, 50)
    y = X[:, :3] @ [30, 3, 0.5] + noise * np.random.default_rng(1).standard_normal(400)
    support = SparseRegressor(penalty=penalty).fit(X, y).get_support()
    assert support[:3].all()
    assert support.sum() <= (12 if penalty == "l1" else 4)


@both
@pytest.mark.parametrize("seed", range(3))
def test_huber_recovers_a_support_beside_gross_outliers(Model, seed):
    X, y = make_numbers(200, 100, seed=seed)
    y[:10] += 500 * np.random.default_rng(seed).standard_normal(10)
    model = Model(loss="huber").fit(X, y)
    assert model.get_support()[:3].all()
    assert model.get_support().sum() <= 8
    assert_allclose(model.coef_[:3], [1, -0.8, 0.6], atol=0.2)


@both
@pytest.mark.parametrize("level", [-4, 11])
def test_rare_and_huge_counts(Model, level):
    X, _ = make_numbers(2000, 10)
    y = np.random.default_rng(0).poisson(np.exp(level + X[:, 0] - 0.5 * X[:, 1]))
    model = Model(loss="poisson").fit(X, y)
    assert_allclose([model.intercept_, *model.coef_[:2]], [level, 1, -0.5], atol=0.35)
    assert np.isfinite(model.predict(1e3 * X)).all()


@both
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("value", [0, 0.1, 1e6 / 3])
def test_a_constant_target_gives_the_intercept(Model, loss, value):
    X, _ = make_numbers()
    with pytest.warns(UserWarning, match="y is constant"):
        model = Model(loss=loss).fit(X, np.full(200, value))
    assert not model.coef_.any()
    assert_allclose(model.predict(X), value, atol=1e-12)


@both
@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (np.nan, "NaN"),
        (np.inf, "infinity"),
        ("7", "text"),
        (None, "NaN"),
        (-1, "negative"),
        (1e200, "large"),
    ],
)
def test_bad_targets(Model, bad, cause):
    X, y = make_numbers(loss="poisson")
    with pytest.raises(ValueError, match=cause):
        Model(loss="poisson").fit(X, [bad, *y[1:]])
    with pytest.raises(ValueError, match="1d array"):
        Model().fit(X, np.column_stack([y, y]))


@pytest.mark.parametrize(
    ("loss", "metric"), [("squared_error", mean_squared_error), ("poisson", mean_poisson_deviance)]
)
def test_the_default_score_is_scikit_learns_metric(loss, metric):
    X, y = make_numbers(loss=loss)
    weights = 1.0 + np.arange(200) % 3
    own, named, theirs = (
        SparseRegressorCV(loss=loss, cv=KFold(3), scoring=scoring).fit(X, 40 * y, weights)
        for scoring in (
            None,
            f"neg_{metric.__name__}",
            make_scorer(metric, greater_is_better=False),
        )
    )
    for model in own, named:
        assert_allclose(model.cv_results_["mean_test_score"], theirs.cv_results_["mean_test_score"])


def test_a_warm_start_ends_at_once():
    X, y = make_numbers()
    model = SparseRegressor(5.0, 0.1, warm_start=True).fit(X, 100 * y + 1e4)
    assert model.n_iter_ > 0 == model.fit(X, 100 * y + 1e4).n_iter_
