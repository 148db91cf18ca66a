import warnings

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_array_equal
from scipy.optimize import nnls
from scipy.stats import randint
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, LassoCV
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    PredefinedSplit,
    RandomizedSearchCV,
)
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_svrmm import (
    SparseBinaryClassifier,
    SparseBinaryClassifierCV,
    SparseRegressor,
    StabilitySelector,
)

X = np.random.default_rng(0).normal(size=(80, 12))
y = X[:, 1] - X[:, 4] + np.random.default_rng(1).normal(size=80) > 0


def record_fits(y, bases=(ClassifierMixin,), n_resamples=6, **params):
    """The row numbers, target and keyword arguments that each fit gets."""
    calls = []

    class Recorder(*bases, BaseEstimator):
        def fit(self, X, y, **params):
            calls.append((X[:, 0], y, params))
            self.coef_ = np.ones(1)
            return self

    selector = StabilitySelector(Recorder(), n_resamples=n_resamples, random_state=0)
    selector.fit(np.arange(len(y))[:, None], y, **params)
    return calls


def scripted(supports, groups=None, **settings):
    """A selector whose fits select the given sets of five columns, in turn."""
    script = iter(supports)

    class Scripted(BaseEstimator):
        def fit(self, X, y):
            self.coef_ = np.isin(np.arange(5), next(script))
            self.feature_groups_ = groups and np.array(groups, dtype=object)
            return self

    return StabilitySelector(Scripted(), n_resamples=len(supports), **settings).fit(X[:, :5], y)


def test_halves_are_complementary_and_stratified():
    labels = np.random.default_rng(0).permutation(np.repeat(list("abc"), [20, 7, 2]))
    calls = record_fits(labels, n_resamples=5)
    assert len({tuple(rows) for rows, _, _ in calls}) == 6
    for (first, _, _), (second, _, _) in zip(calls[::2], calls[1::2], strict=True):
        assert not set(first) & set(second)
    for rows, seen, _ in calls:
        assert_array_equal(seen, labels[rows])
        assert np.unique(seen, return_counts=True)[1].tolist() == [10, 3, 1]


def test_numbers_are_not_stratified():
    assert [len(rows) for rows, _, _ in record_fits(np.arange(11), bases=())] == [5] * 6


def test_parameters_follow_their_rows_and_weightless_rows_are_left_out():
    weights = pd.Series(np.arange(20.0) * (np.arange(20) >= 8), index=np.arange(20)[::-1])
    params = {"sample_weight": weights, "groups": list(range(20)), "note": "x" * 20, "pair": [1, 2]}
    for rows, _, seen in record_fits(np.arange(20) % 2, **params):
        assert len(rows) == 6
        assert rows.min() >= 8
        assert list(seen["sample_weight"]) == seen["groups"] == rows.tolist()
        assert (seen["note"], seen["pair"]) == ("x" * 20, [1, 2])


def test_groups_reach_an_inner_splitter():
    search = SparseBinaryClassifierCV(lams=[0.03], cv=GroupKFold(2))
    selector = StabilitySelector(search, n_resamples=2, random_state=0)
    assert selector.fit(X, X[:, 2] > 0, groups=np.arange(80) % 5).support_[2]


def test_a_class_of_one_row():
    with pytest.warns(UserWarning, match=r"classes \[2\] have 1 sample.*left out"):
        calls = record_fits([0, 0, 1, 1, 2])
    assert [seen.tolist() for _, seen, _ in calls] == [[0, 1]] * 6
    with pytest.raises(ValueError, match=r"classes \[1\] have 1 sample.*At least 2 classes"):
        record_fits([0, 0, 0, 1])


def test_frequencies_and_bound():
    supports = [[0, 1, 2], [0, 1], [0, 1, 3], []]
    selector = scripted(supports)
    assert selector.selection_frequencies_.tolist() == [0.75, 0.75, 0.25, 0.25, 0]
    assert selector.get_support(indices=True).tolist() == [0, 1]
    assert selector.n_selected_.tolist() == [3, 2, 3, 0]
    assert selector.false_selection_bound_ == pytest.approx(2**2 / (0.5 * 5))
    assert scripted(supports, threshold=0.5).false_selection_bound_ == np.inf


def test_groups_are_counted_and_kept_whole():
    selector = scripted([[0, 2], [2, 1], [0, 3], [0, 2]], ["town", 7, "town", "job", "job"])
    assert selector.selection_frequencies_.tolist() == [1, 0.25, 1, 0.25, 0.25]
    assert selector.n_selected_.tolist() == [1, 2, 2, 1]
    assert selector.false_selection_bound_ == pytest.approx(1.5**2 / (0.5 * 3))


RARE = np.column_stack([X[:, :2], np.eye(80)[:, :3], np.ones(80)])  # 5 usable; 3 in one row each
SIZE = "n_features_to_select"


def exactly(k, **settings):
    return SparseRegressor(n_features_to_select=k, **settings)


def halves_of(target, n_resamples):
    return [rows for rows, _, _ in record_fits(target, (), n_resamples)]


