"""Walks several folds side by side, so that a path can end once its held-out score has turned."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._parallel import ThreadPool
from ._folds import Fold, Point
from ._ranking import FEW_FEATURES, with_margin
from ._tracks import Track

_PATIENCE = 2  # steps past the best one
_GROWTH, _EXTRA = 1.5, 3  # a model this much larger than the best one shows that more will not help
_LONGEST_PLATEAU = 10  # steps; after a strong feature, the next may enter only far later
_NO_GAIN = 1e-4  # relative


class Ending(NamedTuple):
    """What ends a path before its last candidate."""

    n_usable: int
    limit: float  # on the size
    margin_rows: float | None  # N, if the rule asks a margin of larger models


def _has_turned(scores: Sequence[float], sizes: Sequence[float], extra: int, n_usable: int) -> bool:
    best = 0
    for step, score in enumerate(scores):
        if score - scores[best] > _NO_GAIN * abs(score) or scores[best] == -np.inf:
            best = step
    has_grown = sizes[-1] >= min(_GROWTH * sizes[best] + extra, n_usable)
    return len(scores) - 1 - best >= (_PATIENCE if has_grown else _LONGEST_PLATEAU)


class Walk:
    """One track on all folds, with the mean score and size at each step so far."""

    def __init__(self, track: Track, folds: Sequence[Fold], ending: Ending) -> None:
        self.track, self.ending = track, ending
        self.paths = [fold.walk(track) for fold in folds]
        self.steps: list[Sequence[Point]] = []
        self._scores: list[float] = []
        self._sizes: list[float] = []

    def advance(self, points: Sequence[Point]) -> bool:
        """Note a step; returns whether another is worth taking."""
        self.steps.append(points)
        n_usable, limit, margin_rows = self.ending
        if len(self.steps) == self.track.length:
            return False
        scored = [point for point in points if point.score == point.score]
        if not (scored and self.track.is_open):
            return True
        scores, sizes = self._scores, self._sizes
        scores.append(sum(point.score for point in scored) / len(scored))
        sizes.append(sum(point.size for point in scored) / len(scored))
        if sizes[-1] > limit or _has_turned(scores, sizes, _EXTRA, n_usable):
            return False
        if margin_rows is None or sizes[-1] < FEW_FEATURES:
            return True
        # On wide data the score may rise to the very end, but no longer by the margin.
        adjusted = with_margin(np.array(scores), np.array(sizes), margin_rows).tolist()
        return not _has_turned(adjusted, sizes, FEW_FEATURES, n_usable)

    @property
    def taken(self) -> Track:
        count = len(self.steps)
        return self.track._replace(lams=self.track.lams[:count], sizes=self.track.sizes[:count])


def walk_together(
    folds: Sequence[Fold],
    tracks: Sequence[Track],
    ending: Ending,
    pool: ThreadPool,
) -> tuple[list[Track], list[list[Point]]]:
    """The tracks as far as they were taken, and each fold's points."""
    walks = going = [Walk(track, folds, ending) for track in tracks]
    while going:
        points, n = pool.map(next, [path for walk in going for path in walk.paths]), len(folds)
        going = [walk for k, walk in enumerate(going) if walk.advance(points[k * n : (k + 1) * n])]
    by_fold = zip(*(step for walk in walks for step in walk.steps), strict=True)
    return [walk.taken for walk in walks], list(map(list, by_fold))
