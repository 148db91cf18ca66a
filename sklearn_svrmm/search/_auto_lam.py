"""What ``lam="auto"`` means for a number: the price that keeps out about all noise."""

from dataclasses import replace

import numpy as np

from ..inputs._noise import PILOT
from ..inputs._task import Task
from ..objective._losses import Poisson
from ..objective._regularizer import Regularizer, count_blocks
from ..solvers._problem import Iterate
from ..solvers._progress import Progress
from ._fits import Candidate

_ALIKE = 2.0  # spreads within this factor count as the same


def priced_for_noise(task: Task, alpha: float) -> tuple[Task, Candidate, Regularizer | None]:
    """The task and the candidate to fit, and a regularizer whose fit should be the start.

    One ``lam`` and ``alpha`` cannot suit groups of several sizes, or columns of several scales.
    They then only hold the noise at zero, and the start is a fit in which each block has its own
    price. L1 has a single minimum, so it keeps those prices.
    """
    problem, noise = task.problem, task.noise
    assert noise
    usable, spreads = np.flatnonzero(problem.unit), 1 / problem.penalty_unit
    widest = float(spreads[usable].max()) if len(usable) else 1.0
    is_even = (spreads[usable] > widest / _ALIKE).all()
    n_blocks = max(count_blocks(problem.groups, usable), 1)
    alpha /= 1 if isinstance(problem.data.loss, Poisson) else noise.dispersion**0.5
    if task.regularizer(1.0, alpha).is_convex:
        lam = noise.price(problem.curvature, None, n_blocks)
        if is_even:
            return task, Candidate(lam * widest, alpha, task.l2), None
        features = task.features._replace(factors=task.features.factors * spreads)
        task = replace(task, inputs=task.inputs._replace(features=features))
        return task, Candidate(lam, alpha, task.l2), None

    alpha *= 1 if 1 / _ALIKE < widest < _ALIKE else widest
    candidate = Candidate(noise.price(problem.curvature, alpha / widest, n_blocks), alpha, task.l2)
    if is_even and problem.groups is None:
        return task, candidate, None
    plain = task.regularizer(*candidate[:3])
    fair = noise.evened(plain._replace(rate=plain.rate * spreads / widest), problem, candidate.lam)
    return task, candidate, fair


def fair_start(task: Task, fair: Regularizer, progress: Progress) -> Iterate:
    """Its epochs count towards the fit's, except under the paper's schedule."""
    solver = task.solver
    if not solver.options.is_adaptive:
        solver, progress = solver.with_options(**vars(PILOT)), Progress(PILOT.max_iter)
    return task.problem.from_model(solver.solve(fair, progress).model)
