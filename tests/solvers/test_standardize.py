"""``standardize=True`` is a ``StandardScaler`` in front, without the copy."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_svrmm import SparseBinaryClassifier, SparseBinaryClassifierCV, SparseRegressor

from ..reference import make_data

UNITS = np.geomspace(1e-3, 1e4, 12)


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"fit_intercept": False},
        {"n_features_to_select": 3},
        {"feature_groups": np.arange(12) // 2},
        {"schedule": "paper", "tol": 0, "max_iter": 20},
        {"solver": "sdca", "tol": 0, "max_iter": 20},
    ],
)
def test_the_model_is_that_of_a_scaler_in_front(settings, layout, Linear, n_classes):
    X, y = make_data(n_classes=n_classes, density=0.5)
    X, weights = X * UNITS + 7 * (np.arange(12) % 3 == 0), 1.0 + np.arange(300) % 4
    X[:, 11] = 0
    scaler = StandardScaler(with_mean=settings.get("fit_intercept", True)).fit(X, None, weights)
    for model in (
        Linear(0.003, random_state=0, **settings),
        SparseRegressor(0.003, random_state=0, **settings),
    ):
        scaled = clone(model).fit(scaler.transform(X), y, weights)
        model.set_params(standardize=True).fit(layout(X), y, weights)
        assert_allclose(model.coef_ * scaler.scale_, scaled.coef_, atol=1e-6)
        assert model.objective_ == pytest.approx(scaled.objective_, rel=1e-8)
        assert_allclose(model.predict(X), scaled.predict(scaler.transform(X)), atol=1e-6)


def test_each_fold_is_scaled_by_its_own_rows_and_each_ridge_is_tried():
    X, y = make_data()
    X[:60] *= UNITS  # only the first fold's test rows
    search = SparseBinaryClassifierCV([0.01], l2s=[0.1, 1e-3], standardize=True, loss="logistic")
    search.set_params(scoring="neg_brier_score", penalty="l1", tol=1e-8).fit(X, y)
    single = SparseBinaryClassifier(0.01, loss="logistic", penalty="l1", tol=1e-8)
    grid = {"sparsebinaryclassifier__l2": [0.1, 1e-3]}
    peer = GridSearchCV(
        make_pipeline(StandardScaler(), single), grid, scoring="neg_brier_score"
    ).fit(X, y)
    for key in "split0_test_score", "mean_test_score":
        assert_allclose(search.cv_results_[key], peer.cv_results_[key], atol=1e-6)
    assert [search.l2_] == list(peer.best_params_.values())


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_a_large_table_is_neither_copied_nor_made_dense(layout):
    X, y = make_data(20_000, 400, density=0.2)
    matrix, model = layout(X), SparseBinaryClassifier(0.002, standardize=True, random_state=0)
    model.fit(matrix, y)
    tracemalloc.start()
    model.fit(matrix, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.5 * X.nbytes
    assert model.get_support()[:4].sum() >= 2
