"""Fits on a real cluster of worker processes, bound to loopback."""

import os
import signal

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import get_scorer
from sklearn.model_selection import GridSearchCV, KFold

from sklearn_svrmm import (
    SparseBinaryClassifier,
    SparseBinaryClassifierCV,
    SparseClassifierCV,
    SparseMLPClassifier,
    SparseMulticlassLogistic,
    SparseRegressor,
    SparseRegressorCV,
    regularization_path,
)
from sklearn_svrmm.solvers._progress import Progress

from ..general_reference import Objective
from ..reference import Problem, make_data

pytestmark = pytest.mark.slow

distributed = pytest.importorskip("distributed")
dask, da = pytest.importorskip("dask"), pytest.importorskip("dask.array")
_dask = pytest.importorskip("sklearn_svrmm.data._dask")
CONVEX = {"lam": 1e-3, "penalty": "l1", "tol": 1e-5, "random_state": 0}


@pytest.fixture(scope="module", autouse=True)
def client():
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )  # fmt: skip
    with cluster, distributed.Client(cluster) as client:
        yield client


def spread(X, layout=np.array, chunks=10_000):
    lazy = da.from_array(X, chunks=(chunks, -1))
    return (lazy if layout is np.array else lazy.map_blocks(layout)).persist()


@pytest.mark.parametrize("layout", [np.array, sparse.csr_matrix])
def test_objective_is_that_in_memory_from_a_small_sample(layout, Linear, n_classes, monkeypatch):
    X, y = make_data(30_000, 30, n_classes, density=0.2)
    weights, lazy = 1.0 + np.arange(len(y)) % 3, spread(X, layout)
    sizes = []

    def join(samples, join=_dask._join):
        sizes.append(sum(len(sample.targets) for sample in samples))
        return join(samples)

    monkeypatch.setattr(_dask, "_join", join)
    for settings, tolerance in (CONVEX, 1e-7), ({"random_state": 0}, 0.005):
        with dask.config.set({"svrmm.sample-memory": "1MiB"}):
            model = Linear(**settings).fit(lazy, da.from_array(y, chunks=7000), weights)
        assert model.objective_ == pytest.approx(Problem(model, X, y, weights).objective())
        expected = Linear(**settings).fit(X, y, weights).objective_
        assert model.objective_ == pytest.approx(expected, rel=tolerance)
    assert max(sizes) < len(y) / 3


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_scaling_groups_and_bounds(layout, n_classes):
    X, y = make_data(2000, 12, n_classes, density=0.5)
    X *= np.geomspace(0.1, 100, 12)
    model = SparseMulticlassLogistic(standardize=True, bounds=(-1, 0.5), **CONVEX)
    model.set_params(feature_groups=np.arange(12) % 5).fit(spread(X, layout, 700), y)
    assert Objective(model, X, y).violation() < 1e-5
    assert model.objective_ == pytest.approx(clone(model).fit(X, y).objective_, rel=1e-7)


@pytest.mark.parametrize("loss", ["squared_error", "huber", "poisson"])
def test_regression(loss):
    from ..estimators.test_regression import make_numbers

    X, y = make_numbers(2000, 8, loss)
    lazy, weights = spread(X, chunks=700), 1.0 + np.arange(2000) % 3
    model = SparseRegressor(loss=loss, random_state=0).fit(
        lazy, da.from_array(1e3 * y, chunks=900), weights
    )
    expected = clone(model).fit(X, 1e3 * y, weights)
    assert model.objective_ == pytest.approx(expected.objective_, rel=1e-4)
    assert_allclose(model.predict(lazy).compute(), model.predict(X))
    assert model.score(lazy, 1e3 * y, weights) == pytest.approx(model.score(X, 1e3 * y, weights))
    with pytest.raises(ValueError, match="NaN"):
        model.fit(lazy, np.where(y > 4, np.nan, y))


