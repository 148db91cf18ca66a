"""Walks a track on several folds side by side, until its held-out score has turned."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._parallel import ThreadPool
from ._folds import Fold, FoldPath, Point
from ._ranking import FEW_FEATURES, losses_of, with_margin
from ._tracks import Track

LAM_RATIO, _MOST_STEPS = 0.7, 120  # the walk ends well before that
_PATIENCE = 2  # models past the best one
_GROWTH, _EXTRA = 1.5, 3  # a model this much larger than the best one shows that more will not help
_LONGEST_PLATEAU = 10  # models, if they do not grow so much
_NO_GAIN = 1e-4  # relative
_HIDDEN_GAIN = 0.05  # of the loss: what all features together must gain for a path to go on


class Ending(NamedTuple):
    """What ends a path before its last candidate."""

    n_usable: int
    limit: float  # on the size
    margin_rows: float | None  # N, if the rule asks a margin of larger models


def _has_turned(losses: Sequence[float], sizes: Sequence[float], extra: int, n_usable: int) -> bool:
    best = 0
    for step, loss in enumerate(losses):
        if loss < losses[best] * (1 - _NO_GAIN):
            best = step
    has_grown = sizes[-1] >= min(_GROWTH * sizes[best] + extra, n_usable)
    return len(losses) - 1 - best >= (_PATIENCE if has_grown else _LONGEST_PLATEAU)


class Walk:
    """One track on some folds. Its progress is counted in models that differ."""

    def __init__(self, track: Track, folds: Sequence[Fold], ending: Ending) -> None:
        self.track, self.ending = track, ending
        self.paths = [FoldPath(fold, track) for fold in folds]
        self.values: list[Any] = []  # of ``lam``, or sizes
        self.steps: list[Sequence[Point]] = []
        self.goal = -np.inf  # a score on the first fold that is known to lie ahead
        self._planned = list(track.values)
        self._scores: list[float] = []  # the means, and likewise the next two
        self._sizes: list[float] = []
        self._outlying, self._is_idle = np.inf, False

    def start_empty(self) -> None:
        """Begin where no fold has a feature, so that the empty model is a candidate."""
        if (lam := max(path.empty_lam() for path in self.paths)) > self._planned[0]:
            self._planned.insert(0, lam)

    def note(self, value: Any, points: Sequence[Point]) -> None:
        before = self.steps[-1] if self.steps else None
        self.values.append(value)
        self.steps.append(points)
        if not (scored := [point for point in points if point.score == point.score]):
            return
        score, outlying, size = (
            sum(part) / len(scored) for part in list(zip(*scored, strict=True))[:3]
        )
        self._outlying = min(self._outlying, outlying)
        is_same = before and all(
            not abs(a.size - b.size) > 0 for a, b in zip(points, before, strict=True)
        )
        change = abs(score - self._scores[-1]) if is_same and self._scores else np.inf
        self._is_idle = (
            not change > _NO_GAIN * losses_of(np.array([*self._scores, score]) + self._outlying)[-1]
        )
        if not self._is_idle:
            self._scores.append(score)
            self._sizes.append(size)

    def next_value(self) -> Any:
        """None if the track has ended."""
        step = len(self.steps)
        if self.track.is_open and (step >= _MOST_STEPS or self._has_ended()):
            return None
        if step < len(self._planned) or self.track.sizes or not self.track.is_open:
            return self._planned[step] if step < len(self._planned) else None
        if not self._scores:
            return None
        n_steps, lam = 1, self.values[-1]
        if self._is_idle:  # go straight to where the next feature enters
            if not (entry := min(max(path.entry_lam() for path in self.paths), lam)):
                return None
            n_steps += math.floor(math.log(entry / lam, LAM_RATIO))
        return lam * LAM_RATIO**n_steps

    def best_on_first_fold(self) -> float:
        return max(points[0].score for points in self.steps)

    def _has_ended(self) -> bool:
        (n_usable, limit, margin_rows), sizes = self.ending, self._sizes
        if not sizes or sizes[-1] > limit:
            return bool(sizes)
        if self.best_on_first_fold() < self.goal:
            return False
        losses = losses_of(np.array(self._scores) + self._outlying)
        if _has_turned(losses.tolist(), sizes, _EXTRA, n_usable):
            return True
        if margin_rows is None or sizes[-1] < FEW_FEATURES:
            return False
        # On wide data the score may rise to the very end, but no longer by the margin.
        adjusted = with_margin(losses, np.array(sizes), margin_rows).tolist()
        return _has_turned(adjusted, sizes, FEW_FEATURES, n_usable)


def walk_together(walks: Sequence[Walk], pool: ThreadPool) -> None:
    """Until all have ended."""
    while going := [(walk, v) for walk in walks if (v := walk.next_value()) is not None]:
        steps = [(path, value) for walk, value in going for path in walk.paths]
        points = iter(pool.map(lambda step: step[0].step(step[1]), steps))
        for walk, value in going:
            walk.note(value, [next(points) for _ in walk.paths])
        walks = [walk for walk, _ in going]


def look_ahead(walks: Sequence[Walk]) -> Walk | None:
    """The walk that should go on, if all features together beat every model so far.

    Some features only help together, such as a start and an end, and enter after all the noise.
    """
    walk = min(walks, key=lambda walk: walk.track.l2 or 0)
    first = walk.paths[0]
    far = FoldPath(first.fold, walk.track).step(0.0)
    best = max(walk.best_on_first_fold() for walk in walks)
    if not far.score > best:
        return None
    own, others = losses_of(np.array([far.score, best]) + far.outlying)
    if not own < (1 - _HIDDEN_GAIN) * others:
        return None
    walk.goal = (far.score + best) / 2
    return walk
