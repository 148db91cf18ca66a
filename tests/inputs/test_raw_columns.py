from itertools import product

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.model_selection import cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from sklearn_svrmm import SparseClassifierCV, SparseMLPClassifier, SparseRegressor

from ..frames import OTHER_LIBRARIES

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(120, 3)), columns=["age", "town", "size"])
Y = 1 * (X.age + RNG.normal(size=120) / 2 > 0)
LIBRARIES = [pd.DataFrame, *OTHER_LIBRARIES, lambda X: dd.from_pandas(X, 2)]


@pytest.mark.parametrize(
    ("library", "bad"), [*product(LIBRARIES, ["Oslo", np.nan]), (pd.DataFrame, pd.Timestamp(0))]
)
def test_the_error_names_the_column_and_the_way_out(library, bad):
    table = library(X.assign(town=[bad] * 120))
    fitted = SparseRegressor().fit(X, Y)
    for call in (
        lambda: SparseClassifierCV().fit(table, Y),
        lambda: np.asarray(fitted.predict(table)),
    ):
        with pytest.raises(
            ValueError, match=r"'town'.*SparseAdditiveClassifier or SparseAdditiveR"
        ):
            call()


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("Model", [SparseRegressor, SparseMLPClassifier])
def test_a_gap_in_an_array(form, Model):
    values = X.to_numpy(copy=True)
    values[5, 2] = np.nan
    for weights in None, np.arange(120) != 5:
        with pytest.raises(ValueError, match="contains NaN, in the column 'x2'"):
            Model().fit(form(values), Y, weights)


@pytest.mark.parametrize("library", [pd.DataFrame, pa.table, LIBRARIES[-1]])
def test_a_coded_category_warns(library):
    with pytest.warns(UserWarning, match="codes are read as numbers, in 'town'"):
        SparseRegressor().fit(library(X.assign(town=pd.Categorical(np.arange(120) % 4))), Y)


@pytest.mark.filterwarnings("error")
def test_callable_settings_survive_a_level_that_a_fold_lacks():
    table = X.assign(town=["rare", *RNG.choice(["a", "b", "c"], 119)])
    y = X.age - X["size"] + 2 * (table.town == "a") + RNG.normal(size=120) / 4
    encoder = make_column_transformer(
        (OneHotEncoder(handle_unknown="ignore", sparse_output=False), ["town"]),
        remainder="passthrough",
        verbose_feature_names_out=False,
    )
    settings = {
        "feature_groups": lambda names: [name.partition("_")[0] for name in names],
        "penalty_factor": lambda names: np.where(names == "age", np.inf, 1),
        "bounds": lambda names: ([-0.5 if name == "size" else None for name in names], None),
    }
    pipeline = make_pipeline(encoder, SparseRegressor(**settings)).set_output(transform="pandas")
    fits = cross_validate(pipeline, table, y, cv=3, return_estimator=True)["estimator"]
    assert [fit[-1].n_features_in_ for fit in fits] == [5, 6, 6]
    for *_, model in fits:
        assert list(model.feature_groups_[model.get_support()]) == ["town"] * (
            len(model.coef_) - 2
        ) + ["size"]
        assert_allclose(model.coef_[-2:], [0, -0.5])


def test_a_callable_without_names_or_for_one_name():
    with pytest.warns(UserWarning, match="X has no column names"):
        model = SparseRegressor(bounds=(None, lambda names: {0: 0.1})).fit(X.to_numpy(), Y)
    assert model.coef_[0] == 0.1
    with pytest.raises(ValueError, match="array of all column names"):
        SparseRegressor(feature_groups=lambda name: name.split("_")[0]).fit(X, Y)
