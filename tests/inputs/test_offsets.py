import warnings

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import expit, log_softmax
from sklearn import config_context
from sklearn.metrics import log_loss, mean_poisson_deviance, r2_score
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_svrmm as svrmm

EXACT = {"lam": 0.0, "l2": 1e-12, "tol": 1e-8, "max_iter": 5000, "random_state": 0}
FAMILIES = {
    "logistic": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
    "squared_error": sm.families.Gaussian(),
}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def planted(loss, n_rows=600, n_features=4, seed=0):
    """Column 0 matters. Column 1 does only through the offset, and would stand in for it."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, n_features))
    offset = X[:, 1] + rng.normal(size=n_rows) / 2 + 3
    scores = offset - 3.3 + 0.8 * X[:, 0]
    if loss == "softmax":
        offset, scores = np.outer(offset, [1, 0, -1]), np.outer(scores, [1, 0, -1])
        return X, (scores + rng.gumbel(size=scores.shape)).argmax(axis=1), offset
    if loss == "poisson":
        return X, rng.poisson(np.exp(scores)), offset
    noisy = scores + rng.logistic(size=n_rows)
    return X, noisy if loss in ("squared_error", "huber") else 1 * (noisy > 0), offset


def single(loss, **settings):
    if loss == "softmax":
        return svrmm.SparseMulticlassLogistic(**settings)
    is_binary = loss in ("logistic", "sigmoid_squared")
    return (svrmm.SparseBinaryClassifier if is_binary else svrmm.SparseRegressor)(
        loss=loss, **settings
    )


def weights_of(model):
    return np.append(model.intercept_, model.coef_)


def means(model, X, **offset):
    if hasattr(model, "classes_"):
        return model.predict_proba(X, **offset)[:, 1]
    return model.predict(X, **offset)


@pytest.mark.parametrize("loss", FAMILIES)
@pytest.mark.parametrize(
    "route", ["auto", "saga", "sarah", "paper", "sparse", "tall", "dask", "size", "origin"]
)
def test_it_is_statsmodels_glm(loss, route):
    X, y, offset = planted(loss, {"tall": 150_000, "saga": 300}.get(route, 600))
    weights = np.random.default_rng(1).integers(3, size=len(y))
    settings = {
        "saga": {"solver": "saga"},
        "sarah": {"solver": "sarah"},
        "paper": {"solver": "dca-svrg", "tol": 1e-6},
        "size": {"n_features_to_select": 4},
        "origin": {"fit_intercept": False},
    }.get(route, {})
    form = {"sparse": sparse.csr_array, "dask": lambda X: da.from_array(X, (250, 4))}
    given = form.get(route, np.asarray)(X)
    model = single(loss, **EXACT | settings).fit(given, y, weights, offset=offset)
    design = X if route == "origin" else sm.add_constant(X)
    glm = sm.GLM(y, design, FAMILIES[loss], offset=offset, freq_weights=weights).fit()
    assert_allclose(weights_of(model)[-len(glm.params) :], glm.params, atol=1e-4)
    assert_allclose(means(model, given, offset=offset), glm.mu, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("solver", ["auto", "svrg", "dask"])
def test_more_classes_have_a_column_each(solver):
    X, y, offset = planted("softmax")

    def objective(flat):
        weights = flat.reshape(5, 3)
        logs = log_softmax(offset + weights[0] + X @ weights[1:], axis=1)
        return -logs[np.arange(len(y)), y].mean() + 0.005 * np.sum(weights[1:] ** 2)

    best = minimize(objective, np.zeros(15), tol=1e-9)
    model, given = single("softmax", **EXACT | {"l2": 0.01}), (X, y, offset)
    if solver == "dask":
        table = dd.from_pandas(pd.DataFrame(np.column_stack(given)), 3)
        given = table[[0, 1, 2, 3]], table[4], table[[5, 6, 7]]
    else:
        model.set_params(solver=solver)
    model.fit(*given[:2], offset=given[2])
    assert_allclose(model.objective_, best.fun, rtol=1e-9)
    assert_allclose(model.coef_.T, best.x.reshape(5, 3)[1:], atol=1e-4)
    scores = offset + model.intercept_ + X @ model.coef_.T
    assert_allclose(model.decision_function(given[0], offset=given[2]), scores)
    assert_allclose(model.score(*given[:2], offset=given[2]), np.mean(scores.argmax(1) == y))


@pytest.mark.parametrize("loss", [*FAMILIES, "softmax", "sigmoid_squared"])
def test_a_path_starts_from_the_best_intercept(loss):
    X, y, offset = planted(loss)
    offset = 4 * offset
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        path = svrmm.regularization_path(single(loss), X, y, lams=4, offset=offset)
    assert path.n_features[0] == 0 < path.n_features[1:].max()
    scores = offset + path.intercepts[0]
    if loss == "softmax":
        slopes = np.exp(log_softmax(scores, axis=1)) - np.eye(3)[y]
    elif loss == "sigmoid_squared":
        slopes = (expit(scores) - y) * expit(scores) * expit(-scores)
    else:
        slopes = FAMILIES[loss].link.inverse(scores) - y
    assert_allclose(slopes.mean(axis=0), 0, atol=1e-8)


@pytest.mark.parametrize("loss", [*FAMILIES, "softmax", "huber"])
@pytest.mark.parametrize("kind", ["size", "search", "large search", "additive", "large additive"])
@pytest.mark.slow
def test_no_column_is_chosen_for_what_the_offset_explains(loss, kind):
    X, y, offset = planted(loss, 60_000 if "large" in kind else 1500, 10)
    is_class = loss in ("logistic", "softmax")
    if kind == "size":
        model = single(loss, n_features_to_select=1)
    elif "search" in kind:
        model = svrmm.SparseClassifierCV() if is_class else svrmm.SparseRegressorCV(loss=loss)
    else:
        model = (
            svrmm.SparseAdditiveClassifier()
            if is_class
            else svrmm.SparseAdditiveRegressor(loss=loss)
        )
    if kind == "additive":  # on so few rows, it admits a column of noise about once in seven fits
        samples = (planted(loss, 1500, 10, seed) for seed in range(1, 6))
        supports = [model.fit(*own[:2], offset=own[2]).get_support() for own in samples]
        assert np.mean(supports, axis=0)[0] == 1
        assert np.mean(supports, axis=0)[1:].max() < 0.5
        model.set_params(max_features=1)
    assert_array_equal(model.fit(X, y, offset=offset).get_support(indices=True), [0])
    truth = single("logistic" if loss == "sigmoid_squared" else loss, **EXACT).fit(
        X[:, :1], y, offset=offset
    )
    gap = means(model, X, offset=offset) - means(truth, X[:, :1], offset=offset)
    assert np.abs(gap).mean() < 0.06


@pytest.mark.parametrize("loss", ["poisson", "huber"])
def test_the_automatic_lam_ignores_a_shift_of_the_offset(loss):
    X, y, offset = planted(loss, 1000, 40)
    model, shifted = (single(loss).fit(X, y, offset=offset + shift) for shift in (0, 10))
    assert_array_equal(model.get_support(indices=True), [0])
    assert_allclose(shifted.lam_, model.lam_, rtol=1e-3)
    assert_allclose(shifted.intercept_, model.intercept_ - 10, atol=1e-3)


@pytest.mark.parametrize(
    ("loss", "scoring", "metric"),
    [
        ("logistic", "neg_log_loss", log_loss),
        ("poisson", None, mean_poisson_deviance),
        ("poisson", "neg_mean_poisson_deviance", mean_poisson_deviance),
        ("squared_error", "r2", lambda y, predicted: -r2_score(y, predicted)),
        ("squared_error", "neg_max_error", lambda y, predicted: np.abs(y - predicted).max()),
    ],
)
def test_held_out_scores_take_it_into_account(loss, scoring, metric):
    X, y, offset = planted(loss)
    grid = {"lams": [0.0], "alphas": [1.0], "l2s": [1e-12], "tol": 1e-8, "scoring": scoring}
    Search = svrmm.SparseClassifierCV if loss == "logistic" else svrmm.SparseRegressorCV
    search = Search(cv=KFold(3), **grid, **{} if loss == "logistic" else {"loss": loss})
    results = search.fit(X, y, offset=offset).cv_results_
    for k, (train, test) in enumerate(KFold(3).split(X)):
        design = sm.add_constant(X)
        glm = sm.GLM(y[train], design[train], FAMILIES[loss], offset=offset[train]).fit()
        expected = metric(y[test], glm.predict(design[test], offset=offset[test]))
        assert_allclose(-results[f"split{k}_test_score"], expected, rtol=1e-5)


def test_a_search_on_dask():
    X, y, offset = planted("poisson", 3000)
    search = svrmm.SparseRegressorCV(loss="poisson")
    search.fit(da.from_array(X, (700, 4)), y, offset=da.from_array(offset, 1000))
    assert_allclose(search.coef_, [0.8, 0, 0, 0], atol=0.03)


def test_it_is_routed():
    X, y, offset = planted("poisson")
    with config_context(enable_metadata_routing=True):
        model = svrmm.SparseRegressorCV(loss="poisson").set_fit_request(offset=True)
        model.set_predict_request(offset=True).set_score_request(offset=True)
        scores = cross_val_score(model, X, y, cv=2, params={"offset": offset})
        pipeline = make_pipeline(StandardScaler(), model).fit(X[:300], y[:300], offset=offset[:300])
        piped = pipeline.score(X[300:], y[300:], offset=offset[300:])
        assert_allclose(piped, r2_score(y[300:], pipeline.predict(X[300:], offset=offset[300:])))
    model.fit(X[:300], y[:300], offset=offset[:300])
    assert_allclose(scores[1], r2_score(y[300:], model.predict(X[300:], offset=offset[300:])))
    assert_array_equal(model.get_support(indices=True), [0])
    selector = svrmm.StabilitySelector(single("poisson"), n_resamples=6, random_state=0)
    assert_array_equal(selector.fit(X, y, offset=offset).get_support(indices=True), [0])


@pytest.mark.parametrize("Model", [svrmm.SparseClassifierCV, svrmm.SparseAdditiveClassifier])
def test_predicting_without_it_warns(Model):
    X, y, offset = planted("logistic")
    model = Model().fit(X, y, offset=offset)
    for method in "predict", "predict_proba", "predict_log_proba", "decision_function":
        with pytest.warns(UserWarning, match="fitted with an offset"):
            own = getattr(model, method)(X)
        assert_array_equal(own, getattr(model, method)(X, offset=0))
    with pytest.warns(UserWarning, match="fitted with an offset"):
        model.compact().score(X[:, model.get_support()], y)
    model.fit(X, y).predict(X)


@pytest.mark.parametrize(
    ("loss", "offset", "message"),
    [
        ("logistic", np.zeros(599), r"shape \(599,\)"),
        ("logistic", np.zeros((600, 2)), "one score for each row"),
        ("softmax", np.zeros(600), "a column for each of classes_"),
        ("huber", np.full(600, np.nan), "offset contains NaN"),
        ("poisson", np.full(600, -np.inf), "exposure .* of 0"),
        ("poisson", np.full(600, 365), r"np.log\(exposure\)"),
        ("poisson", ["a"] * 600, "real numbers"),
    ],
)
def test_a_bad_offset_is_refused(loss, offset, message):
    X, y, _ = planted(loss)
    with pytest.raises(ValueError, match=message):
        single(loss).fit(X, y, offset=offset)


def test_an_exposure_without_its_logarithm_warns():
    X, y, offset = planted("poisson")
    with pytest.warns(UserWarning, match=r"np.log\(exposure\)"):
        single("poisson", lam=1e3).fit(X, y, offset=np.exp(offset - 3).clip(0, 50))


@pytest.mark.parametrize("form", [pd.DataFrame, lambda table: dd.from_pandas(table, 2)])
def test_columns_named_after_the_classes_are_matched_by_name(form):
    X, y, offset = planted("softmax")
    labels = np.array(["low", "mid", "high"])
    table, named = form(pd.DataFrame(X)), form(pd.DataFrame(offset, columns=labels))
    model = single("softmax", **EXACT).fit(table, labels[y], offset=named)
    plain = single("softmax", **EXACT).fit(X, y, offset=offset)
    expected = plain.predict_proba(X, offset=offset)[:, labels.argsort()]
    assert_allclose(model.predict_proba(table, offset=named), expected, atol=1e-4)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_overdispersed_noise_under_uneven_exposures():
    rng = np.random.default_rng(0)
    X, offset = rng.normal(size=(2000, 50)), 2.5 * rng.normal(size=2000)
    y = rng.poisson(np.exp(offset) * rng.gamma(2, 0.5, 2000))
    assert single("poisson").fit(X, y, offset=offset).get_support().sum() <= 3
    y = rng.poisson(np.exp(offset + X[:, :3] @ [0.3, -0.2, 0.1]))
    assert {0, 1, 2} <= set(single("poisson").fit(X, y, offset=offset).get_support(indices=True))
