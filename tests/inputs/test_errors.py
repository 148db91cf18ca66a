"""Bad input gets an error that names its cause, and costs no fitted model."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from sklearn_svrmm import (
    SparseBinaryClassifier,
    SparseBinaryClassifierCV,
    SparseMLPClassifier,
    SparseMulticlassLogistic,
    SparseMulticlassLogisticCV,
)

from ..reference import make_data

X, y = make_data(60, 5)
MODELS = [
    SparseBinaryClassifier(),
    SparseMulticlassLogistic(),
    SparseBinaryClassifier(solver="sdca", tol=0, max_iter=2),
    SparseBinaryClassifierCV(2, cv=2),
    SparseMulticlassLogisticCV(2, cv=2),
    SparseMLPClassifier(3, tol=0, max_iter=2),
]


def changed(array, value):
    array = np.array(array, dtype=float)
    array.flat[7] = value
    return array


def corrupted(kind, part, value):
    matrix = kind(X)
    getattr(matrix, part)[7] = value
    return matrix


BAD_DATA = {
    "nan": ((changed(X, np.nan), y), "NaN"),
    "nan without weight": ((changed(X, np.nan), y, np.arange(60) > 5), "NaN"),
    "sparse nan": ((sparse.csr_array(changed(X, np.nan)), y), "NaN"),
    "missing": ((pd.DataFrame(changed(X, np.nan)).astype("Float64"), y), "NaN"),
    "infinity": ((changed(X, -np.inf), y), "infinity"),
    "1e200": ((changed(X, 1e200), y), "too large"),
    "wide index": ((corrupted(sparse.csr_array, "indices", 10**8), y), "out of bounds"),
    "negative index": ((corrupted(sparse.csr_array, "indices", -1), y), "out of bounds"),
    "csc index": ((corrupted(sparse.csc_matrix, "indices", 60), y), "out of bounds"),
    "coo index": ((corrupted(sparse.coo_array, "row", 10**8), y), "out of bounds"),
    "pointers": ((corrupted(sparse.csr_array, "indptr", 10**8), y), "indptr"),
    "one class": ((X, 0 * y), "one class"),
    "continuous": ((X, X[:, 0]), "continuous"),
    "nan label": ((X, changed(y, np.nan)), "NaN"),
    "missing label": ((X, np.array(["a", "b", None] * 20)), "missing label"),
    "short y": ((X, y[1:]), "inconsistent numbers"),
    "negative weight": ((X, y, changed(y + 1, -1)), "Negative"),
    "nan weight": ((X, y, changed(y + 1, np.nan)), "sample_weight contains NaN"),
    "zero weights": ((X, y, 0 * y), "sample_weight is zero"),
    "one weighted class": ((X, y, y), "zero weight"),
    "short weights": ((X, y, y[1:]), "sample_weight has shape"),
}


@pytest.mark.parametrize("case", BAD_DATA)
@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_bad_data_is_named_and_the_old_model_survives(model, case):
    (data, cause), model = BAD_DATA[case], clone(model)
    with pytest.raises(ValueError, match=cause):
        model.fit(*data)
    with pytest.raises(NotFittedError):
        model.predict(X)
    assert not [name for name in vars(model) if name.endswith("_")]
    before = dict(vars(model.fit(pd.DataFrame(X[:, :3], columns=list("abc")), y)))
    with pytest.raises(ValueError, match=cause):
        model.fit(*data)
    assert pickle.dumps(sorted(vars(model).items())) == pickle.dumps(sorted(before.items()))


@pytest.mark.parametrize("case", ["nan", "sparse nan", "infinity", "wide index", "csc index"])
@pytest.mark.parametrize("model", [MODELS[0], MODELS[-1]], ids=repr)
def test_bad_data_in_predict(model, case):
    data, cause = BAD_DATA[case]
    with pytest.raises(ValueError, match=cause):
        clone(model).set_params(lam=10).fit(X, y).predict(data[0])


class Convex:
    value, derivative = staticmethod(np.square), staticmethod(lambda u: 2 * u)


class Mismatched:
    value, derivative = staticmethod(np.log1p), staticmethod(lambda u: np.exp(-u))


class Root:
    value, derivative = staticmethod(np.sqrt), staticmethod(lambda u: 0.5 / np.sqrt(u))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"lam": -1}, "'lam'"),
        ({"lam": np.nan}, "'lam'"),
        ({"alpha": 0}, "'alpha'"),
        ({"l2": np.inf}, "'l2'"),
        ({"loss": "hinge"}, "'loss'"),
        ({"penalty": "l0"}, "'penalty'"),
        ({"penalty": Convex()}, "concave"),
        ({"penalty": Mismatched()}, "not the derivative"),
        ({"penalty": Root()}, "finite"),
        ({"penalty": Root}, "instance"),
        ({"penalty_factor": np.ones(4)}, "penalty_factor needs one value per feature"),
        ({"penalty_factor": -np.ones(5)}, "penalty_factor must not be negative"),
        ({"penalty_factor": [np.nan] * 5}, "penalty_factor contains NaN"),
        ({"class_weight": {0: -1, 1: 1}}, "class_weight"),
        ({"schedule": "paper", "continuation": True}, "continuation"),
        ({"batch_size": 0}, "'batch_size'"),
        ({"n_jobs": 0}, "'n_jobs'"),
    ],
)
def test_bad_parameters(settings, cause):
    with pytest.raises(ValueError, match=cause):
        SparseBinaryClassifier(**settings).fit(X, y)


@pytest.mark.parametrize("model", [MODELS[0], MODELS[3]], ids=repr)
def test_three_classes_in_a_binary_estimator(model):
    with pytest.raises(ValueError, match=r"Only binary.*3 classes"):
        clone(model).fit(X, np.arange(60) % 3)


@pytest.mark.parametrize("penalty", ["exp", "geman", "mcp", "scad"])
def test_runaway_weights_point_to_l2(penalty, Linear, n_classes):
    separable = X[:, :n_classes].argmax(axis=1)
    with pytest.warns(ConvergenceWarning, match="l2"):
        model = Linear(l2=0, penalty=penalty).fit(X, separable)
    assert np.isfinite(model.coef_).all()
    assert model.score(X, separable) == 1


@pytest.mark.parametrize("shift", [0, -0.2, 100])
def test_one_runaway_feature_is_found_and_none_is_imagined(shift):
    X, y = make_data(2000)
    model = SparseBinaryClassifier(1e-4, loss="logistic", l2=0).fit(X, y)
    X[:, -1] = shift + ((y == 1) & (np.arange(2000) < 60))
    with pytest.warns(ConvergenceWarning, match="l2=0"):
        model.fit(X, y)
