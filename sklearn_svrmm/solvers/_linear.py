"""Solves for a linear model under either schedule."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..objective._finite_sums import LinearSum
from ..objective._regularizer import Regularizer
from ..objective._surrogates import ReweightedNorms
from ._loop import Reading, choose_mu, run_paper_schedule
from ._progress import Options, Progress
from .adaptive._continuation import descend_in_stages
from .adaptive._data import Data, MemoryData, Model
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
        rng: np.random.Generator,
        team: Team,
    ) -> None:
        self.units = StandardUnits(data, fit_intercept)
        self.options, self.rng = options, rng
        self._adaptive = AdaptiveSolver(self.units, options, rng, team) if is_adaptive else None
        self._safe_start = self.units.null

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
        try_plain: bool = True,
    ) -> Solution:
        units, diverged = self.units, False
        stage = Stage(regularizer, self.options.tol * units.reference)
        if self._adaptive is None:
            point, assessment, diverged = self._solve_as_printed(regularizer, progress, start)
        elif continuation and not regularizer.is_convex:
            point, assessment, self._safe_start = descend_in_stages(
                self._adaptive, start or self._safe_start, stage, progress, try_plain
            )
        elif regularizer.is_convex:
            point, assessment = self._adaptive.descend(start or self._safe_start, stage, progress)
            self._safe_start = point
        else:
            point, assessment = self._adaptive.descend(start or units.null, stage, progress)
        runs_away = stage.tolerance > 0 and self._runs_away(point.model, regularizer)
        stationarity = assessment.residual / units.reference
        return Solution(point.model, assessment.objective, stationarity, diverged, runs_away)

    def _solve_as_printed(
        self, regularizer: Regularizer, progress: Progress, start: Point | None
    ) -> tuple[Point, Assessment, bool]:
        units, data = self.units, self.units.data
        assert isinstance(data, MemoryData)
        n_features, n_outputs = data.shape[1], data.loss.n_outputs
        problem = LinearSum(data.X, data.labels, data.shares, data.loss, units.fit_intercept)
        squares = data.matrix.squared_distances(np.zeros(n_features), np.ones(n_features))
        mu = choose_mu(self.options, problem.n_rows, problem.smoothness(squares))

        def present(x: Array) -> Model:
            columns = np.flatnonzero(x[:-1].any(axis=1))
            padded = np.zeros((len(columns) + 1, len(units.null.slope_sum)))
            padded[:, :n_outputs] = x[np.append(columns, n_features)]
            return Model(columns, padded[:-1], padded[-1])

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

    def _runs_away(self, model: Model, regularizer: Regularizer) -> bool:
        """Whether some weight has nothing to hold it back, even at three times the model."""
        if regularizer.ridge.any() or not len(model.columns):
            return False
        units, used = self.units, regularizer.restricted(model.columns)
        weights = np.vstack([model.coef, model.intercept])
        fading = (used.thresholds(3 * weights) <= 0.2 * used.thresholds(weights))[:-1]
        if not fading.any():
            return False
        tripled = Model(model.columns, 3 * model.coef, 3 * model.intercept)
        gradient = units.data.evaluate(tripled).gradient[model.columns]
        pulls = np.linalg.norm(gradient, axis=1) * units.unit[model.columns]
        hold = used.thresholds(3 * weights)[:-1] * units.unit[model.columns]
        return bool((fading & (pulls + 1e-3 * hold < 1e-7 * units.reference)).any())
