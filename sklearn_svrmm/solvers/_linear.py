"""Solves for a linear model under either schedule."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..objective._finite_sums import LinearSum
from ..objective._regularizer import Regularizer
from ..objective._surrogates import ReweightedNorms
from ._loop import Reading, choose_mu, run_paper_schedule
from ._progress import Options, Progress
from .adaptive._continuation import (
    better_of_plain_start,
    descend_in_stages,
    is_lumpy,
    sketch_in_stages,
)
from .adaptive._data import Data, MemoryData, Model
from .adaptive._runaway import runs_away
from .adaptive._solver import AdaptiveSolver, Stage
from .adaptive._team import Team
from .adaptive._units import Assessment, Point, StandardUnits


class Solution(NamedTuple):
    model: Model
    objective: float
    stationarity: float
    diverged: bool
    runs_away: bool


class LinearSolver:
    """Solves a series of problems on one data set; each reuses what it safely can of the last."""

    def __init__(
        self,
        data: Data,
        fit_intercept: bool,
        options: Options,
        is_adaptive: bool,
        team: Team,
        seed: int,
    ) -> None:
        self.units = StandardUnits(data, fit_intercept)
        self.options, self._is_adaptive, self._team, self._seed = options, is_adaptive, team, seed
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.rng = np.random.default_rng(self._seed)
        if self._is_adaptive:
            self._adaptive = AdaptiveSolver(self.units, self.options, self.rng, self._team)
        self._safe_start, self._last_objective = self.units.null, np.inf

    def usable_start(self, coef: Array, intercept: Array, regularizer: Regularizer) -> Point | None:
        """An earlier model as a start, unless it is no better than none."""
        units = self.units
        with np.errstate(all="ignore"):
            point = units.evaluate(units.model_from(coef, intercept))
            is_better = units.objective(point, regularizer) < units.null.loss
        return point if is_better and len(point.model.columns) else None

    def solve(
        self,
        regularizer: Regularizer,
        progress: Progress,
        continuation: bool,
        start: Point | None = None,
    ) -> Solution:
        units, diverged = self.units, False
        stage = Stage(regularizer, self.options.tol * units.reference)
        is_staged = continuation and not regularizer.is_convex
        # Where luck decides, only the very same steps are as good as a separate fit.
        is_smooth = is_staged and not is_lumpy(regularizer, self._last_objective / 2)
        if self._last_objective < np.inf and not (
            self._is_adaptive and (regularizer.is_convex or is_smooth)
        ):
            self._start_afresh()

        if not self._is_adaptive:
            point, assessment, diverged = self._solve_as_printed(regularizer, progress, start)
        elif is_staged:
            adaptive = self._adaptive.begin()
            point, assessment, self._safe_start = descend_in_stages(
                adaptive, start or self._loosened(self._safe_start), stage, progress
            )
            if self._safe_start is not units.null:  # or that was the plain start already
                point, assessment = better_of_plain_start(
                    adaptive, point, assessment, stage, progress
                )
        else:
            adaptive = self._adaptive.begin()
            point, assessment = adaptive.descend(start or self._safe_start, stage, progress)
            self._safe_start = point
        self._last_objective = assessment.objective
        is_unbounded = stage.tolerance > 0 and runs_away(units, point.model, regularizer)
        stationarity = assessment.residual / units.reference
        return Solution(point.model, assessment.objective, stationarity, diverged, is_unbounded)

    def _loosened(self, point: Point) -> Point:
        """The same features with small weights. At full size they would keep new ones out."""
        null, model = self.units.null, point.model
        if point is null:
            return null
        intercept = 0.8 * null.model.intercept + 0.2 * model.intercept
        return self.units.evaluate(Model(model.columns, 0.2 * model.coef, intercept))

    def draft(self, regularizer: Regularizer, progress: Progress, continuation: bool) -> Solution:
        """A model that predicts like the solution, for a fraction of the work."""
        if not continuation or regularizer.is_convex:
            return self.solve(regularizer, progress, continuation)
        units = self.units
        stage = Stage(regularizer, self.options.tol * units.reference)
        model, objective, self._safe_start = sketch_in_stages(
            self._adaptive.begin(), self._safe_start, stage, progress
        )
        if objective > units.null.loss:
            model, objective = units.null.model, units.null.loss
        return Solution(model, objective, np.nan, False, False)

    def _solve_as_printed(
        self, regularizer: Regularizer, progress: Progress, start: Point | None
    ) -> tuple[Point, Assessment, bool]:
        units, data = self.units, self.units.data
        assert isinstance(data, MemoryData)
        n_features, n_outputs = data.shape[1], data.loss.n_outputs
        # A constant column only repeats the intercept, at a price.
        constant = np.flatnonzero((units.unit == 0) & (units.mean != 0))
        rows = data.X, data.labels, data.shares
        problem = LinearSum(*rows, data.loss, units.fit_intercept, idle=constant)
        squares = data.matrix.squared_distances(np.zeros(n_features), np.ones(n_features))
        mu = choose_mu(self.options, problem.n_rows, problem.smoothness(squares))

        def present(x: Array) -> Model:
            return units.model_from(x[:-1], x[-1])

        def read(x: Array) -> Reading:
            point = units.evaluate(present(x))
            objective, residual, _ = units.assess(point, regularizer)
            return Reading(objective, len(point.model.columns), residual / units.reference)

        model = (start or units.null).model
        x = np.vstack([model.full_coef(n_features), model.intercept])[:, :n_outputs].copy()
        surrogate = ReweightedNorms(regularizer.restricted(np.arange(n_features)))
        outcome = run_paper_schedule(
            problem, surrogate, x, mu, self.options, self.rng, progress, read, present
        )
        point = units.evaluate(present(outcome.x))
        return point, units.assess(point, regularizer), outcome.diverged
