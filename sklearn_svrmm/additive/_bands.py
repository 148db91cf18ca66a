"""The standard errors of the fitted terms, from the posterior under the chosen priors."""

import numpy as np

from .._typing import Array
from ._backfitting import Backfitter
from ._joint import JointPosterior, members_of
from ._term import Term

_MOST_WEIGHTS = 600
_ROWS_PER_WEIGHT = 40  # in a sample; the standard errors are then good to a few percent


def standard_errors(fit: Backfitter, dispersion: float | None) -> dict[Term, Array]:
    """Return those of each active term's centred table, for a ``dispersion`` other than the fit's.

    The main effects are taken jointly, since their columns are correlated. An interaction is taken
    as if the other terms were known.
    """
    variances = {term: term.error_variances() for term in fit.active}
    members = members_of([term for term in fit.active if len(term.columns) == 1], _MOST_WEIGHTS)
    if len(members) > 1:
        is_exact = all(own.term.is_kept for own in members)
        joint = JointPosterior(
            fit.rows, members, fit.noise.dispersion, np.inf if is_exact else _ROWS_PER_WEIGHT
        )
        for k, own in enumerate(members):
            if len(own.term.cells.free) == 0 or own.term.cells.variances is None:
                variances[own.term] += joint.extra_variances(k) * (
                    1 if is_exact else joint.extra_variances(k) > 0
                )
    factor = 1 if dispersion is None else dispersion / fit.noise.dispersion
    return {term: np.sqrt(factor * np.maximum(own, 0)) for term, own in variances.items()}
