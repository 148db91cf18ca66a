"""Settings with one value per feature."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from sklearn_svrmm import SparseBinaryClassifier, SparseBinaryClassifierCV, regularization_path
from sklearn_svrmm.inputs._columns import check_bounds, check_penalty_factor
from sklearn_svrmm.inputs._feature_groups import check_feature_groups

from ..reference import make_data

NAMES, INF = np.array(list("abcd"), dtype=object), np.inf


@pytest.mark.parametrize(
    ("setting", "names"),
    [
        ([1, 0, 1, 3], NAMES),
        ({"d": 3, "b": 0}, NAMES),
        ({"d": 3, np.int64(1): 0}, NAMES),
        ({3: 3, 1: 0}, None),
        (pd.Series([3, 1, 0, 1], index=list("dcba")), NAMES),
        (pd.Series({"d": 3, "b": 0}, dtype="Int64"), NAMES),
        (pd.Series([1, 0, 1, 3]), NAMES),
        (pd.Series([1, 0, 1, 3], index=[9, 7, 2, 0]), NAMES),
    ],
)
def test_every_form_of_a_setting(setting, names):
    assert check_penalty_factor(setting, names, 4).tolist() == [1, 0, 1, 3]


@pytest.mark.parametrize(
    ("setting", "names", "cause"),
    [
        ({"a": 1, "typo": 2}, NAMES, "does not have: 'typo'"),
        (pd.Series(1, index=list("abcz")), NAMES, "does not have: 'z'"),
        ({"a": 1}, None, "X has no column names"),
        ({4: 1, -1: 1}, NAMES, "does not have: 4, -1"),
        ({"a": 1, 0: 2}, NAMES, "more than one value; see 'a'"),
        ({"a": 1}, np.array(list("aabc")), "several columns named 'a'"),
        ({"c": np.nan}, NAMES, "NaN; see 'c'"),
        ({"c": -INF}, NAMES, "negative; see 'c'"),
        ({"c": "high"}, NAMES, "real numbers"),
        ([INF] * 4, NAMES, "excludes them all"),
    ],
)
def test_bad_settings(setting, names, cause):
    with pytest.raises(ValueError, match=cause):
        check_penalty_factor(setting, names, 4)


@pytest.mark.parametrize("Model", [SparseBinaryClassifier, SparseBinaryClassifierCV])
@pytest.mark.parametrize("what", ["penalty_factor", "bounds", "feature_groups"])
def test_a_series_with_names_warns_once_if_x_has_none(what, Model):
    X, y = make_data(d=4)

    def fit(values):
        return Model(**{what: (None, values) if what == "bounds" else values}).fit(X, y).coef_

    with pytest.warns(UserWarning, match=f"{what} is a Series.*by position") as caught:
        coef = fit(pd.Series([1, 0, 1, 3], index=list("dcba")))
    assert len(caught) == 1
    assert_array_equal(coef, fit([1, 0, 1, 3]))


def test_bounds_that_exclude_every_feature_are_named():
    X, y = make_data(d=4)
    with pytest.raises(ValueError, match=r"^bounds holds every feature at 0"):
        SparseBinaryClassifierCV(bounds=(0, 0)).fit(X, y)
    with pytest.warns(UserWarning, match="bounds holds every feature at 0"):
        assert not SparseBinaryClassifier(bounds=(0, 0)).fit(X, y).coef_.any()


def test_names_reach_fits_searches_and_paths():
    X, y = make_data(d=4)
    frame, named, factors = pd.DataFrame(X, columns=NAMES), {"d": 0, "a": INF}, [INF, 1, 1, 0]
    for model in SparseBinaryClassifierCV(4), SparseBinaryClassifier(0.02):
        expected = clone(model).set_params(penalty_factor=factors).fit(X, y).coef_
        assert expected[0, 0] == 0 != expected[0, 3]
        assert_allclose(model.set_params(penalty_factor=named).fit(frame, y).coef_, expected)
        assert model.penalty_factor is named
    assert_allclose(regularization_path(model, frame, y, lams=[0.02]).coefs[0], expected)


@pytest.mark.parametrize("settings", [{}, {"lam": 0}, {"schedule": "paper"}, {"step_size": 1.4}])
def test_an_infinite_factor_is_as_if_the_column_were_dropped(settings, Linear, n_classes):
    X, y = make_data(100, 5, n_classes)
    model = Linear(0.01, penalty="l1", l2=0.05, tol=1e-6, random_state=0).set_params(**settings)
    expected = clone(model).fit(X[:, 1:], y).coef_
    assert model.set_params(warm_start=True).fit(X, y).coef_[:, 0].any()
    model.set_params(penalty_factor={0: INF}).fit(X, y)
    assert not model.coef_[:, 0].any()
    assert_allclose(model.coef_[:, 1:], expected, atol=1e-4)


@pytest.mark.parametrize(
    ("bounds", "lower", "upper"),
    [
        ((0, None), [0] * 4, [INF] * 4),
        (np.array([-1, 2]), [-1] * 4, [2] * 4),
        ([[0, None, -1, -INF], np.arange(4)], [0, -INF, -1, -INF], [0, 1, 2, 3]),
        (({"c": 0}, pd.Series({"d": 2, "a": 0})), [-INF, -INF, 0, -INF], [0, INF, INF, 2]),
    ],
)
def test_bounds(bounds, lower, upper):
    assert check_bounds(bounds, NAMES, 4).T.tolist() == [lower, upper]


@pytest.mark.parametrize("bounds", [None, (None, None), (-INF, [INF] * 4), ({}, {"a": None})])
def test_infinite_bounds_are_none(bounds):
    assert check_bounds(bounds, NAMES, 4) is None


@pytest.mark.parametrize(
    ("bounds", "cause"),
    [
        (([0] * 3, None), "lower side of bounds needs one value per feature"),
        ((None, {"z": 1}), "upper side of bounds names .*'z'"),
        ((np.nan, None), "NaN"),
        (({"b": 2}, 1), "lower bound above the upper one; see 'b'"),
        (({"b": 1}, None), "must contain 0.*'b'"),
        ((None, -1), "must contain 0"),
        (0, "pair"),
        ("ab", "pair"),
        ({"a": (0, 1), "b": (0, 1)}, "pair"),
        ([(0, 1)] * 4, "pair.*length 4"),
    ],
)
def test_bad_bounds(bounds, cause):
    with pytest.raises(ValueError, match=cause):
        check_bounds(bounds, NAMES, 4)


@pytest.mark.parametrize(
    ("groups", "names", "numbers", "labels"),
    [
        (np.array([7, 2, 7, 5]), None, [0, 1, 0, 2], [7, 2, 7, 5]),
        (np.array(list("hghh")), None, [0, 1, 0, 0], list("hghh")),
        ([1, "1", None, np.nan], None, [0, 1, 2, 3], [1, "1", "x2", "x3"]),
        (pd.Series([3, None, 3, None], dtype="Int64"), NAMES, [0, 1, 0, 2], [3, "b", 3, "d"]),
        (pd.Series({"d": "g", "a": "g"}, dtype="category"), NAMES, [0, 1, 2, 0], list("gbcg")),
        ({"g": ["d", 1], np.int64(0): "a"}, NAMES, [0, 1, 2, 1], [0, "g", "c", "g"]),
        ({"a": range(2, 4)}, NAMES, [0, 1, 2, 2], ["a (2)", "b", "a", "a"]),
    ],
)
def test_feature_groups(groups, names, numbers, labels):
    found_numbers, found_labels = check_feature_groups(groups, names, 4)
    assert_array_equal(found_numbers, np.array(numbers, np.intp), strict=True)
    assert found_labels.dtype == object
    assert [(label, type(label)) for label in found_labels] == [(v, type(v)) for v in labels]
    assert check_feature_groups(None, names, 4) is None


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        ({"g": ["a", "b"], "h": [1]}, "overlap.*'b' is in both 'g' and 'h'"),
        ([0, 0, 1], "one value per feature"),
        ({"g": ["a", "z"]}, "does not have: 'z'"),
        ({"g": [True, False]}, "does not have: True"),
        (pd.Series({"z": 0}), "does not have: 'z'"),
        ({"g": []}, "'g' in feature_groups is empty"),
        ({None: ["a"]}, "needs a name"),
        ([[0], [1], [2], [3]], "one label per column"),
    ],
)
def test_bad_feature_groups(groups, cause):
    with pytest.raises(ValueError, match=cause):
        check_feature_groups(groups, NAMES, 4)
