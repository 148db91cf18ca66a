"""The descent by columns against NumPy and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse, special

from sklearn_svrmm._jit import kernel
from sklearn_svrmm._parallel import ThreadPool
from sklearn_svrmm.data import _columns, _matrix
from sklearn_svrmm.data._memory import MemoryDataset
from sklearn_svrmm.objective._losses import REGRESSION_LOSSES, Logistic, Softmax
from sklearn_svrmm.objective._proximal import Blocks, proximal_rows
from sklearn_svrmm.objective._regularizer import Regularizer
from sklearn_svrmm.objective._targets import Targets
from sklearn_svrmm.solvers._problem import Problem
from sklearn_svrmm.solvers._progress import Options, Progress
from sklearn_svrmm.solvers._solve import Solver
from sklearn_svrmm.solvers.adaptive._continuation import Stage

from ..reference import losses_and_slopes, make_data

CASES = [(2, np.array), (2, sparse.csr_array), (4, np.array)]
cases = pytest.mark.parametrize(("n_classes", "layout"), CASES, ids=["dense", "sparse", "softmax"])


@pytest.fixture(autouse=True)
def keep_small_data_sparse(monkeypatch):
    for module in _matrix, _columns:
        monkeypatch.setattr(module, "SMALL", 0)
    monkeypatch.setattr(_columns, "_SPARSE_BELOW", 0.5)


def table(n, d, n_classes):
    """Mostly zeros, with one column that is full and far from 0."""
    X, y = make_data(n, d, n_classes, density=0.3)
    X[:, 5] = 10 + np.random.default_rng(1).standard_normal(n)
    return X, y, np.random.default_rng(2).dirichlet(np.full(n, 5))


def solver_for(X, y, shares, loss, tol, groups=None):
    loss = {2: Logistic(), 4: Softmax(4)}.get(loss, loss)
    problem = Problem(
        MemoryDataset(X, Targets(1.0 * y, shares), loss, ThreadPool()), True, groups=groups
    )
    options = Options("svrg", tol, is_adaptive=True, continuation=True)
    solver = Solver(problem, options, ThreadPool(), is_path=True)
    assert bool(len(solver._columns.get().copy.columns.indices)) == sparse.issparse(X)
    return solver


def coefficients(model, d, width):
    coef = np.zeros((d, width))
    coef[model.columns] = model.coef[:, :width]
    return coef, model.intercept[:width]


@cases
def test_the_gram_matrix_is_the_hessian(n_classes, layout):
    # Given credit, the first round builds it, at the model without features.
    X, y, shares = table(203, 11, n_classes)
    solver, width = solver_for(layout(X), y, shares, n_classes, 1e-9), 4 if n_classes > 2 else 1
    descent = solver.adaptive(Regularizer.create("l1", 1, 1, 0, np.ones(11)))._by_columns
    quadratic, state, null = descent._quadratic, descent._state, solver.problem.null
    descent._load(null, 1e-9, is_fresh=True)
    descent._solve(Stage(1.0, 1e-12), True, Progress(0), 0)
    state["credit"] = 1e9
    descent._solve(Stage(1.0, 1e-12), True, Progress(1), 1)
    size, stride = 12 * width, state["gram_stride"]
    gram = quadratic.gram[: size * stride].reshape(size, stride)[:, :size]

    standard = np.c_[(X - solver.problem.mean) * solver.problem.unit, np.ones(len(X))]
    design = standard[:, quadratic.entries["column"][:size:width]]
    frequencies = np.bincount(y, shares)
    of_scores = (np.diag(frequencies) - np.outer(frequencies, frequencies))[:width, :width]
    expected = np.kron(design.T * shares @ design, of_scores)
    # The intercept of one score is eliminated. The curvatures have a floor.
    own = slice(int(width == 1), None)
    assert_allclose(gram[own, own], expected[own, own], atol=1e-3)


@cases
@pytest.mark.parametrize("has_limits", [False, True], ids=["free", "groups and bounds"])
def test_every_point_of_a_wide_path_is_stationary(n_classes, layout, has_limits):
    """So screening hides no feature that should have entered."""
    d, width = 400, 4 if n_classes > 2 else 1
    X, y, shares = table(61, d, n_classes)
    groups = np.arange(d) % 150 if has_limits else np.arange(d)
    bounds = np.resize([[0, np.inf], [-np.inf, np.inf], [-0.2, 0.1], [-np.inf, 0]], (d, 2))
    limits = (groups, bounds) if has_limits else (None, None)
    lower, upper = bounds.T[..., None] if has_limits else (-np.inf, np.inf)
    solver = solver_for(layout(X), y, shares, n_classes, 1e-8, limits[0])
    lams, sizes = np.geomspace(0.2, 0.004, 40), []
    base = Regularizer.create("l1", 1, 1, 0, np.ones(d), *limits)

    def norms(rows):
        return np.sqrt(np.bincount(groups, (rows**2).sum(axis=1)))[groups, None]

    for lam, result in zip(lams, solver.walk(base, lams), strict=True):
        coef, intercept = coefficients(result.model, d, width)
        slopes = shares[:, None] * losses_and_slopes(X @ coef + intercept, y, "logistic")[1]
        threshold, is_zero = lam * np.sqrt(np.bincount(groups))[groups, None], norms(coef) == 0
        pull = X.T @ slopes + threshold * coef / (norms(coef) + is_zero)
        pull *= np.where(pull > 0, coef > lower + 1e-12, coef < upper - 1e-12)
        assert (norms(pull) - threshold * is_zero).max() < 1e-6
        assert np.abs(slopes.sum(axis=0)).max() < 1e-6
        assert ((coef > lower - 1e-12) & (coef < upper + 1e-12)).all()
        sizes.append(len(result.model.columns))
    assert sizes[0] < 5 < 25 < sizes[-1]


@pytest.mark.parametrize(
    ("n_rows", "layout"),
    [(150, np.array), (150, sparse.csr_array), (600, np.array)],
    ids=["dense", "sparse", "tall enough to compress"],
)
@pytest.mark.parametrize("name", REGRESSION_LOSSES)
def test_regression_with_bounds_matches_l_bfgs_b(name, n_rows, layout):
    X, _, shares = table(n_rows, 9, 2)
    y = np.random.default_rng(0).poisson(np.exp(X[:, 0] - X[:, 1] + 0.5 * X[:, 2])).astype(float)
    y += 0.5 * (name == "gamma")
    losses = {
        "squared_error": lambda z: (z - y) ** 2 / 2,
        "huber": lambda z: special.huber(1, z - y),
        "poisson": lambda z: special.kl_div(y, np.exp(z)),
        "gamma": lambda z: y / np.exp(z) - 1 + z - np.log(y),
        "tweedie": lambda z: 2 * (np.exp(z / 2) - y**0.5) ** 2 / np.exp(z / 2),
    }

    def objective(x):  # the weights are nonnegative, so their L1 norm is smooth
        return shares @ losses[name]((X - shares @ X) @ x[:-1] + x[-1]) + 0.01 * x[:-1].sum()

    bounds = np.resize([0, 0.6], (9, 2))
    expected = optimize.minimize(objective, np.zeros(10), bounds=[*bounds, (None, None)], tol=1e-14)
    solver = solver_for(layout(X), y, shares, REGRESSION_LOSSES[name](), 1e-8)
    regularizer = Regularizer.create("l1", 0.01, 1, 0, np.ones(9), bounds=bounds)
    result = solver.solve(regularizer, solver.unwatched())
    assert result.objective == pytest.approx(expected.fun, rel=1e-8)
    assert_allclose(coefficients(result.model, 9, 1)[0][:, 0], expected.x[:-1], atol=1e-4)


@cases
def test_watching_a_fit_does_not_change_it(n_classes, layout):
    X, y, shares = table(90, 120, n_classes)
    solver = solver_for(layout(X), y, shares, n_classes, 1e-5)
    regularizer = Regularizer.create("exp", 0.01, 3, 0.001, np.ones(120))
    watched, unwatched = (solver.solve(regularizer, p) for p in (Progress(999), solver.unwatched()))
    assert watched.n_epochs == unwatched.n_epochs > 5
    assert_array_equal(watched.model.coef, unwatched.model.coef)


@pytest.mark.parametrize("seed", range(8))
def test_the_proximal_step_of_a_block_matches_a_generic_minimiser(seed):
    rng = np.random.default_rng(seed)
    trial, metric, threshold = (
        2 * rng.standard_normal(5),
        np.exp(rng.standard_normal(5)),
        0.7 * seed,
    )
    bounds = rng.choice([0, 0.3, np.inf, np.inf], (5, 2)) * [-1, 1]
    regularizer = Regularizer.create("l1", 1, 1, 0, np.ones(5), np.zeros(5, int), bounds)
    actual = trial[:, None].copy()
    proximal_rows(Blocks.of(regularizer, 1), metric, np.full(5, threshold), actual)

    def objective(x):
        return (metric * x / 2 - trial) @ x + threshold * np.linalg.norm(x)

    best = optimize.minimize(objective, np.clip(trial, *bounds.T), bounds=bounds, tol=1e-14)
    assert_array_equal(actual[:, 0], np.clip(actual[:, 0], *bounds.T))
    assert objective(actual[:, 0]) <= min(best.fun, 0) + 1e-12


def gather(cube, flags, out):
    for i in range(len(cube)):
        plane = cube[i]
        out[i, 0], out[i, 1] = plane[1, 2], cube[i, 2][3]
        out[i, 2], out[i, 3] = min(cube[i, 0, 1], 20), max(i, 0.5)
        out[i, 4], flags[i] = plane.size + len(plane[0]), i > 0


def test_a_kernel_indexes_and_compares_as_numpy_does():
    cube, flags, out = np.arange(24.0).reshape(2, 3, 4) * 2, np.ones(2, bool), np.zeros((2, 5))
    kernel(gather)(cube, flags, out)
    assert_array_equal(out, [[12, 22, 2, 0.5, 16], [36, 46, 20, 1, 16]])
    assert_array_equal(flags, [False, True])
