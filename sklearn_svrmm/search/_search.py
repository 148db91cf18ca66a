"""The search: score the candidates on the folds, choose one, and fit it to all rows."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..inputs._task import Task
from ..solvers._problem import Iterate
from ..solvers._progress import Progress
from ..solvers._result import Result
from ..solvers.subsets._search import NoSuchSubset
from ._all_folds import score_apart, score_together
from ._doubts import (
    doubtful_twins,
    falls_short_of_folds,
    missed_pair,
    suffers_from_late_groups,
    suffers_from_ridge,
)
from ._fits import Candidate, convergence_message, fit_candidate, summarise
from ._folds import Point, is_large, work_of
from ._monitor import N_TICKS, Monitor
from ._plan import Plan, Scored
from ._ranking import rank
from ._scouting import score_contenders, suits_scouting
from ._tracks import size_tracks, with_weaker_ridge

_EXACT_SHARE = 5e-4  # of the target's variance, as noise
_USUAL_TOL = 1e-4  # a smaller one asks for full fits in the folds too
# Folds fit drafts, whose held-out loss is right to about three digits. Few rows need more care.
_SLACK, _ROUGH_SLACK = 0.03, 0.3
_WORTH_DRAFTS = 100_000  # entries times scores; on fewer, Python takes most of a fit's time
_WORTH_STAGED_DRAFTS = 3  # times that many dense entries; drafts in stages are far rougher
_MOST_WEAKENINGS = 2  # of the ridge


class Outcome(NamedTuple):
    """The chosen candidate, and its fit to all rows."""

    results: dict[str, Array]  # ``cv_results_``
    best_index: int
    candidate: Candidate
    result: Result
    history: dict[str, Array]
    message: str | None  # on fits that did not converge
    points: list[Point]  # the candidate's, on each fold
    is_fallback: bool  # whether the sparsest candidate stands in for a winner that may be luck
    missed_pair: Array | None = None  # collinear columns whose difference it lacks


def n_ticks(plan: Plan) -> int:
    """How often a search calls ``on_tick``."""
    return len(plan.splits) if plan.is_exhaustive else N_TICKS


def _is_exact(task: Task) -> bool:
    """Then ``lam`` gets so small that a fit from zero would let in enough columns to fit any y."""
    return task.noise is not None and task.noise.share < _EXACT_SHARE


def _refit_start(task: Task, candidates: list[Candidate], chosen: Candidate) -> Iterate | None:
    """Where the folds' fits have started from the last, the end of the same path on all rows."""
    lams = [own.lam for own in candidates if own[1:] == chosen[1:] and own.lam > chosen.lam]
    if not (_is_exact(task) and lams):
        return None
    solver = task.solver.with_options(is_greedy=True)
    *_, last = solver.walk(task.regularizer(1.0, *chosen[1:3]), sorted(lams, reverse=True))
    return last.warm_start


def _slack(task: Task, plan: Plan, is_scouting: bool) -> float:
    options, least = task.solver.options, _WORTH_DRAFTS
    if options.is_staged(task.regularizer(1.0, 1.0)):
        if plan.max_features is not None:  # such drafts keep too many features
            return 0.0
        least *= 1 if task.problem.is_sparse else _WORTH_STAGED_DRAFTS
    if options.tol < _USUAL_TOL:
        return 0.0
    return _ROUGH_SLACK if is_scouting or is_large(task) else _SLACK * (work_of(task) > least)


def _score(task: Task, plan: Plan, monitor: Monitor) -> Scored:
    if plan.max_features is not None:
        exact = size_tracks(task, plan.tracks, plan.max_features, not plan.is_exhaustive)
        plan = plan._replace(tracks=plan.tracks + exact)
    is_scouting = not plan.is_exhaustive and suits_scouting(task, plan)
    task = task.with_options(slack=_slack(task, plan, is_scouting))
    if _is_exact(task):
        task = task.with_options(is_greedy=True)
    if plan.is_exhaustive:
        return score_apart(task, plan, monitor)
    scored = score_contenders(task, plan, monitor) if is_scouting else None
    return scored or score_together(task, plan, monitor)


