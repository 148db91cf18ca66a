"""Labels that are no classes get an error that says why, and weights keep their meaning."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import sklearn_svrmm as svrmm

from ..reference import make_data

X, y = make_data(60, 5)
MISSING_LABELS = {
    "None first": [None, "a", "b"] * 20,
    "NaN in a list of text": ["a", "b", np.nan] * 20,
    "None among integers": [None, 0, 1] * 20,
    "pandas string": pd.Series([None, "a", "b"] * 20, dtype="string"),
    "pandas category": pd.Series([None, "a", "b"] * 20, dtype="category"),
    "polars text": pl.Series([None, "a", "b"] * 20),
    "polars booleans": pl.Series([None, True, False] * 20),
    "arrow": pa.array([None, "a", "b"] * 20),
    "dates": np.array(["NaT", "2020", "2021"] * 20, "M8[Y]"),
}


@pytest.mark.parametrize("form", MISSING_LABELS)
def test_missing_labels_are_counted(form):
    with pytest.raises(ValueError, match="missing label, in 20 of 60 rows"):
        svrmm.SparseMulticlassLogistic().fit(X, MISSING_LABELS[form])


def test_the_text_nan_is_a_label():
    model = svrmm.SparseBinaryClassifier().fit(X, [["nan", "None"][k] for k in y])
    assert model.classes_.tolist() == ["None", "nan"]


@pytest.mark.parametrize(
    ("labels", "types"),
    [(np.array([1, "a"] * 30, object), "int and str"), (pd.cut(X[:, 0], 2), "Interval")],
)
def test_labels_of_other_types_are_named(labels, types):
    with pytest.raises(ValueError, match=f"objects of type {types}"):
        svrmm.SparseBinaryClassifier().fit(X, labels)


@pytest.mark.filterwarnings("ignore:The number of unique classes")
@pytest.mark.parametrize(
    "Model",
    [
        svrmm.SparseMulticlassLogistic,
        svrmm.SparseClassifierCV,
        svrmm.SparseAdditiveClassifier,
        svrmm.SparseMLPClassifier,
    ],
)
def test_too_many_classes_are_refused(Model):
    rows = np.arange(50_000)
    with pytest.raises(ValueError, match="50,000 different labels, but at most 10,000 classes"):
        Model().fit(rows[:, None] / 7, rows.astype(str))


@pytest.mark.parametrize("scale", [1e6, 1e9, 1e15, 1e30])
@pytest.mark.parametrize("n_distinct", [2, 300])
def test_only_the_ratios_of_fractional_weights_count_at_any_scale(scale, n_distinct):
    X, y = make_data(300, 20)
    weights = np.resize(np.random.default_rng(0).uniform(0.5, 2, n_distinct), 300)
    model = svrmm.SparseRegressor(random_state=0)
    expected = model.fit(X, y, 1000 * weights).lam_
    assert_allclose(model.fit(X, y, scale * weights).lam_, expected, rtol=0.01)


def test_large_fractional_weights_give_the_same_log_odds():
    X, y = make_data(300, 20)
    weights = np.random.default_rng(0).uniform(0.5, 2, 300)
    small, large = (svrmm.SparseAdditiveClassifier().fit(X, y, k * weights) for k in (1, 1e6))
    assert_allclose(large.decision_function(X), small.decision_function(X), atol=1e-3)


def test_rates_in_float32_are_still_counts():
    rng = np.random.default_rng(0)
    days = rng.uniform(30, 365, 60)
    rates = rng.poisson(days * np.exp(0.3 * X[:, 0])) / days
    model = svrmm.SparseRegressor(loss="poisson", random_state=0)
    expected = model.fit(X, rates, days).lam_
    assert_allclose(model.fit(X, np.float32(rates), np.float32(days)).lam_, expected, rtol=1e-4)
