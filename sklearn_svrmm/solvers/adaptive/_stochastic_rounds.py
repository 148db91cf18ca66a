"""Rounds of variance-reduced steps under a diagonal majorizer."""

from weakref import ref

import numpy as np

from ..._typing import Array
from .._progress import Options
from ._epoch import Plan, run_epoch
from ._metric import Metric, measure
from ._sampling import draw_batches
from ._working_set import State, WorkingSet

# η. Steps are stable below 2, but SAGA's and SARAH's estimates carry earlier steps' errors.
_LARGEST_STEP = {"saga": 1.0, "svrg": 1.4, "sarah": 1.2}
_SETTLING_SHARE = 0.2  # of the steps


class StochasticRounds:
    """Each call takes about one epoch of steps, and keeps them only if the objective fell."""

    def __init__(self, options: Options, rng: np.random.Generator) -> None:
        self.options, self.rng = options, rng
        self._step = self._largest_step = options.step_size or _LARGEST_STEP[options.solver]
        self._columns = np.empty(0, np.intp)
        self._owner: ref[WorkingSet] | None = None
        self._metric: Metric | None = None
        self._velocity: Array | None = None  # the last round's move
        self._streak = 0

    def cost(self, working: WorkingSet) -> float:
        """The time of one round, in the units of ``RowMatrix.cost``."""
        return 4 * working.matrix.cost * (1 + working.base.point.shape[1] / 4) + 4e6

    def forget(self) -> None:
        """Drop the momentum, when the objective or the point has changed from outside."""
        self._streak, self._velocity = 0, None

    def __call__(self, working: WorkingSet, state: State) -> State:
        if not (self._owner and self._owner() is working):
            self._move_to(working)
        metric = self._metric
        if metric is None or metric.is_stale(working, state):
            metric = self._metric = measure(working, state, self.rng)

        start, anchor = state.point, state
        if self._velocity is not None:
            start = start + self._streak / (self._streak + 3) * self._velocity
            start[np.einsum("ij,ij->i", start, state.point) <= 0] = 0
            # One batch would misjudge that leap, and SARAH would keep the error all round.
            if self.options.solver == "sarah" and self._streak:
                anchor = working.evaluate(start)
        new = working.evaluate(self._step_from(start, working, anchor, metric))

        if working.improves(new, state):
            self._velocity = new.point - state.point
            correction = metric.diagonal[:, None] * (new.point - start)
            overshot = np.vdot(correction, self._velocity) < 0
            self._streak = self._streak // 2 if overshot else self._streak + 1
            self._step = min(1.15 * self._step, self._largest_step)
            return new
        # With momentum, that is the likelier cause.
        self._step = max(self._step * (0.8 if self._streak else 0.5), 1e-12)
        self._metric = None
        self.forget()
        return state

    def _step_from(self, start: Array, working: WorkingSet, state: State, metric: Metric) -> Array:
        """The steps run in coordinates where the intercept is uncorrelated with the features."""

        def recentred(point: Array, sign: int = 1) -> Array:
            point = point.copy()
            point[-1] += sign * (metric.recentre @ point)
            return point

        gradient = state.gradient - metric.recentre[:, None] * state.gradient[-1]
        anchor = state._replace(point=recentred(state.point), gradient=gradient)
        plan = self._plan(working, metric, start)
        end = run_epoch(working, self.options.solver, anchor, recentred(start), plan)
        return recentred(end, -1)

    def _plan(self, working: WorkingSet, metric: Metric, start: Array) -> Plan:
        n_rows, n_columns = working.matrix.shape
        # A step's length is 1 / (L̄/b + L_f) and its time is b rows and one sweep over the
        # weights. This b covers the most distance in a given time.
        sweep_in_rows = (3 * n_columns + 2000) / (working.matrix.cost / n_rows)
        best = np.sqrt(sweep_in_rows * metric.row_smoothness / metric.smoothness)
        batch_size = min(self.options.batch_size or 4 * max(1, round(best / 4)), n_rows)
        # Where few rows matter, an epoch over those is enough.
        rows_that_matter = np.clip(2 / (metric.chances @ metric.chances), n_rows / 4, n_rows)
        # L̄ draws cover a unit distance; after some tens of those, a new anchor helps more.
        most = max(25 * metric.row_smoothness, n_rows / 8)
        n_draws = np.clip(0.6 * rows_that_matter, 8 * metric.row_smoothness, most)
        n_steps = int(self.options.restart_period or max(n_draws / batch_size, 10))
        smoothness = metric.row_smoothness / batch_size + metric.smoothness
        return Plan(
            picks=draw_batches(metric.chances, n_steps * batch_size, self.rng),
            batch_size=batch_size,
            n_settling=int(_SETTLING_SHARE * n_steps),
            factors=working.shares / (batch_size * metric.chances + 1e-300),
            limits=metric.limits,
            steps=self._step / (smoothness * metric.diagonal),
            thresholds=working.regularizer.thresholds(start),
            centre=working.centre + metric.recentre,
        )

    def _move_to(self, working: WorkingSet) -> None:
        old, new = self._columns, working.request.columns
        if self._velocity is not None:
            _, source, target = np.intersect1d(old, new, assume_unique=True, return_indices=True)
            velocity = np.zeros_like(working.base.point)
            velocity[target], velocity[-1] = self._velocity[source], self._velocity[-1]
            self._velocity = velocity
        self._owner, self._columns, self._metric = ref(working), new, None
