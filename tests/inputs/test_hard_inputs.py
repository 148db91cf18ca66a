"""Inputs that have broken other sparse solvers. Each must give the right model, silently."""

import pickle
import tracemalloc
from contextlib import nullcontext

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone

from sklearn_svrmm import (
    SparseBinaryClassifier,
    SparseBinaryClassifierCV,
    SparseMLPClassifier,
    SparseMulticlassLogistic,
)

from ..reference import BASELINES, SOLVERS, Problem, make_data, scikit_learn_l1

pytestmark = pytest.mark.filterwarnings("error")
SMALL, LARGE = (200, 10), (2000, 80)  # either side of the size at which sparse data stays sparse
sizes = pytest.mark.parametrize("size", [SMALL, LARGE], ids=["small", "large"])


def with_column(X, values):
    return np.column_stack([X, np.broadcast_to(values, len(X))])


ODD_COLUMNS = {
    "huge": lambda X: X * np.append(1e5, np.ones(X.shape[1] - 1)),
    "tiny": lambda X: X * np.append(1e-5, np.ones(X.shape[1] - 1)),
    "centred on 100": lambda X: X + 100,
    "timestamp": lambda X: with_column(X[:, 1:], 1.7e9 + X[:, 0]),
    "constant": lambda X: with_column(X, 0.1),
    "all zero": lambda X: with_column(X, 0),
    "duplicated": lambda X: with_column(X, X[:, 0]),
    "single entry": lambda X: with_column(X, np.arange(len(X)) == 3),
    "empty rows": lambda X: X * (np.arange(len(X)) % 3 > 0)[:, None],
}


@sizes
@pytest.mark.parametrize("solver", ["auto", *SOLVERS])
@pytest.mark.parametrize("odd", ODD_COLUMNS)
@pytest.mark.slow
def test_odd_columns(odd, solver, size, Linear, n_classes):
    X, y = make_data(*size, n_classes, density=0.3)
    X = ODD_COLUMNS[odd](X)
    for matrix in X, sparse.csr_array(X):
        for fit_intercept in True, False:
            model = Linear(fit_intercept=fit_intercept, solver=solver, random_state=0)
            assert Problem(model.fit(matrix, y), X, y).residual() < 1.2e-4
            # Without an intercept these columns are nearly collinear, and stochastic rounds stall.
            may_stall = solver == "auto" or (odd == "centred on 100" and not fit_intercept)
            assert may_stall or "newton" not in model.history_["round"]


@pytest.mark.parametrize("odd", sorted(ODD_COLUMNS.keys() - {"centred on 100", "timestamp"}))
def test_odd_columns_reach_scikit_learns_objective(odd, rounds):
    X, y = make_data(*SMALL)
    X = ODD_COLUMNS[odd](X)
    model = SparseBinaryClassifier(0.01, penalty="l1", loss="logistic", l2=0, fit_intercept=False)
    problem = Problem(model.set_params(tol=1e-6, random_state=0, **rounds).fit(X, y), X, y)
    assert problem.objective() <= problem.objective(scikit_learn_l1(X, y, 0.01)) * (1 + 1e-8)


@sizes
def test_a_shift_of_the_columns_moves_only_the_intercept(size, Linear, n_classes, rounds):
    X, y = make_data(*size, n_classes)
    model = Linear(0.01, penalty="l1", tol=1e-7, random_state=0, **rounds)
    assert_allclose(clone(model).fit(X + 100, y).coef_, model.fit(X, y).coef_, atol=1e-4)


@pytest.mark.parametrize("solver", SOLVERS + BASELINES)
def test_the_papers_schedule_never_selects_a_constant_column(solver, Linear, n_classes):
    X, y = make_data(*SMALL, n_classes)
    X, y[:100] = with_column(X, 3), 1
    model = Linear(1e-4, solver=solver, schedule="paper", tol=0, max_iter=5, random_state=0)
    assert not model.fit(X, y).get_support()[-1]
    assert model.objective_ == pytest.approx(Problem(model, X, y).objective(), rel=1e-10)


def test_the_network_is_blind_to_shifts_and_constant_columns():
    X, y = make_data(*SMALL)
    model = SparseMLPClassifier(5, tol=0, max_iter=10, random_state=0)
    plain, odd = with_column(X, 0), with_column(X + 100, 7)
    assert_allclose(
        clone(model).fit(odd, y).predict_proba(odd),
        model.fit(plain, y).predict_proba(plain),
        atol=1e-6,
    )


