"""Fits of a linear model, under either schedule."""

import copy
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._parallel import Once, ThreadPool
from .._typing import Array
from ..objective._regularizer import Regularizer
from ._problem import Iterate, Problem
from ._progress import Options, Progress
from ._result import Result, Stop
from ._runaway import may_run_away, runs_away
from .adaptive._column_descent import ColumnData, suits_columns
from .adaptive._solver import AdaptiveSolver
from .paper._linear import solve_as_printed


class Solver:
    """Minimises a problem's loss plus any regularizer. No call depends on an earlier one.

    ``is_path`` says that many fits will follow, which makes a copy of the data worth more.
    """

    def __init__(self, problem: Problem, options: Options, pool: ThreadPool, is_path: bool) -> None:
        self.problem, self.options, self.pool, self.is_path = problem, options, pool, is_path
        self._columns = Once(partial(ColumnData, problem, is_path))

    def with_options(self, **changes: Any) -> "Solver":
        """The same solver but for these options. It shares the copy of the data."""
        other = copy.copy(self)
        other.options = replace(self.options, **changes)
        return other

    def adaptive(self, regularizer: Regularizer) -> AdaptiveSolver:
        problem, options = self.problem, self.options
        # Stages lead the two descents to other solutions, so a path takes that of a separate fit.
        is_path = self.is_path and not options.is_staged(regularizer)
        columns = self._columns.get() if suits_columns(problem, options, is_path) else None
        standard = problem.in_standard_units(regularizer)
        return AdaptiveSolver(problem, standard, options, self.pool, columns)

    def solve(
        self, regularizer: Regularizer, progress: Progress, start: Iterate | None = None
    ) -> Result:
        start = start or self.problem.null
        if self.options.is_adaptive:
            result = self.adaptive(regularizer).solve(1.0, progress, start)
        else:
            result = solve_as_printed(self.problem, regularizer, self.options, progress, start)
        return self.checked(result, regularizer)

    def walk(self, base: Regularizer, lams: Iterable[float]) -> Iterator[Result]:
        """Solve for each ``lam``, falling. ``base`` is the regularizer for ``lam=1``."""
        if not self.options.is_adaptive:
            yield from (self.solve(base.scaled(lam), self.unwatched()) for lam in lams)
            return
        solver, is_safe = self.adaptive(base), not may_run_away(self.problem, base)
        earlier: list[tuple[float, Result]] = []
        for lam in map(float, lams):
            start = solver.start_after(earlier, lam) if earlier else None
            result = solver.solve(lam, self.unwatched(), start or self.problem.null)
            earlier = [*earlier[-1:], (lam, result)]
            yield result if is_safe and lam else self.checked(result, base.scaled(lam))

    def unwatched(self) -> Progress:
        return Progress(self.options.max_iter, is_watched=False)

    def checked(self, result: Result, regularizer: Regularizer) -> Result:
        """The result, marked if the objective has no finite minimiser."""
        if self.options.tol > 0 and runs_away(self.problem, result.model, regularizer):
            return result._replace(stop=Stop.UNBOUNDED)
        return result


def usable_start(
    problem: Problem, coef: Array, intercept: Array, regularizer: Regularizer
) -> Iterate | None:
    """An earlier model as a start, unless it is no better than none."""
    with np.errstate(all="ignore"):
        coef = regularizer.clip(coef * problem.scale[:, None]) / problem.scale[:, None]
        start = problem.from_coefficients(coef, intercept)
        objective = problem.objective(start, problem.in_standard_units(regularizer))
    return start if objective < problem.null.loss and len(start.columns) else None
