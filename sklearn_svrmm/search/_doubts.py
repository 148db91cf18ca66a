"""Signs that a search's winner is not the model that it should have found."""

from collections.abc import Sequence

import numpy as np

from .._typing import Array
from ..inputs._noise import Noise
from ..inputs._task import Task
from ..solvers._result import Result
from ._fits import Candidate
from ._folds import Point
from ._hidden_gain import WORTHWHILE_GAIN, gain_of_a_group, gain_without_shrinkage, has_little_luck
from ._plan import Plan
from ._ranking import FEW_FEATURES, losses_of
from ._twins import find_collinear, gains_of_differences, shows_collinear_features, twins_among

_COSTLY_NOISE = 0.05  # features per row; if they are noise, they add about that part to the loss
_FAR_WORSE = 1.1  # times a loss
_CANCELLING = 2.5  # the weights' squares over the scores' variance; to 1.6 on ordinary tables
_WORTH_A_WARNING = 0.03  # of the loss; the gain is understated by half or more
_NOTICEABLE = 0.01  # of the loss without features; an all but perfect model lacks nothing
_HARMLESS_RIDGE = 1e-5  # of the curvature; it spares pairs up to a correlation of 0.9999


def falls_short_of_folds(
    task: Task, plan: Plan, candidate: Candidate, result: Result, points: Sequence[Point]
) -> bool:
    """Whether a refit does far worse than the folds on their held-out rows, which it has seen.

    A nonconvex fit to all rows may end at another stationary point than theirs.
    """
    scored = [pair for pair in zip(plan.splits, points, strict=True) if np.isfinite(pair[1].score)]
    training_losses = [point.training_loss for _, point in scored]
    if not (scored and result.loss * task.units.of_loss > _FAR_WORSE * np.mean(training_losses)):
        return False
    scores = []
    for split, point in scored:
        held_out = plan.scoring.on_rows(split.test)
        assert held_out
        scores.append([sum(held_out(task, candidate, result)), point.score + point.outlying])
    own, theirs = losses_of(np.mean(scores, axis=0))
    return bool(own > _FAR_WORSE * theirs)


def _has_shrunk_contrasts(task: Task, result: Result) -> bool:
    problem, (columns, coef, _) = task.problem, result.model
    weights = coef / problem.unit[columns, None]
    # The scores' covariance with y, which is about their variance times the curvature.
    covariance = -np.vdot(problem.null.gradient[columns], weights)
    squares = problem.curvature_at(result.loss) * np.square(weights).sum()
    if not (len(columns) and squares > _CANCELLING * covariance):
        return False
    return gain_without_shrinkage(task, result.model) > WORTHWHILE_GAIN


def _weakest_ridge(task: Task, plan: Plan) -> Array:
    l2 = min(track.l2 or 0 for track in plan.tracks)
    return task.problem.in_standard_units(task.regularizer(1.0, 1.0, l2)).ridge


def doubtful_twins(task: Task, plan: Plan) -> Array:
    """The pairs whose difference a search may miss. It finds them with many rows and no ridge."""
    is_safe = not plan.may_weaken_ridge or (
        has_little_luck(task)
        and _weakest_ridge(task, plan).max() < _HARMLESS_RIDGE * task.problem.curvature
    )
    if is_safe or not shows_collinear_features(task):
        return np.empty((0, 2), np.intp)
    return twins_among(find_collinear(task, task.problem.null))


def suffers_from_ridge(task: Task, plan: Plan, result: Result, twins: Array) -> bool:
    """Contrasts of collinear columns need large weights, which a ridge shrinks or keeps out."""
    if _has_shrunk_contrasts(task, result):
        return True
    if not len(twins):
        return False
    start, ridge = task.problem.from_model(result.model), _weakest_ridge(task, plan)
    return bool(gains_of_differences(task, start, twins, ridge).max() > WORTHWHILE_GAIN)


def missed_pair(task: Task, plan: Plan, result: Result, twins: Array) -> Array | None:
    """Two columns whose difference surely matters, and that no setting has kept out."""
    is_limited = plan.max_features is not None or plan.rule == "1se" or not plan.has_open_lams
    if is_limited or not len(twins):
        return None
    problem, features = task.problem, task.features
    is_free = features.factors <= max(np.median(features.factors), 1)
    if features.bounds is not None:
        is_free &= np.isinf(features.bounds).all(axis=1)
    twins = twins[is_free[twins].all(axis=1) & ~np.isin(twins, result.model.columns).all(axis=1)]
    gains = gains_of_differences(task, problem.from_model(result.model), twins)
    gain, left = gains.max(initial=0), problem.unexplained(result.loss)
    is_large = gain * left > _NOTICEABLE * problem.unexplained(problem.null.loss)
    return twins[gains.argmax()] if gain > _WORTH_A_WARNING and is_large else None


def _count_doubtful(task: Task, result: Result) -> int:
    """How many of its columns outside groups have a weight that noise might have got."""
    problem, columns = task.problem, result.model.columns
    assert problem.groups is not None
    weights = problem.from_model(result.model).weights[:-1]
    gains = problem.curvature_at(result.loss) * np.square(weights).sum(axis=1) / 2
    noise = Noise(2 * problem.unexplained(result.loss), task.n_effective)
    is_single = np.bincount(problem.groups)[problem.groups[columns]] == 1
    return int(np.count_nonzero(is_single & (gains < noise.gain(problem.n_usable_blocks))))


def suffers_from_late_groups(task: Task, result: Result) -> bool:
    """Whether the model lacks a group that seems to matter, or may have got one with much noise."""
    model, many = result.model, max(FEW_FEATURES, _COSTLY_NOISE * task.n_effective)
    if len(model.columns) > task.size_of(model) and _count_doubtful(task, result) > many:
        return True
    return gain_of_a_group(task, model) > WORTHWHILE_GAIN
