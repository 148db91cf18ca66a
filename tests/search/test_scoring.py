"""What a search's scorer is given."""

from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.metrics import get_scorer, log_loss, make_scorer, roc_auc_score
from sklearn.model_selection import LeaveOneOut, cross_val_predict, cross_validate
from sklearn.pipeline import make_pipeline

from sklearn_svrmm import (
    SparseBinaryClassifier,
    SparseBinaryClassifierCV,
    SparseMulticlassLogistic,
    SparseMulticlassLogisticCV,
)

from ..reference import make_data

X, y = make_data(120, 5)
WEIGHTS = np.where(y == 1, 5.0, 1.0)
TRAIN, TEST = np.arange(80), np.arange(80, 120)


def search(scoring):
    return SparseBinaryClassifierCV([0.01], cv=[(TRAIN, TEST)], scoring=scoring)


def assert_weighted(model, in_fit, in_score):
    weights = WEIGHTS if in_fit else np.ones(120)
    fold = SparseBinaryClassifier(0.01).fit(X[TRAIN], y[TRAIN], weights[TRAIN])
    loss = log_loss(
        y[TEST], fold.predict_proba(X[TEST]), sample_weight=WEIGHTS[TEST] if in_score else None
    )
    assert model.best_score_ == pytest.approx(-loss)
    assert_allclose(model.coef_, SparseBinaryClassifier(0.01).fit(X, y, weights).coef_)


def test_a_search_without_metadata_returns(routing):
    X, y, model = np.arange(10.0)[:, None], [0] * 5 + [1] * 5, SparseBinaryClassifierCV(3, cv=2)
    assert model.fit(X, y).score(X, y) == make_pipeline(model).fit(X, y).score(X, y) == 1
    folds = [([0, 1, 2, 7, 8, 9], [3, 6])]
    assert cross_validate(model, X, y, cv=folds, params={})["test_score"].tolist() == [1]


def test_a_named_scorer_gets_the_weights(routing):
    assert_weighted(search("neg_log_loss").fit(X, y, WEIGHTS), True, True)


@pytest.mark.parametrize(("in_fit", "in_score"), [(True, True), (True, False), (False, True)])
def test_weights_go_where_they_are_requested(in_fit, in_score):
    with config_context(enable_metadata_routing=True):
        model = search(get_scorer("neg_log_loss").set_score_request(sample_weight=in_score))
        if in_fit:
            assert_weighted(model.fit(X, y, WEIGHTS), True, in_score)
        pipeline = make_pipeline(model.set_fit_request(sample_weight=in_fit))
        assert_weighted(pipeline.fit(X, y, sample_weight=WEIGHTS)[-1], in_fit, in_score)


def test_weights_under_an_alias_reach_only_the_scorer():
    with config_context(enable_metadata_routing=True):
        model = search(get_scorer("neg_log_loss").set_score_request(sample_weight="held_out"))
        assert_weighted(model.fit(X, y, held_out=WEIGHTS), False, True)


def test_a_scorer_without_a_request_refuses_weights_under_routing(routing):
    model = search(get_scorer("neg_log_loss"))
    with pytest.raises(UnsetMetadataPassedError) if routing else nullcontext():
        assert_weighted(model.fit(X, y, WEIGHTS), True, True)
    assert_weighted(model.fit(X, y), False, False)


def mean_chance(labels, chances):
    return chances[np.arange(len(labels)), labels - 1].mean()


@pytest.mark.parametrize(
    ("scoring", "n_classes", "of_true_class"),
    [
        ("neg_log_loss", 2, lambda chance, rank: np.log(chance)),
        ("neg_log_loss", 3, lambda chance, rank: np.log(chance)),
        ("neg_brier_score", 2, lambda chance, rank: -((1 - chance) ** 2)),
        ("top_k_accuracy", 3, lambda chance, rank: rank < 2),
        (make_scorer(log_loss, response_method="predict_proba"), 3, lambda c, rank: -np.log(c)),
        (make_scorer(mean_chance, response_method="predict_proba"), 3, lambda c, rank: c),
    ],
)
def test_leave_one_out(scoring, n_classes, of_true_class):
    X, y = make_data(24, 4, n_classes)
    settings = {"l2": 0.1, "penalty": "l1"}
    single = SparseMulticlassLogistic(0.01, **settings)
    chances = cross_val_predict(single, X, y, cv=LeaveOneOut(), method="predict_proba")
    own = chances[np.arange(24), y]
    model = SparseMulticlassLogisticCV([0.01], cv=LeaveOneOut(), scoring=scoring, **settings)
    scores = [model.fit(X, y + 1).cv_results_["split0_test_score"][0]]
    scores += [model.cv_results_[f"split{k}_test_score"][0] for k in range(1, 24)]
    assert_allclose(scores, of_true_class(own, (chances > own[:, None]).sum(axis=1)), atol=1e-6)


def test_pairwise_auc_on_a_fold_without_a_class():
    X, y = make_data(120, 5, 3)
    test = TEST[y[TEST] < 2]
    chances = SparseMulticlassLogistic(0.01).fit(X[TRAIN], y[TRAIN]).predict_proba(X[test])
    expected = np.mean([roc_auc_score(y[test] == k, chances[:, k]) for k in (0, 1)])
    model = SparseMulticlassLogisticCV([0.01], cv=[(TRAIN, test)], scoring="roc_auc_ovo")
    assert model.fit(X, y).best_score_ == pytest.approx(expected)
