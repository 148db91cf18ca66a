"""The compiled loops against the generic loop and against NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_svrmm import _parallel
from sklearn_svrmm.data import _matrix, _memory, _working_matrix
from sklearn_svrmm.data._dataset import CopyRequest, Model
from sklearn_svrmm.data._memory import MemoryDataset
from sklearn_svrmm.data._sampling import curvature_sample, draw_batches
from sklearn_svrmm.data._working_matrix import WorkingMatrix
from sklearn_svrmm.objective._finite_sums import LinearSum
from sklearn_svrmm.objective._losses import Logistic, SigmoidSquared, Softmax
from sklearn_svrmm.objective._penalties import PENALTIES
from sklearn_svrmm.objective._regularizer import Regularizer
from sklearn_svrmm.objective._surrogates import ReweightedNorms
from sklearn_svrmm.objective._targets import Targets
from sklearn_svrmm.solvers._problem import Iterate, Problem, with_intercept
from sklearn_svrmm.solvers.adaptive import _epoch, _tuning
from sklearn_svrmm.solvers.adaptive._hessian import hessian
from sklearn_svrmm.solvers.adaptive._subproblem import Subproblem
from sklearn_svrmm.solvers.adaptive._working_set import WorkingSet
from sklearn_svrmm.solvers.methods._methods import METHODS

from ..reference import SOLVERS, make_data

N, D = 83, 37
LOSSES = {"logistic": Logistic(), "squared": SigmoidSquared(), "three": Softmax(3)}
layouts = pytest.mark.parametrize("layout", [np.array, sparse.csr_array], ids=["dense", "sparse"])


@pytest.fixture(autouse=True)
def treat_small_data_as_large(monkeypatch):
    for module in _matrix, _memory, _working_matrix:
        monkeypatch.setattr(module, "SMALL", 0)
    monkeypatch.setattr(_parallel, "_WORTH_A_THREAD", 1)
    monkeypatch.setattr(_parallel, "_cores", lambda: 2)
    monkeypatch.setattr(_tuning, "WORTH_A_BARRIER", 1)


class Setup:
    """A working set on most of the columns, and the same problem as a generic finite sum."""

    def __init__(self, loss, layout, fit_intercept=True, n_jobs=1, dtype=np.float64, **limits):
        self.rng = rng = np.random.default_rng(0)
        X, y = make_data(N, D, max(loss.n_outputs, 2), density=0.3)
        X[5] = 0
        sample_weight, pool = rng.dirichlet(np.full(N, 5)), _parallel.ThreadPool(n_jobs)
        data = MemoryDataset(layout(X), Targets(1.0 * y, sample_weight), loss, pool)
        problem, columns = (
            Problem(data, fit_intercept, groups=limits.get("groups")),
            np.arange(2, D),
        )
        mean, unit = problem.mean[columns], problem.unit[columns]
        coef = 0.3 * rng.standard_normal((D, loss.n_outputs)) * (np.arange(D) % 3 == 2)[:, None]
        if "bounds" in limits:
            coef = np.clip(coef, limits["bounds"][:, :1], limits["bounds"][:, 1:])
        point = problem.from_model(Model(np.arange(D), coef, rng.standard_normal(loss.n_outputs)))
        request = CopyRequest(
            columns, mean, mean * (layout is np.array), unit, layout is np.array, dtype
        )
        sample = data.sample(problem.to_model(*point[:2]), None, request, N, 0)
        rows = with_intercept(columns)
        weights = np.zeros((len(rows), point.weights.shape[1]))
        weights[with_intercept(columns.searchsorted(point.columns))] = point.weights
        self.anchor = Iterate(columns, weights, point.loss, point.gradient[rows], *sample[-2:])
        regularizer = Regularizer.create("exp", 0.05, 1, 0.01, np.ones(D), **limits)
        regularizer = problem.in_standard_units(regularizer)
        working = WorkingSet(problem, request, sample, pool)
        self.subproblem = Subproblem(working, regularizer.take(rows), self.anchor, dtype)
        self.problem = LinearSum(
            (X[:, columns] - mean) * unit, Targets(y, sample_weight), loss, fit_intercept
        )
        self.start = weights[:, : loss.n_outputs].copy()
        self.batches = rng.integers(N, size=(12, 7)).astype(np.uint32)

    def compiled_steps(self, solver):
        subproblem, start = self.subproblem, self.anchor.weights
        plan = _epoch.Plan(
            row_ids=self.batches.ravel(),
            batch_size=7,
            n_settling=2,
            factors=subproblem.working.sample_weight * N / 7,
            limits=np.full(N, np.inf),
            steps=np.full(len(start), 0.4),
            thresholds=subproblem.regularizer.thresholds(start),
            centre=subproblem.working.centre,
        )
        end = _epoch.run_epoch(subproblem, solver, self.anchor, start, plan)
        return end[:, : self.start.shape[1]]

    def generic_steps(self, solver):
        regularizer, x = self.subproblem.regularizer, self.start
        fixed = regularizer._replace(
            penalty=PENALTIES["l1"], price=regularizer.thresholds(x), rate=np.ones(len(x))
        )
        surrogate = ReweightedNorms(fixed)
        stepper = METHODS[solver].start(self.problem, surrogate, x)
        for k, batch in enumerate(self.batches):
            x = stepper.step(x, batch, False, 1 / 0.4 if k < 10 else 1 / 0.1)
        return x


@layouts
@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("solver", SOLVERS)
def test_steps_follow_the_generic_loop(solver, loss, fit_intercept, layout):
    setup = Setup(LOSSES[loss], layout, fit_intercept)
    actual, expected = setup.compiled_steps(solver), setup.generic_steps(solver)
    assert 0 < np.count_nonzero(expected.any(axis=1)) < len(expected)
    assert_allclose(actual, expected, atol=1e-12)
    assert_array_equal(actual == 0, expected == 0)


@pytest.mark.parametrize(("loss", "layout"), [("logistic", np.array), ("three", sparse.csr_array)])
@pytest.mark.parametrize("limits", ["groups", "bounds", "groups bounds"])
def test_constrained_steps_follow_the_generic_loop(loss, layout, limits):
    bounds = np.resize([[0, np.inf], [-np.inf, np.inf], [-0.05, 0.1], [-np.inf, 0]], (D, 2))
    known = {"groups": np.append([0, 0], 1 + np.arange(D - 2) % 11), "bounds": bounds}
    setup = Setup(LOSSES[loss], layout, **{name: known[name] for name in limits.split()})
    actual, expected = setup.compiled_steps("svrg"), setup.generic_steps("svrg")
    assert_allclose(actual, expected, atol=1e-12)
    assert_array_equal(actual == 0, expected == 0)


@pytest.mark.parametrize(
    ("loss", "dtype", "tolerance"),
    [
        (Softmax(70), np.float64, 1e-12),
        (Softmax(20), np.float32, 1e-5),
        (Logistic(), np.float32, 1e-5),
    ],
)
@pytest.mark.slow
def test_steps_for_many_classes_and_in_float32(loss, dtype, tolerance):
    setup = Setup(loss, sparse.csr_array, dtype=dtype)
    assert_allclose(setup.compiled_steps("svrg"), setup.generic_steps("svrg"), atol=tolerance)


@pytest.mark.parametrize(("loss", "layout"), [("logistic", np.array), ("three", sparse.csr_array)])
@pytest.mark.parametrize("solver", SOLVERS)
def test_two_shards_give_the_same_steps_with_or_without_free_cores(
    solver, loss, layout, monkeypatch
):
    results = []
    for cores in 1, 2:
        monkeypatch.setattr(_parallel, "_usable_cores", lambda cores=cores: cores)
        monkeypatch.setattr(_epoch, "WORK_PER_CALL", 10_000)
        setup = Setup(LOSSES[loss], layout, n_jobs=2)
        results.append(setup.compiled_steps(solver))
    assert_array_equal(*results)
    assert_allclose(results[0], setup.generic_steps(solver), atol=1e-12)


@layouts
@pytest.mark.parametrize("loss", LOSSES)
def test_gradient_matches_finite_differences(loss, layout):
    setup = Setup(LOSSES[loss], layout, n_jobs=2)
    working, width = setup.subproblem, setup.start.shape[1]
    point, direction = setup.anchor.weights.copy(), np.zeros_like(setup.anchor.weights)
    point[:, :width] += 0.1 * setup.rng.standard_normal(setup.start.shape)
    direction[:, :width] = 1e-6 * setup.rng.standard_normal(setup.start.shape)
    gradient = working.evaluate(point).gradient
    rise = working.evaluate(point + direction).loss - working.evaluate(point - direction).loss
    assert rise / 2 == pytest.approx(np.vdot(gradient, direction), rel=1e-6)
    assert_allclose(gradient[:, :width], setup.problem.gradient(point[:, :width]), atol=1e-13)


@layouts
@pytest.mark.parametrize("loss", ["logistic", "three"])
def test_hessian_matches_finite_differences(loss, layout, monkeypatch):
    for module in "objective._losses._kernels", "solvers.adaptive._hessian":
        monkeypatch.setattr(f"sklearn_svrmm.{module}.CURVATURE_FLOOR", 0)
    setup = Setup(LOSSES[loss], layout, n_jobs=2)
    features, x = np.array([0, 4, 9, len(setup.start) - 1]), setup.start
    direction = np.zeros_like(x)
    direction[features] = setup.rng.standard_normal((4, x.shape[1]))
    change = setup.problem.gradient_change(x + 1e-6 * direction, x - 1e-6 * direction, np.arange(N))
    product = (
        hessian(setup.subproblem, setup.anchor, features, N, setup.rng)
        @ direction[features].ravel()
    )
    assert_allclose(product, change[features].ravel() / 2e-6, atol=1e-8)


@layouts
def test_row_and_column_sums(layout):
    rng, X = np.random.default_rng(0), make_data(N, D, density=0.3)[0]
    matrix = WorkingMatrix.wrap(layout(X), _parallel.ThreadPool(2))
    weights, (centre, metric, vector) = rng.random(N), rng.random((3, D))
    assert_allclose(matrix.survey(weights)[:2], [weights @ X, weights @ X**2], atol=1e-12)
    assert_allclose(matrix.moments(weights), [weights @ X, weights @ X**2], atol=1e-12)
    assert_allclose(matrix.squared_distances(centre, metric), (X - centre) ** 2 @ metric)
    product = matrix.normal_product(matrix.all_rows, weights, centre, vector)
    assert_allclose(product, (X - centre).T @ (weights * ((X - centre) @ vector)))
    gram = matrix.gram(matrix.all_rows, weights - 0.3, np.arange(D))
    assert_allclose(gram, X.T * (weights - 0.3) @ X, atol=1e-12)


def test_samples_are_unbiased():
    rng = np.random.default_rng(0)
    probabilities = rng.dirichlet(np.ones(20))
    batches = np.array([draw_batches(probabilities, 30, rng) for _ in range(4000)])
    assert_allclose(np.bincount(batches.ravel()) / batches.size, probabilities, atol=2e-3)
    assert_allclose(np.bincount(batches[:, 0]) / 4000, probabilities, atol=0.025)
    samples = [
        curvature_sample(probabilities + 0.05, np.arange(20.0), 10, rng) for _ in range(4000)
    ]
    assert np.mean([np.sum(1 / kept) for _, kept in samples]) == pytest.approx(20, rel=0.03)
