"""Rounds of variance-reduced steps under a diagonal majorizer."""

import numpy as np

from ..._typing import Array
from ...data._sampling import draw_batches
from .._problem import Iterate, with_intercept
from .._progress import Options
from . import _tuning as tuning
from ._baseline_epoch import run_baseline_epoch
from ._epoch import Plan, run_epoch
from ._metric import Metric, measure
from ._subproblem import Subproblem


class StochasticRounds:
    """Each round takes about one epoch of steps, and keeps them only if the objective fell."""

    def __init__(self, options: Options, rng: np.random.Generator) -> None:
        self.options, self.rng = options, rng
        self._step = self._largest_step = options.step_size or tuning.LARGEST_STEP[options.solver]
        self._columns = np.empty(0, np.intp)
        self._metric: Metric | None = None
        self._velocity: Array | None = None  # the last round's move
        self._streak = 0

    def cost(self, subproblem: Subproblem) -> float:
        """The work of one round: about four passes."""
        width = subproblem.anchor.weights.shape[1]
        return 4 * subproblem.working.matrix.cost * (1 + width / 4) + tuning.STOCHASTIC_OVERHEAD

    def drop_momentum(self) -> None:
        """For when the objective or the iterate has changed from outside."""
        self._streak, self._velocity = 0, None

    def move_to(self, columns: Array) -> None:
        """Carry the momentum over to a new working set."""
        if self._velocity is not None:
            _, old, new = np.intersect1d(self._columns, columns, True, return_indices=True)
            velocity = np.zeros((len(columns) + 1, self._velocity.shape[1]))
            velocity[with_intercept(new)] = self._velocity[with_intercept(old)]
            self._velocity = velocity
        self._columns, self._metric = columns, None

    def take(self, subproblem: Subproblem, iterate: Iterate) -> Iterate:
        metric = self._metric
        if metric is None or metric.is_stale(subproblem.working, iterate):
            metric = self._metric = measure(subproblem, iterate, self.rng, metric and metric.shape)

        start, anchor = iterate.weights, iterate
        if self._velocity is not None:
            regularizer = subproblem.regularizer
            start = regularizer.clip(start + self._streak / (self._streak + 3) * self._velocity)
            start[regularizer.inner(start, iterate.weights) <= 0] = 0
            # One batch would misjudge that leap, and SARAH would keep the error all round.
            # A baseline's tables have to be filled where its steps start.
            if (self.options.solver == "sarah" and self._streak) or self.options.is_baseline:
                anchor = subproblem.evaluate(start)
        new = subproblem.evaluate(self._step_from(start, subproblem, anchor, metric))

        if subproblem.improves(new, iterate):
            self._velocity = new.weights - iterate.weights
            correction = metric.diagonal[:, None] * (new.weights - start)
            overshot = np.vdot(correction, self._velocity) < 0
            self._streak = self._streak // 2 if overshot else self._streak + 1
            self._step = min(tuning.STEP_GROWTH * self._step, self._largest_step)
            return new
        cut = tuning.STEP_CUT_WITH_MOMENTUM if self._streak else tuning.STEP_CUT
        self._step, self._metric = max(cut * self._step, 1e-12), None
        self.drop_momentum()
        return iterate

    def _step_from(
        self, start: Array, subproblem: Subproblem, iterate: Iterate, metric: Metric
    ) -> Array:
        """The steps run in coordinates where the intercept is uncorrelated with the features."""

        def recentred(point: Array, sign: int = 1) -> Array:
            point = point.copy()
            point[-1] += sign * (metric.recentre @ point)
            return point

        gradient = iterate.gradient - metric.recentre[:, None] * iterate.gradient[-1]
        anchor = iterate._replace(weights=recentred(iterate.weights), gradient=gradient)
        if self.options.is_baseline:
            end = run_baseline_epoch(subproblem, self.options, anchor, metric, self._step, self.rng)
            return recentred(end, -1)
        plan = self._plan(subproblem, metric, start)
        if not subproblem.working.loss.is_for_classes:  # its derivatives have no bound of their own
            plan = plan._replace(
                limits=np.maximum(plan.limits, 2 * np.abs(iterate.derivatives[:, 0]))
            )
        end = run_epoch(subproblem, self.options.solver, anchor, recentred(start), plan)
        return recentred(end, -1)

    def _plan(self, subproblem: Subproblem, metric: Metric, start: Array) -> Plan:
        working = subproblem.working
        n_rows, n_columns = working.matrix.shape
        # A step's length is 1 / (L̄/b + L_f) and its time is b rows and one sweep over the
        # weights. This b covers the most distance in a given time.
        sweep_in_rows = (3 * n_columns + 2000) / (working.matrix.cost / n_rows)
        best = np.sqrt(sweep_in_rows * metric.row_smoothness / metric.smoothness)
        batch_size = min(self.options.batch_size or 4 * max(1, round(best / 4)), n_rows)
        # Where few rows matter, an epoch over those is enough.
        rows_that_matter = np.clip(
            2 / (metric.probabilities @ metric.probabilities), n_rows / 4, n_rows
        )
        most = max(tuning.MOST_DRAWS * metric.row_smoothness, n_rows / 8)
        n_draws = np.clip(0.6 * rows_that_matter, tuning.FEWEST_DRAWS * metric.row_smoothness, most)
        n_steps = int(self.options.restart_period or max(n_draws / batch_size, 10))
        smoothness = metric.row_smoothness / batch_size + metric.smoothness
        return Plan(
            row_ids=draw_batches(metric.probabilities, n_steps * batch_size, self.rng),
            batch_size=batch_size,
            n_settling=int(tuning.SETTLING_FRACTION * n_steps),
            factors=working.sample_weight / (batch_size * metric.probabilities + 1e-300),
            limits=metric.limits,
            steps=self._step / (smoothness * metric.diagonal),
            thresholds=subproblem.regularizer.thresholds(start),
            centre=working.centre + metric.recentre,
        )
