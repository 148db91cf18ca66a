"""The additive estimators against a planted truth."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, softmax
from sklearn.datasets import load_wine
from sklearn.linear_model import LinearRegression
from sklearn.metrics import log_loss, mean_poisson_deviance
from sklearn.model_selection import GroupKFold, cross_val_score

from sklearn_svrmm import SparseAdditiveClassifier, SparseAdditiveRegressor
from sklearn_svrmm.additive import _rows
from sklearn_svrmm.solvers._solve import Solver

from .tables import customers

(X, SCORE, RNG), (X_NEW, NEW_SCORE, _) = customers(), customers(5000, seed=1)
Y = SCORE + RNG.normal(size=len(X)) / 2
TERMS = {("age",), ("plan",), ("joined",), ("visits",), ("age", "plan")}


def error(model):
    return np.mean((model.predict(X_NEW) - NEW_SCORE) ** 2)


@pytest.fixture(scope="module")
def model():
    return SparseAdditiveRegressor().fit(X, Y)


def test_it_finds_the_terms(model):
    assert set(model.terms_) == TERMS
    assert_array_equal(model.get_support(), [1, 1, 1, 1, 0, 0])
    assert error(model) < 0.02


def test_the_terms_are_centred_and_add_up(model):
    effects, summary = model.explain(X), model.summary()
    assert_allclose(effects.sum(axis=1) + model.intercept_, model.predict(X), atol=1e-12)
    assert_allclose(effects.mean(axis=0), 0, atol=1e-9)
    assert_allclose(summary["spread"], effects.std(axis=0))
    assert (np.diff(summary["spread"]) <= 0).all()
    assert dict(zip(summary["term"], summary["kind"], strict=True))["age × plan"] == "pair"


def test_a_pair_holds_nothing_that_its_columns_could(model):
    pair = model.explain(X)[:, model.terms_.index(("age", "plan"))]
    own = [X["age"].isna(), X["age"].fillna(0), *(X["plan"] == p for p in ("basic", "plus", "pro"))]
    assert_allclose(np.array(own, float) @ pair / len(X), 0, atol=1e-7)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_classes(n_classes):
    def chances(score):
        return softmax(np.outer(score, np.arange(n_classes)), axis=1)

    def draw(score):
        noise = np.random.default_rng(0).gumbel(size=(len(score), n_classes))
        return (np.log(chances(score)) + noise).argmax(axis=1)

    model, y = SparseAdditiveClassifier().fit(X, draw(SCORE)), draw(NEW_SCORE)
    assert log_loss(y, model.predict_proba(X_NEW)) < 1.06 * log_loss(y, chances(NEW_SCORE))
    scores = model.explain(X).sum(axis=1) + model.intercept_
    assert_allclose(scores, model.decision_function(X), atol=1e-12)


def test_counts():
    rng, means = np.random.default_rng(0), np.exp(NEW_SCORE / 3)
    model = SparseAdditiveRegressor(loss="poisson").fit(X, rng.poisson(np.exp(SCORE / 3)))
    y = rng.poisson(means)
    assert mean_poisson_deviance(y, model.predict(X_NEW)) < 1.05 * mean_poisson_deviance(y, means)


def test_huber_resists_outliers():
    y = np.where(np.arange(len(Y)) % 30, Y, 1e6)
    assert error(SparseAdditiveRegressor(loss="huber").fit(X, y)) < 0.04


def test_without_curves_and_pairs_it_is_least_squares():
    rng = np.random.default_rng(0)
    X = rng.lognormal(size=(2000, 3))
    y = X @ [1, -2, 3] + rng.normal(size=len(X))
    own = SparseAdditiveRegressor(curves=False, max_pairs=0).fit(X, y)
    assert_allclose(own.predict(X), LinearRegression().fit(X, y).predict(X), rtol=0.01, atol=0.05)
    assert list(own.summary()["kind"]) == ["line"] * 3


def test_a_straight_truth_costs_next_to_nothing():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(6000, 30))
    y = X[:, :5] @ np.linspace(1.5, 0.5, 5) + rng.normal(size=len(X))
    own = SparseAdditiveRegressor().fit(X[:1000], y[:1000]).score(X[1000:], y[1000:])
    best = LinearRegression().fit(X[:1000, :5], y[:1000]).score(X[1000:, :5], y[1000:])
    assert 1 - own < 1.03 * (1 - best)


def test_a_pair_whose_columns_do_nothing_alone():
    X = np.random.default_rng(0).normal(size=(1000, 6))
    assert SparseAdditiveClassifier().fit(X, X[:, 1] * X[:, 4] > 0).terms_[0] == ("x1", "x4")


def test_noise_gives_no_term():
    with pytest.warns(UserWarning, match="uses no feature"):
        model = SparseAdditiveRegressor().fit(X, np.random.default_rng(1).normal(size=len(X)))
    assert model.explain(X).shape == (len(X), 0)


@pytest.mark.parametrize(("count", "kept"), [(0, []), (1, [0]), (2, [0, 1])])
def test_max_features_counts_columns(count, kept):
    model = SparseAdditiveRegressor(max_features=count).fit(X, Y)
    assert_array_equal(model.get_support(indices=True), kept)


def test_a_monotone_column_is_so_for_every_row():
    model = SparseAdditiveRegressor(monotonic_cst={"age": 1, "visits": -1}).fit(X, Y)
    scores = [model.predict(X[:50].assign(age=age)) for age in np.linspace(0, 100, 60)]
    assert np.diff(scores, axis=0).min() >= -1e-12
    assert np.min(scores[-1] - scores[0]) > 1
    assert ("visits",) not in model.terms_


def test_rows_without_weight_and_groups(model):
    weights, groups = np.arange(len(X)) % 4, np.arange(len(X)) % 7
    y = np.where(weights > 0, Y, 1e3)
    assert error(SparseAdditiveRegressor(cv=GroupKFold(3)).fit(X, y, weights, groups=groups)) < 0.04


def test_many_rows_give_a_precise_model():
    X, score, rng = customers(30_000)
    assert error(SparseAdditiveRegressor().fit(X, score + rng.normal(size=len(X)) / 2)) < 0.006
    labels = score + rng.logistic(size=len(X)) > 5
    chances = SparseAdditiveClassifier().fit(X, labels).predict_proba(X_NEW)[:, 1]
    assert np.abs(chances - expit(NEW_SCORE - 5)).mean() < 0.012


def test_a_wide_table_gets_curves_where_they_help():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 400))
    y = 2 * X[:, 7] + 2 * np.cos(2 * X[:, 300]) + rng.normal(size=len(X)) / 2
    assert set(SparseAdditiveRegressor().fit(X, y).terms_) == {("x7",), ("x300",)}


def test_every_common_level_gets_its_own_slope():
    rng = np.random.default_rng(0)
    month, x = rng.integers(14, size=6000), rng.normal(size=6000)
    slopes = rng.permutation(14) - 6.5
    table = pd.DataFrame({"month": pd.Categorical(month), "x": x})
    model = SparseAdditiveRegressor().fit(table, slopes[month] * x + rng.normal(size=6000))
    high, low = (model.predict(pd.DataFrame({"month": range(14), "x": x})) for x in (1, -1))
    assert_allclose((high - low) / 2, slopes, atol=0.4)


def test_two_of_many_columns_that_matter_only_together():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1500, 120))
    y = X[:, 7] * X[:, 90] + X[:, 2] + rng.normal(size=1500)
    assert {("x7", "x90"), ("x2",)} == set(SparseAdditiveRegressor().fit(X, y).terms_[:2])


@pytest.mark.parametrize(("most", "expected"), [(1, [0]), (2, [0, 1]), (3, [0, 2, 3])])
def test_a_budget_is_not_spent_on_half_of_a_pair(most, expected):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, 6))
    y = 2 * X[:, 2] * X[:, 3] + 1.8 * X[:, 0] + 1.4 * X[:, 1] + rng.normal(size=2000) / 2
    model = SparseAdditiveRegressor(max_features=most).fit(X, y)
    assert model.get_support(indices=True).tolist() == expected


@pytest.mark.parametrize("loss", ["gamma", "tweedie"])
def test_skewed_amounts_in_any_unit(loss):
    rng = np.random.default_rng(0)
    counts = 3 if loss == "gamma" else rng.poisson(3, len(X))
    y = rng.gamma(counts, np.exp(SCORE / 3) / 3)
    cents, millions = (SparseAdditiveRegressor(loss=loss).fit(X, y * unit) for unit in (100, 1e-6))
    assert np.std(np.log(cents.predict(X_NEW)) - NEW_SCORE / 3) < 0.15
    assert_allclose(millions.predict(X_NEW) * 1e8, cents.predict(X_NEW), rtol=1e-3)


@pytest.mark.parametrize(
    ("solver", "task"),
    [
        ("saga", "squared_error"),
        ("svrg", "huber"),
        ("sarah", "poisson"),
        ("svrg", 2),
        ("newton", 3),
    ],
)
def test_a_named_solver_runs_and_reaches_the_same_model(solver, task, monkeypatch):
    results, solve = [], Solver.solve
    monkeypatch.setattr(Solver, "solve", lambda *own: results.append(solve(*own)) or results[-1])
    table = X[:600].assign(shop=pd.Categorical(np.arange(600) % 40))
    y = Y[:600] + np.sin(np.arange(600) % 40)
    if isinstance(task, int):
        model = SparseAdditiveClassifier()
        y = np.digitize(y + np.random.default_rng(0).logistic(size=600), [0, 2][: task - 1])
    else:
        model = SparseAdditiveRegressor(loss=task, monotonic_cst={"visits": 1})
        y = np.random.default_rng(0).poisson(np.exp(y / 3)) if task == "poisson" else y
    expected = model.fit(table, y).explain(table).sum(axis=1)
    assert not results
    scores = model.set_params(solver=solver).fit(table, y).explain(table).sum(axis=1)
    assert [(own.method, own.n_epochs > 0) for own in results] == [(solver, True)]
    assert 0 < np.std(scores - expected) < 0.05 * np.std(expected)


def test_without_a_limit_there_are_as_many_pairs_as_the_data_supports():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 8))
    pairs = list(combinations(range(8), 2))[::2]
    y = sum(X[:, a] * X[:, b] for a, b in pairs) + rng.normal(size=3000)
    found = [SparseAdditiveRegressor(max_pairs=most).fit(X, y).terms_ for most in (None, 10)]
    assert {own for own in found[0] if len(own) == 2} == {(f"x{a}", f"x{b}") for a, b in pairs}
    assert sum(len(own) == 2 for own in found[1]) == 10


def test_straight_effects_are_called_lines():
    kinds = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X = np.column_stack([rng.normal(size=5000), rng.lognormal(size=5000), rng.random(5000)])
        model = SparseAdditiveRegressor().fit(X, X.sum(axis=1) + rng.normal(size=5000))
        kinds += list(model.summary()["kind"])
    assert kinds.count("line") >= 0.85 * len(kinds)


def test_columns_that_stand_in_for_each_other_are_no_noise():
    X, y = load_wine(return_X_y=True)
    assert cross_val_score(SparseAdditiveClassifier(), X, y, cv=3).mean() > 0.9


def test_a_number_of_folds_keeps_copies_together():
    rows = np.arange(1500) // 5
    assert error(SparseAdditiveRegressor(cv=3).fit(X.iloc[rows], Y[rows])) < 0.2


def test_threads_do_not_change_the_model(monkeypatch):
    monkeypatch.setattr(_rows, "_LEAST_CHUNK", 400)
    one, two = (SparseAdditiveRegressor(n_jobs=n_jobs).fit(X, Y) for n_jobs in (1, 2))
    assert_array_equal(one.predict(X_NEW), two.predict(X_NEW))
    assert error(one) < 0.02
