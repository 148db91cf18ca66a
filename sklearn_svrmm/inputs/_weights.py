"""Sample weights and class weights, joined into shares that sum to 1."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.class_weight import compute_class_weight

from .._typing import Array
from ..data._dataset import Dataset
from ..objective._targets import Targets

_ROUNDING = 1e-6  # relative; covers float32
_MOST_ROUNDING = 0.01  # absolute; without it, every large number is near enough to a whole one
_LARGEST_COUNT = 2.0**52  # from here on, a float64 cannot show a fraction


class NothingToFit(ValueError):
    """No row has weight, or only those of one class have."""


class Weighed(NamedTuple):
    data: Dataset  # of the rows with weight
    total: float  # of the sample weights times the class weights
    class_factors: Array | None
    n_counted: float  # the rows if every weight were a number of repeats, or a small sum relative
    n_effective: float  # the rows that the weights are worth
    are_repeats: bool  # whether whole sample weights stand for so many rows
    holds_counts: bool  # whether Poisson's targets are counts, or counts over their weights


def _are_whole(values: Array) -> bool:
    """Return whether these values, none of them negative, are whole numbers but for rounding."""
    if values.max(initial=0) >= _LARGEST_COUNT:
        return False
    if ((whole := np.rint(values)) == values).all():
        return True
    return bool((np.abs(values - whole) <= np.minimum(_ROUNDING * values, _MOST_ROUNDING)).all())


def _fractions(y: Targets) -> Array:
    """Whether some targets are not whole, some are not times their weights, and not even in sum.

    The sums are over equal targets, so that they are the same for repeated rows.
    """
    counts = y.values * y.weights
    sums = np.bincount(np.unique(y.values, return_inverse=True)[1], counts)
    are_counts = _are_whole(counts)  # then their sums are too, however the rounding adds up
    return 1 - np.array([_are_whole(y.values), are_counts, are_counts or _are_whole(sums)], int)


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
    by_class = None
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
        by_class, factors = None if class_weight is None else factors, factors / _check_total(total)
        n_rows = 1 / float((factors * totals) @ factors)
    are_repeats = not data.sum_targets(lambda y: int(not _are_whole(y.weights)))
    holds_counts = False
    if data.loss.is_for_counts:
        are_whole, are_rates, holds_counts = data.sum_targets(_fractions) == 0
        are_repeats &= are_whole or not are_rates  # the weights of rates are exposures
    data = data.with_targets(lambda y: y.reweighted(factors))
    relative = 1 / float(data.sum_targets(lambda y: y.weights @ y.weights))
    n_counted = max(n_rows, relative)
    n_effective = n_counted if are_repeats else relative
    return Weighed(
        data, total, by_class, n_counted, n_effective, bool(are_repeats), bool(holds_counts)
    )
