"""Models of an exact size, against enumeration and scikit-learn's own fits."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import nnls
from scipy.special import softmax
from sklearn.base import clone
from sklearn.datasets import load_digits
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.preprocessing import scale

from sklearn_svrmm import (
    SparseBinaryClassifier,
    SparseBinaryClassifierCV,
    SparseMulticlassLogistic,
    SparseMulticlassLogisticCV,
    SparseRegressor,
    regularization_path,
)
from sklearn_svrmm.solvers.subsets import _tuning as tuning

L2 = 0.01


def correlated(seed, kind="binary", n=80, d=12):
    """Columns in a chain or on three factors, of which five matter."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, d))
    if seed % 2:
        X = X @ np.linalg.cholesky(0.85 ** np.abs(np.subtract.outer(range(d), range(d)))).T
    else:
        X = 0.5 * X + rng.normal(size=(n, 3)) @ rng.normal(size=(3, d))
    n_scores = {"binary": 2, "multiclass": 3, "regression": 1}[kind]
    scores = X[:, rng.choice(d, 5, replace=False)] @ rng.normal(size=(5, n_scores))
    scores += rng.gumbel(size=scores.shape)
    return X, scores[:, 0] if kind == "regression" else scores.argmax(axis=1)


def exactly(k, kind="binary", **settings):
    settings = {"n_features_to_select": k, "l2": L2, "random_state": 0} | settings
    if kind == "binary":
        return SparseBinaryClassifier(**{"loss": "logistic"} | settings)
    return (SparseRegressor if kind == "regression" else SparseMulticlassLogistic)(**settings)


def objectives(X, y, subsets, kind="binary"):
    """The least loss plus ridge on each of the equally large subsets, by Newton's method."""
    columns = X.T[np.array(list(subsets))]
    A = np.concatenate([columns, np.ones_like(columns[:, :1])], axis=1)
    (count, size, n), ridge = A.shape, np.append(np.full(A.shape[1] - 1, L2), 1e-10)
    if kind == "regression":
        w = np.linalg.solve(A @ A.swapaxes(1, 2) / n + np.diag(ridge), A @ y[:, None] / n)
        return 0.5 * (np.mean(((w * A).sum(axis=1) - y) ** 2, axis=1) + w[..., 0] ** 2 @ ridge)
    n_classes = y.max() + 1
    free = 1 if kind == "binary" else n_classes  # the last classes; any other scores 0
    W, Y = np.zeros((count, size, n_classes)), np.eye(n_classes)[y]
    for _ in range(10):
        P = softmax(A.swapaxes(1, 2) @ W, axis=2)
        gradient = (A @ (P - Y) / n + ridge[:, None] * W)[..., -free:]
        p, hessian = P[..., -free:], np.empty((count, size, free, size, free))
        for a, b in np.ndindex(free, free):
            weighted = A * (p[..., a] * ((a == b) - p[..., b]))[:, None] / n
            hessian[:, :, a, :, b] = weighted @ A.swapaxes(1, 2) + (a == b) * np.diag(ridge)
        system = hessian.reshape(count, size * free, -1), gradient.reshape(count, -1, 1)
        W[..., -free:] -= np.linalg.solve(*system).reshape(gradient.shape)
    losses = -np.log((softmax(A.swapaxes(1, 2) @ W, axis=2) * Y).sum(axis=2))
    return losses.mean(axis=1) + 0.5 * (W**2).sum(axis=2) @ ridge


def is_best(model, X, y, subsets, kind):
    least = objectives(X, y, subsets, kind).min()
    assert model.objective_ > least * (1 - 1e-6)
    return model.objective_ < least * (1 + 1e-5)


def chosen(model):
    return np.flatnonzero(model.get_support())


@pytest.fixture(params=["binary", "multiclass", "regression"])
def kind(request):
    return request.param


@pytest.mark.parametrize(
    ("kind", "n_seeds"), [("binary", 30), ("regression", 30), ("multiclass", 7)]
)
def test_the_true_best_subset_is_nearly_always_found(kind, n_seeds):
    found = []
    for seed in range(n_seeds):
        X, y = correlated(seed, kind)
        for k in range(1, 5):
            model = exactly(k, kind).fit(X, y)
            assert len(chosen(model)) == k
            found.append(is_best(model, X, y, combinations(range(12), k), kind))
    assert np.mean(found) >= 0.95


@pytest.mark.parametrize("seed", range(4))
def test_no_single_swap_improves_on_standardised_word_counts(seed):
    rng = np.random.default_rng(seed)
    y = rng.integers(2, size=300)
    leanings = rng.lognormal(0, 1.5, 60) ** (y[:, None] - 0.5)
    is_used = rng.random((300, 60)) < leanings * np.geomspace(0.01, 0.1, 60)
    X = is_used * rng.zipf(2.2, (300, 60)).clip(max=60)
    X = scale(X[:, X.any(axis=0)].astype(float))
    model = exactly(4).fit(X, y)
    kept, others = chosen(model), np.flatnonzero(~model.get_support())
    swaps = [[*np.delete(kept, k), j] for k in range(4) for j in others]
    assert model.objective_ < 1.001 * objectives(X, y, swaps).min()


