"""The main loop of the adaptive schedule, for data that is read row by row."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._parallel import ThreadPool
from ..._typing import Array
from ...objective._regularizer import Regularizer
from .._problem import Iterate, Problem, spread_over, with_intercept
from .._progress import Options, Progress
from . import _tuning as tuning
from ._continuation import Reached, Stage
from ._rounds import Rounds
from ._subproblem import Subproblem
from ._working_set import WorkingSet, choose_columns, plan_copy


class Goal(NamedTuple):
    """An objective in standard units, and the violation to which it is solved."""

    regularizer: Regularizer
    tolerance: float


class RowDescent:
    """The state of one fit. The history shows the objective under ``shown`` in every stage."""

    def __init__(
        self, problem: Problem, base: Regularizer, options: Options, pool: ThreadPool
    ) -> None:
        self.problem, self.base, self.shown, self.pool = problem, base, base, pool
        self.rng = np.random.default_rng(options.seed)
        self.rounds = Rounds(options, self.rng)
        self.working: WorkingSet | None = None
        self.sample_growth = 1.0  # doubles each time a sample of the rows has misled

    def run(
        self,
        start: Iterate,
        lam: float,
        stages: Sequence[Stage],
        progress: Progress,
        last_epoch: int,
    ) -> Reached:
        """Solve the last stage over all features; the others lead in, on the first working set."""
        self.shown = self.base.scaled(lam)
        goals = [
            Goal(self.base.scaled(lam, steepness), tolerance) for steepness, tolerance in stages
        ]
        start = self.problem.evaluate(*start[:2]) if start.gradient is None else start
        end, violation = self._descend(start, goals, progress, last_epoch)
        return Reached(end, self.problem.objective(end, self.shown), violation)

    def _descend(
        self, iterate: Iterate, stages: Sequence[Goal], progress: Progress, last_epoch: int
    ) -> tuple[Iterate, float]:
        final = stages[-1]
        self.rounds.drop_momentum()
        while True:
            # 1. Stop if the full gradient passes the stationarity test.
            violations = self.problem.violations(iterate, final.regularizer)
            worst = float(violations.max())
            self._record(iterate, progress)
            if worst < final.tolerance or progress.stopped or progress.epoch >= last_epoch:
                return iterate, worst

            # 2. Choose a working set, and copy it.
            columns, left_out = self._choose_columns(iterate, violations, stages)
            subproblem = self._open_subproblem(iterate, columns, final.regularizer, worst)

            # 3. Take rounds on it until its violation has fallen enough.
            target = self._target(subproblem, worst, left_out, final.tolerance)
            stages = [*stages[:-1], final._replace(tolerance=target)]
            weights = self._take_rounds(subproblem, stages, progress, last_epoch)

            # 4. Check the result on all of the data, and go back as far as needed.
            iterate, stages = self._safeguard(iterate, subproblem, weights, final), [final]
            del subproblem  # so that two copies of the columns never coexist

    def _record(self, iterate: Iterate, progress: Progress) -> None:
        if not progress.is_watched:
            return
        model = partial(self.problem.to_model, iterate.columns, iterate.weights)
        progress.record(self.problem.objective(iterate, self.shown), iterate.n_features, model)

    def _choose_columns(
        self, iterate: Iterate, violations: Array, stages: Sequence[Goal]
    ) -> tuple[Array, float]:
        flattest, old = stages[0].regularizer, self.working.columns if self.working else None
        if len(stages) > 1:
            violations = self.problem.violations(iterate, flattest)
        return choose_columns(self.problem, iterate.columns, violations, flattest, old)

    def _open_subproblem(
        self, iterate: Iterate, columns: Array, regularizer: Regularizer, violation: float
    ) -> Subproblem:
        problem, n_rows, per_row = self.problem, self.problem.data.shape[0], iterate[-2:]
        request, n_sample = plan_copy(problem, columns, self.sample_growth)
        known = iterate.evaluation
        is_whole = self.working and len(self.working.targets) == n_sample == n_rows
        if not (
            self.working and known and is_whole and np.array_equal(self.working.columns, columns)
        ):
            self.working = None
            seed = int(self.rng.integers(1 << 62)) if n_sample < n_rows else 0
            sample = problem.data.sample(
                problem.to_model(*iterate[:2]), known, request, n_sample, seed
            )
            self.working, per_row = WorkingSet(problem, request, sample, self.pool), sample[-2:]
            self.rounds.move_to(columns)

        working, rows = self.working, with_intercept(columns)
        weights = spread_over(columns, iterate)
        anchor = Iterate(columns, weights, iterate.loss, iterate.gradient[rows], *per_row)
        is_rough = violation > tuning.FLOAT32_VIOLATION * problem.reference
        whole = Subproblem(
            working, regularizer.take(rows), anchor, working.dtype if is_rough else float
        )
        if n_sample == n_rows:
            return whole
        curvature = problem.curvature_at(iterate.loss)
        damping = self.sample_growth * tuning.SAMPLE_DAMPING * curvature * weights.size / n_sample
        values, _ = working.loss.evaluate(anchor.scores, working.targets)
        return replace(whole, damping=damping, offset=iterate.loss - working.sample_weight @ values)

    def _target(
        self, subproblem: Subproblem, violation: float, left_out: float, tolerance: float
    ) -> float:
        is_whole = self.problem.data.shape[1] <= tuning.FEW_FEATURES and not subproblem.damping
        gain = tuning.WHOLE_PROBLEM_GAIN if is_whole else tuning.SUBPROBLEM_GAIN
        return max(gain * violation, tuning.OF_LEFT_OUT * left_out, tuning.OF_TOLERANCE * tolerance)

    def _take_rounds(
        self, subproblem: Subproblem, stages: Sequence[Goal], progress: Progress, last_epoch: int
    ) -> Array:
        iterate, first_epoch = subproblem.anchor, progress.epoch
        for number, (regularizer, target) in enumerate(stages, 1):
            staged = replace(
                subproblem, regularizer=regularizer.take(with_intercept(iterate.columns))
            )
            # The stages that lead in may spend half of the epochs.
            limit = last_epoch if number == len(stages) else (first_epoch + last_epoch) // 2
            if number > 1:
                self.rounds.drop_momentum()
            for _ in range(tuning.MOST_ROUNDS):
                violation = staged.violation(iterate)
                self.rounds.watch(violation, is_solved=violation < target)
                if violation < target or progress.stopped or progress.epoch >= limit:
                    break
                accuracy = max(tuning.ROUND_GAIN * violation, tuning.OF_TARGET * target)
                iterate, kind = self.rounds.take(staged, iterate, accuracy)
                progress.advance(kind)
                if not subproblem.damping:  # a sample's objective is only an estimate
                    self._record(iterate, progress)
        if progress.epoch == first_epoch:
            progress.advance("gradient")
        return iterate.weights

    def _safeguard(self, old: Iterate, subproblem: Subproblem, end: Array, stage: Goal) -> Iterate:
        problem, (columns, start, *_) = self.problem, subproblem.anchor
        before = problem.objective(old, stage.regularizer)
        for length in tuning.RETREATS:
            new = problem.evaluate(columns, end if length == 1 else start + length * (end - start))
            # Scores lose digits where a column's mean dwarfs its spread.
            intercept = np.abs(problem.to_model(*new[:2]).intercept).max()
            noise = 1e-15 * (1 + intercept) * max(problem.curvature, 1) + 1e-13 * abs(before)
            if problem.objective(new, stage.regularizer) <= before + noise:
                return new
            if subproblem.damping:
                self.sample_growth = min(2 * self.sample_growth, 1e6)
            self.rounds.drop_momentum()
        return old