@sizes
@pytest.mark.parametrize("solver", SOLVERS)
def test_uneven_weights(solver, size, Linear, n_classes, rounds):
    X, y = make_data(*size, n_classes)
    for weights in np.append(1000, np.ones(len(y) - 1)), np.arange(len(y)) % 3:
        model = Linear(solver=solver, random_state=0, **rounds).fit(X, y, weights)
        assert Problem(model, X, y, weights).residual() < 1.1e-4


def test_integer_weights_equal_repeated_rows(Linear, n_classes):
    X, y = make_data(*SMALL, n_classes)
    weights = np.arange(len(y)) % 4
    X[0] = 1e90  # its weight is 0
    for class_weight in None, "balanced":
        model = Linear(class_weight=class_weight)
        repeated = clone(model).fit(X.repeat(weights, axis=0), y.repeat(weights))
        assert_allclose(model.fit(X, y, weights).coef_, repeated.coef_, atol=1e-7)


def test_balanced_classes_with_sample_weights(Linear, n_classes):
    X, y = make_data(*SMALL, n_classes)
    weights = 1.0 + 5 * (y == 0) + np.arange(len(y)) % 2
    balanced = weights * (weights.sum() / n_classes / np.bincount(y, weights))[y]
    model = Linear(class_weight="balanced").fit(X, y, weights)
    assert_allclose(model.coef_, Linear().fit(X, y, balanced).coef_, atol=1e-7)


def test_a_class_without_weight_is_never_predicted():
    X, y = make_data(n_classes=4)
    model = SparseMulticlassLogistic().fit(X, y, y < 3)
    without = SparseMulticlassLogistic().fit(X[y < 3], y[y < 3])
    assert_allclose(model.predict_proba(X)[:, :3], without.predict_proba(X), atol=1e-2)
    assert model.predict_proba(X)[:, 3].max() < 1e-9


@pytest.mark.parametrize("loss", ["logistic", "sigmoid_squared"])
@pytest.mark.parametrize("solver", SOLVERS + BASELINES)
def test_a_huge_lam_leaves_the_log_odds(solver, loss):
    X, y = make_data(100)[0], np.arange(100) >= 10
    model = SparseBinaryClassifier(1e6, solver=solver, loss=loss).fit(X, y)
    assert not model.coef_.any()
    assert model.intercept_ == pytest.approx(np.log(9))


@pytest.mark.parametrize("loss", ["logistic", "sigmoid_squared"])
@pytest.mark.parametrize("labels", ["one in a thousand", "separable"])
def test_extreme_labels(labels, loss, rounds):
    X = make_data(1000)[0]
    y = X[:, 0] > 0 if labels == "separable" else X[:, 0] == X[:, 0].max()
    # Under the bounded loss one row gains at most 1 / N, which is a feature's price.
    is_empty = (labels, loss) == ("one in a thousand", "sigmoid_squared")
    with pytest.warns(UserWarning, match="uses no feature") if is_empty else nullcontext():
        model = SparseBinaryClassifier(loss=loss, random_state=0, **rounds).fit(X, y)
    assert model.get_support()[0] != is_empty
    assert Problem(model, X, y).residual() < 1.1e-4
    assert model.score(X, y) > 0.995


@pytest.mark.parametrize("solver", SOLVERS)
def test_three_rows_never_stop_falsely_at_zero(solver, rounds):
    X, y = np.array([[-1.0, 0], [0, 1], [1, 1]]), np.array([0, 1, 1])
    for seed in range(25):
        model = SparseBinaryClassifier(0.01, solver=solver, random_state=seed, **rounds).fit(X, y)
        assert model.coef_.any()
        assert Problem(model, X, y).residual() < 1.1e-4


def messy_csr(X, dtype=float):
    """Unsorted, with each entry split in two, and a stored zero in every row."""
    rows = [np.flatnonzero(row)[::-1] for row in X]
    indices = np.concatenate([[*row, 0, *row] for row in rows]).astype(np.int32)
    data = np.concatenate(
        [[*(x[row] - 1), 0, *np.ones(len(row))] for x, row in zip(X, rows, strict=True)]
    )
    pointers = np.cumsum([0] + [2 * len(row) + 1 for row in rows])
    return sparse.csr_matrix((data.astype(dtype), indices, pointers), shape=X.shape)


