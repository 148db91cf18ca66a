"""The estimators among scikit-learn's tools, and across threads and refits."""

import inspect
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import load_wine
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency
from threadpoolctl import threadpool_info

import sklearn_svrmm
from sklearn_svrmm import (
    SparseBinaryClassifier,
    SparseBinaryClassifierCV,
    SparseMLPClassifier,
    SparseMulticlassLogistic,
    SparseMulticlassLogisticCV,
    _parallel,
)

from ..reference import Problem, make_data


def test_grid_search_over_a_pipeline_with_names_and_string_labels(routing):
    X, y = load_wine(return_X_y=True, as_frame=True)
    y = y.map({0: "barolo", 1: "grignolino", 2: "barbera"})
    pipeline = make_pipeline(
        StandardScaler().set_output(transform="pandas"), SparseMulticlassLogistic()
    )
    grid = {"sparsemulticlasslogistic__lam": [0.01, 2], "sparsemulticlasslogistic__alpha": [1, 5]}
    search = pickle.loads(pickle.dumps(GridSearchCV(pipeline, grid, n_jobs=2).fit(X, y)))
    model = search.best_estimator_[-1]
    assert model.lam == 0.01
    assert search.best_score_ > 0.9
    assert "proline" in model.feature_names_in_[model.get_support()]
    assert set(search.predict(X)) == set(y)


@pytest.mark.filterwarnings("ignore:The model uses no feature")  # the check's labels are noise
@pytest.mark.parametrize(
    "model", [SparseBinaryClassifier(), SparseMulticlassLogistic(), SparseBinaryClassifierCV(3)]
)
def test_column_names_are_checked(model, routing):
    check_dataframe_column_names_consistency(type(model).__name__, model)


def test_select_from_model(Linear, n_classes, routing):
    X, y = make_data(n_classes=n_classes)
    selector = SelectFromModel(Linear(0.02), threshold=1e-12).fit(X, y)
    assert_array_equal(selector.get_support(indices=True), selector.estimator_.get_support(True))


@pytest.mark.parametrize(
    "model",
    [
        OneVsRestClassifier(SparseBinaryClassifier()),
        CalibratedClassifierCV(SparseMulticlassLogistic()),
        make_pipeline(StandardScaler(), SparseMulticlassLogisticCV([0.01, 1], cv=2)),
    ],
)
def test_meta_estimators(model, routing):
    X, y = load_wine(return_X_y=True)
    assert model.fit(scale(X), y).score(scale(X), y) > 0.97
    assert_allclose(model.predict_proba(scale(X)).sum(axis=1), 1)


@pytest.mark.parametrize(
    "model",
    [
        SparseMulticlassLogistic(1e-3),
        SparseMulticlassLogistic(1e-3, n_jobs=2),
        SparseMulticlassLogistic(solver="sdca", tol=0, max_iter=3),
        SparseMLPClassifier(5, tol=0, max_iter=3),
    ],
    ids=["one thread", "two threads", "baseline", "network"],
)
@pytest.mark.slow
def test_the_same_seed_in_four_threads_gives_one_model(model):
    X, y = make_data(12_000, 300, 3)

    def fit(seed):
        return clone(model).set_params(random_state=seed).fit(X, y).decision_function(X[:50])

    alone, blas = fit(0), threadpool_info()
    global_state = pickle.dumps(np.random.get_state())  # noqa: NPY002
    with ThreadPoolExecutor(4) as pool:
        for scores in pool.map(fit, [0] * 4):
            assert_array_equal(scores, alone)
    assert not np.array_equal(fit(None), alone)
    assert pickle.dumps(np.random.get_state()) == global_state  # noqa: NPY002
    assert threadpool_info() == blas


@pytest.mark.slow
def test_threads_inside_joblib_workers_on_memory_mapped_data(tmp_path):
    X, y = make_data(12_000, 300)
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    model = SparseBinaryClassifier(n_jobs=2, random_state=0)
    searches = [GridSearchCV(model, {"lam": [1e-3]}, cv=2, n_jobs=n).fit(mapped, y) for n in (1, 2)]
    assert searches[0].best_score_ == searches[1].best_score_ > 0.7


