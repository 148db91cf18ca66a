import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import ElasticNet, MultiTaskLasso

from sklearn_svrmm import (
    CompositeSurrogate,
    DCSurrogate,
    LipschitzSurrogate,
    ProximalSurrogate,
    minimize,
)

from ..objective.test_objective import soft
from ..reference import BASELINES, SOLVERS

rng = np.random.default_rng(0)
A = rng.standard_normal((80, 6))
A /= np.linalg.norm(A, axis=1, keepdims=True)
b = A @ [3, -2, 0, 0, 0, 0] + 0.1 * rng.standard_normal(80)


def solve(targets=b, **settings):
    return minimize(
        lambda x, rows: np.sum((A[rows] @ x - targets[rows]) ** 2) / (2 * len(rows)),
        lambda x, rows: A[rows].T @ (A[rows] @ x - targets[rows]) / len(rows),
        np.zeros((6, *targets.shape[1:])),
        80,
        **{"lipschitz": 1.0, "tol": 1e-7, "max_iter": 5000, "random_state": 0} | settings,
    )


@pytest.mark.parametrize("lipschitz", [1.0, None])
@pytest.mark.parametrize("solver", SOLVERS + BASELINES)
def test_every_solver_finds_the_elastic_net(solver, lipschitz):
    result = solve(solver=solver, lipschitz=lipschitz, penalty="l1", lam=0.02, l2=0.02)
    expected = ElasticNet(0.04, fit_intercept=False, tol=1e-12).fit(A, b).coef_
    assert result.success
    assert_allclose(result.x, expected, atol=1e-5)
    assert result.history["objective"][-1] == result.fun
    assert result.history["n_features"][-1] == 2


def test_a_matrix_is_penalised_by_rows():
    targets = np.column_stack([b, A[:, 2]])
    expected = MultiTaskLasso(0.02, fit_intercept=False, tol=1e-12).fit(A, targets).coef_.T
    assert_allclose(solve(targets, penalty="l1", lam=0.02).x, expected, atol=1e-5)


def test_four_surrogates_of_one_penalty_agree():
    def mcp(x):
        u = np.minimum(np.abs(x), 2)
        return 0.05 * np.sum(u - u**2 / 4)

    def firm(v, t):
        return np.where(np.abs(v) > 2, v, soft(v, 0.05 * t) / (1 - 0.025 * t))

    def l1(x):
        return 0.05 * np.abs(x).sum()

    expected = solve(penalty="mcp", lam=0.05, alpha=1)
    assert np.count_nonzero(expected.x) == 2
    split = (
        l1,
        lambda v, t: soft(v, 0.05 * t),
        lambda x: l1(x) - mcp(x),
        lambda x: np.clip(x, -2, 2) / 40,
    )
    for surrogate, solvers in [
        (ProximalSurrogate(mcp, firm, rho=0.025), ["sarah", "miso", "sdca"]),
        (DCSurrogate(*split), ["saga", "dca-saga"]),
        (CompositeSurrogate("mcp", np.abs, soft, lam=0.05), ["svrg", "miso"]),
    ]:
        for solver in solvers:
            assert_allclose(solve(penalty=surrogate, solver=solver).x, expected.x, atol=1e-4)
    ridge = LipschitzSurrogate(lambda x: 0.05 * x @ x, lambda x: 0.1 * x, rho=0.3)
    closed_form = np.linalg.solve(A.T @ A / 80 + 0.1 * np.eye(6), A.T @ b / 80)
    assert_allclose(solve(penalty=ridge).x, closed_form, atol=1e-5)


@pytest.mark.parametrize(("solver", "count"), [("mm", 400), ("saga", 80 + 14 * 30), ("sdca", 500)])
def test_gradient_evaluations_are_counted(solver, count):
    result = solve(solver=solver, batch_size=30, tol=0, max_iter=5)
    assert (result.njev, result.nit, result.status) == (count, 5, 1)
    assert_array_equal(result.history["epoch"], range(6))


def test_divergence_is_reported():
    with pytest.warns(UserWarning, match="convergence condition"):
        result = solve(step_size=1e4)
    assert (result.success, result.status) == (False, 2)
    assert np.isfinite(result.fun)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"solver": "adam"}, "'solver'"),
        ({"lipschitz": -1}, "'lipschitz'"),
        ({"targets": b * np.nan}, "finite at x0"),
        ({"solver": "dca", "penalty": CompositeSurrogate("exp", np.abs, soft)}, "split"),
        ({"lam": 0.1, "penalty": CompositeSurrogate("exp", np.abs, soft)}, "whole regulariser"),
    ],
)
def test_bad_arguments(settings, cause):
    with pytest.raises(ValueError, match=cause):
        solve(**settings)


def test_a_gradient_of_the_wrong_shape():
    with pytest.raises(ValueError, match="shape"):
        minimize(lambda x, rows: 0.0, lambda x, rows: A[rows], np.zeros(6), 80)


@pytest.mark.parametrize("solver", SOLVERS + BASELINES)
def test_an_infinite_factor_holds_an_entry_at_zero(solver):
    result = solve(solver=solver, penalty="l1", lam=0.02, l2=0.02, penalty_factor={0: np.inf})
    expected = ElasticNet(0.04, fit_intercept=False, tol=1e-12).fit(A[:, 1:], b).coef_
    assert result.x[0] == 0
    assert_allclose(result.x[1:], expected, atol=1e-5)
