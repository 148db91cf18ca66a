"""Scores every candidate on every fold."""

from collections.abc import Iterator
from functools import partial
from itertools import chain

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from .._parallel import ThreadPool
from ..inputs._task import Task
from ._folds import Fold, Point, score_fold, walks_as_path, work_of
from ._monitor import Monitor
from ._plan import Plan, Scored
from ._tracks import Track
from ._walk import Walk, walk_on

_MOST_TOGETHER = 10  # the folds that are held at once
_WORTH_THREADS = 30_000  # entries; on fewer, threads would mostly wait for one another


def _each_fold(task: Task, plan: Plan) -> Iterator[list[Point]]:
    """Each by itself, through joblib."""
    # Kernels release the GIL, and threads share one compilation. The paper's loop is Python.
    prefer = "threads" if task.solver.options.is_adaptive else None
    try:
        parallel = Parallel(plan.n_jobs, prefer=prefer, return_as="generator")
    except ValueError:  # a back end that can only return everything at once
        parallel = Parallel(plan.n_jobs)
    yield from parallel(
        delayed(score_fold)(task, plan.scoring, split, plan.tracks, plan.keeps_models)
        for split in plan.splits
    )


def _scored(task: Task, tracks: list[Track], folds: list[list[Point]]) -> Scored:
    return Scored(
        [track.candidate(value, task.l2) for track in tracks for value in track.values], folds
    )


def score_apart(task: Task, plan: Plan, monitor: Monitor) -> Scored:
    """The tracks in full."""
    folds: list[list[Point]] = []
    for points in _each_fold(task, plan):
        folds.append(points)
        monitor.note(
            [max(points, key=lambda point: np.nan_to_num(point.score, nan=-np.inf))], len(folds)
        )
    return _scored(task, plan.tracks, folds)


def score_together(task: Task, plan: Plan, monitor: Monitor) -> Scored:
    """The first folds decide how far the tracks go, and any others follow them one by one."""
    order = range(len(plan.splits))
    first = order[:: -(-len(order) // _MOST_TOGETHER)]
    with ThreadPool(plan.n_jobs if work_of(task) > _WORTH_THREADS else 1) as pool:
        open_fold = partial(
            Fold, task, plan.scoring, is_path=walks_as_path(task), keeps_models=plan.keeps_models
        )
        folds = pool.map(open_fold, [plan.splits[k] for k in first])
        walks = [Walk(track, folds, plan.ending(task)) for track in plan.tracks]
        if plan.has_open_lams:
            walks[0].start_empty()
        walk_on(walks, pool, monitor)
    tracks = [walk.track.along(walk.values) for walk in walks]
    by_split = dict(
        zip(first, zip(*chain(*(walk.steps for walk in walks)), strict=True), strict=True)
    )
    if rest := [k for k in order if k not in by_split]:
        others = _each_fold(
            task, plan._replace(tracks=tracks, splits=[plan.splits[k] for k in rest])
        )
        by_split.update(zip(rest, map(tuple, others), strict=True))
    return _scored(task, tracks, [list(by_split[k]) for k in order])
