"""On large data: walk the tracks on one fold, and score only the contenders on the others."""

from functools import partial
from typing import Any

import numpy as np

from .._parallel import ThreadPool
from .._typing import Array
from ..inputs._task import Task, make_task
from ..inputs._weights import NothingToFit
from ..objective._targets import Targets
from ._folds import Fold, FoldPath, Point, is_large, walks_as_path, work_of
from ._hidden_gain import count_weights
from ._monitor import Monitor
from ._plan import Plan, Scored
from ._ranking import losses_of, rank
from ._splits import Drawn, shuffled_folds
from ._tracks import Track
from ._walk import Walk, walk_on

_WORTH_SCOUTING = 500_000  # entries times scores
_STEADY = 500  # nats of held-out loss, at which one fold ranks the candidates nearly as all do
_NORMAL_KURTOSIS = 3
_LUCK = 0.1  # over the root of the nats: how far one fold misjudges a rival, as a part of the loss
_NEGLIGIBLE = 0.001  # of the loss
_FEWEST_CONTENDERS, _MOST_CONTENDERS = 2, 6
_WORTH_SAMPLING = 3  # times the rows of the sample
_SAMPLE_FOLDS = 3


def _nats_per_row(task: Task, loss: float = np.inf) -> float:
    """A row's information. For a number it is that of normal noise, or less if few rows matter."""
    problem = task.problem
    if task.classes is not None:
        return min(loss, problem.null.loss)
    function, intercept = problem.data.loss, problem.null.weights[0]

    def moments(y: Targets) -> Array:
        losses = function.evaluate(y.null_scores(intercept), y.values)[0]
        losses = np.minimum(losses, function.largest_typical)
        return np.array([y.weights @ losses, y.weights @ losses**2])

    mean, squares = problem.data.sum_targets(moments)
    return 0.5 * min(_NORMAL_KURTOSIS * float(mean**2 / (squares or 1)), 1)


def _held_out_nats(task: Task, plan: Plan, loss: float = np.inf) -> float:
    """Of the first fold, under a model with this loss, or without features."""
    return task.n_effective * plan.splits[0].held_out_share * _nats_per_row(task, loss)


def suits_scouting(task: Task, plan: Plan) -> bool:
    is_dear = work_of(task) >= _WORTH_SCOUTING or is_large(task)
    has_like_folds = len(plan.splits) > 1 and plan.splits[0].is_random
    return (
        is_dear and plan.has_open_lams and has_like_folds and _held_out_nats(task, plan) >= _STEADY
    )


def _walks(
    task: Task, plan: Plan, fold: Fold, pool: ThreadPool, monitor: Monitor, looks_ahead: bool
) -> list[Walk]:
    ending = plan.ending(task)._replace(is_scouting=True)
    walks = [Walk(track, [fold], ending) for track in plan.tracks]
    walk_on(walks, pool, monitor, looks_ahead)
    return walks


def _narrowed(task: Task, plan: Plan, pool: ThreadPool, monitor: Monitor) -> list[Track] | None:
    """From a sample of the rows, if a small one will do: the best track, from its best model on.

    It has so many rows that even a model of all features would lose next to nothing by its luck.
    """
    data, problem, seed = task.inputs.data, task.problem, task.solver.options.seed
    share = count_weights(task) / (2 * _NEGLIGIBLE * _nats_per_row(task) * task.n_effective)
    budget = data.row_budget(16 * problem.density.sum() + 64)
    if _WORTH_SAMPLING * share > 1 or share * data.shape[0] > budget or plan.rule == "1se":
        return None
    try:
        sample = make_task(
            task.inputs._replace(data=data.with_targets(Drawn(share, seed)).gathered()),
            ThreadPool(),
        )
    except NothingToFit:
        return None
    if not (scoring := plan.scoring.on_sample(sample)):
        return None
    split = shuffled_folds(sample.inputs.data, _SAMPLE_FOLDS, seed)[0]
    fold = Fold(sample, scoring, split, walks_as_path(sample))
    leaders = []
    for walk in _walks(task, plan, fold, pool, monitor, looks_ahead=True):
        scores, outlying, sizes = np.array([points[0][:3] for points in walk.steps]).T
        if (fits := np.flatnonzero(sizes <= walk.ending.limit)).size:
            merits = (scores + np.nanmin(outlying))[fits]
            leaders.append((merits.max(), walk, fits[merits.argmax()]))
    tracks = []
    for is_exact in False, True:
        if own := [leader for leader in leaders if bool(leader[1].track.sizes) == is_exact]:
            _, walk, place = max(own, key=lambda leader: leader[0])
            start = (
                {"sizes": walk.track.sizes[place:]} if is_exact else {"lams": [walk.values[place]]}
            )
            tracks.append(walk.track._replace(**start))
    return tracks or None


