"""The pieces of the additive fit against dense linear algebra."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize_scalar
from scipy.special import softmax
from scipy.stats import multivariate_normal

from sklearn_svrmm._parallel import ThreadPool
from sklearn_svrmm.additive._backfitting import Backfitter
from sklearn_svrmm.additive._bases import Matrix, Product
from sklearn_svrmm.additive._binning import summarise, variables_of
from sklearn_svrmm.additive._collinearity import joint_step
from sklearn_svrmm.additive._evidence import best_variances
from sklearn_svrmm.additive._main_effects import main_effect
from sklearn_svrmm.additive._repeats import count_repeats
from sklearn_svrmm.additive._request import Request
from sklearn_svrmm.additive._rows import Grid, Rows
from sklearn_svrmm.additive._steps import best_edges
from sklearn_svrmm.additive._term import Effort, Noise
from sklearn_svrmm.objective._losses import Softmax, SquaredError
from sklearn_svrmm.objective._targets import Targets
from sklearn_svrmm.terms._column import NUMBER, Column

UNIT_NOISE = Noise(dispersion=1.0, inflation=1.0, is_known=True, is_quadratic=True)


def binned(columns, y, loss=None):
    positions = {}
    for j, values in enumerate(columns):
        column = Column(NUMBER, np.array(values, float))
        (variable,) = variables_of(j, [summarise(column, None, None)], Request())
        positions[variable] = variable.positions(column)
    ones = np.ones(len(y))
    rows = Rows.cut(positions, Targets(y, ones), ones, loss or SquaredError(), ThreadPool())
    return rows, list(positions)


def hats(variable, values):
    """Each row's shares in the bins, by plain interpolation."""
    knots = variable.slots.points
    shares = np.column_stack([np.interp(values, knots, own) for own in np.eye(len(knots))])
    is_missing = np.isnan(values)[:, None]
    return np.hstack([np.where(is_missing, 0, shares), is_missing])


@pytest.mark.parametrize("which", [(0,), (1,), (0, 1), (1, 0), (0, 2)])
def test_sums_and_look_ups_are_products_with_the_design(which):
    rng = np.random.default_rng(0)
    columns = [rng.lognormal(size=700), rng.integers(5, size=700) * 1.0, rng.normal(size=700)]
    columns[0][::9] = np.nan
    rows, variables = binned(columns, rng.normal(size=700))
    design = np.ones((700, 1))
    for j in which:
        design = (design[:, :, None] * hats(variables[j], columns[j])[:, None]).reshape(700, -1)
    grid, (chunk,) = Grid(tuple(variables[j] for j in which)), rows.chunks
    values, table = rng.normal(size=(2, 700)), rng.normal(size=(2, grid.size))
    assert_allclose(chunk.add_up(grid, values), values @ design, atol=1e-5)
    assert_allclose(chunk.read(grid, table), table @ design.T, atol=1e-5)


def test_a_move_follows_the_hessian_of_softmax():
    rng = np.random.default_rng(0)
    y = rng.integers(3, size=50) * 1.0
    (chunk,) = binned([rng.normal(size=50)], y, Softmax(3))[0].chunks
    chunk.scores[:] = rng.normal(size=(3, 50))
    chunk.linearise(1.0)
    chunk.move(1e-4 * rng.normal(size=(3, 50)))
    expected = np.eye(3)[y.astype(int)].T - softmax(chunk.scores, axis=0)
    assert_allclose(chunk.per_row[0], expected, atol=1e-7)


def test_a_product_basis_is_its_matrix():
    rng = np.random.default_rng(0)
    first, second = rng.normal(size=(5, 3)), rng.normal(size=(6, 4))
    left, right = np.array([0, 2, 1, 2]), np.array([0, 3, 1, 1])
    product, matrix = (
        Product(first, second, left, right),
        Matrix(np.kron(first, second)[:, 4 * left + right]),
    )
    on_cells, root = rng.random((2, 30)), rng.normal(size=(2, 4, 4))
    arguments = dict.fromkeys(["project", "diagonal", "gram"], on_cells)
    arguments |= {"expand": root[:, 0], "cell_variances": root @ root.swapaxes(1, 2)}
    for method, argument in arguments.items():
        assert_allclose(getattr(product, method)(argument), getattr(matrix, method)(argument))


@pytest.mark.parametrize("seed", range(5))
def test_the_best_variance_is_an_optimisers(seed):
    rng = np.random.default_rng(seed)
    s = rng.lognormal(0, 2, 40)
    squares = (s + 0.3 * s * s) * rng.normal(size=40) ** 2

    def loss(log_variance):
        v = np.exp(log_variance)
        return -np.sum(v * squares / (1 + v * s) - np.log1p(v * s)) / 2

    best, ((gain,), (variance,)) = (
        minimize_scalar(loss, (-5, 1)),
        best_variances(s[None], squares[None]),
    )
    assert gain == pytest.approx(-best.fun, abs=0.02)
    assert variance == pytest.approx(np.exp(best.x), rel=0.1)


