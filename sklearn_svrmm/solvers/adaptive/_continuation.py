"""Reach a good stationary point by raising ``alpha`` in stages.

From zero, the slope ``lam × alpha`` keeps out features that would be well worth their price.
A flatter penalty lets them in, and the steeper ones that follow drop those that were not.
"""

import numpy as np

from ...objective._regularizer import Regularizer
from .._progress import Progress
from ._solver import AdaptiveSolver, Stage
from ._units import Assessment, Point, StandardUnits

_LATEST_START = 0.06  # as a share of alpha
_RATIO = 3  # between the alphas of two stages
_MOST_STAGES = 6


def early_stages(units: StandardUnits, final: Stage) -> list[Stage]:
    """The stages before ``final``; none if there is nothing to gain."""
    regularizer = final.regularizer
    slopes = regularizer.thresholds_at_zero()
    priced = np.flatnonzero((slopes > 0) & (units.unit > 0))
    if regularizer.is_convex or not len(priced):
        return []
    # On a quadratic of curvature c, a feature earns its price once its pull is sqrt(2 c price).
    pulls = units.null.pulls[priced]
    worthwhile = np.sqrt(2 * units.data.loss.smoothness * regularizer.price[priced])
    count = min(max(np.count_nonzero(pulls > worthwhile), 20), 500, len(priced))
    leaders = np.argpartition(-pulls, count - 1)[:count]
    thresholds = slopes[priced[leaders]] * units.unit[priced[leaders]]
    worthwhile = worthwhile[leaders]
    typical = np.argsort(worthwhile / thresholds)[count // 2]
    first = min(_LATEST_START, 0.5 * worthwhile[typical] / thresholds[typical])
    n_stages = min(int(np.ceil(np.log(first) / -np.log(_RATIO))), _MOST_STAGES)
    stages = []
    for share in first ** (1 - np.arange(n_stages) / n_stages):
        loose = 0.3 * min(worthwhile[typical], 2 * share * thresholds[typical])
        flatter = regularizer._replace(rate=regularizer.rate * share)
        stages.append(Stage(flatter, max(loose, final.tolerance)))
    return stages


def is_lumpy(regularizer: Regularizer, objective: float) -> bool:
    """Whether one feature's price is so large that luck decides between stationary points."""
    return bool(regularizer.price.max() > 0.005 * objective)


def descend_in_stages(
    solver: AdaptiveSolver, start: Point, final: Stage, progress: Progress, try_plain: bool
) -> tuple[Point, Assessment, Point]:
    """Returns the solution, its assessment, and the first stage's solution.

    The first stage is nearly convex, so its solution is a safe start for a nearby problem.
    """
    units, regularizer = solver.units, final.regularizer
    stages = early_stages(units, final)
    if not stages:
        return *solver.descend(start, final, progress), start
    half = progress.max_iter // 2
    opening, _ = solver.descend(start, stages[0], progress, last_epoch=half, reported=regularizer)
    point, assessment = solver.descend(opening, final, progress, lead_in=stages[1:])

    if assessment.objective > units.null.loss or (
        try_plain and not progress.exhausted and is_lumpy(regularizer, assessment.objective)
    ):
        aside = Progress(max(progress.max_iter - progress.epoch, 0) * (not progress.stopped))
        plain, verdict = solver.descend(units.null, final, aside)
        progress.epoch += aside.epoch
        is_usable = verdict.residual < final.tolerance or assessment.objective > units.null.loss
        # The margin keeps rounding from choosing between two solutions that are the same.
        if is_usable and verdict.objective < assessment.objective * (1 - 1e-7):
            point, assessment = plain, verdict
        progress.record(assessment.objective, len(point.model.columns))
    return point, assessment, opening
