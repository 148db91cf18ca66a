"""Scores the candidates of a search on one fold."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._parallel import blas_limit
from ..data._dataset import Model
from ..data._memory import MemoryDataset
from ..inputs._task import Task
from ..inputs._weights import NothingToFit
from ..solvers._solve import Path
from ..solvers.subsets._search import NoSuchSubset, SubsetPath
from ._fits import convergence_message
from ._scoring import Scoring
from ._splits import Split
from ._tracks import Track, largest_lam

_WORK_PER_ROW = 20  # its loss, in entries
_LARGE = 1 << 21  # entries times scores; below, a copy for each fold costs little


def work_of(task: Task) -> float:
    """Of one pass over the data."""
    data = task.problem.data
    return (task.problem.n_entries + _WORK_PER_ROW * data.shape[0]) * data.loss.n_outputs


def is_large(task: Task) -> bool:
    return work_of(task) >= _LARGE or not isinstance(task.problem.data, MemoryDataset)


def walks_as_path(task: Task) -> bool:
    """On large data, a walk's few drafts do not pay for a copy by columns, unless it is tiny."""
    return not is_large(task) or task.solver.compresses_paths


class Point(NamedTuple):
    """One candidate on one fold."""

    score: float = np.nan
    outlying: float = np.nan  # what far outliers take off the score
    size: float = np.nan
    message: str | None = None
    model: Model | None = None
    training_loss: float = np.nan  # in the caller's units


class Fold:
    """Fits on some rows and scores on others.

    Without weight in either, or with one class to train on, it has no task, and every score is NaN.
    """

    def __init__(
        self, task: Task, scoring: Scoring, split: Split, is_path: bool, keeps_models: bool = False
    ) -> None:
        """A fold of a large task keeps that task's units."""
        self.held_out, self.task = scoring.on_rows(split.test), None
        self.keeps_models = keeps_models
        if not self.held_out:
            return
        with suppress(NothingToFit):
            self.task = task.on_rows(split.train, is_large(task), is_path, split.allowed)


class FoldPath:
    """One track on one fold. Its models are ``regularization_path``'s on the training rows."""

    def __init__(self, fold: Fold, track: Track, earlier: Any = ()) -> None:
        self.fold, self.track = fold, track
        self._path: Path | SubsetPath | None = None
        if task := fold.task:
            base = task.regularizer(1.0, track.alpha, track.l2)
            self._path = (
                SubsetPath(task.solver, base) if track.sizes else Path(task.solver, base, earlier)
            )

    @property
    def last(self) -> Any:
        """The ``earlier`` of a path that goes on from here."""
        return self._path.last if isinstance(self._path, Path) else ()

    def step(self, value: Any, start: Model | None = None) -> Point:
        """Fit and score the next ``lam`` or size."""
        task, held_out = self.fold.task, self.fold.held_out
        if not (task and held_out and self._path):
            return Point()
        try:
            result = self._path.solve(
                value, task.start_from(start) if start and len(start.columns) else None
            )
        except NoSuchSubset:
            return Point()
        score, outlying = held_out(task, self.track.candidate(value, task.l2), result)
        size, message = task.size_of(result.model), convergence_message(task, result)
        model = task.in_callers_units(result.model) if self.fold.keeps_models else None
        return Point(score, outlying, size, message, model, result.loss * task.units.of_loss)

    def empty_lam(self) -> float:
        task = self.fold.task
        return largest_lam(task, self.track.alpha, self.track.l2) if task else 0.0

    def entry_lam(self) -> float:
        return self._path.entry_lam() if isinstance(self._path, Path) else 0.0


def score_fold(
    task: Task, scoring: Scoring, split: Split, tracks: Sequence[Track], keeps_models: bool
) -> list[Point]:
    """Every candidate, track by track."""
    with blas_limit().hold():
        fold = Fold(task, scoring, split, True, keeps_models)
        return [
            point for track in tracks for point in map(FoldPath(fold, track).step, track.values)
        ]