@pytest.mark.parametrize("has_value_effects", [False, True])
def test_a_terms_table_gain_and_errors_are_a_gaussian_processs(has_value_effects):
    rng = np.random.default_rng(0)
    x = rng.integers(30, size=400) * 1.0
    y = np.sin(x / 4) + x / 10 + has_value_effects * rng.normal(size=30)[x.astype(int)]
    y += rng.normal(size=400)
    rows, (variable,) = binned([x], y)
    rows.linearise()
    term = main_effect(variable, rows, Request())
    for effort in Effort.DESIGN, Effort.VARIANCES, Effort.VARIANCES:
        table = term.update(rows.sums(term.grid, 3), UNIT_NOISE, effort)[0]
    assert (term.cells.variances is not None) == has_value_effects

    basis, design = term.basis.matrix[:, 1:], hats(variable, x)
    prior = (basis * term.variances[1:]) @ basis.T
    prior += np.diag(term.cells.variances) if has_value_effects else 0
    mean_prior = 1e4  # stands for a flat one
    covariance = design @ (prior + mean_prior) @ design.T + np.eye(400)
    smoother = (prior + mean_prior) @ design.T @ np.linalg.inv(covariance)
    assert_allclose(table[:30], (smoother @ y)[:30], atol=1e-4)
    centring = np.eye(len(prior)) - term.shares
    posterior = (
        centring @ (prior + mean_prior - smoother @ design @ (prior + mean_prior)) @ centring.T
    )
    assert_allclose(term.error_variances()[0, :30], posterior.diagonal()[:30], rtol=1e-3)
    null = multivariate_normal(cov=mean_prior + np.eye(400)).logpdf(y)
    prices = multivariate_normal(cov=covariance).logpdf(y) - null - term.gain
    assert 0 <= prices < 4


def test_a_joint_step_solves_the_ridge_problem_of_collinear_columns():
    rng = np.random.default_rng(0)
    a = rng.normal(size=300)
    columns = [a, a + rng.normal(size=300) / 20]
    y = 3 * columns[0] - columns[1] + rng.normal(size=300) / 10
    rows, variables = binned(columns, y)
    fit = Backfitter(rows, 2, holds_totals=False)
    fit.terms = [main_effect(own, rows, Request(has_curves=False)) for own in variables]
    fit.prices.discount = 0
    fit.sweep(Effort.PRIOR, admits=True, step=0.5)
    fit.sweep(Effort.VARIANCES)
    joint_step(fit)

    design = np.column_stack([(own - own.mean()) / own.std() for own in columns])
    ridge = np.diag([fit.noise.dispersion / term.variances[1] for term in fit.terms])
    weights = np.linalg.solve(design.T @ design + ridge, design.T @ y)
    assert_allclose(rows.chunks[0].scores[0], y.mean() + design @ weights, atol=0.01)


@pytest.mark.parametrize("sign", [0, 1])
@pytest.mark.parametrize("seed", range(4))
def test_the_best_edges_are_those_of_a_full_search(sign, seed):
    rng = np.random.default_rng(seed)
    means, precisions = np.arange(9) / 2 + rng.normal(size=9), 1e3 * rng.lognormal(size=9)

    def fit(firsts):
        sums, masses = (np.add.reduceat(own, firsts) for own in (means * precisions, precisions))
        return np.sum(sums**2 / masses) if (sign * np.diff(sums / masses) >= 0).all() else -np.inf

    expected = max(((0, *own) for k in (1, 2) for own in combinations(range(1, 9), k)), key=fit)
    assert_array_equal(best_edges((means * precisions)[None], precisions[None], 3, sign), expected)


@pytest.mark.parametrize(
    ("n_cells", "copies", "is_discrete", "expected"),
    [
        (10**6, 5, False, 300),
        (10**6, 5, True, 300),
        (8, 1, True, 300),
        (8, 5, True, 300),
        (8, 3, False, 300),
    ],
)
def test_copies_count_once_and_chance_repeats_each(n_cells, copies, is_discrete, expected):
    rng = np.random.default_rng(0)
    cells = rng.integers(n_cells, size=300).astype(np.uint32)
    y = rng.integers(3, size=300) * 1.0 if is_discrete else rng.normal(size=300)
    physical = cells.repeat(copies), Targets(y.repeat(copies), np.ones(300 * copies))
    for positions, targets in physical, (cells, Targets(y, np.full(300, float(copies)))):
        factors = count_repeats([positions], targets, n_cells).factors
        assert np.sum(1 / factors) == pytest.approx(expected)
