"""The settings by which a user steers an additive model."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit

from sklearn_svrmm import SparseAdditiveClassifier, SparseAdditiveRegressor

from .tables import customers

X, SCORE, RNG = customers(3000)
Y = SCORE + RNG.normal(size=len(X)) / 2
GLM = {"keep": "all", "curves": False, "max_pairs": 0}


def effect(model, column, values, **others):
    table = X.iloc[[0] * len(values)].assign(**{column: values}, **others)
    return model.explain(table)[:, model.terms_.index((column,))]


@pytest.mark.parametrize("loss", ["squared_error", "poisson", "gamma", "tweedie", "classes"])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_keeping_all_lines_is_statsmodels_glm(loss, is_weighted):
    rng = np.random.default_rng(0)
    a = rng.lognormal(size=700) / 3
    table = pd.DataFrame({"a": a, "b": a + rng.normal(size=700) / 10, "idle": rng.normal(size=700)})
    table["kind"] = rng.choice(list("pqr"), 700, p=[0.6, 0.3, 0.1])
    offset, score = rng.normal(size=700) / 3, 0.5 * table.a - 0.3 * table.b + (table.kind == "q")
    mean, log = np.exp(score + offset), sm.families.links.Log()
    family, y = {
        "squared_error": (sm.families.Gaussian(), score + rng.normal(size=700)),
        "poisson": (sm.families.Poisson(), rng.poisson(mean)),
        "gamma": (sm.families.Gamma(log), rng.gamma(2, mean)),
        "tweedie": (sm.families.Tweedie(log, 1.5), rng.gamma(rng.poisson(1, 700), mean)),
        "classes": (sm.families.Binomial(), 1 * (rng.random(700) < expit(score))),
    }[loss]
    weights = rng.uniform(0.5, 2, 700) if is_weighted else np.ones(700)
    design = sm.add_constant(pd.get_dummies(table, drop_first=True, dtype=float))
    glm = sm.GLM(y, design, family, offset, var_weights=weights).fit(tol=1e-12)

    model = SparseAdditiveClassifier(**GLM)
    model = model if loss == "classes" else SparseAdditiveRegressor(loss=loss, **GLM)
    effects, errors = model.fit(table, y, weights, offset=offset).explain(table, return_std=True)
    centred = design - np.average(design, axis=0, weights=weights)
    for k, (name,) in enumerate(model.terms_):
        own = centred.filter(regex=f"^{name}")
        assert_allclose(effects[:, k], own @ glm.params[own.columns], atol=1e-5)
        covariance = glm.cov_params().loc[own.columns, own.columns]
        expected = np.sqrt(((own @ covariance) * own).sum(axis=1))
        assert_allclose(errors[:, k], expected, rtol=1e-4, atol=1e-6)


def test_a_kept_column_is_in_and_counts_towards_the_budget():
    model = SparseAdditiveRegressor(keep=["noise", 4], max_features=3).fit(X, Y)
    assert X.columns[model.get_support()].tolist() == ["age", "is_member", "noise"]


def test_named_pairs_replace_the_search():
    model = SparseAdditiveRegressor(pairs=[("noise", "visits")]).fit(X, Y)
    assert [term for term in model.terms_ if len(term) == 2] == [("visits", "noise")]


@pytest.mark.parametrize(
    ("groups", "has_pair"),
    [
        ([["age", "plan"]], True),
        ([["age", "visits"], ["plan"]], False),
        ([["visits"]], True),  # the others form one more group
        ("no_interactions", False),
    ],
)
def test_interaction_constraints(groups, has_pair):
    model = SparseAdditiveRegressor(interaction_cst=groups).fit(X, Y)
    assert (("age", "plan") in model.terms_) == has_pair


@pytest.mark.parametrize("bins", [None, {"visits": 4}, {"visits": [3, 6]}])
def test_a_special_value_is_outside_the_curve_and_its_monotony(bins):
    is_code = np.arange(len(X)) % 10 == 0
    table = X.assign(visits=np.where(is_code, 99_999_999, X["visits"]))
    y = np.where(is_code, Y - 0.3 * X["visits"] - 1, Y)
    settings = {"special_values": {"visits": [99_999_999, -1]}, "monotonic_cst": {"visits": 1}}
    model = SparseAdditiveRegressor(bins=bins, **settings).fit(table, y)
    *curve, far, code, unseen = effect(model, "visits", [*range(20), 1e9, 99_999_999, -1])
    assert (np.diff([*curve, far]) >= 0).all()
    on_curve = effect(model, "visits", X["visits"].to_numpy()).mean()
    assert code - on_curve == pytest.approx(-1 - 0.3 * X["visits"].mean(), abs=0.15)
    assert unseen == 0


def test_bins_at_the_users_edges_are_closed_on_the_left():
    model = SparseAdditiveRegressor(bins={"age": [30, 45.5, 70]}).fit(X, Y)
    ages = [0, 29.99, 30, 45.49, 45.5, 69.99, 70, 200]
    scores = model.predict(X.iloc[[0] * 8].assign(age=ages, plan="pro"))
    assert_allclose(scores[::2], scores[1::2])
    assert len(set(scores)) == 4
    assert model.summary()["kind"][model.terms_.index(("age",))] == "steps"


def test_chosen_bins_find_the_steps():
    y = 2.0 * (X["age"] >= 35) - 1.0 * (X["age"] >= 60) + RNG.normal(size=len(X)) / 4
    model = SparseAdditiveRegressor(bins={"age": 3}).fit(X, y)
    ages = np.arange(20, 80, 0.1)
    assert_allclose(ages[1:][np.diff(effect(model, "age", ages)) != 0], [35, 60], atol=0.7)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_an_ordered_category_can_be_monotone(library):
    grades, rng = ["low", "fair", "good", "high", "top"], np.random.default_rng(0)
    codes = rng.integers(5, size=2000)
    y = np.array([0, 1, 0.6, 2, 3])[codes] + rng.normal(size=2000)

    def table(codes):
        if library == "polars":
            return pl.DataFrame({"grade": pl.Series(np.take(grades, codes), dtype=pl.Enum(grades))})
        return pd.DataFrame({"grade": pd.Categorical.from_codes(codes, grades, ordered=True)})

    model = SparseAdditiveRegressor(monotonic_cst={"grade": 1}).fit(table(codes), y)
    scores = model.predict(table(np.arange(5)))
    assert (np.diff(scores) >= 0).all()
    assert_allclose(scores, [0, 0.8, 0.8, 2, 3], atol=0.2)


def test_a_compact_copy_keeps_the_settings_of_its_columns():
    array = X[["noise", "age", "is_member", "visits"]].to_numpy(float)
    settings = {"keep": [2], "pairs": [(1, 3)], "bins": {0: [0], 3: 3}, "special_values": {1: [-1]}}
    model = SparseAdditiveRegressor(max_features=3, interaction_cst=[[0], [1, 3]], **settings)
    compact = model.fit(array, Y).compact()
    assert (compact.keep, compact.pairs) == ([1], [[0, 2]])
    assert (compact.bins, compact.special_values) == ({2: 3}, {0: [-1]})
    assert compact.interaction_cst == [[0, 2]]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"keep": ["height"]}, "keep names columns that X does not have: 'height'"),
        ({"keep": "age"}, "'keep' parameter"),
        ({"pairs": ["age", "plan"]}, "two different columns; got 'age'"),
        ({"pairs": [("age", 0)]}, "two different columns"),
        ({"pairs": [("age", "plan")], "max_pairs": 0}, "max_pairs is 0"),
        ({"pairs": [("age", "plan")], "monotonic_cst": {"age": 1}}, "'age' is monotone"),
        ({"pairs": [("age", "plan")], "interaction_cst": [["age"]]}, "keeps apart"),
        ({"keep": ["age", "plan"], "max_features": 1}, "need 2 columns"),
        ({"interaction_cst": ["age"]}, "list of columns"),
        ({"special_values": {"plan": ["pro"]}}, "'plan' holds text"),
        ({"special_values": {"age": [np.nan]}}, "none of them missing"),
        ({"bins": {"age": [50, 40]}}, "must rise"),
        ({"bins": {"age": 1}}, "from 2 up"),
        ({"bins": {"plan": 2}}, "'plan' holds text"),
        ({"bins": {"age": 2, 0: 3}}, "both by its name and by its position"),
        ({"monotonic_cst": {"plan": 1}}, "without an order"),
    ],
)
def test_contradictions_and_slips_are_named(settings, words):
    with pytest.raises(ValueError, match=words):
        SparseAdditiveRegressor(**settings).fit(X, Y)
