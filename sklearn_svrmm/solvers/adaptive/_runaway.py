"""Tells when the objective has no finite minimiser, which only ``l2=0`` allows."""

import numpy as np

from ..._typing import Array
from ...objective._regularizer import Regularizer, group_norms
from ._data import Evaluation, Model
from ._units import StandardUnits


def runs_away(units: StandardUnits, model: Model, regularizer: Regularizer) -> bool:
    """Whether some weight has nothing to hold it back, even at three times the model."""
    if regularizer.ridge.any() or not len(model.columns):
        return False
    columns, used = model.columns, regularizer.take(model.columns)
    far_thresholds = used.thresholds(3 * model.coef)
    fading = far_thresholds <= 0.2 * used.thresholds(model.coef)
    if not fading.any():
        return False
    tripled = Model(columns, 3 * model.coef, 3 * model.intercept)
    few_rows, medians = units.data.glimpse(tripled)

    def is_free(evaluation: Evaluation) -> Array:
        gradient = evaluation.gradient[columns]
        # In a shifted column, the weight runs away together with the intercept.
        shifted = gradient - (units.fit_intercept * medians)[:, None] * evaluation.slope_sum
        restraint = np.minimum(group_norms(gradient), group_norms(shifted)) + 1e-3 * far_thresholds
        return restraint * units.unit[columns] < 1e-7 * units.reference

    # No row pulls on such a weight, so a few rows usually rule it out.
    suspects = fading & is_free(few_rows)
    return bool(suspects.any() and (suspects & is_free(units.data.evaluate(tripled))).any())
