"""Gamma's and Tweedie's losses against scikit-learn, glum and SciPy, in any unit and tail."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import TweedieRegressor
from sklearn.metrics import make_scorer, mean_tweedie_deviance
from sklearn.model_selection import KFold

from sklearn_svrmm import (
    SparseRegressor,
    SparseRegressorCV,
    StabilitySelector,
    regularization_path,
)

from ..amounts import TRUTH, make_amounts
from ..general_reference import Objective
from ..reference import BASELINES, SOLVERS

EXACT = {"tol": 1e-9, "random_state": 0}
both = pytest.mark.parametrize("Model", [SparseRegressor, SparseRegressorCV])
powers = pytest.mark.parametrize("power", [1.5, 2])


def tweedie(power, Model=SparseRegressor, **settings):
    return Model(loss="tweedie", power=power, **{"random_state": 0} | settings)


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("power", [1.1, 1.5, 1.9, 2])
def test_without_a_penalty_it_is_scikit_learns(power, fit_intercept, rounds):
    X, y = make_amounts(power=power)
    X[:, -1] = X[:, -1] if fit_intercept else 1
    weights, l2 = 0.5 + np.arange(len(y)) % 3, 0.01 * 300 ** (2 - power)
    peer = TweedieRegressor(power=power, alpha=l2, solver="newton-cholesky", tol=1e-12)
    peer.set_params(fit_intercept=fit_intercept).fit(X, y, weights)
    model = tweedie(power, lam=0, l2=l2, fit_intercept=fit_intercept, **EXACT, **rounds)
    assert_allclose(model.fit(X, y, weights).predict(X), peer.predict(X), rtol=1e-6)
    deviance = mean_tweedie_deviance(y, peer.predict(X), sample_weight=weights, power=power)
    assert model.objective_ == pytest.approx((deviance + l2 * peer.coef_ @ peer.coef_) / 2, 1e-10)
    assert model.history_["objective"][-1] == pytest.approx(model.objective_)


@powers
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_with_l1_and_offsets_it_is_glums(power, fit_intercept):
    glum = pytest.importorskip("glum")
    X, y = make_amounts(power=power)
    offset, lam = 5 + X[:, 0] / 2, 0.05 * 300 ** (2 - power)
    peer = glum.GeneralizedLinearRegressor(
        family=glum.TweedieDistribution(power), link="log", alpha=lam, l1_ratio=1,
        gradient_tol=1e-9, fit_intercept=fit_intercept,
    ).fit(X, y, offset=offset)  # fmt: skip
    model = tweedie(power, lam=lam, penalty="l1", l2=0, fit_intercept=fit_intercept, **EXACT)
    model.fit(X, y, offset=offset)
    assert_allclose([model.intercept_, *model.coef_], [peer.intercept_, *peer.coef_], atol=1e-6)


@powers
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_an_l1_path_within_bounds_is_scipys(power, layout):
    X, y = make_amounts(power=power)
    model = tweedie(power, penalty="l1", l2=0.01, bounds=(-0.3, None), **EXACT)
    path = regularization_path(model, layout(X), y, lams=4)
    assert path.n_features[0] == 0 < path.n_features[1]
    for lam, objective in zip(path.lams, path.objectives, strict=True):
        model.set_params(lam=lam).fit(layout(X), y)
        assert objective == pytest.approx(Objective(model, X, y).l_bfgs_b(), rel=1e-8)


@powers
def test_a_nonconvex_fit_with_groups_is_stationary(power, rounds):
    X, y = make_amounts(power=power)
    unit = 300 ** (2 - power)
    model = tweedie(power, lam=0.02 * unit, penalty="mcp", feature_groups=np.arange(12) % 6)
    model.set_params(**EXACT, **rounds).fit(X, y)
    assert Objective(model, X, y).violation() < 1e-6 * unit
    assert model.get_support()[:3].all()


@pytest.mark.parametrize("solver", ["newton", *SOLVERS, *BASELINES])
@pytest.mark.parametrize(("power", "factor"), [(1.5, 0), (1.5, 1000), (2, 1000)])
def test_every_solver_converges_with_many_zeros_or_a_huge_claim(solver, power, factor):
    X, y = make_amounts(600, 8, power, zeros=0.95)
    y[0] += factor * y.mean()
    model = tweedie(power, lam=0.03 * 300 ** (2 - power), penalty="l1", solver=solver).fit(X, y)
    assert model.objective_ == pytest.approx(Objective(model, X, y).l_bfgs_b(), rel=1e-5)


@pytest.mark.parametrize(("power", "factor"), [(1.5, 0), (2, 1000)])
def test_an_exact_size_is_the_best_of_all_subsets(power, factor):
    X, y = make_amounts(600, 6, power, zeros=0.95)
    y[0] += factor * y.mean()
    peer = TweedieRegressor(power=power, alpha=0, solver="newton-cholesky", tol=1e-9)
    parts = (X[:, [j, k]] for j in range(6) for k in range(j))
    least = min(mean_tweedie_deviance(y, peer.fit(Z, y).predict(Z), power=power) for Z in parts)
    model = tweedie(power, n_features_to_select=2, l2=0).fit(X, y)
    assert model.objective_ == pytest.approx(least / 2, rel=1e-6)


@both
@pytest.mark.parametrize(("loss", "power"), [("poisson", 1), ("gamma", 2)])
def test_the_ends_of_the_power_are_poisson_and_gamma(Model, loss, power):
    X, y = make_amounts(power=2)
    y = np.ceil(y / 100)
    named, general = Model(loss=loss, random_state=0).fit(X, y), tweedie(power, Model).fit(X, y)
    assert_array_equal(named.predict(X), general.predict(X))
    assert named.lam_ == general.lam_


@both
@powers
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.filterwarnings("error")
def test_no_automatic_choice_depends_on_the_unit(Model, power, fit_intercept):
    X, y = make_amounts(power=power)

    def fit(unit):
        offset = None if fit_intercept else np.log(300 * unit)
        model = tweedie(power, Model, fit_intercept=fit_intercept).fit(X, unit * y, offset=offset)
        in_units = np.array([model.lam_, model.l2_, model.objective_]) / unit ** (2 - power)
        return [*in_units, model.alpha_, *model.predict(X, offset=offset) / unit]

    for unit in 1e-12, 100, 1e40:
        assert_allclose(fit(unit), fit(1), rtol=1e-6)


@both
@powers
def test_the_chosen_values_repeat_the_fit(Model, power):
    X, y = make_amounts(power=power)
    model = tweedie(power, Model, standardize=True).fit(X, y)
    again = tweedie(power, lam=model.lam_, alpha=model.alpha_, l2=model.l2_, standardize=True)
    again.set_params(continuation=Model is SparseRegressor, warm_start=True)
    assert_allclose(again.fit(X, y).predict(X), model.predict(X), rtol=1e-3)
    assert again.set_params(continuation="auto").fit(X, y).n_iter_ == 0


@powers
def test_stability_selection_does_not_depend_on_the_unit(power):
    X, y = make_amounts(1000, power=power)
    selector = StabilitySelector(tweedie(power), n_resamples=6, random_state=0)
    for unit in 1e-6, 1e6:
        assert_array_equal(selector.fit(X, unit * y).get_support(indices=True), [0, 1, 2])


@powers
def test_the_default_score_is_the_mean_deviance(power):
    X, y = make_amounts(power=power)
    scorer = make_scorer(mean_tweedie_deviance, greater_is_better=False, power=power)
    scores = [
        tweedie(power, SparseRegressorCV, cv=KFold(3), lams=4, scoring=scoring)
        .fit(X, y, 0.5 + np.arange(400) % 3)
        .cv_results_["mean_test_score"]
        for scoring in [scorer, None, *["neg_mean_gamma_deviance"] * (power == 2)]
    ]
    assert_allclose(scores, [scores[0]] * len(scores))


@both
@pytest.mark.parametrize(
    ("n", "power", "zeros", "factor"),
    [(6000, 1.5, 0.95, 0), (1000, 2, 0, 1000), (1500, 1.5, 0.5, 1000)],
    ids=["95% zeros", "a huge Gamma claim", "a huge Tweedie claim"],
)
@pytest.mark.filterwarnings("ignore:One value of y")
def test_a_planted_truth_is_recovered(Model, n, power, zeros, factor):
    coefs = []
    for seed in range(5):
        X, y = make_amounts(n, 25, power, zeros, seed)
        y[0] += factor * y.mean()
        coefs.append(tweedie(power, Model).fit(X, y).coef_)
    assert np.all(np.array(coefs)[:, :3])
    assert np.count_nonzero(np.array(coefs)[:, 3:]) <= 5
    assert np.abs(np.array(coefs)[:, :3] - TRUTH).mean() < 0.1


@pytest.mark.filterwarnings("ignore:The model uses no feature")
def test_fifty_claims_admit_less_than_one_of_fifty_noise_columns_on_average():
    sizes = []
    for seed in range(20):
        X, y = make_amounts(1000, 53, zeros=0.95, seed=seed)
        sizes.append(tweedie(1.5).fit(X[:, 3:], y).get_support().sum())
    assert np.mean(sizes) < 1


@both
def test_a_single_claim_gives_the_intercept(Model):
    X = np.random.default_rng(0).standard_normal((200, 5))
    with pytest.warns(UserWarning, match="uses no feature"):
        model = tweedie(1.5, Model).fit(X, 50.0 * (np.arange(200) == 3))
    assert_allclose(model.predict(X), 50 / 200)


@pytest.mark.parametrize("power", [1, 1.5, 2])
def test_a_column_of_ones_can_stand_for_the_intercept_of_large_amounts(power):
    X, y = make_amounts(1500, power=2)
    X[:, 3] = 1
    model = tweedie(power, fit_intercept=False).fit(X, 1e5 * y)
    assert_allclose(model.coef_[:4], [*TRUTH, np.log(3e7)], atol=0.15)


@powers
def test_fractional_weights_are_precisions_in_any_unit(power):
    n_wrong = 0
    for seed in range(5):
        exposure = np.random.default_rng(seed).lognormal(0, 1, 800)
        X, y = make_amounts(800, 40, power, seed=seed + 10, exposure=exposure)
        years, days = (tweedie(power, l2=0).fit(X, y, unit * exposure) for unit in (1, 365))
        assert_allclose(years.coef_, days.coef_, atol=1e-9)
        n_wrong += np.sum(years.get_support() != (np.arange(40) < 3))
    assert n_wrong <= 3


@powers
@pytest.mark.parametrize("factor", [0, 1000])
@pytest.mark.filterwarnings("ignore:.* of y .* far above")
def test_whole_weights_are_repeated_rows(power, factor):
    X, y = make_amounts(250, power=power)
    y[2] += factor * y.mean()
    repeats = np.arange(250) % 4
    weighted = tweedie(power).fit(X, y, repeats)
    repeated = tweedie(power).fit(X.repeat(repeats, axis=0), y.repeat(repeats))
    assert_allclose(weighted.predict(X), repeated.predict(X), rtol=1e-7)


@both
def test_huge_claims_are_capped_with_a_warning_and_keep_the_total(Model):
    X, y = make_amounts(2000, power=2)
    y[:3] = y.mean() * np.array([1e3, 1e5, 1e9])
    given = y.copy()
    with pytest.warns(UserWarning, match="3 values of y are so far above the prediction"):
        model = Model(loss="gamma").fit(X, y)
    assert_allclose(model.coef_, np.pad(TRUTH, (0, 9)), atol=0.06)
    assert model.predict(X).sum() == pytest.approx(y.sum(), rel=0.05)
    assert_array_equal(y, given)


@pytest.mark.filterwarnings("error")
def test_nothing_is_capped_under_a_given_lam():
    X, y = make_amounts(power=2)
    y[0] = 1000 * y.mean()
    for model in tweedie(2, lam=0.05), tweedie(2, SparseRegressorCV, lams=[0.05]):
        assert model.fit(X, y).objective_ == pytest.approx(Objective(model, X, y).value())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.filterwarnings("error")
def test_huge_claims_that_a_feature_explains_are_not_capped(seed):
    X, y = make_amounts(2000, power=2, seed=seed)
    X[:, 3] = np.arange(2000) < 10
    model = tweedie(2).fit(X, y * 1000 ** X[:, 3])
    assert model.coef_[3] == pytest.approx(np.log(1000), abs=0.7)


@pytest.mark.parametrize(
    ("model", "factor"),
    [
        (tweedie(1.5, lam=0.3, penalty="l1"), 0),
        (tweedie(1.5, lam=0.3, penalty="l1", fit_intercept=False), 1000),
        (tweedie(2, lam=0.03, penalty="l1"), 1000),
        (tweedie(2), 1000),
        (tweedie(2, SparseRegressorCV, scoring="neg_mean_gamma_deviance", lams=[0.01]), 0),
    ],
)
@pytest.mark.filterwarnings("ignore:One value of y")
def test_on_dask_from_a_small_sample_it_is_the_fit_in_memory(model, factor):
    dask, da = pytest.importorskip("dask"), pytest.importorskip("dask.array")
    X, y = make_amounts(4000, 6, model.power, zeros=0.95)
    y[2501] += factor * y.mean()
    weights = np.arange(4000) % 4 / 3
    with dask.config.set({"scheduler": "synchronous", "svrmm.sample-memory": "100KiB"}):
        objective = model.fit(da.from_array(X, chunks=(2000, -1)), y, weights).objective_
    assert objective == pytest.approx(model.fit(X, y, weights).objective_, rel=1e-4)


@both
@pytest.mark.parametrize(("power", "value"), [(1.5, 0), (1.99, 0), (1.5, 0.1), (2, 1e6 / 3)])
def test_a_constant_target_gives_the_intercept(Model, power, value):
    X, _ = make_amounts()
    with pytest.warns(UserWarning, match="y is constant"):
        model = tweedie(power, Model).fit(X, np.full(400, value))
    assert_allclose(model.predict(X), value, atol=1e-12)


@both
@pytest.mark.parametrize(
    ("settings", "value", "cause"),
    [
        ({"loss": "gamma"}, 0, "loss='gamma' .* has a zero.* use loss='tweedie'"),
        ({"loss": "tweedie", "power": 2}, 0, "with power=2 .* has a zero.* power below 2"),
        ({"loss": "gamma"}, -3, "negative value -3"),
        ({"loss": "tweedie"}, -3, "negative value -3"),
        ({"loss": "tweedie", "power": 0.5}, 1, r"'power' .* range \[1.0, 2.0\]"),
        ({"loss": "tweedie", "power": 3}, 1, r"'power' .* range \[1.0, 2.0\]"),
    ],
)
def test_bad_targets_and_powers(Model, settings, value, cause):
    X, y = make_amounts(power=2)
    with pytest.raises(ValueError, match=cause):
        Model(**settings).fit(X, [value, *y[1:]])


@both
def test_a_model_saved_without_a_power_gets_the_default(Model):
    model = Model(loss="poisson")
    del model.power
    assert pickle.loads(pickle.dumps(model)).get_params()["power"] == 1.5
