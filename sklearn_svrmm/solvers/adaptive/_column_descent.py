"""The adaptive schedule for data that is small enough to copy by columns.

Every round is a Newton round, and the kernel takes whole stages of them without Python.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._parallel import WORK_PER_CALL
from ..._typing import Array
from ...data._columns import ColumnCopy, compress_rows, copy_columns, is_sparse_by_columns
from ...data._layout import aligned_zeros
from ...data._memory import MemoryDataset
from ...data.kernels._columns import PANEL
from ...objective._regularizer import Regularizer, sort_into_blocks
from .._problem import FEW_ROWS, Iterate, Problem, with_intercept
from .._progress import Options, Progress, RoundKind
from . import _tuning as tuning
from ._continuation import Reached, Stage, Trend
from ._quadratic import PenaltyLink, empty_quadratic, with_room
from .kernels import _records as at
from .kernels._column_rounds import BEGIN, FINISH, RESUME, START, descend


def is_compressed(problem: Problem, is_path: bool) -> bool:
    """One fit needs only the Gram matrix of its active features, so only a path gains."""
    n_rows, n_features = problem.data.shape
    is_tall = n_rows > FEW_ROWS and n_rows > tuning.ROWS_PER_COMPRESSED * n_features
    is_narrow = n_features <= tuning.MOST_COMPRESSED
    return is_path and problem.data.loss.is_quadratic and is_tall and is_narrow


def suits_columns(problem: Problem, options: Options, is_path: bool) -> bool:
    """Whether a copy by columns pays. A path has more fits to share its cost."""
    data = problem.data
    if not isinstance(data, MemoryDataset) or options.starts_stochastic:
        return False
    entries = data.matrix.entries if is_sparse_by_columns(data) else data.shape[0] * data.shape[1]
    is_wide = data.shape[1] * data.loss.n_outputs > tuning.LARGEST_SYSTEM
    if options.rounds is RoundKind.NEWTON and is_wide and entries == data.matrix.entries:
        return True  # by rows, a Newton round could move only some of the features
    work = (
        entries + tuning.WORK_PER_ROW * data.shape[0] + tuning.WORK_PER_FEATURE * data.shape[1]
    ) * data.loss.n_outputs
    # By rows, Python's part of a round grows with the classes, and wide data needs many rounds.
    gains_more = data.loss.is_quadratic or data.shape[1] > data.shape[0]
    most = tuning.MOST_COLUMN_WORK * (
        tuning.WIDE_OR_QUADRATIC if gains_more else min(data.loss.n_outputs, 2)
    )
    most = tuning.MOST_COLUMN_WORK_FOR_PATH if is_path else most
    return work <= most or is_compressed(problem, is_path)


class ColumnData:
    """The usable features by block, and their copy."""

    def __init__(self, problem: Problem, is_path: bool) -> None:
        data, features = problem.data, np.flatnonzero(problem.unit)
        assert isinstance(data, MemoryDataset)
        groups = None if problem.groups is None else problem.groups[features]
        order, starts = sort_into_blocks(groups, len(features))
        features = features[order]
        # The intercept is the last block.
        self.rows, self.starts = with_intercept(features), np.append(starts, len(features) + 1)
        self.places = np.empty(data.shape[1], np.intp)
        self.places[features] = np.arange(len(features))
        layout = data, features, problem.mean[features], problem.unit[features]
        compresses = is_compressed(problem, is_path)
        self.has_intercept = problem.fit_intercept and not compresses
        self.copy: ColumnCopy = (
            compress_rows(*layout, problem.null.weights[0, 0])
            if compresses
            else copy_columns(*layout)
        )


class ColumnDescent:
    """Fits under one regularizer, at any ``lam``.

    From a start with features, the active blocks and their Gram matrix are those of the last fit.
    That changes the time, and the result only within the tolerance.
    """

    def __init__(
        self, problem: Problem, base: Regularizer, data: ColumnData, is_sketch: bool
    ) -> None:
        self.problem, self.data = problem, data
        stored, loss, width = data.copy, problem.data.loss, problem.data.loss.n_outputs
        n_entries, n_rows = len(data.rows) * width, len(stored.targets)
        work = len(stored.columns.values) * width
        # On collinear columns, even a singular Gram matrix beats sweeps.
        affordable = int(np.sqrt(tuning.MOST_GRAM_WORK / (work / n_entries)))
        collinear_gram = min(n_entries, affordable, tuning.LARGEST_SYSTEM)
        # Few rows count as some more, so that weights and repeated rows take the same steps.
        regular = int(tuning.GRAM_OVER_ROWS * max(n_rows, FEW_ROWS // 2) * width)
        largest_gram = min(regular, collinear_gram)
        self._quadratic = empty_quadratic(len(data.starts) - 1, n_entries, width, largest_gram)
        self._link = PenaltyLink(base.penalty, self._quadratic)
        self._state = state = self._quadratic.state[0]
        state["loss_code"], state["loss_power"] = loss.code, loss.variance_power
        state["largest_gram"], state["collinear_gram"] = largest_gram, collinear_gram
        state["has_intercept"] = data.has_intercept
        state["n_eliminated"] = data.has_intercept and width == 1
        state["has_few_rows"] = problem.data.shape[0] <= FEW_ROWS
        state["debt_factor"] = tuning.SKETCH_GRAM_DEBT if is_sketch else 0.0
        state["noise"] = 1e-15 * (problem.null.loss + problem.curvature)

        rows = aligned_zeros((len(at.ROW_FIELDS), width, n_rows), np.float64)
        rows[at.TARGETS, 0], rows[at.SAMPLE_WEIGHT, 0] = stored.targets, stored.sample_weight
        rows[at.CURVATURE_AT_TARGET, 0] = loss.curvature_at_target(stored.targets)
        if stored.row_offsets is not None:
            rows[at.OFFSETS, :, : len(stored.row_offsets)] = stored.row_offsets.T[:width]
        panel = aligned_zeros((PANEL * n_rows,), np.float64), np.empty((2, PANEL))
        self._design = at.Design(
            stored.columns, rows, rows.reshape(len(rows), -1), *panel, np.empty(PANEL, at.PENDING)
        )
        self._pool = self._lay_out(base)
        self._out = (
            np.empty(len(data.rows), np.intp),
            np.zeros((len(data.rows), problem.null.weights.shape[1])),
        )
        most_sweeps = tuning.FEWEST_SWEEPS if is_sketch else tuning.MOST_SWEEPS
        self._most_sweeps = int(
            np.clip(tuning.MOST_GRAM_WORK / work, tuning.FEWEST_SWEEPS, most_sweeps)
        )
        self._rounds_per_call = 1 + WORK_PER_CALL // (tuning.MOST_SWEEPS * work // 10)
        self._has_run = False

    def _lay_out(self, base: Regularizer) -> at.Pool:
        problem, rows, starts = self.problem, self.data.rows, self.data.starts
        own, firsts = base.take(rows), starts[:-1]
        features = np.empty(len(rows), at.FEATURE)
        features["index"] = rows
        features["ridge"] = own.ridge
        features["offset"] = self.data.copy.offsets
        features["candidate"] = np.arange(len(firsts)).repeat(np.diff(starts))
        features["lower"], features["upper"] = (
            (-np.inf, np.inf) if own.bounds is None else own.bounds.T
        )
        candidates = np.empty(len(firsts), at.CANDIDATE)
        candidates["first"], candidates["stop"] = firsts, starts[1:]
        candidates["price"], candidates["rate"] = own.price[firsts], own.rate[firsts]
        candidates["place"] = -1
        screen = np.empty((len(at.SCREEN_FIELDS), len(firsts)))
        screen[at.PRICE_RATE] = candidates["price"] * candidates["rate"]
        spread = np.append(problem.spread * problem.unit, 1)[rows, None]
        screen[at.REACH] = own.norms(spread)[firsts]
        screen[at.NULL_NORM] = own.free_norms(problem.null.gradient[rows])[firsts]
        return at.Pool(
            candidates, screen, features, self.data.places, np.empty(len(firsts), np.intp)
        )

    def run(
        self,
        start: Iterate | Trend,
        lam: float,
        stages: Sequence[Stage],
        progress: Progress,
        last_epoch: int,
    ) -> Reached:
        """Solve the last stage over all features; the others lead in, on the active ones."""
        self._load(start, lam, is_fresh=not (self._has_run and len(start.columns)))
        halfway = (progress.epoch + last_epoch) // 2
        for stage in stages[:-1]:
            self._solve(stage, False, progress, halfway)
        return self._solve(stages[-1], True, progress, last_epoch)

    def refit(self, start: Iterate, tolerance: float, progress: Progress) -> Reached:
        """Minimise the loss and the ridge in the blocks of ``start.columns`` alone."""
        self._load(start, 0.0, is_fresh=True)
        return self._solve(Stage(1.0, tolerance), False, progress, progress.max_iter)

    def _load(self, start: Iterate | Trend, lam: float, is_fresh: bool) -> None:
        self._state["lam"], self._has_run, self._next_mode = lam, True, START
        earlier, ahead = (start.before, start.ahead) if isinstance(start, Trend) else (start, 0.0)
        # Another layout would compile the kernel again.
        arrays = map(np.ascontiguousarray, (*start[:2], *earlier[:2]))
        self._start = at.Start._make((*arrays, ahead, is_fresh))

    def _solve(self, stage: Stage, scans: bool, progress: Progress, last_epoch: int) -> Reached:
        mode, self._next_mode = self._next_mode, BEGIN
        per_call = 1 if progress.is_watched else self._rounds_per_call
        most_rounds = 0 if progress.is_watched else per_call
        while True:
            most_rounds = (
                0 if progress.stopped else max(min(most_rounds, last_epoch - progress.epoch), 0)
            )
            with self._link:
                n_rounds, count, violation, loss, objective = descend(
                    self._quadratic, self._design, self._pool, self._start, mode, *stage, scans,
                    most_rounds, self._most_sweeps, *self._out,
                )  # fmt: skip
            if self._state["is_collinear"]:
                self._quadratic = with_room(self._quadratic, int(self._state["collinear_gram"]))
            if n_rounds:
                progress.advance("newton", progress.epoch + n_rounds)
            if progress.observer:
                solution = partial(self.problem.to_model, *self._exported(count))
                progress.record(objective, count, solution)
            elif progress.is_watched:
                progress.record(objective, count)
            if violation < stage.tolerance or mode == FINISH:
                return Reached(Iterate(*self._exported(count), loss), objective, violation)
            is_over = progress.stopped or progress.epoch >= last_epoch
            mode, most_rounds = FINISH if is_over else RESUME, per_call

    def _exported(self, count: int) -> tuple[Array, Array]:
        columns, weights = self._out[0][:count].copy(), self._out[1][: count + 1].copy()
        if not self.data.has_intercept:
            weights[-1] = self.problem.null.weights[-1]
        return columns, weights
