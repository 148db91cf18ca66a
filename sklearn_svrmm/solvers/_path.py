"""Where a path over ``lam`` begins."""

import numpy as np

from ..objective._regularizer import Regularizer
from ._solve import Solver

_NEGLIGIBLE_GRADIENT = 1e-3  # of the largest among the features with a price
_ROUNDING = 1e-4  # of the reference; if that one is smaller still, it is rounding
_MOST_DOUBLINGS = 40
_FURTHEST_GUESS = 20  # times the lam at which zero becomes stationary


def lam_of_empty_model(solver: Solver, base: Regularizer) -> float | None:
    """Within a factor of 2, the least ``lam`` at which no penalised feature is selected."""
    problem = solver.problem
    standard = problem.in_standard_units(base)
    thresholds, norms = standard.thresholds_at_zero(), standard.free_norms(problem.null.gradient)
    negligible = _NEGLIGIBLE_GRADIENT * np.max(
        norms[thresholds > 0], initial=_ROUNDING * problem.reference
    )
    priced = np.flatnonzero((thresholds > 0) & (norms > negligible))
    if not len(priced):
        return None
    # Below this, zero is not even stationary.
    lam = 1.001 * float(np.max(norms[priced] / thresholds[priced]))
    is_staged = solver.options.is_staged(base)
    if is_staged:
        # Continuation also finds features whose gain, about this, exceeds their price.
        gains = np.minimum(norms**2 / (2 * problem.curvature), problem.null.loss)
        lam = float(np.clip(np.max(gains[priced] / base.price[priced]), lam, _FURTHEST_GUESS * lam))
    elif base.price.all():
        return lam
    for _ in range(_MOST_DOUBLINGS):
        result = next(solver.walk(base, [lam]))
        used = base.take(result.model.columns)
        if not (total_price := used.total(used.price)):
            break
        # Up to this, the model that was found still beats the empty one.
        breakeven = lam + (problem.null.loss - result.objective) / total_price
        lam = max(2 * lam, breakeven if base.price.all() and is_staged else 0)
    return lam
