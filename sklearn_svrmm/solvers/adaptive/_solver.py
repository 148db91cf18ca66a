"""The outer loop: full gradient, stopping test, working set, rounds, safeguard."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...objective._regularizer import Regularizer
from .._progress import Options, Progress
from ._data import Model, Request
from ._matrix import SMALL
from ._rounds import Rounds
from ._team import Team
from ._units import Assessment, Point, StandardUnits
from ._working_set import State, WorkingSet

_FEW_FEATURES = 64  # up to here, choosing a working set costs more than it saves


class Stage(NamedTuple):
    """An objective, and the residual to which it is solved."""

    regularizer: Regularizer
    tolerance: float
    most_rounds: int = 30  # on one working set, before all features are checked again


class AdaptiveSolver:
    """Minimises objectives on one data set, keeping what carries over between them."""

    def __init__(
        self, units: StandardUnits, options: Options, rng: np.random.Generator, team: Team
    ) -> None:
        self.units, self.data, self.rng, self.team = units, units.data, rng, team
        self._rounds = Rounds(options, rng)
        self._working: WorkingSet | None = None
        self._distrust = 1.0  # grows each time a sample of the rows has misled

    def begin(self) -> "AdaptiveSolver":
        """Call before each new problem."""
        self._rounds.begin()
        return self

    def descend(
        self,
        point: Point,
        stage: Stage,
        progress: Progress,
        *,
        lead_in: Sequence[Stage] = (),
        last_epoch: float = np.inf,
        reported: Regularizer | None = None,
    ) -> tuple[Point, Assessment]:
        """Go from ``point`` until the stage is solved over all features, or the epochs are spent.

        The ``lead_in`` stages come first, on one working set and without a full check. The
        history shows the objective under ``reported``.
        """
        units, (regularizer, tolerance, _) = self.units, stage
        last_epoch = min(last_epoch, progress.max_iter)
        self._rounds.forget()
        assessment = units.assess(point, regularizer)
        while True:
            objective, residual, excess = assessment
            shown = units.objective(point, reported) if reported else objective
            progress.record(shown, len(point.model.columns), partial(replace, point.model))
            if residual < tolerance or progress.stopped or progress.epoch >= last_epoch:
                return point, assessment

            if lead_in:
                excess = units.assess(point, lead_in[0].regularizer).excess
            columns, left_out = self._choose_columns(point, excess)
            working = self._prepare(point, columns, residual)
            before, halfway = progress.epoch, (progress.epoch + last_epoch) // 2
            state = self._run_through(working, lead_in, progress, halfway, regularizer)
            lead_in = ()

            # Solving far below what the working set misses would be wasted.
            is_whole = len(excess) <= _FEW_FEATURES and not working.damping
            target = max((1e-4 if is_whole else 0.03) * residual, 0.5 * left_out, 0.7 * tolerance)
            state = self._run(
                working, state, Stage(regularizer, target), progress, last_epoch, reported
            )
            progress.epoch = max(progress.epoch, before + 1)  # the full gradient is an epoch
            point, assessment = self._safeguard(point, assessment, working, state, regularizer)
            del working, state  # so that two copies of the columns never coexist

    def sketch(
        self, point: Point, stages: Sequence[Stage], progress: Progress
    ) -> tuple[Model, float]:
        """Take the model's own features through the stages. The others are never checked."""
        columns, _ = self._choose_columns(point, np.full(len(point.pulls), -np.inf))
        working = self._prepare(point, columns, self.units.reference)
        state = self._run_through(working, stages, progress, progress.max_iter, None)
        return self.units.globalize(state.point, columns), state.objective

    def _choose_columns(self, point: Point, excess: Array) -> tuple[Array, float]:
        """The working set, and the largest violation that it leaves out."""
        used, old = point.model.columns, self._working
        if len(excess) <= _FEW_FEATURES:
            return old.request.columns if old else np.flatnonzero(self.units.unit), 0.0
        affordable = self.data.shape[0] / 50  # more rows make a full pass dearer than spare columns
        room = int(max(64, min(affordable, 5000), len(used)))
        # Features close to their threshold may cross it as the others move.
        candidates = (excess > -0.15 * point.pulls).nonzero()[0]
        left_out = 0.0
        if len(candidates) > room:
            order = np.argpartition(-excess[candidates], room)
            left_out = max(excess[candidates[order[room]]], 0)
            candidates = candidates[order[:room]]
        largest_to_keep = 1.5 * (len(used) + len(candidates)) + min(affordable, 100)
        if old and len(old.request.columns) <= largest_to_keep:
            outside = np.ones(len(excess), bool)
            outside[old.request.columns] = False
            missed = excess[outside].max(initial=0.0)
            if missed <= left_out and not outside[used].any():
                return old.request.columns, missed
        return np.sort(np.concatenate([used, candidates])), left_out

    def _request(self, columns: Array) -> Request:
        if self._working and self._working.request.columns is columns:
            return self._working.request
        data, mean, unit = self.data, self.units.mean[columns], self.units.unit[columns]
        size, entries = data.shape[0] * len(columns), data.columns.entries[columns]
        dense = size <= SMALL or not data.is_sparse or entries.sum() > 0.5 * size
        shift = mean if dense else mean * (entries == data.shape[0])
        # float32 would drown a column's variation in a large mean that is left in it.
        is_off_centre = (np.abs(mean - shift) * unit).max(initial=0) > 100
        dtype = np.float64 if size <= SMALL or is_off_centre else np.float32
        return Request(columns, mean, shift, unit, dense, dtype)

    def _sample_size(self, request: Request) -> int:
        """All rows, unless far fewer describe the curvature in these columns well."""
        data, n_rows, n_columns = self.data, self.data.shape[0], len(request.columns)
        enough = int(self._distrust * max(20_000, 50 * n_columns * data.loss.n_outputs))
        entries = (
            n_columns if request.dense else 2 * data.columns.entries[request.columns].sum() / n_rows
        )
        row_bytes = entries * np.dtype(request.dtype).itemsize + 64 * len(self.units.null.slope_sum)
        return min(enough if n_rows > 4 * enough else n_rows, data.row_budget(row_bytes))

    def _prepare(self, point: Point, columns: Array, residual: float) -> WorkingSet:
        units, data, request = self.units, self.data, self._request(columns)
        n_rows, n_sample = data.shape[0], self._sample_size(request)
        if self._working and (self._working.request is not request or n_sample < n_rows):
            self._working = None
        seed = int(self.rng.integers(1 << 62)) if n_sample < n_rows else 0
        extract = data.extract(point.model, request, n_sample, seed)
        if not (self._working and self._working.source is extract.rows):
            entries = data.columns.entries[columns] * (len(extract.labels) / n_rows)
            self._working = WorkingSet(
                extract, request, entries, units.fit_intercept, data.loss, self.team
            )

        weights, gradient = units.localize(point, columns)
        is_rough = request.dtype == np.float32 and residual > 1e-5 * units.reference
        damping = 0.0
        if n_sample < n_rows:
            damping = self._distrust * 0.003 * point.loss * weights.size / n_sample
        base = State(weights, point.loss, np.nan, gradient, extract.scores, extract.slopes)
        self._working.rebase(base, np.float32 if is_rough else np.float64, damping)
        return self._working

    def _run_through(
        self,
        working: WorkingSet,
        stages: Sequence[Stage],
        progress: Progress,
        last_epoch: float,
        reported: Regularizer | None,
    ) -> State:
        state = working.base
        for stage in stages:
            state = self._run(working, state, stage, progress, last_epoch, reported)
            self._rounds.forget()
        return state

    def _run(
        self,
        working: WorkingSet,
        state: State,
        stage: Stage,
        progress: Progress,
        last_epoch: float,
        reported: Regularizer | None,
    ) -> State:
        """Take rounds on the working set until its residual is under the stage's tolerance."""
        state, target = working.adopt(stage.regularizer, state), stage.tolerance
        columns, unit = working.request.columns, working.request.unit
        shown = reported.restricted(columns, unit) if reported else None
        residual = working.residual(state)
        for _ in range(stage.most_rounds):
            if residual < target or progress.stopped or progress.epoch >= last_epoch:
                break
            state = self._rounds(working, state, max(0.02 * residual, 0.2 * target))
            progress.epoch += 1
            if not working.damping:  # a sample's objective is only an estimate
                count = int(np.count_nonzero(state.point[:-1].any(axis=1)))
                model = partial(self.units.globalize, state.point, columns)
                objective = state.loss + shown.value(state.point) if shown else state.objective
                progress.record(objective, count, model)
            residual = working.residual(state)
        return state

    def _safeguard(
        self,
        old: Point,
        before: Assessment,
        working: WorkingSet,
        state: State,
        regularizer: Regularizer,
    ) -> tuple[Point, Assessment]:
        """Check the rounds' result on all of the data, and go back as far as needed."""
        start, columns = working.base.point, working.request.columns
        for length in (1.0, 0.3, 0.1):
            weights = state.point if length == 1 else start + length * (state.point - start)
            new = self.units.evaluate(self.units.globalize(weights, columns))
            after = self.units.assess(new, regularizer)
            # Scores lose digits where a column's mean dwarfs its spread.
            noise = 1e-15 * (1 + np.abs(new.model.intercept).max()) + 1e-13 * before.objective
            if after.objective <= before.objective + noise:
                return new, after
            if working.damping:
                self._distrust = min(2 * self._distrust, 1e6)
            self._rounds.forget()
        return old, before