def test_warm_start_ends_at_once_on_the_same_problem(Linear, n_classes, rounds):
    X, y = make_data(n_classes=n_classes)
    model = Linear(warm_start=True, random_state=0, **rounds).fit(X, y)
    objective = model.objective_
    assert model.fit(sparse.csr_array(X), y).n_iter_ == 0
    assert model.objective_ == pytest.approx(objective, rel=1e-12)
    assert Problem(model.set_params(lam=0.02).fit(X, y), X, y).residual() < 1e-4


@pytest.mark.parametrize("change", ["features", "count", "labels", "names", "scale"])
def test_warm_start_never_reuses_a_wrong_start(change):
    X, y = make_data(n_classes=3)
    frame = pd.DataFrame(X).add_prefix("x")
    model = SparseMulticlassLogistic(warm_start=True).fit(frame, y)
    new = {
        "features": (frame.iloc[:, :7], y),
        "count": (frame, y % 2),
        "labels": (frame, np.array(["a", "b", "c"])[y]),
        "names": (frame.iloc[:, ::-1], y),
        "scale": (frame * -1e6, y),
    }[change]
    assert_array_equal(model.fit(*new).coef_, clone(model).fit(*new).coef_)


def test_verbose_prints_progress(capsys):
    X, y = make_data()
    SparseBinaryClassifier().fit(X, y)
    assert capsys.readouterr().out == ""
    model = SparseBinaryClassifier(verbose=2).fit(X, y)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == len(model.history_["epoch"])
    assert f"features {model.get_support().sum()}" in lines[-1]


@pytest.mark.parametrize(
    ("settings", "kind"), [({}, "newton"), ({"step_size": 1.4, "batch_size": 8}, "stochastic")]
)
def test_each_epoch_names_its_kind_of_round(settings, kind, capsys):
    model = SparseBinaryClassifier(verbose=2, random_state=0, **settings).fit(*make_data())
    rounds = model.history_["round"].tolist()
    assert rounds[0] == "start"
    assert kind in rounds
    assert ("newton" in rounds) != ("stochastic" in rounds)
    lines = capsys.readouterr().out.splitlines()
    assert all(name in line for name, line in zip(rounds, lines, strict=True))


def test_n_jobs_gives_one_model_on_any_number_of_cores(monkeypatch):
    X, y = make_data(16_000, 300)

    def fit(n_cores):
        monkeypatch.setattr(_parallel, "_cores", lambda: n_cores)
        assert _parallel.ThreadPool(3).size == 3
        return SparseBinaryClassifier(1e-3, n_jobs=3, random_state=0).fit(X, y).coef_

    assert_array_equal(fit(1), fit(3))


def test_feature_elimination_around_the_network(routing):
    X = make_data(300, 5)[0]
    y, network = X[:, 1] > X[:, 3], SparseMLPClassifier(5, tol=0, max_iter=30, random_state=0)
    assert not hasattr(network, "feature_importances_")
    for selector in SelectFromModel(network), RFE(network, n_features_to_select=2, step=3):
        assert selector.fit(X, y).get_support(indices=True).tolist() == [1, 3]


@pytest.mark.parametrize("name", sklearn_svrmm.__all__)
def test_the_source_can_be_shown(name):
    source = inspect.getsource(getattr(sklearn_svrmm, name))
    assert f"class {name}(" in source or f"def {name}(" in source


@pytest.mark.parametrize(("l2", "expected"), [("auto", 0.01 / 600), (0.5, 0.5)])
def test_the_ridge_that_was_used(l2, expected):
    for model in SparseBinaryClassifier(l2=l2), SparseBinaryClassifierCV([0.01], cv=2, l2=l2):
        assert model.fit(*make_data(300), np.full(300, 2)).l2_ == pytest.approx(expected)
