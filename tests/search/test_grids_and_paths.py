"""Paths and cross-validation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import log_loss, make_scorer
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, PredefinedSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_svrmm import (
    SparseBinaryClassifier,
    SparseBinaryClassifierCV,
    SparseMulticlassLogisticCV,
    regularization_path,
)

from ..reference import make_data

X, y = make_data(400, 30, seed=3)


@pytest.mark.parametrize(
    "settings", [{}, {"penalty": "l1"}, {"penalty": "mcp", "continuation": False}]
)
@pytest.mark.parametrize("size", [(150, 200), (4000, 40)])
def test_each_point_of_a_path_is_a_separate_fit(size, settings, Linear, n_classes):
    X, y = make_data(*size, n_classes)
    model, weights = Linear(random_state=0, **settings), 1 + np.arange(len(y)) % 2
    path = regularization_path(model, X, y, sample_weight=weights)
    assert not hasattr(model, "coef_")
    assert len(path.lams) == 20
    assert path.n_features[0] == 0 < path.n_features[4] < path.n_features[-1]
    assert_array_equal(path.coefs.any(axis=1).sum(axis=1), path.n_features)
    separate = [clone(model).set_params(lam=lam).fit(X, y, weights).objective_ for lam in path.lams]
    assert_allclose(path.objectives, separate, rtol=0.02)


def test_path_with_given_lams_and_free_features():
    model = SparseBinaryClassifier(penalty_factor=np.arange(30) < 29)
    assert regularization_path(model, X, y, lams=[0.01, 1, 0]).lams.tolist() == [1, 0.01, 0]
    assert_array_equal(np.flatnonzero(regularization_path(model, X, y).coefs[0]), [29])
    with pytest.warns(ConvergenceWarning, match="In 2 of 2 fits"):
        regularization_path(model.set_params(max_iter=1), X, y, lams=[1e-3, 1e-4])


@pytest.mark.parametrize("settings", [{"penalty": "l1"}, {"penalty": "exp"}])
def test_a_tight_tol_gives_the_scores_of_a_grid_search(settings):
    settings = settings | {"tol": 1e-7, "random_state": 0}
    lams, alphas = [0.03, 0.003], [5.0] if settings["penalty"] == "l1" else [5.0, 1.0]
    search = SparseBinaryClassifierCV(lams, alphas, scoring="neg_log_loss", n_jobs=2, **settings)
    grid = GridSearchCV(
        SparseBinaryClassifier(**settings), {"lam": lams, "alpha": alphas}, scoring="neg_log_loss"
    )
    ours, theirs = search.fit(X, y).cv_results_, grid.fit(X, y).cv_results_
    for key in "param_lam", "param_alpha", "mean_test_score", "std_test_score", "split3_test_score":
        assert_allclose(ours[key], np.asarray(theirs[key], dtype=float), atol=1e-5)
    assert search.lam_ == grid.best_params_["lam"]
    assert_allclose(search.coef_, grid.best_estimator_.coef_, atol=1e-5)


def test_default_scores_are_close_to_those_of_a_grid_search():
    X, y = make_data(3000, 60)
    search = SparseBinaryClassifierCV(np.geomspace(0.01, 1e-4, 6), cv=3, random_state=0).fit(X, y)
    grid = GridSearchCV(SparseBinaryClassifier(random_state=0), {"lam": search.lams_}, cv=3).fit(
        X, y
    )
    assert_allclose(
        search.cv_results_["mean_test_score"], grid.cv_results_["mean_test_score"], atol=0.01
    )


def test_one_standard_error_rule():
    search = SparseBinaryClassifierCV(rule="1se").fit(X, y)
    results = search.cv_results_
    scores, best = results["mean_test_score"], results["mean_test_score"].argmax()
    close = scores >= scores[best] - results["std_test_score"][best] / 2
    assert close[search.best_index_]
    assert results["mean_n_features"][search.best_index_] == results["mean_n_features"][close].min()
    assert search.get_support().sum() <= SparseBinaryClassifierCV().fit(X, y).get_support().sum()


@pytest.mark.filterwarnings("ignore:The model uses no feature")
@pytest.mark.parametrize("limit", [0, 1, 2, 3])
def test_max_features(limit):
    X, y = make_data(600, 30, 4)
    search = SparseMulticlassLogisticCV(40, max_features=limit).fit(X, y)
    assert search.get_support().sum() == limit
    assert search.cv_results_["mean_n_features"][search.best_index_] <= limit


def test_weights_reach_the_scorer():
    weights, folds = (
        np.where(y == 1, 9.0, 1.0),
        PredefinedSplit(np.where(np.arange(400) < 100, 0, -1)),
    )
    for scoring in None, "accuracy", make_scorer(log_loss, response_method="predict_proba"):
        search = SparseBinaryClassifierCV([10.0], cv=folds, scoring=scoring).fit(X, y, weights)
        expected = np.average(y[:100], weights=weights[:100])
        if callable(scoring):
            chance = np.average(y[100:], weights=weights[100:])
            expected = log_loss(y[:100], np.full(100, chance), sample_weight=weights[:100])
        assert search.best_score_ == pytest.approx(expected)


def test_groups_reach_the_splitter():
    groups, scaled = np.arange(400) // 40, StandardScaler().fit_transform(X)
    splits = list(GroupKFold(3).split(X, y, groups))
    expected = (
        SparseBinaryClassifierCV(4, cv=splits).fit(scaled, y).cv_results_["split0_test_score"]
    )
    search = SparseBinaryClassifierCV(4, cv=GroupKFold(3))
    assert_array_equal(
        search.fit(scaled, y, groups=groups).cv_results_["split0_test_score"], expected
    )
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(StandardScaler(), clone(search)).fit(X, y, groups=groups)
    assert_array_equal(pipeline[-1].cv_results_["split0_test_score"], expected)
    with pytest.raises(ValueError, match="metadata_routing"):
        search.fit(X, y, colour=groups)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.UndefinedMetricWarning")
@pytest.mark.filterwarnings("ignore:The model uses no feature")
@pytest.mark.parametrize("scoring", [None, "neg_log_loss", "roc_auc_ovr"])
def test_folds_that_lack_a_class(scoring, n_classes):
    X, y = make_data(200, 8)
    y[:40] = n_classes - 1  # the first fold's training rows lack this class ...
    y[40:] %= n_classes - 1
    y[40:160:4] = (
        n_classes - 1 if n_classes == 2 else y[40:160:4]
    )  # ... or the last one's test rows
    folds = [
        *KFold(5).split(X),
        (np.arange(0, 200, 2), np.arange(1, 200, 2)),
        (np.arange(160, 200), np.arange(50)),
    ]
    search = SparseMulticlassLogisticCV(4, cv=folds, scoring=scoring).fit(X, y)
    assert np.isfinite(search.best_score_)
    assert len(search.classes_) == n_classes
    for k, (train, test) in enumerate(folds):
        is_undefined = scoring == "roc_auc_ovr" and len(set(y[test])) < n_classes
        counts = len(set(y[train])) > 1 and not is_undefined
        assert np.isfinite(search.cv_results_[f"split{k}_test_score"]).tolist() == [counts] * 4


def test_nan_never_wins():
    def scorer(model, X, y):
        return np.nan if model.lam_ < 0.05 else model.score(X, y)

    search = SparseBinaryClassifierCV([1, 0.06, 0.01], scoring=scorer).fit(X, y)
    assert search.lam_ == 0.06
    assert search.cv_results_["rank_test_score"].tolist() == [2, 1, 3]
    with pytest.raises(ValueError, match="NaN"):
        search.set_params(lams=[0.01]).fit(X, y)


@pytest.mark.parametrize(
    "settings",
    [
        {"lams": 0},
        {"lams": []},
        {"lams": [-1]},
        {"alphas": [0]},
        {"rule": "2se"},
        {"max_features": 0, "lams": [1e-4]},
    ],
)
def test_bad_parameters(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        SparseBinaryClassifierCV(**settings).fit(X, y)
