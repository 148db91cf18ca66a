"""Columns that mislead a search: categories of many levels, and collinear groups."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import log_loss

from sklearn_svrmm import SparseClassifierCV, SparseRegressor, SparseRegressorCV
from sklearn_svrmm._parallel import ThreadPool
from sklearn_svrmm.data._memory import MemoryDataset
from sklearn_svrmm.objective._losses import SquaredError
from sklearn_svrmm.objective._targets import Targets
from sklearn_svrmm.solvers._collinear_groups import CollinearGroups
from sklearn_svrmm.solvers._problem import Problem

pytestmark = pytest.mark.filterwarnings("error")


def categories(rng, n_rows, n_levels, skew):
    """Four one-hot categories, their groups, and the effect of the first."""
    shares = np.arange(1.0, n_levels + 1) ** -skew
    levels = rng.choice(n_levels, (n_rows, 4), p=shares / shares.sum())
    X = np.eye(n_levels)[levels].reshape(n_rows, -1)
    return X, np.arange(4).repeat(n_levels), rng.normal(size=n_levels)[levels[:, 0]]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("skew", [0, 1])
def test_the_levels_of_a_large_category_are_shrunk(skew, seed):
    rng = np.random.default_rng(seed)
    X, groups, effect = categories(rng, 4000, 200, skew)
    y = 2 * effect + rng.logistic(size=4000) > 0
    model = SparseClassifierCV(feature_groups=groups).fit(X[:1000], y[:1000])
    # It knows the category, and the variance of its effects.
    oracle = LogisticRegression(C=4).fit(X[:1000, :200], y[:1000])
    best = log_loss(y[1000:], oracle.predict_proba(X[1000:, :200]))
    assert log_loss(y[1000:], model.predict_proba(X[1000:])) < 1.12 * best


def test_a_path_ends_once_large_groups_fit_every_row():
    rng = np.random.default_rng(0)
    X, groups, effect = categories(rng, 200, 60, 0)
    X, groups = np.hstack([X, rng.normal(size=(200, 10))]), np.append(groups, np.arange(4, 14))
    search = SparseRegressorCV(feature_groups=groups).fit(X, effect + rng.normal(size=200))
    losses = -search.cv_results_["mean_test_score"]
    assert 1 <= np.count_nonzero(losses > 2.5 * losses.min()) <= 4


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("n_columns", "density"), [(100, 1), (1600, 1), (600, 0.15)])
def test_an_exact_size_finds_a_collinear_pair_among_many(n_columns, density, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(400, n_columns))
    X *= (rng.random((400, n_columns // 2)) < density).repeat(2, axis=1) / density**0.5
    y = 2 * X[:, 1] + X[:, 4:7].sum(axis=1) + rng.normal(size=400)
    X[:, 1] = X[:, 0] + 0.03 * X[:, 1]
    model = SparseRegressor(n_features_to_select=3, feature_groups=np.arange(n_columns) // 2)
    model.fit(X if density == 1 else sparse.csr_array(X), y)
    assert list(model.get_support(indices=True)) == [0, 1, 4, 5, 6, 7]


def test_synergy_is_a_groups_gain_over_its_columns_gains():
    rng = np.random.default_rng(0)
    X, y, weights = rng.normal(size=(300, 11)), rng.normal(size=300), rng.dirichlet(np.ones(300))
    y += X[:, 5] + X[:, 3]
    X[:, 5], X[:, 3] = 7 * (X[:, 0] + 0.01 * X[:, 5]), X[:, 1] - X[:, 2] + 0.1 * X[:, 3] + 50
    X[:, 8:] = np.eye(3)[rng.integers(3, size=300)]
    groups = np.array([0, 1, 1, 1, 2, 0, 3, 3, 4, 4, 4])
    data = MemoryDataset(X, Targets(y, weights), SquaredError(), ThreadPool())
    problem = Problem(data, True, groups=groups)

    def gain(columns):
        design = np.sqrt(weights)[:, None] * (X[:, columns] - weights @ X[:, columns])
        return np.sum((design @ np.linalg.lstsq(design, np.sqrt(weights) * y)[0]) ** 2)

    expected = np.ones(12)
    for own in [0, 5], [1, 2, 3]:
        expected[own] = gain(own) / sum(gain([column]) for column in own)
    assert_allclose(CollinearGroups(problem).synergy(problem.null.gradient), expected, rtol=1e-6)


def bundles(n_rows, seed):
    """Groups whose columns correlate at 0.99. Two matter by their contrasts, as does one column."""
    rng = np.random.default_rng(seed)
    groups = np.append(np.arange(6).repeat([30, 12, 8, 3, 20, 10]), np.arange(6, 16))
    X = rng.normal(size=(n_rows + 3000, 16))[:, groups] + 0.1 * rng.normal(size=(n_rows + 3000, 93))
    signal = X[:, groups == 6].sum(axis=1)
    for own in groups == 0, groups == 1:
        weights = rng.normal(size=own.sum())
        contrast = X[:, own] @ (weights - weights.mean())
        signal += contrast / contrast.std()
    return X, groups, signal, rng.normal(size=len(X))


def error_over_least_squares(model, X, y, n_rows):
    own, plain = (
        np.mean((fit.fit(X[:n_rows], y[:n_rows]).predict(X[n_rows:]) - y[n_rows:]) ** 2)
        for fit in (model, LinearRegression())
    )
    return own / plain


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("penalty", ["exp", "l1"])
def test_contrasts_on_hardly_more_rows_than_columns(penalty, seed):
    X, _, signal, noise = bundles(160, seed)
    search = SparseRegressorCV(penalty=penalty)
    assert error_over_least_squares(search, X, signal + 0.1 * noise, 160) < 1.05


@pytest.mark.parametrize("seed", [5, 55, 71, 79])  # where the first refit loses one
def test_a_refit_keeps_the_groups_that_the_folds_found(seed):
    X, groups, signal, noise = bundles(1000, seed)
    search = SparseRegressorCV(feature_groups=groups)
    assert error_over_least_squares(search, X, signal + 0.5 * noise, 1000) < 1.05


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("spread", [100, 300])
def test_the_ridge_yields_to_a_contrast(spread, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(6000, 20))
    score = 2 * X[:, 1]
    y = score + rng.logistic(size=6000) > 0
    X[:, 1] += spread * X[:, 0]
    model = SparseClassifierCV().fit(X[:3000], y[:3000])
    best = log_loss(y[3000:], expit(score[3000:]))
    assert log_loss(y[3000:], model.predict_proba(X[3000:])) < 1.03 * best


def test_a_ridge_that_is_given_stays():
    X, _, signal, noise = bundles(400, 0)
    search = SparseRegressorCV(l2s=[1e-3]).fit(X[:400], (signal + 0.1 * noise)[:400])
    assert set(search.cv_results_["param_l2"]) == {1e-3}
