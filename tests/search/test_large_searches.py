"""Scouting, drafts and shared rows, against searches that fit everything in full."""

import re
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import PoissonRegressor
from sklearn.metrics import get_scorer, log_loss
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, TimeSeriesSplit

from sklearn_svrmm import (
    SparseBinaryClassifier,
    SparseBinaryClassifierCV,
    SparseClassifierCV,
    SparseMulticlassLogistic,
    SparseRegressorCV,
)
from sklearn_svrmm.search import _search

pytestmark = pytest.mark.slow


def planted(n_rows, n_columns, Model=SparseClassifierCV, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, n_columns))
    y = X[:, :8] @ np.geomspace(1.5, 0.1, 8) + rng.logistic(size=n_rows)
    return X, y > 0 if Model is SparseClassifierCV else y


@pytest.mark.parametrize("Model", [SparseClassifierCV, SparseRegressorCV])
@pytest.mark.parametrize("settings", [{}, {"max_features": 4}, {"rule": "1se"}], ids=str)
def test_a_scout_finds_as_good_a_model_as_all_folds(Model, settings, monkeypatch):
    (X, y), test = planted(12_000, 40, Model), planted(20_000, 40, Model, seed=1)
    scouted = Model(**settings).fit(X, y)
    monkeypatch.setattr(_search, "suits_scouting", lambda *_: False)
    full = Model(**settings).fit(X, y)
    results, score = scouted.cv_results_, get_scorer(full.scoring or "neg_mean_squared_error")
    assert results.keys() == full.cv_results_.keys()
    assert len(results["param_lam"]) < len(full.cv_results_["param_lam"]) / 2
    splits = [results[f"split{k}_test_score"] for k in range(5)]
    assert_allclose(np.mean(splits, axis=0), results["mean_test_score"], equal_nan=False)
    assert score(scouted, *test) > 1.01 * score(full, *test)
    assert scouted.get_support().sum() <= settings.get("max_features", 14)


@pytest.mark.parametrize("shape", [(12_000, 40), (150_000, 10)], ids=["scouted", "sampled"])
def test_each_split_has_the_score_of_a_separate_fit(shape):
    X, y = planted(*shape)
    splits = KFold(5, shuffle=True, random_state=0)
    search = SparseClassifierCV(cv=splits).fit(X, y)
    single = SparseMulticlassLogistic(
        search.lam_, alpha=search.alpha_, l2=search.l2_, standardize=True, continuation=False
    )
    for k, (train, test) in enumerate(splits.split(X)):
        loss = log_loss(y[test], single.fit(X[train], y[train]).predict_proba(X[test]))
        found = search.cv_results_[f"split{k}_test_score"][search.best_index_]
        assert -found == pytest.approx(loss, rel=2e-3)
    assert_allclose(search.coef_, single.fit(X, y).coef_, atol=2e-3)
    assert_array_equal(search.coef_, SparseClassifierCV(cv=splits, n_jobs=2).fit(X, y).coef_)


def test_a_scout_finds_columns_that_only_help_together():
    rng = np.random.default_rng(0)
    X, duration = rng.normal(size=(30_000, 30)), rng.normal(size=30_000)
    X[:, 0] *= 30
    X[:, 1] = X[:, 0] + duration
    y = duration + rng.normal(size=len(X)) / 2
    assert SparseRegressorCV().fit(X, y).score(X, y) > 0.79
    assert SparseClassifierCV().fit(X, y > 0).score(X, y > 0) > 0.84


@pytest.mark.parametrize("cv", [KFold(5), TimeSeriesSplit(4), GroupKFold(5)], ids=repr)
def test_a_first_fold_that_is_unlike_the_others_does_not_decide(cv):
    rng = np.random.default_rng(0)
    X, part = rng.normal(size=(20_000, 30)), np.arange(20_000) // 4000
    first_test = next(cv.split(X, groups=part if type(cv) is GroupKFold else None))[1]
    responds = (part > 0) & (part != part[first_test[0]])
    y = X[:, :3].sum(axis=1) + responds * X[:, 3:13].sum(axis=1) / 2 + rng.normal(size=len(X))
    params = {"groups": part} if type(cv) is GroupKFold else {}
    assert SparseRegressorCV(cv=cv).fit(X, y, **params).get_support()[:13].all()


def test_a_limit_keeps_rare_strong_columns():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(50_000, 20))
    X[:, 3:9] = 0
    X[rng.choice(len(X), 36, replace=False), np.arange(3, 9).repeat(6)] = 1
    y = X[:, :3].sum(axis=1) + 50 * X[:, 3:9].sum(axis=1) + rng.normal(size=len(X))
    assert SparseRegressorCV(max_features=10).fit(X, y).get_support()[:9].all()


@pytest.mark.parametrize("n_rows", [500, 20_000])
def test_one_wild_entry_leaves_the_other_columns(n_rows):
    X, y = planted(n_rows, 30, SparseRegressorCV)
    X[7, 1] = 9999
    assert SparseRegressorCV().fit(X, y).get_support()[[0, 2]].all()


@pytest.mark.parametrize(("tol", "error"), [(1e-4, 0.01), (9e-5, 1e-3)], ids=["drafts", "full"])
def test_a_large_grid_scores_like_grid_search(tol, error):
    (X, y), lams = planted(9000, 40), [0.01, 0.001, 0.0002]
    own = SparseBinaryClassifierCV(lams, cv=KFold(3), tol=tol).fit(X, y)
    plain = GridSearchCV(SparseBinaryClassifier(tol=tol), {"lam": lams}, cv=KFold(3)).fit(X, y)
    scores = (search.cv_results_["mean_test_score"] for search in (own, plain))
    assert_allclose(*scores, atol=error)


@pytest.mark.parametrize("max_features", [None, 3])
def test_memory_is_at_most_twice_the_table(max_features):
    X, y = planted(150_000, 70)
    model = SparseClassifierCV(max_features=max_features)
    model.fit(X[:30_000], y[:30_000])  # the compiler allocates too
    tracemalloc.start()
    try:
        model.fit(X, y)
        assert tracemalloc.get_traced_memory()[1] < 2 * X.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("is_terminal", [False, True])
def test_the_progress_line(is_terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: is_terminal)
    model = SparseClassifierCV(verbose=1).fit(*planted(500, 20))
    text = capsys.readouterr().out
    steps = re.findall(r"step (\d+)  features \d+  best score (\S+)  [\d.]+ s", text)
    assert int(steps[0][0]) == 0
    assert int(steps[-1][0]) == len(model.cv_results_["param_lam"])
    assert float(steps[-1][1]) == pytest.approx(model.cv_results_["mean_test_score"].max(), 1e-4)
    assert text.count("\r") == is_terminal * len(steps)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_steps_that_overshoot_on_counts_are_undone_quietly():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120_000, 30))
    X[:, 10:] = rng.random((120_000, 20)) < 2e-4
    y = rng.poisson(np.exp(0.3 * X[:, 3] - 1 + 5 * X[:, 10:20].max(axis=1)))
    model = SparseRegressorCV(loss="poisson").fit(X, y)
    true = [3, *range(10, 20)]
    oracle = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-8).fit(X[:, true], y)
    assert model.coef_[true] == pytest.approx(oracle.coef_, abs=0.05)