def wide_indices(X):
    X = sparse.csr_array(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


def read_only(X):
    for array in (X.data, X.indices, X.indptr) if sparse.issparse(X) else (X,):
        array.flags.writeable = False
    return X


CONTAINERS = {
    **{
        f"{kind}_{flavour}": getattr(sparse, f"{kind}_{flavour}")
        for kind in ("csr", "csc", "coo", "lil")
        for flavour in ("array", "matrix")
    },
    "int64 indices": wide_indices,
    "messy": lambda X: read_only(messy_csr(X)),
    "messy integers": lambda X: messy_csr(X, np.int32),
    "messy coo": lambda X: messy_csr(X).tocoo(),
    "fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "read-only": lambda X: read_only(X.copy()),
    "integer": lambda X: X.astype(np.int8),
    "boolean": lambda X: X.astype(bool),
    "float32": lambda X: X.astype(np.float32),
    "list": np.ndarray.tolist,
    "nullable": lambda X: pd.DataFrame(X).astype("Int64").astype({0: "boolean", 1: "Float64"}),
    "sparse frame": lambda X: pd.DataFrame(X).astype(pd.SparseDtype(float, 0)),
    "sparse frame of ones": lambda X: pd.DataFrame(X).astype(pd.SparseDtype(float, 1)),
    "partly sparse frame": lambda X: pd.DataFrame(X).astype({2: pd.SparseDtype(float, 0)}),
    "polars": pl.DataFrame,
}


def contents(X):
    parts = [getattr(X, name, None) for name in ("data", "indices", "indptr", "coords")]
    return pickle.dumps(parts if sparse.issparse(X) else np.asarray(X, dtype=float))


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize(
    ("model", "size"),
    [
        (SparseBinaryClassifier(0.003, penalty="l1", tol=1e-7), SMALL),
        (SparseBinaryClassifier(0.003, penalty="l1", tol=1e-7), LARGE),
        (SparseBinaryClassifier(solver="dca-saga", tol=0, max_iter=3), LARGE),
        (SparseBinaryClassifierCV([0.01], cv=2), SMALL),
        (SparseMLPClassifier(3, tol=0, max_iter=3), SMALL),
    ],
    ids=["small", "large", "baseline", "cv", "network"],
)
def test_every_container_gives_the_same_model_and_stays_unchanged(model, size, container):
    X, y = make_data(*size)
    X, weights = (X > 0.6).astype(float), 1.0 + np.arange(len(y)) % 2
    expected = clone(model).set_params(random_state=0).fit(X, y, weights).decision_function(X)
    given = CONTAINERS[container](X)
    before = contents(given)
    model = clone(model).set_params(random_state=0).fit(given, read_only(y), read_only(weights))
    assert_allclose(model.decision_function(given), expected, atol=1e-4)
    assert contents(given) == before


def test_a_large_table_in_column_order_is_read_in_place():
    X, y = make_data(30_000, 80)
    X = np.asfortranarray(X)
    model = SparseBinaryClassifier(1e-2, random_state=0).fit(X, y)  # compiling allocates too
    tracemalloc.start()
    try:
        model.fit(X, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < X.nbytes / 2
    assert Problem(model, X, y).residual() < 1e-4


@pytest.mark.parametrize("density", [0.01, 1])
def test_twenty_rows_of_fifty_thousand_columns(density, Linear, n_classes):
    X, y = make_data(20, 50_000, n_classes, density=density)
    model = Linear(random_state=0).fit(X if density == 1 else sparse.csr_array(X), y)
    assert Problem(model, X, y).residual() < 1.1e-4
    assert model.get_support().sum() <= 20


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_a_million_float32_rows_with_a_nearly_constant_column(fit_intercept):
    X, y = make_data(1_000_000, 5)
    X[:, 0] = 1000 + 1e-3 * X[:, 0]
    X = X.astype(np.float32)
    model = SparseBinaryClassifier(fit_intercept=fit_intercept, random_state=0).fit(X, y)
    problem = Problem(model, X, y)
    assert problem.residual() < 1.1e-4
    assert model.objective_ == pytest.approx(problem.objective(), rel=1e-9)
    assert_array_equal(model.get_support()[1:4], True)
