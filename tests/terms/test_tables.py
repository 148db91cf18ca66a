"""The same values give the same model, and odd ones a harmless column or a clear error."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.calibration import CalibratedClassifierCV
from sklearn.model_selection import GridSearchCV

from sklearn_svrmm import SparseAdditiveClassifier, SparseAdditiveRegressor, SparseSelector

from .tables import customers

X, SCORE, RNG = customers(600)
Y = SCORE + RNG.normal(size=len(X)) / 2
CODES = X["plan"].map({"basic": 7, "plus": 1, "pro": 3}).astype("Int64")
SAME_VALUES = {
    "polars": pl.from_pandas(X),
    "arrow": pa.Table.from_pandas(X),
    "nullable": X.convert_dtypes(),
    "arrow types": X.convert_dtypes(dtype_backend="pyarrow"),
    "objects": X.to_numpy(object),
    "category": X.assign(plan=pd.Categorical(X["plan"], ["pro", "unused", "basic", "plus"])),
    "codes": X.assign(plan=CODES.astype("category")),
    "units": X.assign(age=12 * X["age"] + 1e4, visits=X["visits"] / 1e6),
    "durations": X.assign(joined=X["joined"] - pd.Timestamp("2019-01-01")),
    "time zone": X.assign(joined=X["joined"].dt.tz_localize("Asia/Tokyo")),
    "useless columns": X.assign(id=[f"row {k}" for k in range(len(X))], one=1, empty=np.nan),
}


@pytest.fixture(scope="module")
def model():
    return SparseAdditiveRegressor().fit(X, Y)


@pytest.mark.parametrize("form", SAME_VALUES)
def test_the_same_values(form, model):
    table = SAME_VALUES[form]
    predictions = SparseAdditiveRegressor().fit(table, Y).predict(table)
    assert_allclose(predictions, model.predict(X), atol=1e-6)


@pytest.mark.filterwarnings("ignore:.*is an unknown level")
def test_what_training_never_saw(model):
    effects = model.explain(X[:1].assign(plan="new", visits=np.nan, age=1e12))[0]
    at_the_end = model.explain(X[:1].assign(age=X["age"].max()))[0]
    for term, effect, end in zip(model.terms_, effects, at_the_end, strict=True):
        assert effect == (0 if {"plan", "visits"} & {*term} else end)


@pytest.mark.parametrize(
    ("value", "words"), [(np.inf, "contains infinity"), ([[1]] * len(X), "holds lists")]
)
def test_what_cannot_be_read(value, words):
    with pytest.raises(ValueError, match=f"'noise' {words}"):
        SparseAdditiveRegressor().fit(X.assign(noise=value), Y)


def test_a_changed_kind(model):
    with pytest.raises(ValueError, match="'visits' holds text, but held numbers"):
        model.predict(X.assign(visits="many"))


def test_text_that_reads_as_numbers():
    with pytest.warns(UserWarning, match="'noise' is text, such as 'n/a'"):
        SparseAdditiveRegressor().fit(
            X.assign(noise=["n/a", *(f"1,{k:03}" for k in range(599))]), Y
        )


def test_it_is_saved_searched_calibrated_and_selects(model):
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))
    search = GridSearchCV(SparseAdditiveRegressor(), {"curves": [False, True]}, cv=2).fit(X, Y)
    assert search.best_params_ == {"curves": True}
    calibrated = CalibratedClassifierCV(SparseAdditiveClassifier(), cv=2).fit(X, Y > 0)
    assert calibrated.score(X, Y > 0) > 0.8
    selector = SparseSelector(SparseAdditiveRegressor()).set_output(transform="pandas")
    assert selector.fit_transform(X, Y).equals(X.loc[:, model.get_support()])


def test_periods_are_dates_and_dates_as_text_warn(model):
    periods = X.assign(joined=X["joined"].dt.to_period("D"))
    assert_allclose(SparseAdditiveRegressor().fit(periods, Y).predict(X), model.predict(X))
    with pytest.warns(UserWarning, match=r"'joined' is text.*numbers or dates"):
        SparseAdditiveRegressor().fit(X.assign(joined=X["joined"].astype(str)), Y)


def test_likely_slips_at_predict_time_warn(model):
    with pytest.warns(UserWarning, match="'joined' holds dates with a time zone.*UTC"):
        model.predict(SAME_VALUES["time zone"])
    with pytest.warns(UserWarning, match="'BASIC' is an unknown level.*'basic'"):
        model.predict(X.assign(plan=X["plan"].str.upper()))


def test_codes():
    codes = CODES.to_numpy(float, na_value=np.nan)[:, None] / 10
    model = SparseAdditiveRegressor(categorical_features=[0]).fit(codes, Y)
    assert_array_equal(model.predict(codes.astype(np.float32)), model.predict(codes))
    with pytest.raises(ValueError, match="give booleans"):
        SparseAdditiveRegressor(categorical_features=[0, 1, 0, 0, 0, 0]).fit(X, Y)
    with pytest.warns(UserWarning, match="codes in 'plan' look like numbers"):
        SparseSelector(SparseAdditiveRegressor()).fit_transform(SAME_VALUES["codes"], Y)
