"""Reading a fitted additive model: ``term_table``, ``explain`` and ``handle_unknown``."""

import pickle
from bisect import bisect_right
from itertools import product
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from sklearn_svrmm import SparseAdditiveRegressor
from sklearn_svrmm.terms import _predictor
from sklearn_svrmm.terms._levels import LevelIndex

from . import by_hand
from .tables import customers

SEASONS = {
    "month": lambda day: day.month,
    "weekday": lambda day: day.weekday(),
    "hour": lambda day: day.hour,
    "day of year": lambda day: pd.Timestamp(2020, day.month, day.day).day_of_year,
    "time of day": lambda day: (
        day.hour + day.minute / 60 + (day.second + day.microsecond / 1e6) / 3600
    ),
}
OTHER = "other", None


def as_number(value):
    if isinstance(value, str):
        return value
    if hasattr(value, "total_seconds"):
        return value.total_seconds()
    return pd.Timestamp(value).timestamp() if hasattr(value, "year") else float(value)


def rows_around(value, keys):
    """Return the rows for a value and its shares in them, by the rules of the documentation."""
    if pd.isna(value):
        return [(("missing", None), 1)]
    value = as_number(value)
    for key in ("code", value), ("level", value):
        if key in keys:
            return [(key, 1)]
    if steps := sorted(own for kind, own in keys if kind == "step"):
        return [(("step", steps[bisect_right(steps, value) - 1]), 1)]
    if not (knots := sorted(own for kind, own in keys if kind == "knot")):
        return [(OTHER, 1)]
    k, fraction = divmod(np.interp(value, knots, range(len(knots))), 1)
    return [
        (("knot", own), share)
        for own, share in zip(knots[int(k) :], (1 - fraction, fraction), strict=False)
    ]


def from_the_rows(model, term, X, column="effect"):
    """Return each season's part of a term, from nothing but its table."""
    table, prefixes = pd.DataFrame(model.term_table(term)), ["", "second_"][: len(term)]
    parts = {}
    for row in table.to_dict("records"):
        seasons = tuple(
            own if isinstance(own := row.get(f"{p}season"), str) else None for p in prefixes
        )
        sides = [(row[f"{p}kind"], row[f"{p}value"]) for p in prefixes]
        key = tuple(
            (kind, None if kind in ("missing", "other") else as_number(own)) for kind, own in sides
        )
        parts.setdefault(seasons, {})[key] = row[column]
    found = np.zeros((len(parts), len(X)))
    for k, (seasons, cells) in enumerate(parts.items()):
        sides = []
        for name, season, keys in zip(term, seasons, zip(*cells, strict=True), strict=True):
            values = X[name].map(SEASONS[season], na_action="ignore") if season else X[name]
            sides.append([rows_around(value, set(keys)) for value in values])
        for i, around in enumerate(zip(*sides, strict=True)):
            for corner in product(*around):
                key, shares = zip(*corner, strict=True)
                found[k, i] += np.prod(shares) * cells.get(key, cells.get((OTHER, OTHER)))
    return found


@pytest.fixture(scope="module")
def fitted():
    X, score, rng = customers()
    exposure = rng.uniform(0.1, 1, len(X))
    counts = rng.poisson(exposure * np.exp(score / 2))
    return (
        SparseAdditiveRegressor(loss="poisson").fit(X, counts, offset=np.log(exposure)),
        X,
        exposure,
    )


def test_the_rows_reproduce_every_kind_of_term_and_its_errors():
    model, X = by_hand.everything(), by_hand.rows(400)
    effects, errors = model.explain(X, return_std=True)
    for k, term in enumerate(model.terms_):
        parts = from_the_rows(model, term, X)
        assert_allclose(parts.sum(axis=0), effects[:, k], atol=1e-8, err_msg=str(term))
        margins = np.linalg.norm(from_the_rows(model, term, X, "upper") - parts, axis=0)
        assert_allclose(margins, norm.ppf(0.975) * errors[:, k], atol=1e-8)
    assert_allclose(effects.sum(axis=1) + model.intercept_, model.predict(X))


def test_the_rows_of_a_fit_reproduce_it_and_hold_the_exposure(fitted):
    model, X, exposure = fitted
    new = customers(200, seed=1)[0]
    for term, effects in zip(model.terms_, model.explain(new).T, strict=True):
        assert_allclose(from_the_rows(model, term, new).sum(axis=0), effects, atol=1e-9)
    table = pd.DataFrame(model.term_table("plan", level=0.5)).set_index("value")
    assert list(table) == ["effect", "lower", "upper", "weight", "ratio", "kind"]
    assert_allclose(table.loc["pro", "weight"], exposure[X["plan"] == "pro"].sum(), rtol=1e-6)
    assert_allclose(table["weight"].sum(), exposure.sum(), rtol=1e-6)
    assert_allclose(np.log(table["ratio"]), table["effect"], atol=1e-12)
    error = model.explain(X[:1].assign(plan="pro"), return_std=True)[1][
        0, model.terms_.index(("plan",))
    ]
    assert_allclose(
        table.loc["pro", ["lower", "upper"]], norm.interval(0.5, table.loc["pro", "effect"], error)
    )


def test_the_columns_follow_the_link_and_the_term():
    band = ["effect", "lower", "upper"]
    assert list(by_hand.everything().term_table("age")) == ["value", *band, "weight", "kind"]
    assert list(by_hand.everything(2).term_table(("when", "town"), None)) == [
        "value", "second_value", "effect", "weight", "ratio", "kind", "second_kind",
        "second_season",
    ]  # fmt: skip
    model, X = by_hand.everything(3), by_hand.rows(50)
    names = [f"{name}[{label}]" for label in model.classes_ for name in band]
    assert list(model.term_table(0)) == ["value", *names, "weight", "kind"]
    assert_allclose(
        from_the_rows(model, ("bureau",), X, "effect[so-so]")[0], model.explain(X)[:, 0, 2]
    )


