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
from ..objective._losses import Loss
from ._columns import is_missing

MOST_CLASSES = 10_000  # a fit holds matrices of classes × classes, which then take 800 MB each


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


def check_numbers(y: Any, loss: Loss | None = None) -> Array:
    """Return a regressor's targets as floats, or say why they do not suit it or its ``loss``."""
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
    if loss:
        loss.check_targets(y)
    return y


def _refuse_missing_labels(labels: Array) -> None:
    if labels.dtype.kind not in "OT":
        missing = labels != labels
    elif set(map(type, values := labels.tolist())) == {str}:
        return
    else:
        missing = np.fromiter(map(is_missing, values), bool, len(values))
    if missing.any():
        raise ValueError(
            f"Input y contains NaN, None or another missing label, in {missing.sum():,} of "
            f"{len(labels):,} rows. Drop those rows, or give them a label."
        )


def _refuse_objects_but_text(labels: Array) -> None:
    types = set(map(type, labels.tolist()))
    if not all(issubclass(own, str) for own in types):
        names = " and ".join(sorted(own.__name__ for own in types))
        raise ValueError(
            f"Unknown label type: y holds objects of type {names}. Convert it to text, integers "
            "or booleans, as with astype(str)."
        )


def check_labels(y: Any) -> Array:
    """Return a classifier's targets as a vector, or say why they are not classes."""
    if type(y) is np.ndarray and y.ndim == 1 and y.dtype.kind in "biu":
        return y
    given, y = y, _as_vector(y)
    # NumPy turns a NaN in a list of text into the text "nan".
    is_text_list = y.dtype.kind == "U" and isinstance(given, list | tuple)
    _refuse_missing_labels(np.array(given, object).ravel() if is_text_list else y)
    if y.dtype.kind == "O":
        _refuse_objects_but_text(y)
    try:
        assert_all_finite(y, input_name="y")
        check_classification_targets(y)
    except TypeError as error:
        raise ValueError(f"The labels in y cannot serve as classes: {error}") from error
    return y


def check_class_count(classes: Array) -> None:
    """Refuse a single class, and more classes than a fit can hold."""
    if len(classes) < 2:
        raise ValueError(
            f"At least 2 classes are needed, but y holds only one class: {classes.tolist()[0]!r}."
        )
    if len(classes) > MOST_CLASSES:
        raise ValueError(
            f"y holds {len(classes):,} different labels, but at most {MOST_CLASSES:,} classes are "
            "supported. If y is a quantity, use a regressor. Otherwise merge the rare classes."
        )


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
