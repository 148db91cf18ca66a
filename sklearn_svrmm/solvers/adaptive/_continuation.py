"""Reach a good stationary point by raising ``alpha`` in stages.

From zero, the slope ``lam × alpha`` keeps out features that would be well worth their price.
A flatter penalty lets them in, and the steeper ones that follow drop those that were not.
"""

import numpy as np

from ...objective._regularizer import Regularizer
from .._progress import Progress
from ._data import Model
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
    # The first stage admits a typical strong feature at half of that.
    pulls = units.null.pulls[priced]
    worthwhile = np.sqrt(2 * units.data.loss.smoothness * regularizer.price[priced])
    count = min(max(int(np.count_nonzero(pulls > worthwhile)), 20), 500, len(priced))
    leaders = np.argpartition(-pulls, count - 1)[:count]
    thresholds = slopes[priced[leaders]] * units.unit[priced[leaders]]
    typical = np.argsort(worthwhile[leaders] / thresholds)[count // 2]
    enough, threshold = worthwhile[leaders][typical], thresholds[typical]
    admitting = 0.5 * enough / threshold
    first = min(_LATEST_START, admitting)
    is_cheap = units.data.columns.entries.sum() < 300_000
    if not is_cheap and len(priced) > 300:
        # Far flatter than that, the first stage would slowly fit the noise in every feature.
        first = max(first, admitting / 4)
    if first > 0.7:
        return []
    n_stages = min(int(np.ceil(np.log(first) / -np.log(_RATIO))), _MOST_STAGES)
    # A rough stage can leave a poorer set of features, so be exact where that is cheap.
    slack = 0.15 if is_cheap else 0.3
    stages = []
    for share in first ** (1 - np.arange(n_stages) / n_stages):
        loose = min(0.3 * enough, slack * share * threshold, 0.01 * units.reference)
        flatter = regularizer._replace(rate=regularizer.rate * share)
        stages.append(Stage(flatter, max(loose, final.tolerance)))
    return stages


def is_lumpy(regularizer: Regularizer, objective: float) -> bool:
    """Whether one feature's price is so large that luck decides between stationary points."""
    return bool(regularizer.price.max() > 0.004 * objective)


def descend_in_stages(
    solver: AdaptiveSolver, start: Point, final: Stage, progress: Progress
) -> tuple[Point, Assessment, Point]:
    """Returns the solution, its assessment, and the first stage's solution.

    The first stage is nearly convex, so its solution is a safe start for a nearby problem.
    """
    stages = early_stages(solver.units, final)
    if stages:
        half, shown = progress.max_iter // 2, final.regularizer
        start, _ = solver.descend(start, stages[0], progress, last_epoch=half, reported=shown)
    return *solver.descend(start, final, progress, lead_in=stages[1:]), start


def sketch_in_stages(
    solver: AdaptiveSolver, start: Point, final: Stage, progress: Progress
) -> tuple[Model, float, Point]:
    """A model that predicts like the solution, its objective, and the first stage's solution."""
    first, *later = [*early_stages(solver.units, final), final]
    rough = first._replace(tolerance=4 * first.tolerance)
    opening, _ = solver.descend(start, rough, progress)
    brief = [stage._replace(most_rounds=1) for stage in later[:-1]]
    last = Stage(final.regularizer, first.tolerance, most_rounds=10)
    return *solver.sketch(opening, [*brief, last], progress), opening


def better_of_plain_start(
    solver: AdaptiveSolver, point: Point, assessment: Assessment, final: Stage, progress: Progress
) -> tuple[Point, Assessment]:
    """Where continuation may have been unlucky, also start from zero and keep the better."""
    units = solver.units
    is_useless = assessment.objective > units.null.loss
    if not is_useless and (
        progress.exhausted or not is_lumpy(final.regularizer, assessment.objective)
    ):
        return point, assessment
    aside = Progress(0 if progress.exhausted else progress.max_iter - progress.epoch)
    plain, verdict = solver.descend(units.null, final, aside)
    progress.epoch += aside.epoch
    # The margin keeps rounding from choosing between two solutions that are the same.
    is_better = verdict.objective < assessment.objective * (1 - 1e-7)
    if is_useless or (is_better and verdict.residual < final.tolerance):
        point, assessment = plain, verdict
    progress.record(assessment.objective, len(point.model.columns))
    return point, assessment