def test_a_table_prints_its_values_in_full_and_is_saved_under_a_public_name():
    table = by_hand.everything().term_table("bureau")
    assert "99999999" in repr(table) and "99999999" in table._repr_html_()
    assert b"sklearn_svrmm." not in (saved := pickle.dumps(table))
    assert repr(pickle.loads(saved)) == repr(table)
    lines = repr(by_hand.large()[0].term_table("town")).splitlines()
    assert len(lines) < 70 and lines[-1].startswith("(other)")


def test_a_term_is_found_by_its_names_or_its_place():
    model = by_hand.everything()
    place = model.terms_.index(("town", "shop"))
    for term in ("town", "shop"), ["shop", "town"], model.summary()["term"][place]:
        assert repr(model.term_table(term)) == repr(model.term_table(place))
    for term in "unused", 99, ("age", "town"), None:
        with pytest.raises(ValueError, match=r"has no term .* 'bureau', 'age'"):
            model.term_table(term)
    with pytest.raises(ValueError, match="'level' parameter"):
        model.term_table("age", level=95)
    with pytest.raises(NotFittedError):
        SparseAdditiveRegressor().term_table("age")


@pytest.mark.parametrize("n_classes", [0, 3])
def test_one_row_and_blocks_of_rows_get_the_same_effects(n_classes, monkeypatch):
    model, X = by_hand.everything(n_classes), by_hand.rows(101)
    expected, scores = model.explain(X, return_std=True), model._scores(X)
    for size in 1, 10:
        monkeypatch.setattr(_predictor, "_BLOCK_ROWS", size)
        assert_allclose(model.explain(X, return_std=True), expected, atol=1e-14)
        assert_allclose(model._scores(X), scores, atol=1e-14)


def test_a_columns_levels_are_looked_up_once_for_all_its_terms(monkeypatch, tmp_path):
    joblib.dump(by_hand.everything(), tmp_path / "model")  # which saves each array on its own
    model, calls, find = joblib.load(tmp_path / "model"), [], LevelIndex.find
    monkeypatch.setattr(_predictor, "_BLOCK_ROWS", 100)
    monkeypatch.setattr(LevelIndex, "find", lambda *given: calls.append(given) or find(*given))
    model.predict(by_hand.rows())
    assert sum("Oslo" in levels for _, levels in calls) == 2  # one of them for unknown levels


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_explain_follows_set_output(library):
    model, X = by_hand.everything(), by_hand.rows(20).set_axis(range(40, 20, -1))
    arrays = model.explain(X, return_std=True)
    frames = model.set_output(transform=library).set_output().compact().explain(X, return_std=True)
    for frame, array in zip(frames, arrays, strict=True):
        assert type(frame).__module__.startswith(library)
        assert list(frame.columns) == list(model.summary()["term"])
        assert_array_equal(frame.to_numpy(), array)
        assert library == "polars" or frame.index.equals(X.index)
    model = by_hand.everything(3)
    expected = model.explain(X)[:, 1, 2]
    assert_array_equal(model.set_output(transform=library).explain(X)["age[so-so]"], expected)


def test_set_output_survives_a_clone_and_the_global_setting_changes_nothing(fitted):
    model, X, exposure = fitted
    with config_context(transform_output="pandas"):
        assert isinstance(model.explain(X), np.ndarray)
    empty = clone(SparseAdditiveRegressor(max_features=0).set_output(transform="pandas"))
    assert empty.fit(X, exposure).explain(X).index.equals(X.index)
    with pytest.raises(ValueError, match="'transform' parameter"):
        empty.set_output(transform="arrow")


def test_a_model_of_0_3_has_tables_but_no_errors():
    saved = joblib.load(Path(__file__).parents[1] / "saved_models" / "0.3.0.joblib")
    model, columns, *_ = saved["on_tables"][2]
    X = pd.DataFrame(columns)
    with pytest.raises(
        ValueError, match=r"saved by version 0\.3\.0, which kept no standard errors"
    ):
        model.explain(X, return_std=True)
    with pytest.warns(UserWarning, match="the band is NaN"):
        assert np.isnan(model.term_table("age")["lower"]).all()
        for term, effects in zip(model.terms_, model.explain(X).T, strict=True):
            assert_allclose(from_the_rows(model, term, X)[0], effects, atol=1e-9)
    assert_allclose(model.term_table("age", level=None)["weight"].sum(), 1)


@pytest.mark.filterwarnings("error")
def test_handle_unknown():
    X = by_hand.rows(200).query("shop != 5")
    known, message = X.query("town != 'Rome'"), "column 'town', 'Rome' is an unknown level"
    expected = by_hand.everything().predict(X)
    with pytest.warns(UserWarning, match=message):
        assert_array_equal(by_hand.everything(handle_unknown="warn").predict(X), expected)
    strict = by_hand.everything(handle_unknown="error")
    for method in strict.predict, strict.explain, strict.compact().predict:
        with pytest.raises(ValueError, match=message):
            method(X)
    with pytest.raises(ValueError, match="column 'shop', 5 is an unknown level"):
        strict.predict(known.assign(shop=5))
    # Neither a missing value nor a level of an unused column is unknown.
    assert_array_equal(strict.predict(known.assign(unused="new")), expected[X["town"] != "Rome"])
