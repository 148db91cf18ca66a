"""Cross-validation of one factor on the dispersion, for rows that are not independent.

Evidence overrates what rows in groups, or in a series, have in common. A larger dispersion makes
every term smoother and harder to admit.
"""

from collections.abc import Callable, Sequence

import numpy as np

from .._typing import Array
from . import _tuning as tuning
from ._rows import Rows
from ._selection import Selection
from ._term import Effort

_MOST_DOUBLINGS = 12
_HOPELESS = 2  # standard errors above the best loss, twice in a row


def choose_inflation(
    rows: Rows, splits: Sequence[tuple[Array, Array]], select: Callable[[Rows], Selection]
) -> float:
    """Return the power of 2 with the lowest held-out loss, if that beats 1 by a standard error.

    ``splits`` has each fold's training and held-out rows, and ``select`` fits a model to some.
    """
    weights = np.concatenate(rows.each(lambda chunk: chunk.targets.weights))
    folds = [select(rows.restricted(train)) for train, _ in splits]
    thresholds = [fold.fit.rows.threshold for fold in folds]

    def held_out_losses() -> Array:
        """Return each row's weighted loss, summed over the folds that hold it out."""
        total = np.zeros(len(weights))
        for fold, (_, test), threshold in zip(folds, splits, thresholds, strict=True):
            losses = fold.fit.rows.each(lambda chunk: chunk.losses(chunk.scores, threshold)[0])  # noqa: B023
            total[test] += threshold**2 * (weights * np.concatenate(losses))[test]
        return total

    def deviations(losses: Array, others: Array) -> float:
        differences = losses - others
        return float(differences.sum() / (np.linalg.norm(differences) + 1e-300))

    plain = lowest = held_out_losses()
    best, n_hopeless = 1.0, 0
    for inflation in 2.0 ** np.arange(1, _MOST_DOUBLINGS + 1):
        if n_hopeless == 2 or all(term.is_kept for fold in folds for term in fold.fit.active):
            break
        for fold in folds:
            fold.fit.inflation = inflation
            fold.fit.sweep(Effort.VARIANCES)
            fold.fit.settle(3, tuning.ROUGH)
        losses = held_out_losses()
        if losses.sum() < lowest.sum():
            best, lowest = inflation, losses
        n_hopeless = n_hopeless + 1 if deviations(losses, lowest) > _HOPELESS else 0
    return float(best) if deviations(plain, lowest) > 1 else 1.0
