"""``false_selection_bound_``, above all where noise features have unequal chances."""

from functools import partial

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_svrmm import (
    SparseBinaryClassifier,
    SparseRegressor,
    SparseRegressorCV,
    StabilitySelector,
)
from sklearn_svrmm.estimators.stability._profile import profile_columns

pytestmark = pytest.mark.slow

SHAPE = 100, 200
FEW = np.arange(200) < 10
X, y = np.random.default_rng(0).normal(size=SHAPE), np.random.default_rng(1).normal(size=100)
SPIKES = np.tile(np.eye(100), 2)
Four = partial(SparseRegressor, n_features_to_select=4)
L1 = partial(SparseRegressor, penalty="l1")
Stable = partial(StabilitySelector, n_resamples=10, random_state=0)


def plain_formula(selector, n_candidates):
    return selector.n_selected_.mean() ** 2 / (0.5 * n_candidates)


def test_the_bound_holds_in_simulation_where_one_fit_exceeds_it():
    rng, model = np.random.default_rng(0), SparseBinaryClassifier(0.035, loss="logistic")
    results = []
    for seed in range(15):
        data = rng.normal(size=(120, 100))
        labels = 3 * (data[:, 0] - data[:, 1]) + rng.logistic(size=120) > 0
        selector = StabilitySelector(model, n_resamples=20, random_state=seed).fit(data, labels)
        kept, per_fit = selector.support_, selector.selection_frequencies_[2:].sum()
        results.append((kept[:2].sum(), kept[2:].sum(), selector.false_selection_bound_, per_fit))
    true, false, bound, false_in_one_fit = np.mean(results, axis=0)
    assert true > 1.8
    assert false <= bound < min(1, false_in_one_fit)


UNEQUAL = {
    "constant": (Lasso(0.12), lambda X: np.where(FEW, X, 0.1)),
    "excluded": (L1(0.12, penalty_factor=np.where(FEW, 1, np.inf)), np.asarray),
    "free": (L1(0.3, penalty_factor={0: 0}), np.asarray),
    "cheap": (L1(0.6, penalty_factor=np.where(FEW, 0.2, 1)), np.asarray),
    "bounded": (Four(bounds=(np.where(FEW, -9, -1e-3), np.where(FEW, 9, 1e-3))), np.asarray),
    "scales": (Lasso(0.12), lambda X: X * np.where(FEW, 1, 0.1)),
    "rare": (Lasso(0.12), lambda X: np.where(FEW, X, SPIKES)),
    "copies": (Four(), lambda X: np.tile(X[:, :10], 20)),
    "near-copies": (L1(0.12), lambda X: np.where(FEW, X, X[:, -1:] + 0.1 * X)),
    "offsets": (L1(0.12, fit_intercept=False), lambda X: np.where(FEW, X, 1 + 0.01 * X)),
    "groups": (Four(feature_groups=np.r_[np.arange(60) // 10, 6:146]), np.asarray),
}


@pytest.mark.parametrize("case", UNEQUAL)
def test_the_bound_holds_on_noise_where_the_plain_formula_does_not(case):
    (model, distort), rng, results = UNEQUAL[case], np.random.default_rng(0), []
    for seed in range(12):
        data, noise = distort(rng.normal(size=SHAPE)), rng.normal(size=100)
        selector = Stable(model, random_state=seed).fit(data, noise)
        groups = np.arange(200) if selector.feature_groups_ is None else selector.feature_groups_
        plain = plain_formula(selector, len(set(groups)))
        results.append(
            (plain, len(set(groups[selector.support_])), selector.false_selection_bound_)
        )
    plain, kept, bound = np.mean(results, axis=0)
    assert plain < kept <= bound < 10


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (Four(), np.where(FEW, X, 0.1)),
        (Four(), sparse.csr_array(np.where(FEW, X, np.arange(200) % 3 / 10))),
        (Four(), da.from_array(np.where(FEW, X, 0.1), chunks=(60, 150))),
        (Four(penalty_factor=np.where(FEW, 1, np.inf)), X),
        (Four(bounds=(np.where(FEW, -np.inf, 0), np.where(FEW, np.inf, 0))), X),
        (
            GridSearchCV(Four(penalty_factor={f"c{j}": np.inf for j in range(10, 200)}), {}, cv=2),
            pd.DataFrame(X).add_prefix("c"),
        ),
    ],
    ids=["constant", "sparse", "dask", "factor", "bounds", "by name in a search"],
)
def test_columns_that_cannot_be_selected_do_not_count(model, data):
    selector = Stable(model, n_resamples=2).fit(data, y)
    assert selector.false_selection_bound_ == pytest.approx(4**2 / (0.5 * 10))


def test_rows_without_weight_do_not_make_a_column_vary():
    is_counted = np.arange(100) < 80
    selector = Stable(Four()).fit(X * (FEW | ~is_counted[:, None]), y, sample_weight=is_counted)
    assert selector.false_selection_bound_ == pytest.approx(4**2 / (0.5 * 10))


def test_a_free_column_is_a_set_of_its_own():
    selector = Stable(Four(penalty_factor={0: 0})).fit(X, y)
    assert selector.false_selection_bound_ == pytest.approx((1**2 / 1 + 3**2 / 199) / 0.5)


def test_rare_columns_are_a_set_of_their_own_even_when_standardised():
    selector = Stable(Four(standardize=True)).fit(np.where(FEW, X, SPIKES)[:, :100], y)
    ordinary = selector.selection_frequencies_[:10].sum()
    expected = (ordinary**2 / 10 + (4 - ordinary) ** 2 / 90) / 0.5
    assert selector.false_selection_bound_ == pytest.approx(expected)


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (Four(), (X, y)),
        (Four(bounds=(0, None)), (X[:30], y[:30])),
        (Lasso(0.05), (X > 0.5, y)),
        (Four(standardize=True), load_breast_cancer(return_X_y=True)),
        (SparseRegressorCV(cv=2, max_features=3), load_breast_cancer(return_X_y=True)),
        (make_pipeline(StandardScaler(), Lasso(0.05)), load_breast_cancer(return_X_y=True)),
    ],
    ids=["normal", "few rows", "binary", "standardize", "one call", "scaler"],
)
def test_ordinary_data_has_the_plain_formula(model, data):
    selector = Stable(model, n_resamples=4).fit(*data)
    assert (
        0
        < selector.false_selection_bound_
        == pytest.approx(plain_formula(selector, data[0].shape[1]))
    )