def test_a_runaway_weight_is_reported():
    X, y = make_data(2000)
    model = SparseBinaryClassifier(1e-4, loss="logistic", l2=0).fit(spread(X, chunks=500), y)
    X[:, -1] = 3 + ((y == 1) & (np.arange(2000) > 1940))
    with pytest.warns(ConvergenceWarning, match="l2=0"):
        model.fit(spread(X, chunks=500), y)


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize("chunking", ["unknown", "columns", "empty", "sorted"])
def test_odd_chunks_fit_and_predict_lazily(chunking, layout, Linear, n_classes):
    X, y = make_data(900, 8, n_classes)
    X, y = X[np.argsort(y)], np.array(["a", "b", "c"])[np.sort(y)]
    chunks = {"columns": (300, 3), "empty": ((0, 400, 0, 500), -1)}.get(chunking, (150, -1))
    lazy, labels = da.from_array(X, chunks=chunks), y
    if chunking == "unknown":
        kept = lazy[:, 5] > -1
        lazy, labels = lazy[kept], da.from_array(y, chunks=150)[kept]
        X, y = X[X[:, 5] > -1], y[X[:, 5] > -1]
    lazy = lazy if layout is np.array else lazy.map_blocks(layout)
    model, expected = Linear(**CONVEX).fit(lazy, labels), Linear(**CONVEX).fit(X, y)
    assert_allclose(model.coef_, expected.coef_, atol=1e-3)
    for method in "decision_function", "predict_proba", "predict_log_proba":
        result = getattr(model, method)(lazy)
        assert isinstance(result, da.Array)
        assert_allclose(result.compute(), getattr(model, method)(X), atol=1e-12)
    assert_array_equal(model.predict(lazy).compute(), model.predict(X))
    weights = 1 + np.arange(len(y)) % 2
    assert model.score(lazy, labels, weights) == pytest.approx(model.score(X, y, weights))


def test_large_sparse_blocks_with_repeated_entries():
    from .test_hard_inputs import messy_csr

    X, y = make_data(4000, 150, density=0.05)
    blocks = [
        da.from_delayed(dask.delayed(messy_csr(part)), part.shape, float) for part in np.split(X, 2)
    ]
    with dask.config.set(scheduler="threads"):
        model = SparseBinaryClassifier(class_weight="balanced", **CONVEX).fit(
            da.concatenate(blocks), y
        )
        path = regularization_path(model, da.concatenate(blocks), y, lams=[1e-3])
    expected = clone(model).fit(X, y).objective_
    assert [model.objective_, *path.objectives] == pytest.approx([expected] * 2, rel=1e-7)


def test_errors_are_those_in_memory():
    X, y = make_data()
    model = SparseBinaryClassifier().fit(X, y)
    with pytest.raises(ValueError, match="expecting 12 features"):
        model.predict(spread(X[:, :5]))
    with pytest.raises(ValueError, match="inconsistent numbers"):
        model.fit(spread(X), y[1:])
    for other in SparseBinaryClassifier(schedule="paper"), SparseMLPClassifier():
        with pytest.raises(ValueError, match="schedule='adaptive'"):
            other.fit(spread(X), y)
    X[250, 3] = np.nan
    messages = set()
    for matrix in X, spread(X, chunks=100):
        with pytest.raises(ValueError, match="NaN") as caught:
            model.fit(matrix, y)
        messages.add(str(caught.value))
    assert len(messages) == 1


def test_searches_run_through_joblibs_dask_back_end():
    X, y = make_data()
    grid = GridSearchCV(SparseBinaryClassifier(), {"lam": [0.1, 0.01]}, n_jobs=-1)
    for search in SparseBinaryClassifierCV(5, n_jobs=-1), grid:
        expected = clone(search).set_params(n_jobs=1).fit(X, y).cv_results_["mean_test_score"]
        with joblib.parallel_config(backend="dask"), distributed.get_task_stream() as stream:
            assert_array_equal(search.fit(X, y).cv_results_["mean_test_score"], expected)
        assert stream.data


