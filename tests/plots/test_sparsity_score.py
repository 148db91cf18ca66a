import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_array_equal
from sklearn.exceptions import NotFittedError

from sklearn_svrmm import (
    SparseBinaryClassifierCV,
    SparseClassifierCV,
    SparseMulticlassLogisticCV,
    SparseRegressorCV,
    SparsityScoreDisplay,
)

from .common import X, legend, y


def test_a_curve_for_each_ridge_and_for_its_exact_sizes():
    search = SparseBinaryClassifierCV(4, cv=2, l2s=[0.1, 0.01], max_features=2).fit(X, y == 0)
    display, results = SparsityScoreDisplay.from_estimator(search), search.cv_results_
    assert legend(display) == [
        "alpha = 5, l2 = 0.01",
        "alpha = 5, l2 = 0.1",
        "exact sizes, l2 = 0.01",
        "exact sizes, l2 = 0.1",
        "chosen",
    ]
    rows = (results["param_lam"] == 0) & (results["param_l2"] == 0.1)
    assert_array_equal(display.lines_[3].get_xdata(), [1, 2])
    assert_array_equal(display.lines_[3].get_ydata(), results["mean_test_score"][rows])
    assert display.score_name == "accuracy"


@pytest.mark.parametrize(
    ("search", "name"),
    [
        (SparseClassifierCV(cv=2), "neg_log_loss"),
        (SparseRegressorCV(cv=2), "neg_mean_squared_error"),
        (SparseRegressorCV(cv=2, loss="huber"), "negative Huber error"),
        (SparseRegressorCV(cv=2, loss="poisson"), "neg_mean_poisson_deviance"),
        (SparseRegressorCV(cv=2, scoring="r2"), "r2"),
    ],
)
def test_one_call_searches_show_every_candidate_and_name_their_score(search, name):
    display = SparsityScoreDisplay.from_estimator(search.fit(X, y))
    assert display.ax_.get_ylabel() == f"cross-validated {name}"
    shown = np.concatenate([line.get_ydata() for line in display.lines_])
    assert_array_equal(np.sort(shown), np.sort(search.cv_results_["mean_test_score"]))


def test_results_without_a_ridge_or_sizes():
    results = dict.fromkeys(["mean_n_features", "mean_test_score", "std_test_score"], np.ones(2))
    display = SparsityScoreDisplay(cv_results=results | {"param_alpha": np.array([5.0, 1.0])})
    assert legend(display.plot()) == ["alpha = 1", "alpha = 5"]


def test_score_against_features():
    search = SparseMulticlassLogisticCV(6, [1, 5], cv=3)
    with pytest.raises(NotFittedError):
        SparsityScoreDisplay.from_estimator(search)
    ax = pyplot.subplots()[1]
    display = SparsityScoreDisplay.from_estimator(search.fit(X, y), ax=ax)
    assert display.ax_ is ax
    assert legend(display) == ["alpha = 1", "alpha = 5", "chosen"]
    assert_array_equal(
        np.sort(display.lines_[1].get_ydata()), np.sort(search.cv_results_["mean_test_score"][:6])
    )
