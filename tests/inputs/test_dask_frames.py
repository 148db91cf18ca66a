"""Dask DataFrames and Series, on the local scheduler."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from sklearn_svrmm import (
    SparseBinaryClassifier,
    SparseBinaryClassifierCV,
    SparseMLPClassifier,
    SparseSelector,
    StabilitySelector,
    regularization_path,
)

from ..reference import make_data

dask, dd = pytest.importorskip("dask"), pytest.importorskip("dask.dataframe")
X, y = make_data(300, 5)
FRAME = pd.DataFrame(X, columns=list("abcde")).astype({"b": "Float64"})
LAZY = dd.from_pandas(FRAME, npartitions=3)
MODEL = SparseBinaryClassifier(0.01, penalty="l1", tol=1e-6, penalty_factor={"a": np.inf})


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def never_run(*args, **kwargs):
    raise AssertionError("something was computed")


def test_a_frame_stays_lazy_and_keeps_its_names(monkeypatch):
    monkeypatch.setattr(dd.DataFrame, "compute", never_run)
    model, expected = clone(MODEL).fit(LAZY, y), clone(MODEL).fit(FRAME, y)
    assert model.feature_names_in_.tolist() == list("abcde")
    assert_allclose(model.coef_, expected.coef_, atol=1e-4)
    assert_allclose(
        regularization_path(MODEL, LAZY, y, lams=[0.01]).coefs[0], model.coef_, atol=1e-4
    )
    with dask.config.set(scheduler=never_run):
        chances = model.predict_proba(LAZY)
        with pytest.raises(ValueError, match="same order"):
            model.predict(LAZY[list("bacde")])
    assert_allclose(chances.compute(), model.predict_proba(FRAME))
    assert not hasattr(model.set_params(penalty_factor=None).fit(X, y), "feature_names_in_")


@pytest.mark.parametrize("dtype", ["Int64", "boolean", "int64[pyarrow]", "category", "string"])
def test_labels_of_pandas_own_types(dtype):
    table = FRAME.assign(label=pd.Series(y).astype(dtype), weight=pd.array(1 + y), row=range(300))
    whole = dd.from_pandas(table, npartitions=3)
    table, lazy = (t[t["row"] >= 120] for t in (table, whole))  # the first partition is empty
    columns = list("abcde")
    expected = clone(MODEL).fit(table[columns], table["label"], table["weight"])
    for labels in lazy["label"], table["label"]:
        model = clone(MODEL).fit(lazy[columns], labels, lazy["weight"])
        assert_array_equal(model.classes_, expected.classes_, strict=True)
        assert_allclose(model.coef_, expected.coef_, atol=1e-4)
        assert model.score(lazy[columns], labels) == model.score(table[columns], table["label"])


@pytest.mark.parametrize("dtype", ["Int64", "string"])
def test_a_missing_label_is_named(dtype):
    labels = pd.Series(y).astype(dtype).mask(np.arange(300) == 7)
    with pytest.raises(ValueError, match=r"NaN|missing"):
        clone(MODEL).fit(LAZY, dd.from_pandas(labels, npartitions=2))


@pytest.mark.parametrize(
    "model",
    [
        SparseBinaryClassifierCV([0.01], cv=2),
        SparseBinaryClassifier(schedule="paper", tol=0, max_iter=2),
        SparseMLPClassifier(3, tol=0, max_iter=2),
    ],
)
def test_what_cannot_be_lazy_says_so(model):
    with pytest.warns(UserWarning, match="collects the whole Dask DataFrame"):
        model.fit(LAZY, dd.from_pandas(pd.Series(y, dtype="Int64"), npartitions=2))
    assert model.feature_names_in_.tolist() == list("abcde")


@pytest.mark.parametrize(
    "selector", [SparseSelector(MODEL), StabilitySelector(MODEL, n_resamples=2, random_state=0)]
)
def test_selectors(selector):
    names = clone(selector).fit(FRAME, y).get_feature_names_out().tolist()
    selector.fit(LAZY, dd.from_pandas(pd.Series(y), npartitions=2))
    pd.testing.assert_frame_equal(selector.transform(LAZY).compute(), FRAME[names])
    with pytest.raises(ValueError, match="same order"):
        selector.transform(LAZY[list("bacde")])
