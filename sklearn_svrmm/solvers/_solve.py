"""Fits of a linear model, under either schedule."""

import copy
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._parallel import Once, ThreadPool
from ..data._dataset import Dataset, Model
from ..objective._regularizer import Regularizer
from ._collinear_groups import CollinearGroups
from ._problem import Iterate, Problem, with_intercept
from ._progress import Options, Progress
from ._result import Result, Stop
from ._runaway import may_run_away, runs_away
from ._skewed_targets import start_from_logarithms
from .adaptive._column_descent import ColumnData, is_compressed, suits_columns
from .adaptive._solver import AdaptiveSolver
from .methods._methods import METHODS
from .paper._linear import solve_as_printed


class Solver:
    """Minimises a problem's loss plus any regularizer. No call depends on an earlier one.

    ``is_path`` says that many fits will follow, which makes a copy of the data worth more.
    """

    def __init__(self, problem: Problem, options: Options, pool: ThreadPool, is_path: bool) -> None:
        self.problem, self.options, self.pool, self.is_path = problem, options, pool, is_path
        self._columns = Once(partial(ColumnData, problem, is_path))
        self.collinear_groups = Once(partial(CollinearGroups, problem))
        self._other_start = Once(partial(start_from_logarithms, problem, pool))

    def with_options(self, **changes: Any) -> "Solver":
        """The same solver but for these options. It shares the copy of the data."""
        other = copy.copy(self)
        other.options = replace(self.options, **changes)
        return other

    def on_rows(self, data: Dataset, is_path: bool) -> "Solver":
        """For most of the rows, in the same units."""
        return Solver(self.problem.on_rows(data), self.options, ThreadPool(), is_path)

    @property
    def compresses_paths(self) -> bool:
        """Whether a path would work on a Gram matrix, which needs the rows' own means."""
        return is_compressed(self.problem, is_path=True)

    def adaptive(self, regularizer: Regularizer) -> AdaptiveSolver:
        problem, options = self.problem, self.options
        # Stages lead the two descents to other solutions, so a path takes that of a separate fit.
        is_path = self.is_path and bool(options.slack or not options.is_staged(regularizer))
        columns = self._columns.get() if suits_columns(problem, options, is_path) else None
        standard = problem.in_standard_units(regularizer)
        return AdaptiveSolver(problem, standard, options, self.pool, columns)

    def solve(
        self, regularizer: Regularizer, progress: Progress, start: Iterate | None = None
    ) -> Result:
        start = start or self.problem.null
        if self.options.is_adaptive:
            result = self.descend(self.adaptive(regularizer), 1.0, progress, start)
        else:
            result = solve_as_printed(self.problem, regularizer, self.options, progress, start)
        return self.checked(result, regularizer)

    def other_start(self, standard: Regularizer) -> Iterate | None:
        """One that the data offers beside the model without features, within the bounds."""
        if (start := self._other_start.get()) is None:
            return None
        return Iterate(
            start.columns, standard.take(with_intercept(start.columns)).clip(start.weights)
        )

    def descend(
        self, adaptive: AdaptiveSolver, lam: float, progress: Progress, start: Any
    ) -> Result:
        result = adaptive.solve(lam, progress, start)
        if (
            adaptive.base.is_convex
            or progress.exhausted
            or not (start := self.other_start(adaptive.base))
        ):
            return result
        other = adaptive.solve(lam, self.unwatched(), start)
        is_better = self.problem.is_lower(other.objective, result.objective)
        if not (is_better and other.stop is Stop.CONVERGED):
            return result
        kind = METHODS[other.method].kind if other.method in METHODS else "newton"
        progress.advance(kind, progress.epoch + other.n_epochs)
        progress.record(other.objective, len(other.model.columns))
        return other._replace(n_epochs=progress.epoch)

    def walk(self, base: Regularizer, lams: Iterable[float]) -> Iterator[Result]:
        """Solve for each ``lam``, falling. ``base`` is the regularizer for ``lam=1``."""
        return map(Path(self, base).solve, map(float, lams))

    def unwatched(self) -> Progress:
        return Progress(self.options.max_iter, is_watched=False)

    def checked(self, result: Result, regularizer: Regularizer) -> Result:
        """The result, marked if the objective has no finite minimiser."""
        if self.options.tol > 0 and runs_away(self.problem, result.model, regularizer):
            return result._replace(stop=Stop.UNBOUNDED)
        return result


class Path:
    """Fits at multiples ``lam`` of one regularizer's prices, each of which helps the next."""

    def __init__(
        self, solver: Solver, base: Regularizer, earlier: Sequence[tuple[float, Result]] = ()
    ) -> None:
        self.solver, self.base = solver, base
        self._adaptive = solver.adaptive(base) if solver.options.is_adaptive else None
        self._is_safe = not may_run_away(solver.problem, base)
        self._earlier = list(earlier)

    def solve(self, lam: float, start: Any = None) -> Result:
        solver, adaptive = self.solver, self._adaptive
        if adaptive is None:
            return solver.solve(self.base.scaled(lam), solver.unwatched())
        if self._earlier and not start:
            start = adaptive.start_after(self._earlier, lam)
        result = solver.descend(adaptive, lam, solver.unwatched(), start or solver.problem.null)
        self._earlier = [*self._earlier[-1:], (lam, result)]
        return result if self._is_safe and lam else solver.checked(result, self.base.scaled(lam))

    @property
    def last(self) -> list[tuple[float, Result]]:
        """What another path needs to go on from here, without the arrays per row."""
        return [
            (lam, result._replace(warm_start=start and Iterate(*start[:3])))
            for lam, result in self._earlier[-1:]
            for start in [result.warm_start]
        ]

    def entry_lam(self) -> float:
        """Below which another feature would join the last model; 0 if none would."""
        if not (self._earlier and (last := self._earlier[-1][1].warm_start)):
            return np.inf
        problem, tol = self.solver.problem, self.solver.options.tol
        if len(last.columns) == np.count_nonzero(problem.unit):
            return 0.0
        last = problem.evaluate(*last[:2]) if last.gradient is None else last
        standard = problem.in_standard_units(self.base)
        norms, thresholds = standard.free_norms(last.gradient), standard.thresholds_at_zero()
        norms[standard.whole_blocks(last.columns)] = 0
        waiting = (thresholds > 0) & (norms > tol * problem.reference_at(last.loss, tol))
        return float(np.max(norms[waiting] / thresholds[waiting], initial=0))


def usable_start(problem: Problem, model: Model, regularizer: Regularizer) -> Iterate | None:
    """An earlier model of all features as a start, unless it is no better than none."""
    with np.errstate(all="ignore"):
        coef = regularizer.clip(model.coef * problem.scale[:, None]) / problem.scale[:, None]
        start = problem.from_model(model._replace(coef=coef))
        objective = problem.objective(start, problem.in_standard_units(regularizer))
    return start if objective < problem.null.loss and len(start.columns) else None
