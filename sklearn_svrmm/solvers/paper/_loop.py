"""The paper's schedule: one scalar μ, uniform batches, a new surrogate at every step."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from ..._warn import warn
from ...objective._finite_sums import FiniteSum
from ...objective._surrogates import Surrogate
from .._progress import Options, Progress
from .._result import Stop, why_stopped
from ..methods._methods import METHODS


class Reading(NamedTuple):
    objective: float
    n_features: int
    criterion: float  # the run stops once this is under ``tol``


class Outcome(NamedTuple):
    x: Array
    reading: Reading
    evaluations: int
    stop: Stop


def batch_and_period(options: Options, n_rows: int) -> tuple[int, float]:
    """``b`` and ``m``: the user's, or those of the paper's section 5."""
    method = METHODS[options.solver]
    if method.batch_size is None:
        return 0, 1.0
    # The nudge keeps an exact power such as 1000 ** (2/3) from rounding down.
    batch_size = options.batch_size or int(method.batch_size(n_rows) + 1e-9)
    batch_size = min(max(batch_size, 1), n_rows)
    if method.restart_period is None:
        return batch_size, 1.0
    return batch_size, max(options.restart_period or method.restart_period(n_rows, batch_size), 1)


def choose_mu(options: Options, n_rows: int, smoothness: float | None) -> float:
    """The inverse step: section 5's, or the least that the convergence condition allows."""
    if smoothness is None:
        assert options.step_size
        return 1 / options.step_size
    method = METHODS[options.solver]
    mu, least = method.mu_over_l, 0.5 if options.solver == "mm" else 1.0
    if method.condition:
        least = method.condition(n_rows, *batch_and_period(options, n_rows))
        if options.batch_size or (options.restart_period and method.restart_period):
            mu = least
    if options.step_size is None:
        return mu * smoothness
    largest_step = 1 / (min(mu, least) * smoothness)
    if options.step_size > largest_step * (1 + 1e-9):
        warn(
            f"step_size={options.step_size:g} breaks the convergence condition of solver="
            f"{options.solver!r}, which allows at most {largest_step:.6g} here. The solver may "
            "diverge."
        )
    return 1 / options.step_size


def draws(options: Options, n_rows: int, rng: np.random.Generator) -> Iterator[tuple[Array, bool]]:
    """Each step's batch, and whether it restarts from a full gradient."""
    batch_size, period = batch_and_period(options, n_rows)
    is_periodic = METHODS[options.solver].splits_dc
    for step in count():
        batch = rng.integers(n_rows, size=batch_size)
        yield batch, step % int(period) == 0 if is_periodic else rng.random() * period < 1


def run_paper_schedule(
    problem: FiniteSum,
    surrogate: Surrogate,
    x: Array,
    mu: float,
    options: Options,
    rng: np.random.Generator,
    progress: Progress,
    read: Callable[[Array], Reading],
    present: Callable[[Array], Any] = np.copy,
) -> Outcome:
    """Step until the criterion, read once an epoch, is under ``tol``, or the epochs are spent.

    Returns the last iterate, or the best one if the last is worse than the first.
    """
    first = reading = read(x)
    best = x, reading
    progress.record(reading.objective, reading.n_features)
    method = METHODS[options.solver]
    stepper = method.start(problem, surrogate, x)
    steps = draws(options, problem.n_rows, rng)
    while not (reading.criterion < options.tol or progress.exhausted):
        with np.errstate(over="ignore", invalid="ignore"):
            x = stepper.step(x, *next(steps), mu)
            spent = stepper.estimate.evaluations // problem.n_rows - stepper.estimate.free_epochs
            epoch = min(spent, progress.max_iter)
            if epoch == progress.epoch:
                continue
            progress.advance(method.kind, epoch)
            reading = read(x)
        if not np.isfinite(reading.objective):
            break
        progress.record(reading.objective, reading.n_features, partial(present, x))
        if reading.objective <= best[1].objective:
            best = x, reading
    diverged = not reading.objective <= first.objective + 1e-12 * abs(first.objective)
    if diverged:
        x, reading = best
        progress.record(reading.objective, reading.n_features)
    stop = Stop.DIVERGED if diverged else why_stopped(reading.criterion, options.tol, progress)
    return Outcome(x, reading, stepper.estimate.evaluations, stop)
