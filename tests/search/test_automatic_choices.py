"""What the library decides for the user, on truths that are planted to mislead it."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks import recovery
from sklearn_svrmm import (
    SparseBinaryClassifierCV,
    SparseClassifierCV,
    SparseMulticlassLogistic,
    SparseRegressor,
    SparseRegressorCV,
)

pytestmark = pytest.mark.filterwarnings("error")
regressors = pytest.mark.parametrize("Model", [SparseRegressor, SparseRegressorCV])
EMPTY = "The model uses no feature"


def planted(n, d, seed=0):
    """The generator, the columns, a signal in the first three, and unit noise."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, d))
    return rng, X, X[:, :3] @ [3, -2, 1], rng.normal(size=n)


def chosen(model):
    return model.get_support(indices=True).tolist()


def fit_quietly(model, *data):
    """The model, and whether it warned of being empty."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", EMPTY)
        model.fit(*data)
    return model, bool(caught)


@pytest.mark.parametrize("outlier", [99_999, 1e15])
@pytest.mark.parametrize(
    "settings", [{}, {"max_features": 5}, {"rule": "1se"}, {"scoring": "neg_mean_absolute_error"}]
)
def test_one_outlier_does_not_swamp_the_scores(settings, outlier):
    _, X, signal, noise = planted(300, 30)
    y = np.append(outlier, (signal + noise)[1:])
    model = SparseRegressorCV(loss="huber", **settings).fit(X, y)
    assert_allclose(model.coef_, [3, -2, 1] + [0] * 27, atol=0.15)


def test_a_wide_fit_does_not_pay_to_fit_its_outliers():
    _, X, signal, noise = planted(100, 600)
    y = signal + noise + 1e6 * (np.arange(100) < 5)
    assert_allclose(SparseRegressor(loss="huber").fit(X, y).coef_, [3, -2, 1] + [0] * 597, atol=0.4)


@pytest.mark.parametrize(
    "model",
    [SparseClassifierCV(), SparseBinaryClassifierCV(5, loss="logistic", scoring="neg_brier_score")],
)
def test_scores_are_weighted_like_the_fit(model):
    rng, X, _, _ = planted(3000, 30, seed=2)
    y = X[:, :3].sum(axis=1) + rng.logistic(size=3000) > 6
    weights = {False: 0.5 / (1 - y.mean()), True: 0.5 / y.mean()}
    by_row = model.fit(X, y, np.where(y, weights[True], weights[False])).cv_results_
    by_class = model.set_params(class_weight=weights).fit(X, y).cv_results_
    assert_allclose(by_class["mean_test_score"], by_row["mean_test_score"], rtol=1e-4)
    assert chosen(SparseClassifierCV(class_weight="balanced").fit(X, y)) == [0, 1, 2]


@pytest.mark.parametrize(
    "model", [SparseRegressorCV(), SparseClassifierCV(), SparseClassifierCV(scoring="roc_auc")]
)
def test_noise_mostly_gives_the_empty_model_and_its_warning(model):
    n_empty = 0
    for seed in range(12):
        _, X, _, y = planted(200, 50, seed)
        model, has_warned = fit_quietly(model, X, y if hasattr(model, "loss") else y > 0)
        assert has_warned == (not chosen(model))
        n_empty += has_warned
    assert n_empty >= 9


@pytest.mark.parametrize("lams", ["auto", 5])
@pytest.mark.parametrize("Model", [SparseRegressorCV, SparseClassifierCV])
def test_a_limit_of_no_features_is_silent(Model, lams):
    _, X, _, y = planted(200, 50)
    assert not chosen(Model(max_features=0, lams=lams).fit(X, y > 0))


@pytest.mark.parametrize("factor", [1e-6, 1e-20])
def test_a_cheap_column_does_not_end_the_path(factor):
    _, X, signal, noise = planted(200, 50)
    model = SparseRegressorCV(penalty_factor={10: factor}).fit(X, signal + noise)
    assert chosen(model) == [0, 1, 2, 10]


def test_nor_do_many_cheap_columns():
    _, X, signal, noise = planted(200, 50)
    factors = dict(zip(range(10, 22), np.geomspace(1e-9, 1e-4, 12), strict=True))
    assert chosen(SparseRegressorCV(penalty_factor=factors).fit(X, signal + noise))[:3] == [0, 1, 2]


def test_the_margin_does_not_overrule_a_large_and_sure_lead():
    _, X, _, noise = planted(4300, 100)
    y = 0.11 * X[:, :40].sum(axis=1) + noise
    model = SparseRegressorCV().fit(X[:300], y[:300])
    assert -model.best_score_ <= -1.05 * model.cv_results_["mean_test_score"].max()
    assert model.score(X[300:], y[300:]) > 0.1


@pytest.mark.parametrize("other", [0, 1])
def test_a_start_and_an_end_are_found_together(other):
    rng, X, _, noise = planted(6000, 20, seed=1)
    length = rng.normal(size=6000)
    X[:, 0] *= 30
    X[:, 1] = X[:, 0] + length
    signal = length + other * X[:, 5]
    y, train, test = signal + noise / 2, slice(2000), slice(2000, None)
    best = 1 - 0.25 / y[test].var()
    assert SparseRegressorCV().fit(X[train], y[train]).score(X[test], y[test]) > best - 0.02
    best = np.mean((signal > 0)[test] == (y > 0)[test])
    assert (
        SparseClassifierCV().fit(X[train], y[train] > 0).score(X[test], y[test] > 0) > best - 0.02
    )


@regressors
@pytest.mark.parametrize("loss", ["squared_error", "huber"])
def test_a_target_without_noise(Model, loss):
    _, X, signal, _ = planted(200, 50)
    assert chosen(Model(loss=loss).fit(X, signal)) == [0, 1, 2]


@pytest.mark.parametrize("largest", [1e4, 1e6])
@pytest.mark.parametrize(
    "model",
    [
        SparseRegressor(n_features_to_select=4, l2=0),
        SparseRegressor(l2=0),
        SparseRegressorCV(max_features=4),
    ],
)
def test_small_weights_beside_a_dominant_one(model, largest):
    _, X, _, noise = planted(400, 20, seed=1)
    y = X[:, :4] @ [largest, 1, -0.7, 0.5] + noise
    expected = np.linalg.lstsq(np.c_[X[:, :4], np.ones(400)], y, rcond=None)[0]
    assert_allclose(model.fit(X, y).coef_[1:4], expected[1:4], atol=0.03)


@pytest.mark.parametrize("lower", [0, -1e-3])
@pytest.mark.parametrize("solver", ["auto", "svrg"])
def test_a_gradient_that_a_bound_holds_back_does_not_set_the_tolerance(solver, lower):
    X = np.array([[1.0, 1], [1, -1], [-1, 1], [-1, -1]])
    model = SparseRegressor(0.1, penalty="l1", l2=0, bounds=(lower, None), solver=solver)
    assert_allclose(model.fit(X, X @ [1, -1e4]).coef_, [0.9, lower], atol=2e-3)


@regressors
@pytest.mark.parametrize("unit", [1, 1 / 365, 86_400])
@pytest.mark.parametrize("kind", ["any", "whole", "overdispersed"])
def test_rates_in_any_unit_of_exposure(Model, unit, kind):
    rng, X, _, _ = planted(2000, 50)
    days = rng.uniform(30, 365, 2000).round(8 if kind == "any" else 0)
    means = days / 100 * (rng.gamma(0.5, 2, 2000) if kind == "overdispersed" else 1)
    for effect, expected in (0, []), (0.3, [0]):
        rates = rng.poisson(means * np.exp(effect * X[:, 0])) / (days * unit)
        found = chosen(fit_quietly(Model(loss="poisson"), X, rates, days * unit)[0])
        assert set(expected) <= set(found)
        assert len(found) <= len(expected) + 2


def test_whole_exposures_still_equal_repeated_rows():
    rng, X, _, _ = planted(300, 10)
    days = rng.integers(1, 9, 300)
    rates = rng.poisson(days * np.exp(0.3 * X[:, 0])) / days
    weighted = SparseRegressor(loss="poisson").fit(X, rates, days)
    repeated = SparseRegressor(loss="poisson").fit(X.repeat(days, axis=0), rates.repeat(days))
    assert_allclose(weighted.coef_, repeated.coef_, atol=1e-4)


@regressors
def test_weights_that_are_not_whole_are_relative(Model):
    rng, X, signal, noise = planted(300, 50)
    weights = rng.uniform(0.5, 2, 300)
    small, large = (Model().fit(X, signal + noise, scale * weights) for scale in (1, 1000))
    assert chosen(small) == chosen(large)
    assert len(chosen(large)) <= 5


@pytest.mark.parametrize("loss", ["squared_error", "huber"])
def test_many_true_features_are_not_taken_for_noise(loss):
    _, X, _, noise = planted(2400, 200)
    y = X[:, :40].sum(axis=1) + noise
    assert SparseRegressor(loss=loss).fit(X[:400], y[:400]).score(X[400:], y[400:]) > 0.965


def test_many_weak_features_get_a_warning():
    _, X, _, noise = planted(500, 100)
    with pytest.warns(UserWarning, match="Many features .* SparseRegressorCV"):
        SparseRegressor().fit(X, 0.15 * X[:, :50].sum(axis=1) + noise)


@pytest.mark.parametrize("standardize", [False, True])
def test_a_groups_price_follows_its_size(standardize):
    rng, X, signal, noise = planted(500, 10)
    levels = np.eye(50)[rng.integers(50, size=500)]
    model = SparseRegressor(standardize=standardize, feature_groups=np.minimum(range(60), 10))
    y = signal + 0.3 * X[:, 3] + noise
    assert chosen(model.fit(np.c_[X, levels], y)) == [0, 1, 2, 3]
    assert model.fit(np.c_[X, levels], y + levels @ rng.normal(size=50)).get_support()[10:].all()


@pytest.mark.parametrize("penalty", ["exp", "l1"])
@pytest.mark.parametrize("scales", [1e-3, 1e3, np.geomspace(1e-2, 1e3, 10)])
def test_columns_on_any_scale_get_their_price(scales, penalty):
    _, X, signal, noise = planted(500, 10)
    expected = SparseRegressor(penalty=penalty, standardize=True).fit(X, signal + noise)
    model = SparseRegressor(penalty=penalty).fit(X * scales, signal + noise)
    assert_allclose(model.coef_ * scales, expected.coef_, atol=0.03)


@pytest.mark.parametrize("strength", [1, 2])
@pytest.mark.parametrize("seed", range(6))
def test_counts_with_a_heavy_tail(seed, strength):
    rng, X, _, _ = planted(200, 500, seed)
    y = rng.poisson(np.exp(strength * X[:, [0, 1, 4]] @ [2, 1.25, -1]))
    assert_array_equal(
        chosen(SparseRegressor(loss="poisson", n_features_to_select=3).fit(X, y)), [0, 1, 4]
    )
    assert chosen(SparseRegressor(loss="poisson").fit(X, y)) == [0, 1, 4]


SLICE = [
    cell
    for cell in recovery.CELLS
    if cell.shape in ("tall", "square") and cell.strength == "strong"
][::7]


@pytest.mark.parametrize("cell", SLICE, ids=lambda cell: "-".join(map(str, cell)))
def test_a_slice_of_the_recovery_benchmark(cell):
    for found in recovery.measure(cell, seed=0).values():
        assert found.over_peer < recovery.WORST or found.has_warned
        assert found.over_oracle < 1.5


@pytest.mark.parametrize("loss", ["squared_error", "huber"])
@pytest.mark.parametrize("shape", [(400, 20), (100, 300)])
@pytest.mark.parametrize(("largest", "noise"), [(1e4, 0.5), (1e6, 0.5), (3, 0)])
def test_the_automatic_lam_where_hardly_anything_is_noise(loss, shape, largest, noise):
    rng = np.random.default_rng(0)
    X = rng.normal(size=shape)
    y = X[:, :4] @ [largest, 1, -0.7, 0.5] + noise * rng.normal(size=len(X))
    model = SparseRegressor(loss=loss, random_state=0).fit(X, y)
    assert_allclose(model.coef_[:4], [largest, 1, -0.7, 0.5], atol=0.3 * noise + 1e-5)
    assert model.get_support().sum() <= 7


@pytest.mark.parametrize("loss", ["squared_error", "huber", "log_loss"])
@pytest.mark.parametrize("kind", ["category", "correlated channels"])
def test_a_group_that_a_path_reaches_only_after_the_noise(loss, kind):
    n_rows = 600 if loss == "log_loss" else 150
    rng, X, signal, noise = planted(n_rows, 1500, seed=1)
    group = np.eye(20)[np.arange(n_rows) % 20]
    if kind != "category":
        group = rng.normal(size=(n_rows, 20)) / 20**0.5 + rng.normal(size=(n_rows, 1))
    X, y = np.hstack([X, group]), signal + group @ np.linspace(-2, 2, 20) + noise
    settings = {"feature_groups": {"group": list(range(1500, 1520))}}
    if loss == "log_loss":
        y, Search, Single = y > 0, SparseClassifierCV, SparseMulticlassLogistic
    else:
        settings["loss"], Search, Single = loss, SparseRegressorCV, SparseRegressor
    search = Search(**settings).fit(X, y)
    assert {0, 1, 2, *range(1500, 1520)} <= set(chosen(search))
    names = "lam", "alpha", "l2", "standardize", "n_features_to_select"
    settings |= {name: getattr(search, f"{name}_") for name in names}
    assert chosen(Single(continuation=False, **settings).fit(X, y)) == chosen(search)


def contrasts(n_rows, n_sets, n_others, correlation=0.98, seed=0):
    """Sets of five near-copies that help only by their differences, and then other columns."""
    rng, others, signal, noise = planted(n_rows, n_others, seed)
    own = rng.normal(size=(n_rows, n_sets, 5))
    sets = rng.normal(size=(n_rows, n_sets, 1)) + own * (1 / correlation - 1) ** 0.5
    hidden = own.sum(axis=1) @ [-0.6, -0.3, 0, 0.3, 0.6]
    X = np.hstack([sets.reshape(n_rows, -1), others])
    groups = np.append(np.arange(5 * n_sets) // 5, n_sets + np.arange(n_others))
    return X, hidden + signal / 2, noise, groups


@pytest.mark.parametrize("penalty", ["exp", "l1"])
@pytest.mark.parametrize("shape", [(500, 220), pytest.param((4000, 1200), marks=pytest.mark.slow)])
def test_collinear_columns_among_too_many_to_fit_them_all(penalty, shape):
    n_rows, n_others = shape
    X, signal, noise, _ = contrasts(2 * n_rows, 12, n_others)
    search = SparseRegressorCV(penalty=penalty).fit(X[:n_rows], (signal + noise)[:n_rows])
    assert np.mean((search.predict(X) - signal)[n_rows:] ** 2) < 1.5  # 11 without those columns


@pytest.mark.parametrize("seed", [2, 3])
def test_collinear_columns_whose_full_model_would_overfit(seed):
    X, signal, noise, _ = contrasts(2500, 2, 100, seed=seed)
    y = 1.5 * signal + 1.7 * noise > 0
    support = SparseClassifierCV().fit(X[:500], y[:500]).get_support()
    assert support[[0, 4, 5, 9]].all()


@pytest.mark.slow
def test_many_groups_that_a_path_misses():
    X, signal, noise, groups = contrasts(400, 9, 700, correlation=0.995)
    search = SparseRegressorCV(feature_groups=groups).fit(X, signal + noise)
    assert set(range(48)) <= set(chosen(search)) and len(chosen(search)) <= 51


@pytest.mark.parametrize(("factor", "is_kept"), [(1.01, True), (2, True), (1e4, False)])
def test_a_missed_group_must_earn_its_factor(factor, is_kept):
    X, signal, noise, groups = contrasts(300, 1, 600, correlation=0.998)
    factors = np.where(groups == 0, factor, 1.0)
    search = SparseRegressorCV(feature_groups=groups, penalty_factor=factors)
    assert chosen(search.fit(X, signal + noise)) == list(range(0 if is_kept else 5, 8))


def test_a_group_that_enters_with_the_noise_sheds_it():
    X, signal, noise, groups = contrasts(1000, 1, 200, correlation=0.999)
    search = SparseRegressorCV(feature_groups=groups).fit(X, signal + noise)
    assert chosen(search) == list(range(8))


def test_groups_of_noise_start_no_second_search():
    for seed in range(5):
        _, X, signal, noise = planted(200, 200, seed)
        search = SparseRegressorCV(feature_groups=np.arange(200) // 10).fit(X, signal + noise)
        assert set(search.cv_results_["param_n_features_to_select"]) == {None}


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_wide_rates_without_noise(seed):
    X = np.random.default_rng(seed).normal(size=(100, 1000))
    truth = np.append([1.2, -0.8, 0.4, 0.2, -0.08], np.zeros(995))
    model = SparseRegressorCV(loss="poisson").fit(X, np.exp(X @ truth + 3))
    assert_allclose(model.coef_, truth, atol=1e-5)
