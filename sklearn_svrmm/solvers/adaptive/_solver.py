"""The adaptive schedule: its stages, the choice of descent, and the starts along a path."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._parallel import ThreadPool
from ...objective._regularizer import Regularizer
from .._problem import Iterate, Problem, spread_over
from .._progress import Options, Progress
from .._result import Result, Stop, why_stopped
from . import _tuning as tuning
from ._column_descent import ColumnData, ColumnDescent
from ._continuation import Continuation, Reached, Stage, Trend
from ._row_descent import RowDescent


class AdaptiveSolver:
    """Solves one problem for any multiple ``lam`` of the prices of ``base``, in standard units."""

    def __init__(
        self,
        problem: Problem,
        base: Regularizer,
        options: Options,
        pool: ThreadPool,
        columns: ColumnData | None,
    ) -> None:
        self.problem, self.base, self.options, self.pool = problem, base, options, pool
        factor = tuning.BASELINE_STAGE_TOLERANCE if options.is_baseline else 1.0
        is_staged = options.is_staged(base)
        self._continuation = Continuation(problem, base, factor) if is_staged else None
        is_sketch = bool(self._continuation and options.slack)
        self._by_columns = ColumnDescent(problem, base, columns, is_sketch) if columns else None
        self._largest_price = float(base.price.max())
        self._concavity, self._tol_per_lam = base.price * base.rate**2, 0.0
        if options.slack:
            thresholds = base.thresholds_at_zero()
            least = np.min(thresholds[thresholds > 0], initial=np.inf) / problem.reference
            self._tol_per_lam = options.slack * float(least) if least < np.inf else 0.0

    def solve(self, lam: float, progress: Progress, start: Any) -> Result:
        """Solve in stages. Where they may have been unlucky, also start from zero."""
        problem, most = self.problem, progress.max_iter
        descent = self._by_columns or RowDescent(problem, self.base, self.options, self.pool)

        def run(progress: Progress, start: Any, stages: list[Stage]) -> Reached:
            return descent.run(start, lam, stages, progress, progress.max_iter)

        tol = max(self.options.tol, min(lam * self._tol_per_lam, tuning.LOOSEST_DRAFT))
        tolerance = tol * problem.reference
        stages = self._continuation.early_stages(lam, tolerance) if self._continuation else []
        if self._continuation and self.options.slack and lam:
            return self._sketch(descent, lam, stages or [Stage(1.0, tolerance)], progress, start)
        if stages:
            start = descent.run(start, lam, stages[:1], progress, most // 2).iterate
        best = self._finish(run, progress, start, stages[1:], tol)

        is_useless = best.objective > problem.null.loss
        if (
            self._continuation
            and len(start.columns)
            and (
                is_useless
                or (self._has_large_prices(lam, best.objective) and not progress.exhausted)
            )
        ):
            # Only a short detour is worth it, unless there is no other result.
            detour = most if is_useless else tuning.LONGEST_DETOUR * (progress.epoch + 10)
            aside = Progress(
                0 if progress.exhausted else min(most - progress.epoch, detour), is_watched=False
            )
            plain = self._finish(run, aside, problem.null, [], tol)
            is_better = problem.is_lower(plain.objective, best.objective)
            if is_useless or (is_better and self._stationarity(plain, tol) < tol):
                best = plain
            if aside.epoch:
                progress.advance(aside.kind, progress.epoch + aside.epoch)
            progress.record(best.objective, len(best.iterate.columns))
        return self._result(
            best, tol, progress, (start if stages else None) if self._continuation else best.iterate
        )

    def _sketch(
        self, descent: Any, lam: float, stages: list[Stage], progress: Progress, start: Any
    ) -> Result:
        """A draft in stages. Its late rounds would only trade features that predict alike."""
        tolerance = stages[0].tolerance
        rough = [stage._replace(tolerance=tuning.ROUGH_STAGE * stage.tolerance) for stage in stages]
        last_epoch = min(tuning.FIRST_STAGE_ROUNDS, progress.max_iter // 2)
        start = descent.run(start, lam, rough[:1], progress, last_epoch).iterate
        last_epoch = min(progress.epoch + tuning.LATER_ROUNDS, progress.max_iter)
        end = descent.run(start, lam, [*rough[1:], Stage(1.0, tolerance)], progress, last_epoch)
        if end.objective > self.problem.null.loss:
            end = Reached(self.problem.null, self.problem.null.loss, 0.0)
        result = self._result(end, self.options.tol, progress, start)
        return result if progress.exhausted else result._replace(stop=Stop.CONVERGED)

    def refit(self, start: Iterate, progress: Progress) -> Result:
        """Minimise the loss and the ridge in the features of ``start``, which may be at zero."""
        columns, problem = start.columns, self.problem

        def run(progress: Progress, start: Iterate, stages: list[Stage]) -> Reached:
            start = Iterate(columns, spread_over(columns, start))
            if self._by_columns:
                return self._by_columns.refit(start, stages[0].tolerance, progress)
            descent = RowDescent(problem.restricted(columns), self.base, self.options, self.pool)
            return descent.run(start, 0.0, stages, progress, progress.max_iter)

        best = self._finish(run, progress, start, [], self.options.tol)
        return self._result(best, self.options.tol, progress, best.iterate)

    def _finish(
        self,
        run: Callable[..., Reached],
        progress: Progress,
        start: Any,
        stages: list[Stage],
        tol: float,
    ) -> Reached:
        """Run these stages and the final one, whose tolerance falls with the loss that is left."""
        reference = self.problem.reference
        while True:
            end = run(progress, start, [*stages, Stage(1.0, tol * reference)])
            start, stages, used = end.iterate, [], reference
            reference = self._reference(end, tol)
            if end.violation < tol * reference or reference >= used or progress.exhausted:
                return end

    def _stationarity(self, end: Reached, tol: float) -> float:
        return end.violation / self._reference(end, tol)

    def _reference(self, end: Reached, tol: float) -> float:
        if self.options.slack:  # such a fit is only scored, so its objective is of no interest
            return self.problem.reference_at(end.iterate.loss, tol)
        return self.problem.reference_for_objective(end.iterate, end.objective, tol)

    def _result(
        self, best: Reached, tol: float, progress: Progress, warm_start: Iterate | None
    ) -> Result:
        stationarity = self._stationarity(best, tol)
        is_own_method = progress.took_method_rounds or self.options.starts_stochastic
        return Result(
            self.problem.to_model(*best.iterate[:2]),
            best.iterate.loss,
            best.objective,
            stationarity,
            why_stopped(stationarity, tol, progress),
            progress.epoch,
            self.options.solver if is_own_method else "newton",
            warm_start,
        )

    def _has_large_prices(self, lam: float, objective: float) -> bool:
        return lam * self._largest_price > tuning.LARGE_PRICE * self.problem.unexplained(objective)

    def start_after(
        self, earlier: Sequence[tuple[float, Result]], lam: float
    ) -> Iterate | Trend | None:
        """The start for the next point of a path, from the last one or two ``(lam, result)``.

        A nonconvex solution would keep good features out, so only the first stage starts warm. And
        where luck decides, only the very same steps are as good as a separate fit. Without stages,
        the last solution is a start only where the objective is all but convex around it.
        """
        _, last = earlier[-1]
        if last.warm_start is None:
            return None
        if (
            self.base.is_convex
            or self.options.is_greedy
            or (not self._continuation and self._bends_little(last.warm_start, lam))
        ):
            return self._trend(earlier, lam) or last.warm_start
        is_lucky = not self.options.slack and self._has_large_prices(lam, last.objective / 2)
        if not self._continuation or is_lucky:
            return None
        weights = tuning.WARM_FRACTION * last.warm_start.weights
        weights[-1] += (1 - tuning.WARM_FRACTION) * self.problem.null.weights[-1]
        return Iterate(last.warm_start.columns, weights)

    def _bends_little(self, iterate: Iterate, lam: float) -> bool:
        """Whether, in most used features, the penalty bends far less than the loss does."""
        used = iterate.columns
        little = tuning.LITTLE_CONCAVITY * self.problem.curvature_at(iterate.loss)
        is_little = lam * self._concavity.take(used) < little + self.base.ridge.take(used)
        return 2 * int(np.count_nonzero(is_little)) > len(used)

    def _trend(self, earlier: Sequence[tuple[float, Result]], lam: float) -> Trend | None:
        (old_lam, old), (new_lam, new) = earlier[0], earlier[-1]
        is_near = lam > tuning.FINE_GRID * new_lam and 0 < new_lam - lam < 2 * (old_lam - new_lam)
        if not (is_near and self._by_columns and old.warm_start and new.warm_start):
            return None
        return Trend(*new.warm_start[:2], old.warm_start, (new_lam - lam) / (old_lam - new_lam))
