"""Columns in another order than in the fit are refused, whatever their labels and library."""

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import sklearn_svrmm as svrmm

from ..reference import make_data

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
X, y = make_data(200, 3)
FRAMES = {
    "integers": lambda order: pd.DataFrame(X)[order],
    "dates": lambda order: pd.DataFrame(X, columns=pd.date_range("2020", periods=3)).iloc[:, order],
    "tuples": lambda order: pd.concat({"a": pd.DataFrame(X)}, axis=1).iloc[:, order],
    "polars": lambda order: pl.DataFrame({f"c{j}": X[:, j] for j in order}),
    "arrow": lambda order: pa.table({f"c{j}": X[:, j] for j in order}),
}
MODELS = [
    svrmm.SparseAdditiveClassifier(),
    svrmm.SparseBinaryClassifier(),
    svrmm.SparseBinaryClassifierCV(2, cv=2),
    svrmm.SparseRegressorCV(),
    svrmm.SparseSelector(svrmm.SparseRegressor()),
]


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("form", FRAMES)
def test_another_order_is_refused(form, model):
    model = clone(model).fit(FRAMES[form]([0, 1, 2]), y)
    apply = model.predict if hasattr(model, "predict") else model.transform
    assert len(apply(FRAMES[form]([0, 1, 2]))) == len(X)
    with pytest.raises(ValueError, match="feature names"):
        apply(FRAMES[form]([0, 2, 1]))


@pytest.mark.parametrize("model", MODELS[:2], ids=repr)
def test_other_labels_are_read_by_position(model):
    model = clone(model).fit(pd.DataFrame(X, columns=[1, 2, 3]), y)
    assert_allclose(model.predict_proba(pd.DataFrame(X)), model.predict_proba(X))
    with pytest.warns(UserWarning, match="Column 2 of X is labelled 4, but was labelled 3"):
        model.predict(pd.DataFrame(X, columns=[1, 2, 4]))


@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist, da.from_array])
def test_another_fit_forgets_the_labels(form):
    model = svrmm.SparseBinaryClassifier().fit(FRAMES["integers"]([2, 1, 0]), y).fit(form(X), y)
    assert_allclose(model.predict_proba(pd.DataFrame(X)), model.predict_proba(X))


@pytest.mark.parametrize("Model", [svrmm.SparseAdditiveRegressor, svrmm.SparseRegressor])
def test_a_compact_model_keeps_the_labels_of_its_columns(Model):
    frame = pd.DataFrame(X)
    model = Model().fit(frame, X[:, 0] - X[:, 2] + np.random.default_rng(0).normal(size=200) / 9)
    kept = frame.loc[:, model.get_support()]
    assert_allclose(model.compact().predict(kept), model.predict(frame))
    with pytest.raises(ValueError, match="same order"):
        model.compact().predict(kept.iloc[:, ::-1])


@pytest.mark.parametrize("Model", [svrmm.SparseAdditiveRegressor, svrmm.SparseRegressor])
@pytest.mark.parametrize("name", ["^a$", "*"])
def test_a_polars_name_is_no_pattern(Model, name):
    frame = pl.DataFrame({"a": X[:, 0], name: X[:, 1], "c": X[:, 2]})
    model = Model().fit(frame, X[:, 1] + np.random.default_rng(0).normal(size=200) / 9)
    assert_allclose(model.compact().predict(frame), model.predict(frame))
    selector = svrmm.SparseSelector(Model()).fit(frame, model.predict(frame))
    assert_allclose(selector.transform(frame), X[:, selector.get_support()])
