"""Sample weights and class weights, joined into shares that sum to 1."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.class_weight import compute_class_weight

from .._typing import Array
from ..data._dataset import Dataset


class NothingToFit(ValueError):
    """No row has weight, or only those of one class have."""


class Weighed(NamedTuple):
    data: Dataset  # of the rows with weight
    total: float  # of the sample weights times the class weights
    n_rows: float  # what that is worth, if sample weights count rows; uneven class weights lower it


def _check_total(total_weight: float) -> float:
    if not total_weight:
        raise NothingToFit("Every sample_weight is zero: at least one must be positive.")
    if not 1e-100 < total_weight < 1e100:
        raise ValueError(
            f"sample_weight sums to {total_weight:g}, which is out of range. Rescale it."
        )
    return float(total_weight)


def _class_factors(class_weight: Any, classes: Array, totals: Array) -> Array:
    """``totals`` is the sum of the sample weights in each class."""
    if class_weight is None:
        return np.ones(len(classes))
    if class_weight == "balanced":
        return totals.sum() / np.count_nonzero(totals) / np.where(totals > 0, totals, np.inf)
    factors: Array = compute_class_weight(class_weight, classes=classes, y=classes)
    if not (np.isfinite(factors) & (factors >= 0)).all():
        raise ValueError("The values of class_weight must be finite and not negative.")
    return factors


def weigh(data: Dataset, classes: Array | None, class_weight: Any) -> Weighed:
    factors: Array | float
    if classes is None:
        total = n_rows = _check_total(float(data.sum_targets(lambda y: y.weights.sum())))
        factors = 1 / total
    else:
        n_classes = len(classes)
        totals = data.sum_targets(lambda y: y.class_totals(n_classes))
        _check_total(totals.sum())
        with np.errstate(all="ignore"):
            factors = _class_factors(class_weight, classes, totals)
            total = float(factors @ totals)
        if np.count_nonzero(factors * totals) < 2:
            raise NothingToFit(
                "At least 2 classes are needed, but sample_weight and class_weight give zero "
                "weight to all but one class at most."
            )
        factors = factors / _check_total(total)
        n_rows = 1 / float((factors * totals) @ factors)
    return Weighed(data.with_targets(lambda y: y.reweighted(factors)), total, n_rows)
