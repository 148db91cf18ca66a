"""What ``GridSearchCV`` accepts as a splitter or a scorer, the CV estimators accept."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context, get_config
from sklearn.metrics import accuracy_score, make_scorer

from sklearn_svrmm import (
    SparseBinaryClassifierCV,
    SparseClassifierCV,
    SparseRegressor,
    SparseRegressorCV,
)

from ..reference import make_data

X, y = make_data(90, 5)
FRAME = pd.DataFrame(X, columns=list("abcde"), index=np.arange(90)[::-1])
TRAIN, TEST = np.arange(60), np.arange(60, 90)
TEST_VALUES = X[TEST, 0]
searches = pytest.mark.parametrize("Search", [SparseBinaryClassifierCV, SparseClassifierCV])


def scores(Search, cv, X=X, **settings):
    return Search(lams=[0.1, 0.01], cv=cv, **settings).fit(X, y).cv_results_["mean_test_score"]


@searches
@pytest.mark.parametrize(
    "form", [tuple, list, pd.Index, lambda rows: rows - 90, lambda rows: np.isin(range(90), rows)]
)
def test_any_form_of_indices(form, Search):
    assert_array_equal(scores(Search, [(form(TRAIN), form(TEST))]), scores(Search, [(TRAIN, TEST)]))


def test_indices_beyond_the_rows():
    with pytest.raises(ValueError, match="does not fit 90 rows"):
        scores(SparseClassifierCV, [(TRAIN, TEST + 1)])


class Splitter:
    def __init__(self, is_test):
        self.is_test = is_test

    def split(self, X, y=None, groups=None):
        yield np.flatnonzero(~self.is_test(X)), np.flatnonzero(self.is_test(X))

    def get_n_splits(self, X=None, y=None, groups=None):
        return 1


@searches
@pytest.mark.parametrize(
    "is_test", [lambda X: X.index < 30, lambda X: np.isin(X[:, 0], TEST_VALUES)]
)
def test_a_splitter_may_read_the_frame_or_an_array(is_test, Search):
    assert_allclose(scores(Search, Splitter(is_test), FRAME), scores(Search, [(TRAIN, TEST)]))


@searches
def test_a_scorer_may_read_the_frame(Search):
    def on_late_rows(model, X, y):
        return model.score(X[X.index < 20], y[X.index < 20])

    expected = scores(Search, [(TRAIN, TEST[-20:])], scoring="accuracy")
    assert_allclose(scores(Search, [(TRAIN, TEST)], FRAME, scoring=on_late_rows), expected)


def test_a_scorer_that_takes_no_weights_warns(routing):
    weights, target = 1.0 + np.arange(90) % 3, X[:, 0] + y
    search = SparseRegressorCV(lams=[0.01], alphas=1, l2s=0, standardize=False, cv=[(TRAIN, TEST)])
    with pytest.warns(UserWarning, match="'neg_max_error' does not support sample_weight"):
        search.set_params(scoring="neg_max_error").fit(X, target, weights)
    fold = SparseRegressor(0.01, 1, l2=0).fit(X[TRAIN], target[TRAIN], weights[TRAIN])
    errors = fold.predict(X[TEST]) - target[TEST]
    assert search.best_score_ == pytest.approx(-np.abs(errors).max(), rel=1e-3)


@searches
def test_threads_see_the_callers_configuration(Search):
    X, y = make_data(400, 100)
    seen = set()

    def metric(y, predicted, cost):
        seen.add(get_config()["working_memory"])
        return accuracy_score(y, predicted, sample_weight=cost)

    with config_context(enable_metadata_routing=True, working_memory=77):
        scorer = make_scorer(metric).set_score_request(cost=True)
        one, two = (
            Search(lams=[0.03, 0.01], scoring=scorer, n_jobs=n).fit(X, y, cost=1 + y)
            for n in (1, 2)
        )
    assert (seen, one.best_score_) == ({77}, two.best_score_)


@searches
def test_an_l1_search_tries_one_alpha(Search):
    search = Search(lams=[0.1, 0.01], alphas=[1, 5], l2s=0.01, penalty="l1").fit(X, y)
    assert search.cv_results_["param_lam"].tolist() == [0.1, 0.01]
