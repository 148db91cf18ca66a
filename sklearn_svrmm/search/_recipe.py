"""The candidates that the one-call estimators try."""

from itertools import product
from typing import Any

import numpy as np

from ..inputs._task import Task
from ..objective._links import LOG
from ..objective._regularizer import row_norms
from ._tracks import Track, check_grid, distinct_pairs, grid_tracks, largest_lam

# A steep and a flat penalty, as alpha and l2 × N for columns of unit variance. With few rows, the
# steep one finds features that separate them by chance, so its ridge is strong. The flat one is
# close to L1. Its ridge falls once there are over two rows per feature, which support more.
FOR_CLASSES = (8.0, 3.0), (0.5, 1.0)
FOR_NUMBERS = (16.0, 0.3), (2.0, 0.03)  # alpha is per standard deviation of the target
_MOST_SIGNAL = 20  # times the noise; the target's variance counts up to here
_LEAST_FLAT_SHARE = 0.1  # of that variance; without noise, the flat penalty must still be flat
_TEXT_SPREAD = 0.1  # stands for that of words; a few times their own, or rare ones fit by chance
_LARGE_GROUP = 8  # columns; the flat penalty leaves the weights of so many all but unshrunk
_FAR_CHEAPER = 0.3
_LEADERS = 20  # the strongest features, whose spread stands for that of unscaled columns


def _typical_spread(task: Task) -> float:
    """Of the columns that matter."""
    problem = task.problem
    leaders = np.argsort(-row_norms(problem.null.gradient[:-1]), kind="stable")[:_LEADERS]
    spreads = problem.spread[leaders][problem.unit[leaders] > 0]
    return float(np.median(spreads)) if len(spreads) else 1.0


def _largest_group(task: Task) -> int:
    """Its usable columns."""
    groups = task.problem.groups
    return 1 if groups is None else int(np.bincount(groups, task.problem.unit > 0).max())


def _pairs(task: Task) -> list[tuple[float, float]]:
    problem = task.problem
    spread = 1.0 if problem.standardize else _TEXT_SPREAD if task.is_text else _typical_spread(task)
    pairs, steep_unit, flat_unit, curvature = FOR_CLASSES, 1.0, 1.0, 1.0
    if task.noise:
        pairs, curvature = FOR_NUMBERS, problem.curvature * task.units.of_curvature
        variance = task.spread**2
        if problem.data.loss.link == LOG:
            variance = max(2 * problem.null.loss, 0) * task.units.of_loss
        # A dominant feature must not set the scale for the others.
        shared = min(variance, _MOST_SIGNAL * task.noise.dispersion)
        steep_unit = (shared / curvature) ** 0.5 or 1.0
        flat_unit = max(steep_unit, (_LEAST_FLAT_SHARE * variance / curvature) ** 0.5)
        curvature = curvature * shared / (variance or 1)
    wideness = min(2 * np.count_nonzero(problem.unit) / task.n_effective, 1)
    (steep, strong), (flat, weak) = pairs
    own = [(steep / steep_unit, strong), (flat / flat_unit, weak * wideness)]
    # The argument of a group's penalty grows with its size. The noisy weights of a category's many
    # levels need a penalty that is still close to the group lasso there.
    if (size := _largest_group(task)) >= _LARGE_GROUP:
        own.append((flat / flat_unit / size, weak * wideness))
    return [
        (alpha * spread, float(ridge * spread**2 * curvature / task.n_effective))
        for alpha, ridge in own
    ]


def _prelude(task: Task, alpha: float) -> float:
    """The ``lam`` at which the strongest feature would enter if none were far cheaper than most."""
    standard = task.problem.in_standard_units(task.regularizer(1.0, alpha))
    thresholds = standard.thresholds_at_zero()
    priced = np.flatnonzero((thresholds[:-1] > 0) & (task.problem.unit > 0))
    thresholds = thresholds[priced]
    if task.is_text or not len(priced) or thresholds.min() > _FAR_CHEAPER * thresholds.max():
        return np.inf
    norms = standard.free_norms(task.problem.null.gradient)[priced]
    return float(np.max(norms / np.maximum(thresholds, np.median(thresholds)))) or np.inf


def recipe_tracks(task: Task, has_budget: bool, lams: Any, alphas: Any, l2s: Any) -> list[Track]:
    """A grid of None is the recipe's. With ``alphas`` or ``l2s``, every combination is tried."""
    pairs = _pairs(task)
    if alphas is not None or l2s is not None:
        own_alphas, own_l2s = zip(*pairs, strict=True)
        alphas = check_grid(own_alphas if alphas is None else alphas, "alphas", allow_zero=False)
        l2s = check_grid(own_l2s if l2s is None else l2s, "l2s", allow_zero=True)
        pairs = list(product(alphas.tolist(), l2s.tolist()))
    elif task.is_text and not has_budget:
        pairs = pairs[1:]  # the steep path leads only among few words, and is slow among many
    pairs = distinct_pairs(task, pairs)
    if lams is not None:
        return [grid_tracks(task, lams, alpha, l2)[0] for alpha, l2 in pairs]
    return [
        Track(
            alpha, l2, [largest_lam(task, alpha, l2)], is_open=True, prelude=_prelude(task, alpha)
        )
        for alpha, l2 in pairs
    ]
