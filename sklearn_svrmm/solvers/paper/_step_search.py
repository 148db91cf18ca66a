"""The paper's loop where no L is known: the step grows while it works, and is undone if not."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ..._typing import Array
from ...objective._finite_sums import FiniteSum
from ...objective._surrogates import Surrogate
from .._progress import Options, Progress
from .._result import why_stopped
from ..methods._methods import METHODS
from ._loop import Outcome, Reading, batch_and_period, draws

_MOMENTUM = 0.8


def local_smoothness(problem: FiniteSum, x: Array, rng: np.random.Generator) -> tuple[float, int]:
    """The top curvature near ``x``, by power iterations on a batch; and the gradients used."""
    batch = rng.integers(problem.n_rows, size=min(max(problem.n_rows // 20, 8), 512))
    radius = 0.01 * (1 + float(np.linalg.norm(x)))
    direction, curvature, n_iterations = rng.standard_normal(x.shape).astype(x.dtype), 0.0, 5
    for _ in range(n_iterations):
        nearby = x + direction * (radius / (float(np.linalg.norm(direction)) or 1))
        direction = problem.gradient_change(nearby, x, batch)
        curvature = float(np.linalg.norm(direction)) / radius
    return curvature if 0 < curvature < np.inf else 1.0, n_iterations * len(batch)


def _capped_draws(
    options: Options, n_rows: int, rng: np.random.Generator
) -> Iterator[tuple[Array, bool]]:
    """The estimate's error grows between restarts, so a rare long stretch would set the step."""
    longest, since_restart = 2 * batch_and_period(options, n_rows)[1], np.inf
    for batch, restart in draws(options, n_rows, rng):
        restart = restart or since_restart >= longest
        since_restart = 1 if restart else since_restart + 1
        yield batch, restart


def run_step_search(
    problem: FiniteSum,
    surrogate: Surrogate,
    x: Array,
    options: Options,
    rng: np.random.Generator,
    progress: Progress,
    read: Callable[[Array], Reading],
    present: Callable[[Array], Any] = np.copy,
) -> tuple[Outcome, float]:
    """Returns the outcome and the last step size. A given ``step_size`` is the largest tried.

    The objective is read when a restart is due, so going back costs no extra full gradient.
    A stretch that lowered it is also extrapolated, which makes up for a step kept short.
    """
    method, n_rows = METHODS[options.solver], problem.n_rows
    if options.step_size:
        mu, least_mu, spent = 1 / options.step_size, 1 / options.step_size, 0
    else:
        curvature, spent = local_smoothness(problem, x, rng)
        mu, least_mu = 2 * curvature, 1e-6 * curvature
    kept_x, kept = x, read(x)
    progress.record(kept.objective, kept.n_features)
    stepper, steps = method.start(problem, surrogate, x), _capped_draws(options, n_rows, rng)
    (batch, restart), checked_at = next(steps), 0
    streak, growth = 0, 1.5  # the streak counts kept stretches up, and undone ones down
    while not (kept.criterion < options.tol or progress.exhausted):
        with np.errstate(over="ignore", invalid="ignore"):
            x = stepper.step(x, batch, restart, mu)
            batch, restart = next(steps)
            evaluations = spent + stepper.estimate.evaluations
            is_due = restart and evaluations >= checked_at + n_rows
            if not (is_due or evaluations >= progress.max_iter * n_rows):
                continue
            reading = read(x)
        progress.advance(method.kind, min(evaluations // n_rows, progress.max_iter))
        checked_at = evaluations
        if reading.objective <= kept.objective + 1e-14 * abs(kept.objective):
            move, kept_x, kept = x - kept_x, x, reading
            mu, streak = max(mu / growth, least_mu), max(streak, 0) + 1
            if streak > 1:
                x = x + _MOMENTUM * move * (x != 0)
        elif progress.epoch < progress.max_iter:
            is_mild = streak > 1 and reading.objective < kept.objective + 0.1 * abs(kept.objective)
            mu = min(mu * (1.25 if is_mild else 2.0 ** min(1 - min(streak, 0), 8)), 1e30)
            x, spent, streak, growth = kept_x, evaluations, min(streak, 0) - 1, 1.1
            stepper = method.start(problem, surrogate, x)
        progress.record(kept.objective, kept.n_features, partial(present, kept_x))
    stop = why_stopped(kept.criterion, options.tol, progress)
    return Outcome(kept_x, kept, spent + stepper.estimate.evaluations, stop), 1 / mu
