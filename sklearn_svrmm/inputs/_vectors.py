"""Checks on targets and weights in memory. None of them changes the caller's."""

from numbers import Real
from typing import Any

import numpy as np
from sklearn.exceptions import DataConversionWarning
from sklearn.utils import assert_all_finite, check_array, column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from .._typing import Array
from .._warn import warn
from ..data._statistics import LARGEST_VALUE


def require_target(estimator: Any, y: Any) -> None:
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, but the target y is None."
        )


def _as_vector(y: Any) -> Array:
    shape, y = (y if hasattr(y, "shape") else np.asarray(y)).shape, column_or_1d(y)
    if len(shape) == 2:
        warn(
            "A column-vector y was passed when a 1d array was expected. Give y the shape "
            "(n_samples,), for example with ravel().",
            DataConversionWarning,
        )
    return np.asarray(y)


def check_numbers(y: Any, loss: str) -> Array:
    """A regressor's targets, as floats."""
    y = y if type(y) is np.ndarray and y.ndim == 1 else _as_vector(y)
    is_text = y.dtype.kind == "O" and any(isinstance(value, str | bytes) for value in y)
    if is_text or y.dtype.kind not in "biufO":
        kind = "text" if is_text or y.dtype.kind in "SUT" else f"values of type {y.dtype}"
        raise ValueError(
            f"y must hold real numbers, but holds {kind}. For labels, use a classifier."
        )
    try:
        y = y.astype(np.float64, copy=False)
    except TypeError as error:
        raise ValueError(f"y must hold real numbers, and none may be missing: {error}") from error
    if not np.abs(y).max(initial=0) <= LARGEST_VALUE:
        assert_all_finite(y, input_name="y")
        raise ValueError(f"y contains a value too large to fit on, above {LARGEST_VALUE:.0e}.")
    if loss == "poisson" and y.min(initial=0) < 0:
        raise ValueError(
            f"loss='poisson' needs counts or rates, but y has the negative value {y.min():g}."
        )
    return y


def check_labels(y: Any) -> Array:
    if type(y) is np.ndarray and y.ndim == 1 and y.dtype.kind in "biu":
        return y
    y = _as_vector(y)
    try:
        assert_all_finite(y, input_name="y")
        check_classification_targets(y)
    except TypeError as error:
        raise ValueError(f"The labels in y are missing or of mixed types: {error}") from error
    return y


def check_weights(sample_weight: Any, n_rows: int) -> Array:
    if sample_weight is None:
        return np.ones(n_rows)
    if isinstance(sample_weight, Real):
        sample_weight = np.full(n_rows, sample_weight)
    weights = check_array(
        sample_weight,
        ensure_2d=False,
        dtype=np.float64,
        input_name="sample_weight",
        ensure_min_samples=0,
    )
    if weights.shape != (n_rows,):
        raise ValueError(f"sample_weight has shape {weights.shape}, but {(n_rows,)} was expected.")
    if weights.min(initial=0) < 0:
        raise ValueError("Negative values in sample_weight: weights must be at least 0.")
    return weights


def encode_labels(y: Array) -> tuple[Array, Array]:
    """The sorted classes and each row's index in them. Two classes need no sort."""
    if y.dtype.kind in "biuf":
        ends = np.array([y.min(), y.max()])
        is_last = y == ends[1]
        if ends[0] < ends[1] and (is_last | (y == ends[0])).all():
            return ends, is_last.astype(np.intp)
    classes = np.unique(y)
    return classes, classes.searchsorted(y)
