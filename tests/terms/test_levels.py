"""A row's level depends on its own value, and never on the dtype or on the other rows."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from sklearn_svrmm import SparseAdditiveRegressor

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
EFFECTS = np.array([-3.0, 1.0, 2.0])  # their mean is 0, which an unknown level scores
BINS = [0, 30, 60, 90]


def fitted(levels):
    """Return a model in which these three levels have the ``EFFECTS``."""
    rows = np.arange(300) % 3
    X = pd.DataFrame({"a": pd.Series(levels).take(rows)})
    y = EFFECTS[rows] + np.random.default_rng(0).normal(size=300) / 100
    return SparseAdditiveRegressor(categorical_features=["a"]).fit(X, y)


def objects(*values):
    return pd.Series(values, dtype=object)


SAME_LEVELS = {
    "cut": (pd.cut([10, 40, 70], BINS), pd.cut([10, 40, np.nan], BINS)),
    "cut as objects": (pd.cut([10, 40, 70], BINS), pd.cut([10, 40, np.nan], BINS).astype(object)),
    "cut at floats": (pd.cut([10, 40, 70], np.float64(BINS)), pd.cut([10, 40], BINS)),
    "floats among text": (["1", "3", "4+"], objects(1.0, 3.0, "4+")),
    "only floats": (["1", "3", "4+"], [1.0, 3.0, np.nan]),
    "only integers": (objects(1.0, 3.0, "4+"), [1, 3]),
    "floats as text": (["1", "3", "4+"], ["1.0", "3.0"]),
    "text among codes": ([1, 3, 5], objects(1, "3")),
    "to float32": ([0.1, 1 / 3, 5], np.float32([0.1, 1 / 3])),
    "from float32": (np.float32([0.1, 0.7, 5]), [0.1, 0.7]),
    "only booleans": (objects(True, False, "maybe"), [True, False]),
    "only dates": (["2020-01-01", "2021-01-01", "never"], pd.to_datetime(["2020", "2021"])),
    # Release 0.3.0 saved levels in these forms.
    "saved floats": (["1.0", "3.0", "4+"], objects(1.0, 3, "4+")),
    "saved cut": (["(0.0, 30.0]", "(30.0, 60.0]", "x"], pd.cut([10, 40, np.nan], BINS)),
    "saved dates": (
        ["2020-01-01 00:00:00", "2021-01-01 00:00:00", "never"],
        objects(pd.Timestamp("2020"), pd.Timestamp("2021"), "never"),
    ),
}


@pytest.mark.parametrize("case", SAME_LEVELS)
def test_a_level_in_another_form_is_the_same_level(case):
    levels, new = SAME_LEVELS[case]
    model, X = fitted(levels), pd.DataFrame({"a": new})
    assert_allclose(model.predict(X)[:2], EFFECTS[:2], atol=0.05)
    assert_allclose([model.predict(X[k : k + 1])[0] for k in range(len(X))], model.predict(X))


def test_texts_that_differ_stay_apart():
    levels = ["1", "1.0", "1.10"]
    new = pd.DataFrame({"a": [*levels, "01", "1.1"]})
    assert_allclose(fitted(levels).predict(new), [*EFFECTS, 0, 0], atol=0.05)


@pytest.mark.parametrize(
    ("levels", "new", "change"),
    [(["a", "b", "c"], [1], "numbers, but held text"), ([1, 2, 3], ["a"], "text, but held coded")],
)
def test_a_column_that_could_match_no_level_is_refused(levels, new, change):
    with pytest.raises(ValueError, match=f"'a' holds {change}"):
        fitted(levels).predict(pd.DataFrame({"a": new}))


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(("a", "b", "c", "x", "y"), ["abcxy", range(5)])
def test_unknown_levels_warn_if_they_are_most_of_a_column(library, a, b, c, x, y):
    model = fitted([a, b, c])
    assert_allclose(model.predict(library({"a": [a, b, x, y]})), [-3, 1, 0, 0], atol=0.05)
    with pytest.warns(
        UserWarning, match=f"column 'a', {y!r} is an unknown level.* 3 of the 4 rows"
    ):
        model.predict(library({"a": [a, x, y, y, None, None, None]}))


def test_a_column_that_the_model_does_not_use_is_not_read():
    X = pd.DataFrame({"a": np.arange(300) % 3, "b": 1.0})
    model = SparseAdditiveRegressor().fit(X, EFFECTS[X["a"]])
    assert_allclose(model.predict(X.assign(b=[[1]] * 300)), model.predict(X))
