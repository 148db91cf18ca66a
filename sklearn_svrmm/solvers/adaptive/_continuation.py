"""Reach a good stationary point by raising ``alpha`` in stages.

From zero, the threshold ``lam × alpha`` keeps out features that would be well worth their price.
A flatter penalty lets them in, and the steeper ones that follow drop those that were not.
"""

import math
from bisect import bisect
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...objective._regularizer import Regularizer
from .._problem import Iterate, Problem
from . import _tuning as tuning


class Stage(NamedTuple):
    """A fraction of ``alpha``, and the violation to which the objective with it is solved."""

    steepness: float
    tolerance: float


class Trend(NamedTuple):
    """A start on the line through two solutions: ``ahead`` times their distance beyond the last."""

    columns: Array
    weights: Array
    before: Iterate
    ahead: float


class Reached(NamedTuple):
    """Where some stages ended. The objective is that with all of ``alpha``."""

    iterate: Iterate
    objective: float
    violation: float


class Continuation:
    """Plans the stages for any ``lam``, from the features with the largest gradients at zero.

    On a quadratic of curvature c, a feature earns its price once its gradient is
    ``sqrt(2 c price)``. The first stage admits a typical strong feature at half of that.
    """

    def __init__(self, problem: Problem, base: Regularizer, tolerance_factor: float) -> None:
        self._tolerance_factor = tolerance_factor
        thresholds = base.thresholds_at_zero()
        priced = np.flatnonzero(thresholds > 0)
        norms = base.free_norms(problem.null.gradient)[priced]
        worthwhile = np.sqrt(2 * problem.curvature * base.price[priced])
        count = min(tuning.MOST_LEADERS, len(priced))
        leaders = np.argpartition(-norms, count - 1)[:count]
        leaders = leaders[np.argsort(-norms[leaders])]
        self._worthwhile, self._thresholds = worthwhile[leaders], thresholds[priced[leaders]]
        self._admitting = self._worthwhile / self._thresholds
        self._breakevens = np.sort((norms[leaders] / self._worthwhile) ** 2).tolist()
        self._is_cheap = problem.n_entries < tuning.CHEAP_ENTRIES
        self._is_large_and_wide = not self._is_cheap and len(priced) > tuning.MANY_FEATURES
        self._loosest = tuning.LOOSEST_STAGE * problem.reference

    def early_stages(self, lam: float, tolerance: float) -> list[Stage]:
        """The stages before the final one; none if there is nothing to gain."""
        if not (lam and self._breakevens):
            return []
        n_worthwhile = len(self._breakevens) - bisect(self._breakevens, lam)
        ratios = self._admitting[: max(n_worthwhile, tuning.FEWEST_LEADERS)]
        typical = ratios.argsort()[len(ratios) // 2]
        enough = math.sqrt(lam) * float(self._worthwhile[typical])
        threshold = lam * float(self._thresholds[typical])
        admitting = 0.5 * enough / threshold
        first = min(tuning.LATEST_START, admitting)
        if self._is_large_and_wide:
            first = max(first, admitting / 4)
        if first > tuning.POINTLESS_START:
            return []
        n_stages = min(math.ceil(-math.log(first, tuning.STAGE_RATIO)), tuning.MOST_STAGES)
        slack = tuning.CHEAP_STAGE_SLACK if self._is_cheap else tuning.STAGE_SLACK
        loosest = min(tuning.STAGE_SLACK * enough, self._loosest)
        fractions = [first ** (1 - k / n_stages) for k in range(n_stages)]
        allowed = [self._tolerance_factor * min(loosest, slack * f * threshold) for f in fractions]
        return [Stage(f, max(most, tolerance)) for f, most in zip(fractions, allowed, strict=True)]
