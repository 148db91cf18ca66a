"""The nine methods against a plain transcription of the paper's equations."""

import itertools
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_svrmm import SparseBinaryClassifier
from sklearn_svrmm.objective._finite_sums import CallableSum, LinearSum
from sklearn_svrmm.objective._losses import SigmoidSquared, Softmax
from sklearn_svrmm.objective._regularizer import Regularizer
from sklearn_svrmm.objective._surrogates import ReweightedNorms
from sklearn_svrmm.objective._targets import Targets
from sklearn_svrmm.solvers._progress import Options
from sklearn_svrmm.solvers.methods._estimates import Saga, Svrg
from sklearn_svrmm.solvers.methods._memory import RowMemory
from sklearn_svrmm.solvers.methods._methods import METHODS
from sklearn_svrmm.solvers.paper._loop import batch_and_period, choose_mu, draws

from ..reference import BASELINES, SOLVERS, Problem, losses_and_slopes, make_data

N, D, LAM, ALPHA, MU = 9, 5, 0.01, 3.0, 2.5


def small_sum(n_classes, kind):
    """A finite sum, and the gradient of its term i."""
    X, y = make_data(N, D, n_classes)
    weights = np.linspace(0.5, 1.5, N)

    def term(i, x):
        row = np.append(X[i], 1)[None]
        return weights[i] * row.T @ losses_and_slopes(row @ x, y[i : i + 1], "sigmoid_squared")[1]

    if kind == "callable":
        return CallableSum(lambda x, rows: np.mean([term(i, x) for i in rows], axis=0), N), term
    loss = SigmoidSquared() if n_classes == 2 else Softmax(n_classes)
    return LinearSum(X, Targets(y, weights / N), loss, True), term


def transcription(solver, term, x, steps):
    price = LAM * np.append(np.ones(D), 0)[:, None]

    def norm(x):
        return np.linalg.norm(x, axis=1, keepdims=True)

    def shrink(v, t):
        return v * np.maximum(1 - t / np.maximum(norm(v), 1e-300), 0)

    def weights(x):
        return price * ALPHA * np.exp(-ALPHA * norm(x))

    def r2_gradient(x):
        return (price * ALPHA - weights(x)) * x / np.maximum(norm(x), 1e-300)

    def mean(function, rows=range(N)):
        return np.mean([function(i) for i in rows], axis=0)

    def step(x, batch, restart):
        full = mean(lambda i: term(i, x))
        centre, gradient = x, full
        if solver in ("saga", "dca-saga"):
            gradient = mean(lambda i: term(i, x) - term(i, last[i]), batch)
            gradient += mean(lambda i: term(i, last[i]))
            if solver == "dca-saga":
                centre = mean(lambda i: x - last[i], batch) + last.mean(axis=0)
        elif solver in ("svrg", "dca-svrg"):
            anchor = state["anchor"] = x if restart else state["anchor"]
            gradient = mean(lambda i: term(i, x) - term(i, anchor), batch)
            gradient += mean(lambda i: term(i, anchor))
        elif solver == "sarah":
            change = mean(lambda i: term(i, x) - term(i, state["anchor"]), batch)
            gradient = full if restart else change + state["estimate"]
            state.update(anchor=x, estimate=gradient)
        last[batch] = x
        slopes, subgradient = weights(x), r2_gradient(x)
        if solver in ("miso", "sdca"):
            centre, gradient = last.mean(axis=0), mean(lambda i: term(i, last[i]))
            slopes = mean(lambda i: weights(last[i]))
            subgradient = mean(lambda i: r2_gradient(last[i]))
        if "dca" in solver:
            return shrink(centre - (gradient - subgradient) / MU, price * ALPHA / MU)
        return shrink(centre - gradient / MU, slopes / MU)

    last = np.array([x] * N)
    state = {"anchor": x, "estimate": mean(lambda i: term(i, x))}
    for batch, restart in steps:
        x = step(x, batch, restart)
        yield x


@pytest.mark.parametrize("kind", ["linear", "callable"])
@pytest.mark.parametrize("solver", SOLVERS + BASELINES)
def test_iterates_follow_the_equations(solver, kind, n_classes):
    rng = np.random.default_rng(1)
    problem, term = small_sum(n_classes, kind)
    steps = [(rng.integers(N, size=4), k % 5 == 3) for k in range(20)]
    assert any(len(set(batch)) < 4 for batch, _ in steps)
    x = 0.3 * rng.standard_normal((D + 1, 1 if n_classes == 2 else n_classes))
    x[1] = 0
    regularizer = Regularizer.create("exp", LAM, ALPHA, 0, np.append(np.ones(D), 0))
    stepper = METHODS[solver].start(problem, ReweightedNorms(regularizer), x)
    for step, expected in zip(steps, transcription(solver, term, x, steps), strict=True):
        x = stepper.step(x, *step, MU)
        assert_allclose(x, expected, atol=1e-12)