WRAPPERS = {
    "bare": exactly,
    "pipeline": lambda k: make_pipeline(StandardScaler(), exactly(np.int64(k))),
    "search": lambda k: GridSearchCV(exactly(k), {"l2": [0.1, 0.01]}, cv=2),
    "grid": lambda k: GridSearchCV(
        make_pipeline(SparseRegressor()), [{f"sparseregressor__{SIZE}": np.array([k])}], cv=2
    ),
    "grid of models": lambda k: GridSearchCV(
        Pipeline([("model", Lasso())]), {"model": [exactly(k)]}, cv=2
    ),
    "draws": lambda k: RandomizedSearchCV(
        SparseRegressor(), {SIZE: randint(k, k + 1)}, n_iter=1, cv=2
    ),
    "workers": lambda k: GridSearchCV(SparseRegressor(), {SIZE: range(k, k + 1)}, cv=2, n_jobs=2),
}


@pytest.mark.filterwarnings("error::UserWarning", "error::sklearn.exceptions.FitFailedWarning")
@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize("k", [4, 5])
def test_a_half_selects_as_many_columns_as_vary_in_it(wrapper, k):
    estimator = WRAPPERS[wrapper](k)
    selector = StabilitySelector(estimator, n_resamples=6, random_state=0).fit(RARE, X[:, 0] + y)
    varying = [np.count_nonzero(np.ptp(RARE[rows], axis=0)) for rows in halves_of(y, 6)]
    assert min(varying) < k
    assert_array_equal(selector.n_selected_, np.minimum(varying, k))
    with pytest.raises(ValueError, match=f"asks for {k} features"):  # the caller's is unchanged
        estimator.fit(RARE[3:], y[3:])


def test_a_half_selects_as_many_columns_as_the_bounds_allow():
    def n_positive(rows):
        return np.count_nonzero(nnls(X[rows] - X[rows].mean(axis=0), y[rows] - y[rows].mean())[0])

    k, allowed = n_positive(slice(None)), list(map(n_positive, halves_of(y, 10)))
    model = exactly(k, bounds=(0, None), l2=0)
    selector = StabilitySelector(model, n_resamples=10, random_state=0).fit(X, y)
    assert min(allowed) < k
    assert_array_equal(selector.n_selected_, np.minimum(allowed, k))
    with pytest.raises(ValueError, match=f"Cannot select exactly {k + 1} features"):
        selector.set_params(estimator__n_features_to_select=k + 1).fit(X, y)


def test_a_half_without_a_usable_group_selects_nothing():
    selector = StabilitySelector(exactly(1, feature_groups=[0, 0]), n_resamples=2, random_state=0)
    assert sorted(selector.fit(RARE[:, -2:], y).n_selected_) == [0, 1]


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_size_that_all_of_the_rows_do_not_allow(wrapper):
    with pytest.raises(ValueError, match="asks for 6 features, but X has only"):
        StabilitySelector(WRAPPERS[wrapper](6)).fit(RARE, y)


def test_a_seed_fixes_everything_and_the_global_state_is_unused():
    model = make_pipeline(LassoCV(cv=KFold(2, shuffle=True), selection="random", eps=0.1))

    def frequencies(seed, n_jobs=None):
        selector = StabilitySelector(model, n_resamples=6, random_state=seed, n_jobs=n_jobs)
        return selector.fit(X, y).selection_frequencies_.tolist()

    before = np.random.get_state()  # noqa: NPY002
    assert frequencies(0) == frequencies(0, n_jobs=2) != frequencies(None)
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002
    assert model[0].random_state is model[0].cv.random_state is None


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_warnings_are_summarised(n_jobs):
    model = Lasso(1e-4, max_iter=1)
    with pytest.warns(ConvergenceWarning, match="6 of 6 half-sample fits") as caught:
        StabilitySelector(model, n_resamples=6, random_state=0, n_jobs=n_jobs).fit(X, y)
    assert len(caught) == 1


def test_threads_leave_the_warning_filters_alone():
    selector = StabilitySelector(SparseBinaryClassifier(), n_resamples=10, random_state=0)
    expected, filters = selector.fit(X, y).selection_frequencies_, list(warnings.filters)
    with parallel_config("threading", n_jobs=2):
        assert_array_equal(selector.fit(X, y).selection_frequencies_, expected)
    assert warnings.filters == filters


@pytest.mark.parametrize(
    ("settings", "arguments", "message"),
    [
        ({"threshold": 0}, {}, "'threshold' parameter"),
        ({"threshold": 75}, {}, "'threshold' parameter"),
        ({"n_resamples": 0}, {}, "'n_resamples' parameter"),
        ({"estimator": "lasso"}, {}, "'estimator' parameter"),
        ({"estimator": LassoCV(cv=[([0], [1])])}, {}, "cv names rows of the whole data"),
        ({"estimator": LassoCV(cv=PredefinedSplit(y))}, {}, "cv names rows of the whole data"),
        ({"estimator": exactly(-1)}, {}, "'n_features_to_select' parameter"),
        ({"estimator": exactly(1, penalty_factor={0: 0, 1: 0})}, {}, "2 have a penalty_factor"),
        ({}, {"y": y[1:]}, "X has 80 rows"),
        ({"estimator": Lasso()}, {"y": np.ones(81)}, "X has 80 rows"),
        ({}, {"sample_weight": np.ones(40)}, "sample_weight has shape"),
        ({}, {"sample_weight": np.zeros(80)}, "Every sample_weight is zero"),
        ({}, {"sample_weight": y}, "only one class"),
    ],
)
def test_errors(settings, arguments, message):
    selector = StabilitySelector(**{"estimator": SparseBinaryClassifier()} | settings)
    with pytest.raises(ValueError, match=message):
        selector.fit(X, **{"y": y} | arguments)
