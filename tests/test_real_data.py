"""Figures on the real data sets. Skipped unless SVRMM_DATA names their folder."""

import tracemalloc

import numpy as np
import pytest
from sklearn.model_selection import train_test_split

from benchmarks.helpers.datasets import MissingData
from sklearn_svrmm import (
    SparseBinaryClassifier,
    SparseMLPClassifier,
    SparseMulticlassLogistic,
    regularization_path,
)

from .reference import SOLVERS, Problem

pytestmark = pytest.mark.slow


def estimator_for(y, **settings):
    Linear = SparseBinaryClassifier if len(np.unique(y)) == 2 else SparseMulticlassLogistic
    return Linear(**{"fit_intercept": False, "random_state": 0} | settings)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("name", "objective", "accuracy"),
    [
        ("a9a", 0.1060, 0.847),
        ("w8a", 0.0352, None),
        ("imdb", 0.0985, 0.868),
        ("dna", 0.1225, 0.945),
        ("20news", 0.320, 0.755),
    ],
)
def test_defaults(load, name, objective, accuracy, solver):
    X, y = load(name, unit_rows=True)
    model = estimator_for(y, solver=solver).fit(X, y)
    assert model.objective_ <= objective
    assert model.objective_ <= 1.002 * estimator_for(y, continuation=False).fit(X, y).objective_
    assert accuracy is None or model.score(*load(name, test=True, unit_rows=True)) >= accuracy


def test_leukemia(load):
    X, y = load("leukemia")
    model = SparseBinaryClassifier().fit(X, y)
    assert Problem(model, X, y).residual() < 1e-4
    assert 0 < model.get_support().sum() < 10


def test_few_words_classify_imdb_and_the_path_matches_separate_fits(load):
    (X, y), (X_test, y_test) = load("imdb"), load("imdb", test=True)
    lams = np.array([8, 4.5, 3, 1.9]) / len(y)
    path = regularization_path(estimator_for(y), X, y, lams=lams)
    accuracy = ((X_test @ path.coefs[:, 0].T > 0) == (y_test > 0)[:, None]).mean(axis=0)
    assert accuracy[path.n_features <= 180].max() >= 0.855
    assert accuracy[path.n_features <= 380].max() >= 0.870
    separate = [estimator_for(y, lam=lam).fit(X, y).objective_ for lam in lams]
    assert path.objectives == pytest.approx(separate, rel=0.02)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("a9a", [0.1132, 0.1189, 0.1090]),
        ("dna", [0.635, 0.781, 0.504]),
        ("shuttle", [0.216, 0.273, 0.165]),
    ],
)
def test_twenty_epochs_of_the_papers_schedule(load, name, expected):
    X, y = load(name, unit_rows=True)
    reached = np.zeros(3)
    for seed in range(3):
        X_train, _, y_train, _ = train_test_split(X, y, test_size=0.1, random_state=seed)
        model = estimator_for(y, schedule="paper", l2=0, tol=0, max_iter=20, random_state=seed)
        reached += [
            model.set_params(solver=s).fit(X_train, y_train).objective_ / 3 for s in SOLVERS
        ]
    assert reached[0] == pytest.approx(expected[0], rel=0.01)
    assert reached == pytest.approx(expected, rel=0.07)
    assert reached.argmin() == 2


@pytest.mark.parametrize("solver", ["miso", "sdca", "dca-saga"])
def test_incremental_baselines_keep_no_table_of_iterates(load, solver):
    X, y = load("imdb")
    tracemalloc.start()
    model = estimator_for(y, lam=1e-5, solver=solver, tol=0, max_iter=5).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.objective_ < 0.25
    assert peak < 0.02 * 8 * X.shape[0] * X.shape[1]


def test_runaway_weights_on_w8a_are_reported(load):
    X, y = load("w8a", unit_rows=True)
    with pytest.warns(UserWarning, match="l2"):
        model = estimator_for(y, l2=0).fit(X, y)
    assert np.isfinite(model.coef_).all()


@pytest.mark.parametrize(("name", "accuracy"), [("mnist", 0.954), ("fashion-mnist", 0.846)])
def test_network_reaches_the_papers_accuracy(load, name, accuracy):
    try:
        (X, y), test = load(name), load(name, test=True)
    except MissingData as error:
        pytest.skip(str(error))
    model = SparseMLPClassifier(max_iter=20, tol=0, random_state=0).fit(X.astype(np.float32), y)
    assert model.score(*test) >= accuracy