def test_the_best_groups_are_found(kind):
    found, groups = [], np.arange(16) % 8
    for seed in range(7):
        X, y = correlated(seed, kind, d=16)
        for k in 1, 2, 3:
            model = exactly(k, kind, feature_groups=groups).fit(X, y)
            assert len(set(groups[chosen(model)])) == k == len(chosen(model)) / 2
            subsets = [np.flatnonzero(np.isin(groups, some)) for some in combinations(range(8), k)]
            found.append(is_best(model, X, y, subsets, kind))
    assert np.mean(found) >= 0.95


@pytest.mark.parametrize("layout", [np.array, np.asfortranarray, sparse.csr_matrix])
@pytest.mark.parametrize("n_classes", [2, 3])
def test_many_of_many_columns(layout, n_classes, monkeypatch):
    monkeypatch.setattr("sklearn_svrmm.data._matrix._CHEAP_TO_COPY", 0)  # keeps the column order
    rng = np.random.default_rng(0)
    X = rng.normal(1, 1, (2500, 700)) * (rng.random((2500, 700)) < 0.07)
    true = np.arange(0, 700, 25)
    weights = 3 * np.eye(n_classes)[np.arange(len(true)) % n_classes]
    y = (X[:, true] @ weights + rng.gumbel(size=(2500, n_classes))).argmax(axis=1)
    kind = "binary" if n_classes == 2 else "multiclass"
    model = exactly(len(true), kind).fit(layout(X), y)
    assert_array_equal(chosen(model), true)
    assert model.objective_ == pytest.approx(objectives(X, y, [true], kind)[0], rel=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        exactly(3, loss="sigmoid_squared"),
        exactly(3, fit_intercept=False),
        exactly(3, step_size=1.0, max_iter=5000),
        exactly(3, "regression", loss="huber", huber_threshold=0.3),
        exactly(3, "regression", loss="poisson"),
    ],
    ids=["sigmoid_squared", "no intercept", "stochastic", "huber", "poisson"],
)
def test_other_losses_and_settings_match_fits_on_every_subset(model):
    X, y = correlated(1, d=7)
    plain = clone(model).set_params(n_features_to_select=None, lam=0)
    least = min(plain.fit(X[:, some], y).objective_ for some in combinations(range(7), 3))
    assert model.fit(X, y).objective_ == pytest.approx(least, rel=1e-4)
    assert len(chosen(model)) == 3
    assert model.stationarity_ < model.tol


def test_a_tight_tolerance_gives_scikit_learns_weights():
    X, y = correlated(3)
    model = exactly(4, tol=1e-9).fit(X, y)
    peer = LogisticRegression(C=1 / (L2 * len(y)), solver="newton-cholesky", tol=1e-12)
    peer.fit(X[:, chosen(model)], y)
    assert_allclose(model.coef_[:, chosen(model)], peer.coef_, rtol=1e-6)
    assert model.n_iter_ >= 1


def test_weights_are_repeated_rows_and_standardize_ignores_units(kind):
    X, y = correlated(2, kind, d=30)
    weights, units = np.arange(len(y)) % 3, np.geomspace(1e-3, 1e3, 30)
    model = exactly(5, kind, standardize=True, tol=1e-8)
    weighted = clone(model).fit(X * units, y, weights)
    model.fit(X.repeat(weights, axis=0), y.repeat(weights))
    assert_allclose(weighted.coef_ * units, model.coef_, atol=1e-5)


def test_features_without_a_price_are_in_and_count(kind):
    X, y = correlated(4, kind)
    factors = np.ones(12)
    factors[[2, 7]], factors[0] = 0, np.inf
    assert_array_equal(chosen(exactly(2, kind, penalty_factor=factors).fit(X, y)), [2, 7])
    subsets = [(2, 7, *some) for some in combinations(np.flatnonzero(factors == 1), 2)]
    assert is_best(exactly(4, kind, penalty_factor=factors).fit(X, y), X, y, subsets, kind)
    with pytest.raises(ValueError, match="2 have a penalty_factor of 0"):
        exactly(1, kind, penalty_factor=factors).fit(X, y)
    with pytest.raises(ValueError, match="only 11 usable"):
        exactly(12, kind, penalty_factor=factors).fit(X, y)


def test_features_that_add_nothing_still_count():
    X = np.array(list(np.ndindex(2, 2, 2, 2)), float)
    y = X[:, 0]  # the other columns have a gradient of exactly 0
    for tol in 1e-4, 1e-10:
        assert len(chosen(exactly(3, "regression", tol=tol).fit(X, y))) == 3
    model = exactly(2, "regression", penalty_factor=[1, 1, 1, 0]).fit(X, y)
    assert_array_equal(chosen(model), [0, 3])


