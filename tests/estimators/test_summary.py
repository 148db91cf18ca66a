import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Lasso

from sklearn_svrmm import SparseBinaryClassifier, SparseMulticlassLogisticCV
from sklearn_svrmm.estimators._summary import SummaryMixin

from ..reference import make_data


def test_rows_are_sorted_by_the_weight_per_weighted_deviation(n_classes):
    X, y = make_data(300, 6, n_classes)
    frame = pd.DataFrame(X * [30, 1, 0.5, 5, 1, 1], columns=list("abcdef"))
    weights = 1 + np.arange(300) % 3
    model = SparseMulticlassLogisticCV([0.02], cv=2).fit(frame, np.array(list("pqr"))[y], weights)
    coef = pd.DataFrame(model.coef_, columns=frame.columns)
    per_std = coef * frame.loc[frame.index.repeat(weights)].std(ddof=0)
    order = (per_std**2).sum().loc[lambda s: s > 0].sort_values(ascending=False).index
    expected = {}
    for k, suffix in enumerate([""] if n_classes == 2 else ["[p]", "[q]", "[r]"]):
        expected[f"weight{suffix}"] = coef.loc[k, order]
        expected[f"weight_per_std{suffix}"] = per_std.loc[k, order]
    table = pd.DataFrame(model.summary()).set_index("feature")
    assert 1 < len(table) < 6
    assert (list(table.index), list(table.columns)) == (list(order), list(expected))
    assert_allclose(table, pd.DataFrame(expected))


def test_a_regressor_with_groups_prints_and_pickles():
    class Regressor(SummaryMixin, Lasso):
        pass

    model = Regressor()
    model.coef_, model._feature_std_ = np.array([2.0, 0, -0.125]), np.array([1.0, 1, 100])
    model.feature_groups_ = np.array(["a<b", "a<b", 7], dtype=object)
    saved = pickle.dumps(model.summary())
    assert b"sklearn_svrmm." not in saved
    assert str(pickle.loads(saved)).splitlines() == [
        "feature  group  weight  weight_per_std",
        "x2       7      -0.125           -12.5",
        "x0       a<b         2               2",
    ]
    html = model.summary()._repr_html_()
    assert (html.count("<tr>"), html.count("</th>"), html.count("a&lt;b")) == (3, 4, 1)


def test_empty_and_unfitted_models():
    with pytest.raises(NotFittedError):
        SparseBinaryClassifier().summary()
    summary = SparseBinaryClassifier(10).fit(*make_data()).summary()
    assert pd.DataFrame(summary).shape == (0, 3)
    assert "no feature" in repr(summary)


def test_names_can_be_given_for_an_array():
    model = SparseBinaryClassifier().fit(*make_data(100, 3))
    expected = [{"x0": "a", "x1": "b", "x2": "c"}[name] for name in model.summary()["feature"]]
    assert list(model.summary(["a", "b", "c"])["feature"]) == expected != []
    with pytest.raises(ValueError, match="2 feature_names for 3"):
        model.summary(["a", "b"])
