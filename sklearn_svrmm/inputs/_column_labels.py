"""Checks that new rows have the columns of the fit, in the same order.

scikit-learn checks only labels that are strings, and only in the libraries that its version knows.
Other labels are noted here, as text, in an estimator's ``_column_labels_``.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
from sklearn.utils.validation import validate_data

from .._warn import warn
from ._columns import names_of


def labels_of_table(X: Any) -> list[Any] | None:
    """Return the labels of a frame's columns, or None if it is no frame."""
    if nw.dependencies.is_pandas_like_dataframe(X):
        return list(np.asarray(X.columns, object).tolist())
    if nw.dependencies.is_polars_dataframe(X):
        return list(X.columns)
    return list(X.column_names) if nw.dependencies.is_pyarrow_table(X) else None


def _are_names(labels: list[Any]) -> bool:
    return set(map(type, labels)) == {str}


@contextmanager
def names_already_checked() -> Iterator[None]:
    """Keep a scikit-learn that cannot read a frame's names from warning that it has none."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "X does not have valid feature names")
        yield


def note_labels(estimator: Any, X: Any) -> None:
    """Record the labels that ``validate_data`` has just passed over."""
    vars(estimator).pop("_column_labels_", None)
    if names_of(estimator) is not None or not (labels := labels_of_table(X)):
        return
    name = "feature_names_in_" if _are_names(labels) else "_column_labels_"
    setattr(estimator, name, np.array(list(map(str, labels)), object))


def note_columns(estimator: Any, X: Any) -> None:
    """Record the number and the labels of the columns in a fit."""
    validate_data(estimator, X, skip_check_array=True)
    note_labels(estimator, X)


def _first_difference(given: list[str], fitted: list[str]) -> str:
    j = next(j for j, pair in enumerate(zip(given, fitted, strict=True)) if pair[0] != pair[1])
    return f"Column {j} of X is labelled {given[j]}, but was labelled {fitted[j]} in fit."


def has_fitted_labels(estimator: Any, X: Any) -> bool:
    """Return whether ``X`` has exactly the labels of the fit, and raise if they contradict them.

    If it returns False, scikit-learn's checks are still to be made.
    """
    names = names_of(estimator)
    noted = getattr(estimator, "_column_labels_", None) if names is None else names
    if noted is None or (labels := labels_of_table(X)) is None:
        return False
    given, fitted = labels if names is not None else list(map(str, labels)), noted.tolist()
    if given == fitted and len(given) == estimator.n_features_in_:
        return True
    if names is not None and _are_names(labels):
        with names_already_checked():
            validate_data(estimator, X, skip_check_array=True, reset=False)
        raise ValueError(
            "The feature names should match those that were passed during fit. "
            + _first_difference(given, fitted)
        )
    if names is not None or not len(given) == len(fitted) == estimator.n_features_in_:
        return False
    if sorted(given) == sorted(fitted):
        raise ValueError(
            "The feature names must be in the same order as they were in fit. "
            + _first_difference(given, fitted)
        )
    # scikit-learn warns of names, and 0, 1, 2 and so on is what pandas gives a bare array.
    if not _are_names(labels) and labels != list(range(len(labels))):
        warn(f"{_first_difference(given, fitted)} The columns are read by position.")
    return False


def compare_columns(estimator: Any, X: Any) -> None:
    """Compare the number and the labels of the columns with those of the fit."""
    if not has_fitted_labels(estimator, X):
        validate_data(estimator, X, skip_check_array=True, reset=False)