@pytest.mark.parametrize("kind", ["linear", "callable"])
@pytest.mark.parametrize("Estimate", [Saga, Svrg])
def test_estimate_is_unbiased(Estimate, kind):
    problem, term = small_sum(2, kind)
    first, second, x = np.random.default_rng(0).standard_normal((3, D + 1, 1))
    estimates = []
    for batch in itertools.product(range(N), repeat=2):
        estimate = Estimate(problem, first)
        estimate(second, np.array([2, 2, 5]), False)
        estimates.append(estimate(x, np.array(batch), False))
    assert_allclose(np.mean(estimates, 0), np.mean([term(i, x) for i in range(N)], 0), atol=1e-13)


def test_row_memory_keeps_only_live_iterates():
    rng = np.random.default_rng(0)
    memory, table = RowMemory(np.zeros(6), 1000), np.zeros((1000, 6))
    for _ in range(300):
        batch, x = rng.integers(1000, size=100), rng.random(6) * (rng.random(6) < 0.4)
        memory.assign(batch, x)
        table[batch] = x
    assert len(memory) < 100
    assert_allclose(memory.mean, table.mean(axis=0), atol=1e-12)
    assert_allclose(memory.batch_mean(np.array([1, 1, 8])), table[[1, 1, 8]].mean(0), atol=1e-14)


@pytest.mark.parametrize(
    ("solver", "b", "m", "mu"),
    [
        ("saga", 1024, 1, 1),
        ("svrg", 406, 5.04, 1),
        ("sarah", 90, 22.63, 1),
        ("sdca", 819, 1, 1.1),
        ("dca-saga", 1722, 1, 2),
        ("dca-svrg", 406, 3, 2),
    ],
)
def test_settings_of_section_5(solver, b, m, mu):
    assert batch_and_period(Options(solver, 0), 8192) == (b, pytest.approx(m, abs=0.01))
    assert choose_mu(Options(solver, 0), 8192, 3.0) == pytest.approx(3 * mu)
    batch_size, period = batch_and_period(Options(solver, 0), 2)
    assert 1 <= batch_size <= 2
    assert period >= 1


def test_restarts_are_random_for_mm_and_periodic_for_dca():
    def restarts(solver):
        steps = draws(Options(solver, 0, 1, 4), 10, np.random.default_rng(0))
        return np.flatnonzero([restart for _, restart in itertools.islice(steps, 4000)])

    assert set(np.diff(restarts("dca-svrg"))) == {4}
    gaps = np.diff(restarts("svrg"))
    assert gaps.mean() == pytest.approx(4, rel=0.1)
    assert gaps.std() > 2


@pytest.mark.parametrize(("solver", "mu"), [("saga", 32.5), ("svrg", 5.0), ("sarah", 1.25)])
def test_own_batch_gets_the_mu_of_the_condition(solver, mu):
    assert choose_mu(Options(solver, 0, 16, 9), 1024, 1.0) == pytest.approx(mu)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        choose_mu(Options(solver, 0, 16, 9, 1 / mu), 1024, 1.0)
    with pytest.warns(UserWarning, match="convergence condition"):
        choose_mu(Options(solver, 0, 16, 9, 1.05 / mu), 1024, 1.0)


@pytest.mark.parametrize("solver", SOLVERS + BASELINES)
@pytest.mark.slow
def test_every_solver_reaches_the_convex_optimum(solver, Linear, n_classes):
    X, y = make_data(60, 5, n_classes)
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    settings = {"lam": 0.01, "penalty": "l1", "l2": 0.02, "tol": 1e-6, "random_state": 0}
    model = Linear(solver=solver, schedule="paper", max_iter=20_000, **settings).fit(X, y)
    assert model.solver_ == solver
    assert model.objective_ == pytest.approx(Problem(model, X, y).objective(), rel=1e-12)
    assert model.objective_ == pytest.approx(Linear(**settings).fit(X, y).objective_, rel=1e-8)


def test_a_diverging_step_gives_warnings_and_a_finite_model():
    X, y = make_data()
    model = SparseBinaryClassifier(solver="dca", loss="logistic", step_size=1e6, max_iter=20)
    with pytest.warns(UserWarning, match="diverge") as caught:
        model.fit(X, y)
    assert len(caught) == 2
    assert model.objective_ <= Problem(model, X, y).null_objective() + 1e-12
