"""Scores the candidates of a search on one fold."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._parallel import ThreadPool, blas_limit
from ..inputs._task import Inputs, make_task
from ..inputs._weights import NothingToFit
from ..solvers._solve import Path
from ..solvers.subsets._search import NoSuchSubset, SubsetPath
from ._fits import convergence_message
from ._scoring import Scoring
from ._splits import Split
from ._tracks import Track, largest_lam


class Point(NamedTuple):
    """One candidate on one fold."""

    score: float = np.nan
    outlying: float = np.nan  # what far outliers take off the score
    size: float = np.nan
    message: str | None = None


class Fold:
    """Fits on some rows and scores on others.

    Without weight in either, or with one class to train on, it has no task, and every score is NaN.
    """

    def __init__(self, inputs: Inputs, scoring: Scoring, split: Split) -> None:
        self.held_out, self.task = scoring.on_rows(split.test), None
        if self.held_out:
            with suppress(NothingToFit):
                # With all the classes, so that a model has a column for one that its fold lacks.
                data = inputs.data.with_targets(split.train)
                self.task = make_task(inputs._replace(data=data), ThreadPool())


class FoldPath:
    """One track on one fold. Its models are ``regularization_path``'s on the training rows."""

    def __init__(self, fold: Fold, track: Track) -> None:
        self.fold, self.track = fold, track
        self._path: Path | SubsetPath | None = None
        if task := fold.task:
            base = task.regularizer(1.0, track.alpha, track.l2)
            self._path = (SubsetPath if track.sizes else Path)(task.solver, base)

    def step(self, value: Any) -> Point:
        """Fit and score the next ``lam`` or size."""
        task, held_out = self.fold.task, self.fold.held_out
        if not (task and held_out and self._path):
            return Point()
        try:
            result = self._path.solve(value)
        except NoSuchSubset:
            return Point()
        score, outlying = held_out(task, self.track.candidate(value, task.l2), result)
        return Point(score, outlying, task.size_of(result.model), convergence_message(task, result))

    def empty_lam(self) -> float:
        task = self.fold.task
        return largest_lam(task, self.track.alpha, self.track.l2) if task else 0.0

    def entry_lam(self) -> float:
        return self._path.entry_lam() if isinstance(self._path, Path) else 0.0


def score_fold(
    inputs: Inputs, scoring: Scoring, split: Split, tracks: Sequence[Track]
) -> list[Point]:
    """Every candidate, track by track."""
    with blas_limit().hold():
        fold = Fold(inputs, scoring, split)
        return [
            point for track in tracks for point in map(FoldPath(fold, track).step, track.values)
        ]
