"""Walks a track on several folds side by side, until its held-out score has turned."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from .._parallel import ThreadPool
from ._folds import Fold, FoldPath, Point
from ._hidden_gain import (
    WORTHWHILE_GAIN,
    can_fit_all_features,
    gain_of_all_features,
    gain_of_collinear_features,
    has_little_luck,
)
from ._monitor import Monitor
from ._ranking import FEW_FEATURES, losses_of, with_margin
from ._tracks import Track
from ._twins import shows_collinear_features

LAM_RATIO, _MOST_STEPS = 0.7, 120  # the walk ends well before that
_PATIENCE = 2  # models past the best one
_GROWTH, _EXTRA = 1.5, 3  # a model this much larger than the best one shows that more will not help
_HOPELESS = 1.5  # so does one with this many times its loss, as when large groups fit every row
_LONGEST_PLATEAU = 10  # models, if they do not grow so much
_NO_GAIN = 1e-4  # relative
_TURNED = 0.005  # a scout's loss that has risen by this part will not come back
_STRIDING_GAIN = 0.04  # of the loss; after a step that gains more, a scout takes two in one
_HIDDEN_GAIN = 0.05  # of the loss: what all features together must gain for a path to go on
_UNDERSTATED = 5  # the most by which a bound on the curvature understates that gain
_ABOUT_AS_MANY = 0.9  # of the rows; folds of one size differ by less
_FURTHEST = 0.01  # of the last lam; a gain that no fit has shown is sought down to here


class Ending(NamedTuple):
    """What ends a path before its last candidate."""

    n_usable: int
    limit: float  # on the size
    margin_rows: float | None  # N, if the rule asks a margin of larger models
    is_scouting: bool = False  # then fits are dear and scores steady: it strides, and is brief


def _has_turned(
    losses: Sequence[float], sizes: Sequence[float], extra: int, ending: Ending
) -> bool:
    best = 0
    for step, loss in enumerate(losses):
        if loss < losses[best] * (1 - _NO_GAIN):
            best = step
    halfway_to_all = (sizes[best] + ending.n_usable) / 2
    has_grown = sizes[-1] >= min(_GROWTH * sizes[best] + extra, halfway_to_all)
    has_grown |= losses[-1] > _HOPELESS * losses[best]
    n_past = len(losses) - 1 - best
    if ending.is_scouting:
        return n_past >= (
            1 if has_grown or losses[-1] > (1 + _TURNED) * losses[best] else _PATIENCE + 1
        )
    return n_past >= (_PATIENCE if has_grown else _LONGEST_PLATEAU)


class Walk:
    """One track on some folds. Its progress is counted in models that differ."""

    def __init__(self, track: Track, folds: Sequence[Fold], ending: Ending) -> None:
        self.track, self.folds, self.ending = track, folds, ending
        self.values: list[Any] = []  # of ``lam``, or sizes
        self.steps: list[Sequence[Point]] = []
        self.goal = -np.inf  # a mean score that seems to lie ahead
        self.least_lam = 0.0  # below it, the goal is given up
        self.earlier: list[Any] = [()] * len(folds)
        self._planned = list(track.values)
        self._scores: list[float] = []  # the means, and likewise the next two
        self._sizes: list[float] = []
        self._outlying, self._is_idle = np.inf, False

    @cached_property
    def paths(self) -> list[FoldPath]:
        return list(map(FoldPath, self.folds, repeat(self.track), self.earlier))

    def release(self) -> None:
        """Free the solvers' arrays, and keep what a further step starts from."""
        if paths := vars(self).pop("paths", None):  # a resumed walk may have taken no step
            self.earlier = [path.last for path in paths]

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
        gain = score - self._scores[-1] if is_same and self._scores else np.inf
        self._is_idle = (
            not gain > _NO_GAIN * losses_of(np.array([*self._scores, score]) + self._outlying)[-1]
        )
        if not self._is_idle:
            self._scores.append(score)
            self._sizes.append(size)
            if value > self.track.prelude:
                del self._scores[:-1], self._sizes[:-1]

    def next_value(self) -> Any:
        """None if the track has ended."""
        step = len(self.steps)
        if self.track.is_open and (step >= _MOST_STEPS or self._has_ended()):
            return None
        if step < len(self._planned) or self.track.sizes or not self.track.is_open:
            return self._planned[step] if step < len(self._planned) else None
        if not self._scores:
            return None
        n_steps, lam = 1 + self._strides(), self.values[-1]
        if self._is_idle:  # go straight to where the next feature enters
            if not (entry := min(max(path.entry_lam() for path in self.paths), lam)):
                return None
            n_steps += math.floor(math.log(entry / lam, LAM_RATIO))
        return lam * LAM_RATIO**n_steps

    def _strides(self) -> bool:
        """Whether a scout is far from the best model."""
        if not self.ending.is_scouting:
            return False
        *_, before, last = 0, *losses_of(np.array(self._scores) + self._outlying)
        return (
            self._is_idle or self._sizes[-1] < FEW_FEATURES or last < (1 - _STRIDING_GAIN) * before
        )

    def fill_in(self) -> None:
        """Take the steps that a scout's strides have left out beside its best model."""
        if self.track.sizes or not self._scores:
            return
        scores, _, sizes = np.array([points[0][:3] for points in self.steps]).T
        losses = losses_of(np.where(sizes <= self.ending.limit, scores + self._outlying, -np.inf))
        if self.ending.margin_rows:
            losses = with_margin(losses, sizes, self.ending.margin_rows)
        best = int(losses.argmin())
        lams = list(self.values)
        for k in (k for k in (best + 1, best - 1) if 0 <= k < len(lams)):
            lam, other, is_same = lams[best], lams[k], losses[k] < (1 + _TURNED / 5) * losses[best]
            if abs(math.log(other / lam, LAM_RATIO)) > 1.5 and not is_same:
                value = lam * LAM_RATIO ** (1 if other < lam else -1)
                place = self.values.index(min(lam, other))
                self.values.insert(place, value)
                self.steps.insert(place, [path.step(value) for path in self.paths])

    def best(self) -> float:
        return max(self._scores, default=-np.inf)

    def best_on(self, fold: int) -> float:
        return max(points[fold].score for points in self.steps)

    def _has_ended(self) -> bool:
        (_, limit, margin_rows, _), sizes = self.ending, self._sizes
        if not sizes or sizes[-1] > limit:
            return bool(sizes)
        if self.best() < self.goal and self.values[-1] > self.least_lam:
            return False
        losses = losses_of(np.array(self._scores) + self._outlying)
        if _has_turned(losses.tolist(), sizes, _EXTRA, self.ending):
            return True
        if margin_rows is None or sizes[-1] < FEW_FEATURES:
            return False
        # On wide data the score may rise to the very end, but no longer by the margin.
        adjusted = with_margin(losses, np.array(sizes), margin_rows).tolist()
        return _has_turned(adjusted, sizes, FEW_FEATURES, self.ending)