def test_bounds_hold_or_are_named_as_the_cause():
    X, y = correlated(5, "regression")
    centred = X - X.mean(axis=0), y - y.mean()
    n_positive = np.count_nonzero(nnls(*centred)[0])
    assert 2 < n_positive < 12
    for k in range(1, n_positive + 1):
        model = exactly(k, "regression", bounds=(0, None), l2=0).fit(X, y)
        assert np.sum(model.coef_ > 0) == k == len(chosen(model))
        least = min(nnls(centred[0][:, some], centred[1])[1] for some in combinations(range(12), k))
        assert model.objective_ == pytest.approx(least**2 / (2 * len(y)), rel=1e-5)
    with pytest.raises(ValueError, match=f"within these bounds: the best model has {n_positive},"):
        model.set_params(n_features_to_select=n_positive + 1).fit(X, y)


def test_every_size_with_copied_columns_and_few_rows(kind):
    X, y = correlated(6, kind, n=12, d=8)
    X = np.column_stack([X, X[:, :4], X[:, :4] - X[:, 4:], np.ones(12)])
    for l2 in [L2, 0] if kind == "regression" else [L2]:
        path = regularization_path(exactly(None, kind, l2=l2), X, y, sizes=range(17))
        assert_array_equal(path.n_features, range(17))
        assert np.all(np.diff(path.objectives) < 1e-12)


def test_the_objective_never_rises_where_only_tol_holds_it_up():
    X, y = correlated(0, n=10, d=20)
    with pytest.warns(ConvergenceWarning, match="no finite minimiser"):
        path = regularization_path(exactly(None, l2=0, tol=1e-9), X, y, sizes=range(4, 12))
    assert np.all(np.diff(path.objectives) < 1e-14)


def test_separable_rows_without_a_ridge_are_warned_of():
    X, _ = correlated(7)
    with pytest.warns(ConvergenceWarning, match="no finite minimiser"):
        model = exactly(3, l2=0).fit(X, X[:, 4] > 0)
    assert 4 in chosen(model)
    assert len(chosen(model)) == 3


def test_max_iter_limits_each_refit():
    X, y = correlated(8)
    with pytest.warns(ConvergenceWarning, match="max_iter=1 "):
        model = exactly(4, max_iter=1, tol=1e-14).fit(X, y)
    assert (len(chosen(model)), model.n_iter_) == (4, 1)


def test_a_sample_of_the_rows_is_enough_for_the_curvature(kind, monkeypatch):
    X, y = correlated(9, kind, n=3000)
    whole = exactly(4, kind).fit(X, y)
    monkeypatch.setattr(tuning, "MOST_ENTRIES", 0)
    monkeypatch.setattr(tuning, "FEWEST_ROWS", 500)
    first, second = (exactly(4, kind).fit(X, y) for _ in range(2))
    assert first.objective_ == pytest.approx(whole.objective_, rel=1e-6)
    assert_array_equal(first.coef_, second.coef_)


@pytest.mark.parametrize("memory", ["256MiB", "100kB"])
def test_dask_finds_the_same_features(memory):
    dask, da = pytest.importorskip("dask"), pytest.importorskip("dask.array")
    X, y = correlated(9, n=3000)
    with dask.config.set({"scheduler": "synchronous", "svrmm.sample-memory": memory}):
        model = exactly(3).fit(da.from_array(X, chunks=(1500, -1)), da.from_array(y, chunks=1500))
    assert is_best(model, X, y, combinations(range(12), 3), "binary")


def test_grid_search_over_the_size():
    X = np.random.default_rng(0).normal(size=(300, 10))
    search = GridSearchCV(exactly(1), {"n_features_to_select": [1, 2, 3]}, cv=3)
    assert_array_equal(chosen(search.fit(X, X[:, :3].sum(axis=1) > 0).best_estimator_), [0, 1, 2])


def test_three_pixels_of_the_digits():
    X, y = load_digits(return_X_y=True)
    X, y = scale(X[:600]), y[:600]
    search = SparseMulticlassLogisticCV(lams=3, max_features=3, cv=2, random_state=0).fit(X, y)
    assert len(chosen(search)) == 3
    assert search.score(X, y) > 0.5


def equally_useful():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 30))
    return X, X[:, :10].sum(axis=1) + rng.logistic(size=1000) > 0


@pytest.mark.parametrize("limit", [1, 4, 9])
def test_a_limit_below_ten_equally_useful_columns(limit):
    search = SparseBinaryClassifierCV(lams=5, max_features=limit, cv=3, random_state=0)
    search.fit(*equally_useful())
    assert max(limit - 1, 1) <= len(chosen(search)) <= limit
    assert chosen(search).max() < 10


def test_best_score_describes_the_returned_model():
    X, y = equally_useful()
    search = SparseBinaryClassifierCV(lams=5, penalty="l1", max_features=3, cv=3, random_state=0)
    search.fit(X, y)
    assert len(chosen(search)) == 3
    alone = SparseBinaryClassifier(n_features_to_select=3, random_state=0)
    assert search.best_score_ == pytest.approx(cross_val_score(alone, X, y, cv=3).mean(), abs=0.01)
    assert search.score(X, y) == pytest.approx(search.best_score_, abs=0.05)
