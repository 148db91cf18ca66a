"""The search: score the candidates on the folds, choose one, and fit it to all rows."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from .._parallel import ThreadPool
from .._typing import Array
from ..inputs._task import Task
from ..objective._regularizer import count_blocks
from ..solvers._progress import Progress
from ..solvers._result import Result
from ..solvers.subsets._search import NoSuchSubset
from ._fits import Candidate, convergence_message, fit_candidate, summarise
from ._folds import Fold, Point, score_fold
from ._ranking import rank
from ._scoring import Scoring
from ._splits import Split
from ._tracks import Track, size_tracks
from ._walk import Ending, Walk, look_ahead, walk_together

_MOST_TOGETHER, _BYTES_TOGETHER = 10, 1 << 31  # the folds that are held at once, each a copy of X
_MOST_AHEAD = 1000  # weights
_WORTH_THREADS = 30_000  # entries; on fewer, threads would mostly wait for one another


class Plan(NamedTuple):
    """What to try, and how to choose."""

    tracks: list[Track]
    splits: Sequence[Split]
    scoring: Scoring
    rule: str
    max_features: int | None
    is_exhaustive: bool  # whether every candidate is scored on every fold
    n_jobs: int | None
    verbose: int


class Outcome(NamedTuple):
    """The chosen candidate, and its fit to all rows."""

    results: dict[str, Array]  # ``cv_results_``
    best_index: int
    candidate: Candidate
    result: Result
    history: dict[str, Array]
    message: str | None  # on fits that did not converge
    is_fallback: bool  # whether the sparsest candidate stands in for a winner that may be luck


def _score_apart(task: Task, plan: Plan) -> Iterator[list[Point]]:
    """Each fold by itself, through joblib."""
    # Kernels release the GIL, and threads share one compilation. The paper's loop is Python.
    prefer = "threads" if task.solver.options.is_adaptive else None
    try:
        parallel = Parallel(plan.n_jobs, prefer=prefer, return_as="generator")
    except ValueError:  # a back end that can only return everything at once
        parallel = Parallel(plan.n_jobs)
    score = delayed(partial(score_fold, task.inputs, plan.scoring, tracks=plan.tracks))
    yield from parallel(map(score, plan.splits)) if plan.splits else ()


def _may_look_ahead(task: Task, plan: Plan) -> bool:
    """Whether a model of all features is quick to fit, and might win."""
    n_weights = int(np.count_nonzero(task.problem.unit)) * task.problem.data.loss.n_outputs
    return plan.max_features is None and n_weights <= min(task.n_effective / 2, _MOST_AHEAD)


def _score_together(task: Task, plan: Plan) -> tuple[list[Track], Iterator[list[Point]]]:
    """The first folds decide how far the paths go, and any others follow them one by one."""
    problem, splits = task.problem, plan.splits
    entries = problem.data.statistics.n_entries.sum()
    n_first = min(_MOST_TOGETHER, max(_BYTES_TOGETHER // (16 * entries + 1), 2))
    order = np.arange(len(splits))
    first = order[:: -(-len(splits) // n_first)]
    rest = np.setdiff1d(order, first)
    ending = Ending(
        n_usable=count_blocks(problem.groups, np.flatnonzero(problem.unit)),
        limit=np.inf if plan.max_features is None else plan.max_features,
        margin_rows=task.n_effective if plan.rule == "margin" else None,
    )
    is_large = entries * problem.data.loss.n_outputs > _WORTH_THREADS
    with ThreadPool(plan.n_jobs if is_large else 1) as pool:
        folds = pool.map(partial(Fold, task.inputs, plan.scoring), [splits[k] for k in first])
        walks = [Walk(track, folds, ending) for track in plan.tracks]
        if open_walks := [walk for walk in walks if walk.track.is_open and walk.track.lams]:
            open_walks[0].start_empty()
        walk_together(walks, pool)
        if open_walks and _may_look_ahead(task, plan) and (walk := look_ahead(open_walks)):
            walk_together([walk], pool)
    tracks = [walk.track.along(walk.values) for walk in walks]
    points = map(list, zip(*(step for walk in walks for step in walk.steps), strict=True))
    others = _score_apart(task, plan._replace(tracks=tracks, splits=[splits[k] for k in rest]))
    by_split = dict(zip(chain(first, rest), chain(points, others), strict=True))
    return tracks, (by_split[k] for k in order)


def search(task: Task, plan: Plan, on_fold: Callable[[], object]) -> Outcome:
    limit = np.inf if plan.max_features is None else plan.max_features
    if plan.max_features is not None:
        exact = size_tracks(task, plan.tracks, plan.max_features, not plan.is_exhaustive)
        plan = plan._replace(tracks=plan.tracks + exact)
    tracks, scored = (
        (plan.tracks, _score_apart(task, plan))
        if plan.is_exhaustive
        else _score_together(task, plan)
    )
    folds = []
    for fold in scored:
        folds.append(fold)
        if plan.verbose:
            print(f"fold {len(folds)} of {len(plan.splits)} is done", flush=True)
        on_fold()

    candidates = [track.candidate(value, task.l2) for track in tracks for value in track.values]
    ranking = rank(candidates, folds)
    eligible = ~np.isnan(ranking.results["mean_test_score"]) & (ranking.sizes.max(axis=0) <= limit)
    sizes = np.where(eligible, ranking.results["mean_n_features"], np.inf)
    sparsest = int(sizes.argmin())
    has_empty = not sizes[sparsest] or any(track.is_open and track.lams for track in plan.tracks)
    n_held_out = task.n_effective * min(sum(split.held_out_share for split in plan.splits), 1)
    while eligible.any():
        index = ranking.choose(eligible, plan.rule, task.n_effective)
        is_real = ranking.leads_clearly(index, sparsest, plan.scoring, n_held_out)
        may_fall_back = plan.rule == "margin" and has_empty and eligible[sparsest]
        if is_fallback := bool(may_fall_back and not is_real and index != sparsest):
            index = sparsest
        eligible[index] = False
        progress = Progress(task.solver.options.max_iter, plan.verbose, unit=task.units.scale**2)
        try:
            result = fit_candidate(task, candidates[index], progress)
        except NoSuchSubset:
            continue
        size = task.size_of(result.model)
        # The folds' scores say nothing about a refit that has lost all of their features.
        has_lost_all = is_real and not size and (limit < np.inf or not plan.is_exhaustive)
        if size <= limit and not (has_lost_all and eligible.any()):
            messages = [point.message for fold in folds for point in fold]
            message = summarise([*messages, convergence_message(task, result)])
            return Outcome(
                ranking.results,
                index,
                candidates[index],
                result,
                progress.finish(),
                message,
                is_fallback,
            )
    raise ValueError(
        f"No model on the grid has at most max_features={limit} features. Add "
        "larger values to lams, and mind that features with penalty_factor 0 always count."
    )