class _Race:
    """The scout's candidates. One that is not yet scored on all folds is taken to differ from
    those that are as it does on the scout's, less some luck."""

    def __init__(self, task: Task, plan: Plan, walks: list[Walk]) -> None:
        self.task, self.plan = task, plan
        self.entries = [(walk.track, value) for walk in walks for value in walk.values]
        self.candidates = [track.candidate(value, task.l2) for track, value in self.entries]
        self.scouted = [points[0] for walk in walks for points in walk.steps]
        self.scored: dict[int, list[Point]] = {}

    def _as_scored(self, index: int, like: int, luck: float) -> list[Point]:
        own, other = self.scouted[index], self.scouted[like]
        shift = own.score - other.score + luck
        return [p._replace(score=p.score + shift, size=own.size) for p in self.scored[like]]

    def next_contender(self) -> int | None:
        task, plan, scouted, scored = self.task, self.plan, self.scouted, self.scored
        table, luck = [[point] for point in scouted], 0.0
        if rivals := [k for k in scored if k]:
            like = max(
                rivals, key=lambda k: np.nanmean([p.score for p in scored[k]]) - scouted[k].score
            )
            loss = losses_of(np.array([scouted[like].score + scouted[like].outlying]))[0]
            nats = _held_out_nats(task, plan, loss)
            luck = loss * max(_LUCK / (nats + 1) ** 0.5 - _NEGLIGIBLE, 0)
            table = [scored.get(k) or self._as_scored(k, like, luck) for k in range(len(scouted))]
        ranking = rank(self.candidates, list(zip(*table, strict=True)))
        eligible = ranking.eligible(plan.limit(task))
        is_open = np.array([k not in scored for k in range(len(scouted))])
        n_eligible = np.count_nonzero((eligible & ~is_open)[1:])
        if n_eligible < _FEWEST_CONTENDERS:
            eligible &= is_open
        if not eligible.any() or n_eligible >= _MOST_CONTENDERS:
            return None
        index = ranking.choose(eligible, plan.rule_for(task))
        return index if is_open[index] else None


def score_contenders(task: Task, plan: Plan, monitor: Monitor) -> Scored | None:
    """None if the first fold cannot be scored."""
    with ThreadPool(plan.n_jobs) as pool:
        narrowed = _narrowed(task, plan, pool, monitor)
        scout = Fold(
            task,
            plan.scoring,
            plan.splits[0],
            walks_as_path(task) and not narrowed,
            plan.keeps_models or bool(narrowed),
        )
        if not scout.task:
            return None
        # The empty model, which the winner has to beat.
        empty = Walk(plan.tracks[0].along(plan.tracks[0].lams), [scout], plan.ending(task))
        walks = _walks(
            task, plan._replace(tracks=narrowed or plan.tracks), scout, pool, monitor, not narrowed
        )
        others = pool.map(
            partial(Fold, task, plan.scoring, is_path=False, keeps_models=plan.keeps_models),
            plan.splits[1:],
        )
        lam = max(FoldPath(fold, empty.track).empty_lam() for fold in [scout, *others])
        empty.note(lam, [empty.paths[0].step(lam)])
        race = _Race(task, plan, [empty, *walks])
        earlier: dict[tuple[int, int], Any] = {}  # by fold and track

        def score(index: int, fold: Fold) -> Point:
            # With rows enough for a sample, a model gains nothing from those it is scored on.
            (track, value) = race.entries[index]
            start = race.scouted[index].model if narrowed else None
            path = FoldPath(fold, track, earlier.get((id(fold), id(track)), ()))
            point, earlier[id(fold), id(track)] = path.step(value, start), path.last
            return point

        index: int | None = 0
        while index is not None:
            points = pool.map(partial(score, index), others)
            race.scored[index] = [race.scouted[index], *points]
            monitor.note(race.scored[index])
            index = race.next_contender()
    order = sorted(race.scored)
    folds = zip(*(race.scored[k] for k in order), strict=True)
    return Scored([race.candidates[k] for k in order], list(map(list, folds)))
