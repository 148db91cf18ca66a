"""Scores the candidates of a search on one fold."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._parallel import ThreadPool, blas_limit
from ..inputs._task import Inputs, make_task
from ..inputs._weights import NothingToFit
from ..solvers._result import Result
from ..solvers.subsets._search import NoSuchSubset
from ._fits import convergence_message
from ._scoring import Scoring
from ._sizes import exact_models, sizes_of
from ._splits import Split
from ._tracks import Track


class Point(NamedTuple):
    """One candidate on one fold."""

    score: float = np.nan
    size: float = np.nan
    message: str | None = None


class Fold:
    """Fits on some rows and scores on others.

    Without weight in either, or with one class to train on, every score is NaN.
    """

    def __init__(self, inputs: Inputs, scoring: Scoring, split: Split) -> None:
        self._held_out, data = (
            scoring.on_rows(split[1]),
            inputs.data.with_targets(lambda y: y.take(split[0])),
        )
        try:
            # With all the classes, so that a model has a column for one that its fold lacks.
            self._task = make_task(inputs._replace(data=data), ThreadPool())
        except NothingToFit:
            self._held_out = None

    def walk(self, track: Track) -> Iterator[Point]:
        """The models are those that ``regularization_path`` gives on the training rows."""
        if not self._held_out:
            yield from [Point()] * track.length
            return
        task = self._task
        results: Iterator[Result | None] = self._exact_models(track)
        if not track.sizes:
            results = task.solver.walk(task.regularizer(1.0, track.alpha, track.l2), track.lams)
        for candidate, result in zip(track.candidates(task.l2), results, strict=True):
            if result is None:
                yield Point()
                continue
            score = self._held_out(task, candidate, result)
            yield Point(score, task.size_of(result.model), convergence_message(task, result))

    def _exact_models(self, track: Track) -> Iterator[Result | None]:
        possible = sizes_of(self._task)
        sizes = [size for size in track.sizes if size in possible]
        results = exact_models(self._task, sizes, "max_features", track.l2) if sizes else iter(())
        for size in track.sizes:
            try:
                yield next(results, None) if size in possible else None
            except NoSuchSubset:
                yield None


def score_fold(
    inputs: Inputs, scoring: Scoring, split: Split, tracks: Sequence[Track]
) -> list[Point]:
    """Every candidate, track by track."""
    with blas_limit().hold():
        fold = Fold(inputs, scoring, split)
        return [point for track in tracks for point in fold.walk(track)]