def _walk_together(walks: Sequence[Walk], pool: ThreadPool, monitor: Monitor) -> None:
    while going := [(walk, v) for walk in walks if (v := walk.next_value()) is not None]:
        steps = [(path, value) for walk, value in going for path in walk.paths]
        points = iter(pool.map(lambda step: step[0].step(step[1]), steps))
        for walk, value in going:
            walk.note(value, [next(points) for _ in walk.paths])
            monitor.note(walk.steps[-1])
        walks = [walk for walk, _ in going]


def _is_behind(walk: Walk, walks: Sequence[Walk]) -> bool:
    """Clearly, of an earlier one. Whether later ones have been walked depends on the threads."""
    best = max(other.best_on(0) for other in walks[: walks.index(walk) + 1])
    own, least = losses_of(np.array([walk.best_on(0), best]))
    return bool(own > (1 + _STRIDING_GAIN) * least)


def _fullest(folds: Sequence[Fold]) -> int:
    """The first with about the most rows to train on. In time order, the first has few."""
    rows = np.array([fold.task.n_effective if fold.task else 0 for fold in folds])
    return int(np.argmax(rows >= _ABOUT_AS_MANY * rows.max()))


def _far_lead(walk: Walk, walks: Sequence[Walk], fold: int) -> float:
    """By how much the model of all features leads on this fold; 0 if by little."""
    best = max(other.best_on(fold) for other in walks)
    far = FoldPath(walk.folds[fold], walk.track, walk.earlier[fold]).step(0.0)
    if not far.score > best:
        return 0.0
    own, others = losses_of(np.array([far.score, best]) + far.outlying)
    return far.score - best if own < (1 - _HIDDEN_GAIN) * others else 0.0


def _look_ahead(walks: Sequence[Walk]) -> Walk | None:
    """The walk that should go on, if more features together may beat every model so far.

    Some features only help together, such as a start and an end, and enter after all the noise.
    """
    walk = min(walks, key=lambda walk: walk.track.l2 or 0)
    fold = _fullest(walk.folds)
    if not (task := walk.folds[fold].task) or walk.ending.limit < walk.ending.n_usable:
        return None
    if walk.steps[-1][fold].size == walk.ending.n_usable:
        return None
    suits_all, shows_collinear = can_fit_all_features(task), shows_collinear_features(task)
    if not (suits_all or shows_collinear):
        return None
    last = next((fit.warm_start for _, fit in walk.earlier[fold]), None) or task.problem.null
    start, best = task.problem.evaluate(*last[:2]), max(other.best() for other in walks)
    if suits_all:
        is_promising = gain_of_all_features(task, start) > _HIDDEN_GAIN / _UNDERSTATED
        if is_promising and (lead := _far_lead(walk, walks, fold)):
            walk.goal = best + lead / 2
            return walk
        if has_little_luck(task):
            return None
    # A model of all features is too dear or too noisy to show it.
    gain = min(gain_of_collinear_features(task, start), 1) if shows_collinear else 0.0
    if gain < WORTHWHILE_GAIN:
        return None
    loss = losses_of(np.array([best + walk.steps[-1][fold].outlying]))[0]
    walk.goal = best + max(gain / 2, _HIDDEN_GAIN) * loss
    walk.least_lam = _FURTHEST * walk.values[-1]
    return walk


def walk_on(
    walks: Sequence[Walk], pool: ThreadPool, monitor: Monitor, looks_ahead: bool = True
) -> None:
    """Until all have ended. As few are held at a time as keep the threads busy."""

    def finish(some: Sequence[Walk]) -> None:
        _walk_together(some, pool, monitor)
        for walk in some:
            if walk.ending.is_scouting and not _is_behind(walk, walks):
                walk.fill_in()
            walk.release()

    n_together = len(walks) if pool.size > 1 else 1
    for start in range(0, len(walks), n_together):
        finish(walks[start : start + n_together])
    along_lams = [walk for walk in walks if walk.track.is_open and walk.track.lams]
    if looks_ahead and along_lams and (walk := _look_ahead(along_lams)):
        finish([walk])
