"""Bounds and groups, against independent solutions and an independent stationarity check."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.preprocessing import OneHotEncoder

from sklearn_svrmm import (
    SparseBinaryClassifier,
    SparseBinaryClassifierCV,
    SparseClassifierCV,
    SparseMulticlassLogistic,
    SparseRegressor,
    SparseSelector,
    regularization_path,
)

from ..general_reference import Objective
from ..reference import PHI, make_data

X, y = make_data(300, 12)
GROUPS = np.array([3, 0, 3, 1, 1, 5, 0, 3, 7, 7, 2, 1])
LIMITS = np.array([0, -0.3, -np.inf, -0.1] * 3), np.array([np.inf, 0.2, 0, 0.4] * 3)
SIGNS = np.array([0, -np.inf, -np.inf] * 4), np.array([np.inf, 0, np.inf] * 4)
EXACT = {"tol": 1e-7, "max_iter": 20_000, "random_state": 0}
routes = pytest.mark.parametrize(
    "route", [{}, {"step_size": 1.0}, {"solver": "mm"}], ids=["newton", "stochastic", "paper"]
)


@routes
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("bounds", [(0, None), LIMITS])
def test_bounded_l1_is_that_of_l_bfgs_b(bounds, standardize, route):
    raw = X[:100] * np.linspace(0.7, 1.5, 12) + 0.3
    model = SparseMulticlassLogistic(0.01, penalty="l1", bounds=bounds, standardize=standardize)
    reference = Objective(model.set_params(**EXACT, **route).fit(raw, y[:100]), raw, y[:100])
    assert model.objective_ == pytest.approx(reference.value(), rel=1e-10)
    assert model.objective_ == pytest.approx(reference.l_bfgs_b(), rel=1e-8)
    assert_array_equal(reference.W, np.clip(reference.W, reference.lower, reference.upper))
    assert bounds is not LIMITS or np.isin(model.coef_, [-0.3, -0.1, 0.2, 0.4]).any()


@routes
@pytest.mark.parametrize("bounds", [None, SIGNS])
@pytest.mark.slow
def test_the_group_lasso_is_that_of_proximal_gradient(bounds, route, n_classes):
    X, y = make_data(100, 12, n_classes)
    factors = np.where(GROUPS == 3, 0.5, 1)
    model = SparseMulticlassLogistic(0.06, penalty="l1", l2=0.02, feature_groups=GROUPS)
    model.set_params(bounds=bounds, penalty_factor=factors, **EXACT, **route).fit(X, y)
    assert model.objective_ == pytest.approx(Objective(model, X, y).proximal_gradient(), rel=1e-7)
    assert 0 < model.get_support().sum() < 12


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("penalty", PHI)
def test_fits_with_both_are_stationary(penalty, standardize, Linear, n_classes, rounds):
    X, y = make_data(300, 12, n_classes)
    X, weights = X * np.geomspace(0.5, 3, 12) + 1, 1.0 + np.arange(300) % 3
    model = Linear(0.006, 2, penalty=penalty, bounds=LIMITS, feature_groups=GROUPS, tol=1e-6)
    model.set_params(standardize=standardize, random_state=0, **rounds).fit(X, y, weights)
    reference = Objective(model, X, y, weights)
    assert model.objective_ == pytest.approx(reference.value(), rel=1e-10)
    assert reference.violation() < 1e-5
    assert model.get_support().any()


@pytest.mark.parametrize("settings", [{}, {"step_size": 1.0}, {"step_size": 1.0, "n_jobs": 2}])
@pytest.mark.parametrize("groups", [None, np.arange(600) % 100])
def test_a_large_sparse_table(groups, settings):
    X, y = make_data(1500, 600, density=0.04)
    model = SparseBinaryClassifier(
        1e-3, 1, loss="logistic", bounds=(-0.8, 1.2), feature_groups=groups
    )
    model.set_params(random_state=0, tol=1e-5, **settings).fit(sparse.csr_array(X), y)
    assert Objective(model, X, y).violation() < 1e-6
    assert np.isin(model.coef_, [-0.8, 1.2]).any()


def test_singletons_and_infinite_bounds_change_nothing(Linear, n_classes):
    X, y = make_data(n_classes=n_classes)
    model = Linear(bounds=(-np.inf, None), feature_groups=np.arange(12)[::-1]).fit(X, y)
    assert_array_equal(model.coef_, Linear().fit(X, y).coef_)


@pytest.mark.parametrize("settings", [{}, {"penalty": "l1", "l2": 0}, {"standardize": True}])
def test_full_sets_of_one_hot_columns_converge(settings, Linear, n_classes):
    rng = np.random.default_rng(0)
    X = OneHotEncoder(sparse_output=False).fit_transform(rng.integers(5, size=(600, 6)))
    y = (
        X[:, :10] @ rng.normal(0, 1.5, (10, n_classes)) + rng.gumbel(size=(600, n_classes))
    ).argmax(1)
    model = Linear(0.008, feature_groups=np.arange(30) // 5, **settings).fit(X, y)
    assert Objective(model, X, y).violation() < 1e-4
    assert model.get_support()[:10].all()
    assert set(model.get_support().reshape(6, 5).sum(axis=1)) <= {0, 5}


@pytest.mark.parametrize("penalty", ["l1", "exp"])
def test_groups_of_one_and_of_500_columns_converge(penalty, rounds):
    X, _ = make_data(400, 505)
    y = X[:, 0] + X[:, 5:].sum(axis=1) / 8 > 0
    groups = np.minimum(np.arange(505), 5)
    model = SparseBinaryClassifier(0.01, 1, loss="logistic", penalty=penalty, feature_groups=groups)
    model.set_params(random_state=0, **rounds).fit(X, y)
    assert Objective(model, X, y).violation() < 2e-5
    assert model.get_support()[5:].all()


@pytest.mark.parametrize("settings", [{"bounds": (None, 0)}, {"feature_groups": GROUPS}])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_path_starts_where_the_first_feature_enters(settings, sign):
    model = SparseBinaryClassifier(penalty="l1", **settings)
    largest = regularization_path(model, sign * X, y, lams=2).lams[0]
    path = regularization_path(model, sign * X, y, lams=[largest, 0.98 * largest])
    assert path.n_features[0] == 0 < path.n_features[1]


@pytest.mark.parametrize("Search", [SparseBinaryClassifierCV, SparseClassifierCV])
def test_a_search_takes_names_and_counts_groups(Search):
    frame = pd.DataFrame(X, columns=list("abcdefghijkl"))
    search = Search(
        max_features=2,
        cv=3,
        feature_groups={"first": ["a", "l"], "second": ["b", "k", "j"]},
        bounds=({"c": 0}, pd.Series({"d": 0.0})),
        penalty_factor={"first": 0},
    )
    selector = SparseSelector(search).fit(frame, y)
    search, table = selector.estimator_, selector.estimator_.summary()
    assert len(set(table["group"])) == 2
    assert {"a", "l"} <= set(selector.get_feature_names_out()) == set(table["feature"])
    assert search.coef_[0, 2] >= 0 >= search.coef_[0, 3]


def test_bounds_are_in_the_units_of_the_columns_and_the_target():
    target = 1e4 * (X[:, 0] - X[:, 1]) + 1e3 * X[:, 5] ** 3
    model = SparseRegressor(0, bounds=(-77.7, 33.3), standardize=True).fit(100 * X, target)
    assert_array_equal(model.coef_[:2], [33.3, -77.7])


def test_a_warm_start_obeys_new_bounds():
    model = SparseBinaryClassifier(penalty="l1", warm_start=True, tol=1e-7).fit(X, y)
    cold = SparseBinaryClassifier(penalty="l1", bounds=LIMITS, tol=1e-7).fit(X, y)
    assert_allclose(model.set_params(bounds=LIMITS).fit(X, y).coef_, cold.coef_, atol=1e-4)


def test_a_bound_holds_back_a_runaway_weight():
    separating = np.column_stack([2.0 * y - 1, X])
    model = SparseBinaryClassifier(loss="logistic", l2=0, bounds=(-3, 3)).fit(separating, y)
    assert model.coef_[0, 0] == 3


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"feature_groups": {"a": [0, 1], "b": [1]}}, "overlap"),
        ({"feature_groups": [0, 1]}, "one value per feature"),
        ({"feature_groups": GROUPS, "penalty_factor": np.arange(12)}, "differs within the group"),
        ({"bounds": ({"age": 0}, None)}, "does not have: 'age'"),
        ({"bounds": (1, -1)}, "above the upper"),
        ({"bounds": (0.1, None)}, "must contain 0"),
    ],
)
@pytest.mark.parametrize("Model", [SparseBinaryClassifier, SparseClassifierCV, SparseRegressor])
def test_errors_name_their_cause(Model, settings, cause):
    with pytest.raises(ValueError, match=cause):
        Model(**settings).fit(X, y)