def _choose(task: Task, plan: Plan, scored: Scored) -> Outcome:
    """The best candidate whose refit keeps to the size, and is like its fits on the folds."""
    (candidates, folds), rule = scored, plan.rule_for(task)
    ranking = rank(candidates, folds)
    eligible = ranking.eligible(plan.limit(task))
    sizes = np.where(eligible, ranking.results["mean_n_features"], np.inf)
    sparsest = int(sizes.argmin())
    may_fall_back = plan.rule == "margin" and (plan.has_open_lams or not sizes[sparsest])
    while eligible.any():
        index = ranking.choose(eligible, rule)
        is_real = ranking.leads_clearly(index, sparsest, rule)
        is_fallback = bool(
            may_fall_back and eligible[sparsest] and not is_real and index != sparsest
        )
        index = sparsest if is_fallback else index
        eligible[index] = False
        progress = Progress(task.solver.options.max_iter, plan.verbose, unit=task.units.of_loss)
        try:
            start = _refit_start(task, candidates, candidates[index])
            result = fit_candidate(task, candidates[index], progress, start)
        except NoSuchSubset:
            continue
        size = task.size_of(result.model)
        is_too_large = plan.max_features is not None and size > plan.max_features
        # The folds' scores say nothing about a refit that has lost all of their features.
        has_lost_all = is_real and not size and (plan.max_features or not plan.is_exhaustive)
        points = [fold[index] for fold in folds]
        is_unlike = has_lost_all or (
            not plan.is_exhaustive
            and falls_short_of_folds(task, plan, candidates[index], result, points)
        )
        if not (is_too_large or (is_unlike and eligible.any())):
            messages = [point.message for fold in folds for point in fold]
            message = summarise([*messages, convergence_message(task, result)])
            return Outcome(
                ranking.results,
                index,
                candidates[index],
                result,
                progress.finish(),
                message,
                points,
                is_fallback,
            )
    raise ValueError(
        f"No model on the grid has at most max_features={plan.max_features} features. Add "
        "larger values to lams, and mind that features with penalty_factor 0 always count."
    )


def _scored_too(task: Task, plan: Plan, monitor: Monitor, scored: Scored) -> Scored:
    with monitor.line():
        more = _score(task, plan, monitor)
    folds = [own + others for own, others in zip(scored.folds, more.folds, strict=True)]
    return Scored(scored.candidates + more.candidates, folds)


def _with_exact_sizes(
    task: Task, plan: Plan, monitor: Monitor, scored: Scored, outcome: Outcome
) -> Outcome:
    """An exchange judges a group by its gain.

    A large group has a high threshold, and a correlated one a small gradient. Either may enter a
    path only after so much noise that it has ended.
    """
    exact = size_tracks(task, plan.tracks[-1:], task.problem.n_usable_blocks, is_open=True)
    scored = _scored_too(task, plan._replace(tracks=exact), monitor, scored)
    second = _choose(task, plan, scored)
    # The group was picked with the held-out rows in view, so a small lead may be that luck.
    places = second.best_index, outcome.best_index
    is_sure = rank(*scored).leads_clearly(*places, plan.rule_for(task), surely=True)
    return second if is_sure else outcome


def search(task: Task, plan: Plan, monitor: Monitor) -> Outcome:
    """Where the winner seems to suffer from the ridge or from groups, more candidates join."""
    with monitor.line():
        scored = _score(task, plan, monitor)
    outcome = _choose(task, plan, scored)
    twins, is_collinear = doubtful_twins(task, plan), False
    for _ in range(_MOST_WEAKENINGS * plan.may_weaken_ridge):
        if not suffers_from_ridge(task, plan, outcome.result, twins):
            break
        plan = plan._replace(tracks=with_weaker_ridge(plan.tracks, outcome.candidate))
        n_before, scored = len(scored.candidates), _scored_too(task, plan, monitor, scored)
        is_collinear, outcome = True, _choose(task, plan, scored)
        if outcome.best_index < n_before:
            break
    if plan.checks_groups(task) and (
        is_collinear or suffers_from_late_groups(task, outcome.result)
    ):
        outcome = _with_exact_sizes(task, plan, monitor, scored, outcome)
    return outcome._replace(missed_pair=missed_pair(task, plan, outcome.result, twins))