def test_a_dask_frame_has_the_bound_of_the_same_rows_in_memory():
    frame = pd.DataFrame(X[:, :12] * np.repeat([1, 0.1, 0], 4)).add_prefix("c")
    bounds = [
        Stable(Four(), n_resamples=2).fit(data, y).false_selection_bound_
        for data in (frame, dd.from_pandas(frame, npartitions=2))
    ]
    assert bounds[0] == pytest.approx(bounds[1])


@pytest.mark.parametrize("value", [np.nan, "text"])
def test_columns_that_cannot_be_measured_have_no_bound(value):
    class First(BaseEstimator):
        def fit(self, X, y):
            self.coef_ = np.array([1, 0])
            return self

    selector = Stable(First()).fit(pd.DataFrame({"a": y, "b": value}), y)
    assert selector.support_.tolist() == [True, False]
    assert selector.false_selection_bound_ == np.inf


@pytest.mark.parametrize(
    "convert", [np.asarray, sparse.csr_array, partial(da.from_array, chunks=(30, 6))]
)
def test_the_profile_of_weighted_rows_is_that_of_repeated_ones(convert):
    data, counts = np.maximum(X[:, :6] + X[:, 6:7], 0), np.arange(100) % 3
    data[:, 5] = -2 * data[:, 1]
    profile, rows = profile_columns(convert(data), 1.0 * counts, True), data.repeat(counts, axis=0)
    assert_allclose(profile.spread, rows.std(axis=0))
    assert_allclose(profile.breadth, np.abs(rows - rows.mean(0)).mean(0) ** 2 / rows.var(0))
    assert_allclose(profile.redundancy, (np.corrcoef(rows.T) ** 2).sum(axis=0), rtol=0.5)
    assert np.flatnonzero(profile.is_copy).tolist() == [5]
