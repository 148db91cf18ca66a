"""What ``lam="auto"`` means for a number: the price that keeps out about all noise."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..inputs._noise import PILOT, TAME, Noise
from ..inputs._task import Task
from ..objective._penalties import L1, PENALTIES
from ..objective._targets import Targets
from ..solvers._problem import Iterate, Problem
from ..solvers._progress import Progress
from ..solvers._result import Result
from ..solvers._solve import Solver
from ._fits import Candidate

_ALIKE = 2.0  # spreads within this factor count as the same
# Of the one for noise; the best for prediction lies among these.
_LASSO_PRICES = 1.0, 0.6, 0.35, 0.2
_LASSO_TOL = 1e-2
# Of the loss: what a lasso must seem to gain for the user to hear of it. Cp understates the gain,
# since it leaves out the luck in our choice of features.
_MISSED = 0.03
_WORTH_CHECK = 0.1  # where all blocks at their price could not gain this much, nothing is checked


class NoisePrice:
    """The ``candidate`` for a ``task``, which for L1 may have other factors than the one given.

    One ``lam`` and ``alpha`` cannot suit groups of several sizes, or columns of several scales.
    They then only hold the noise at zero, and the start is a fit in which each block has its own
    price. L1 has a single minimum, so it keeps those prices.
    """

    def __init__(self, task: Task, alpha: float) -> None:
        problem = task.problem
        assert task.noise
        self.noise: Noise = task.noise
        usable, spreads = np.flatnonzero(problem.unit), 1 / problem.penalty_unit
        widest = float(spreads[usable].max()) if len(usable) else 1.0
        self._relative, self._is_even = spreads / widest, (spreads[usable] > widest / _ALIKE).all()
        self._n_blocks = n_blocks = max(problem.n_usable_blocks, 1)
        self._is_l1 = task.regularizer(1.0, alpha).is_convex
        alpha /= self.noise.unit_of_weights(problem)
        alpha *= 1 if 1 / _ALIKE < widest < _ALIKE else widest
        curvature = problem.curvature * task.units.of_curvature
        lam = self.noise.price(curvature, None if self._is_l1 else alpha / widest, n_blocks)
        if self._is_l1 and self._is_even:
            lam *= widest
        elif self._is_l1:
            features = task.features._replace(factors=task.features.factors * spreads)
            task = replace(task, inputs=task.inputs._replace(features=features))
        self.task, self.candidate = task, Candidate(lam, alpha, task.l2)

    def _without_far_outliers(self) -> Problem:
        """With enough columns, a bounded penalty would gladly pay for fitting them."""
        task, problem = self.task, self.task.problem
        reach = TAME * task.spread / task.units.scale
        is_robust = problem.data.loss.has_threshold
        if not (is_robust and problem.data.sum_targets(lambda y: np.sum(np.abs(y.values) > reach))):
            return problem
        data = problem.data.with_values(partial(Targets.clipped, centre=0, reach=reach))
        return Problem(
            data, problem.fit_intercept, problem.unit > 0, problem.standardize, problem.groups
        )

    def start(self, progress: Progress) -> Iterate | None:
        """Its epochs count towards the fit's, except under the paper's schedule."""
        task, options, tame = self.task, self.task.solver.options, self._without_far_outliers()
        pilot = self.noise.pilot and task.units.to_solver(self.noise.pilot)
        if self._is_l1 or (self._is_even and tame.groups is None and tame is task.problem):
            return task.problem.from_model(pilot) if pilot else None
        plain = task.regularizer(*self.candidate[:3])
        fair = self.noise.evened(
            plain._replace(rate=plain.rate * self._relative), tame, self.candidate.lam
        )
        if not options.is_adaptive:
            options, progress = PILOT, Progress(PILOT.max_iter)
        solver = Solver(tame, options, task.solver.pool, is_path=False)
        solver = solver.with_options(continuation=False) if pilot else solver
        fit = solver.solve(fair, progress, tame.from_model(pilot) if pilot else None)
        return task.problem.from_model(fit.model)

    def missed_part(self, result: Result) -> float:
        """Of the held-out loss, what a lasso would save by Mallows' Cp; 0 if that is little.

        Many features may each be too weak to earn the price, and together explain much.
        """
        task, problem = self.task, self.task.problem
        noise = self.noise.in_units(task.units)
        yardstick = problem.unexplained(result.loss)
        if self._is_l1 or self._n_blocks * noise.gain(self._n_blocks) < _WORTH_CHECK * yardstick:
            return 0.0
        base = task.regularizer(1.0, 1.0)
        sizes = base.block_sums(np.ones(len(base.price)))
        base = base._replace(
            penalty=PENALTIES[L1],
            price=1.0 * (base.price > 0),
            rate=sizes**0.5 / problem.penalty_unit,
        )
        solver = Solver(problem, replace(PILOT, tol=_LASSO_TOL), task.solver.pool, is_path=False)

        def risk(fit: Result) -> float:
            return fit.loss + len(fit.model.columns) * noise.dispersion / noise.n_rows

        least, lam = np.inf, noise.price(problem.curvature, None, self._n_blocks)
        for fit in solver.walk(base, lam * np.array(_LASSO_PRICES)):
            if risk(fit) > least:
                break
            least = risk(fit)
        saved = (risk(result) - least) / yardstick
        return min(saved, 1) if saved > _MISSED else 0.0