@pytest.mark.parametrize("Model", [SparseClassifierCV, SparseRegressorCV])
def test_the_one_call_stays_lazy_through_a_lost_worker(Model, client, monkeypatch):
    X, y = make_data(40_000, 10)
    y = y if Model is SparseClassifierCV else y + X[:, 0]
    train, test, fetched = slice(30_000), slice(30_000, None), []
    victims = [min(client.run(os.getpid).values())]

    def join(samples, join=_dask._join):
        fetched.append(sum(len(sample.targets) for sample in samples))
        if len(fetched) == 5:
            os.kill(victims.pop(), signal.SIGTERM if os.name == "nt" else signal.SIGKILL)
        return join(samples)

    monkeypatch.setattr(_dask, "_join", join)
    monkeypatch.setattr(_dask.DaskDataset, "gathered", None)
    with dask.config.set({"svrmm.sample-memory": "0.5MiB"}):
        lazy = Model().fit(da.from_array(X[train], chunks=(15_000, -1)), y[train])
    client.wait_for_workers(2)
    assert not victims
    assert max(fetched) < 10_000
    score = get_scorer(lazy.scoring or "neg_mean_squared_error")
    expected = score(Model().fit(X[train], y[train]), X[test], y[test])
    assert score(lazy, X[test], y[test]) == pytest.approx(expected, rel=0.002)
    assert np.isfinite([lazy.cv_results_[f"split{k}_test_score"] for k in range(5)]).all()


def test_the_one_call_refuses_what_needs_all_rows_at_once():
    X, y = make_data()
    for settings in {"cv": KFold(3)}, {"scoring": "roc_auc"}:
        with pytest.raises(ValueError, match=f"{next(iter(settings))}.* needs all rows at once"):
            SparseClassifierCV(**settings).fit(spread(X), y)
    assert_array_equal(
        SparseClassifierCV().fit(spread(X, chunks=70), y).coef_,
        SparseClassifierCV().fit(X, y).coef_,
    )


@pytest.mark.parametrize("how", ["hash merge", "set_index"])
def test_rows_keep_their_targets_through_the_clusters_shuffles(how, tmp_path):
    from .dask_tables import TABLES, check_partitions, selected, written

    check_partitions(*selected(TABLES[how](written(tmp_path))))


def test_an_array_keeps_its_order_through_the_clusters_rechunking():
    X, y = make_data()
    lazy = da.from_array(X, chunks=(-1, 3)).rechunk((100, -1), method="p2p")
    model = SparseBinaryClassifier().fit(X, y)
    assert model.score(lazy, y) == pytest.approx(model.score(X, y))


def test_a_lost_worker_changes_nothing(client, monkeypatch):
    X = da.random.default_rng(0).standard_normal((100_000, 10), chunks=(20_000, -1))
    y = X[:, 0] + X[:, 1] + da.random.default_rng(1).logistic(size=100_000, chunks=20_000) > 0
    X, y = dask.persist(X, y)
    expected = SparseBinaryClassifier(random_state=0).fit(X, y)
    victims = [min(client.run(os.getpid).values())]

    def record(progress, *args, record=Progress.record):
        if progress.epoch and victims:
            os.kill(victims.pop(), signal.SIGTERM if os.name == "nt" else signal.SIGKILL)
        record(progress, *args)

    monkeypatch.setattr(Progress, "record", record)
    assert_array_equal(SparseBinaryClassifier(random_state=0).fit(X, y).coef_, expected.coef_)
    assert not victims
    client.wait_for_workers(2)


def _block(index):
    rng = np.random.default_rng(index)
    X = rng.random((20_000, 100)) - 0.5
    return X, X[:, :3] @ [6, -4, 2] + rng.logistic(size=len(X)) > 0


def test_the_one_call_on_more_data_than_the_worker_may_hold():
    pairs = [dask.delayed(_block)(index) for index in range(45)]
    X = da.concatenate([da.from_delayed(pair[0], (20_000, 100), float) for pair in pairs])
    y = da.concatenate([da.from_delayed(pair[1], (20_000,), bool) for pair in pairs])
    limit = 0.95 * X.nbytes
    cluster = distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, memory_limit=int(limit), host="127.0.0.1",
        dashboard_address=None, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )  # fmt: skip
    with cluster, distributed.Client(cluster) as client:
        before = client.run(os.getpid)
        model = SparseClassifierCV().fit(X, y)
        assert client.run(os.getpid) == before  # it was never restarted for its memory
    assert_allclose(model.coef_[0], np.pad([6, -4, 2], (0, 97)), atol=0.05)
