import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import shap
import skops.io
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import KFold

import sklearn_svrmm as svrmm

from ..frames import OTHER_LIBRARIES

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(200, 1000))).add_prefix("c")
Y = 2 * X.c900 - X.c7 + X.c50 + RNG.normal(size=200) / 3
FOLDS = list(KFold(3).split(X))
CASES = [
    (svrmm.SparseRegressor(penalty_factor=np.ones(1000), bounds=({"c7": -0.5}, None)), Y),
    (svrmm.SparseRegressorCV(cv=FOLDS, feature_groups=lambda names: np.arange(len(names)) // 2), Y),
    (svrmm.SparseMulticlassLogistic(n_features_to_select=3), np.digitize(Y, [-1, 1])),
    (svrmm.SparseAdditiveRegressor(monotonic_cst={"c50": 1, "c1": -1}), Y),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("model", "y"), CASES, ids=lambda case: type(case).__name__)
def test_it_is_small_and_predicts_the_same_from_columns_by_name(model, y):
    expected = model.fit(X, y).predict(X)
    saved = pickle.dumps(model.compact())
    assert len(saved) < 6000 + 1500 * len(getattr(model, "terms_", ()))  # of its tables
    small, kept = pickle.loads(saved), X.loc[:, model.get_support()]
    assert {"c7", "c50", "c900"} <= set(small.feature_names_in_) == set(kept)
    others = [convert(X) for convert in OTHER_LIBRARIES]
    for table in kept, kept.iloc[:, ::-1], X.assign(c1="text"), *others:
        assert_allclose(small.predict(table), expected)
    assert repr(small.summary()) == repr(model.summary()) == repr(small.compact().summary())
    assert_allclose(model.predict(X), expected)
    with pytest.raises(ValueError, match="lacks the columns 'c50'"):
        small.predict(kept.drop(columns="c50"))
    assert clone(small).fit(kept, y).score(kept, y) > 0.8
    with pytest.raises(ValueError, match="feature names"):
        small.fit(kept, y).predict(X)


def test_without_names_it_takes_the_selected_columns_in_order():
    values = X.to_numpy()[:, :60]
    for model in svrmm.SparseAdditiveRegressor(), svrmm.SparseRegressor():
        small = model.fit(values, Y - 2 * X.c900).compact()
        assert_allclose(small.predict(values[:, [7, 50]]), model.predict(values))
        assert set(next(iter(small.summary().values()))) == {"x0", "x1"}
        with pytest.raises(ValueError, match="has 60 features"):
            small.predict(values)
    assert_allclose(small.predict(sparse.csr_array(values[:, [7, 50]])), model.predict(values))


def test_it_stays_lazy_on_dask():
    model, lazy = svrmm.SparseRegressor().fit(X, Y), dd.from_pandas(X, 2)
    assert_allclose(model.compact().predict(lazy).compute(), model.predict(X))
    assert_allclose(model.compact().score(lazy, Y), model.score(X, Y))


@pytest.mark.parametrize("Model", [svrmm.SparseClassifierCV, svrmm.SparseAdditiveClassifier])
def test_an_empty_model_needs_no_column(Model):
    table = X.iloc[:, :3]
    model = Model(max_features=0).fit(table, np.digitize(Y, [-1, 1]))
    for given in table[[]], table, np.empty((200, 0)):
        assert_allclose(model.compact().predict_proba(given), model.predict_proba(table))
    with pytest.raises(NotFittedError):
        Model().compact()


def test_skops_keeps_an_additive_model_whole():
    table = X[["c7", "c50", "c3"]].assign(level=np.where(X.c900 > 0, "up", "down"))
    table["code"] = pd.Categorical(np.digitize(X.c1, [-1, 0, 1]))
    y = X.c7 * X.c50 + Y + 3 * (table.code == 2)
    model = svrmm.SparseAdditiveRegressor().fit(table, y)
    assert {"pair", "levels"} <= set(model.summary()["kind"])
    for own in model, model.compact():
        saved = skops.io.dumps(own)
        trusted = skops.io.get_untrusted_types(data=saved)
        assert trusted == ["sklearn_svrmm.estimators._additive.SparseAdditiveRegressor"]
        opened = skops.io.loads(saved, trusted=trusted)
        assert_array_equal(opened.explain(table), model.explain(table))
        assert opened.terms_ == model.terms_


@pytest.mark.parametrize("Model", [svrmm.SparseRegressorCV, svrmm.SparseClassifierCV])
def test_shap_explains_a_linear_model(Model):
    table, is_number = X.iloc[:100, :60], Model is svrmm.SparseRegressorCV
    y = (Y - 2 * X.c900)[:100]
    model = Model().fit(table, y if is_number else y > 0)
    values = shap.LinearExplainer(model, table).shap_values(table)
    assert model.get_support().any()
    assert_allclose(values, (table - table.mean()) * model.coef_.ravel(), atol=1e-10)
