"""One fit of the caller's estimator to some of the rows."""

import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import PredefinedSplit

from ..._typing import Array
from ...inputs._feature_groups import number_groups
from ...search._sizes import AtMost
from .._wrapped_model import read_selection, unwrap
from ._complaints import Complaint
from ._rows import Rows
from ._sizes import with_sizes_as_limits


class Fit(NamedTuple):
    """What is kept of one fit."""

    columns: Array
    feature_groups: Array | None
    complaints: list[Complaint]
    fitted: Any  # the estimator, if it was asked for


def _seeded_clone(estimator: Any, seed: int) -> Any:
    """A clone for one half-sample, with nothing left to NumPy's global state."""
    estimator = clone(estimator)
    for path, value in estimator.get_params().items():
        name = path.rpartition("__")[2]
        if name == "random_state":
            estimator.set_params(**{path: seed})
        elif name == "cv" and getattr(value, "random_state", 0) is None:
            value.random_state = seed  # a splitter has no set_params; this one is a copy
    return estimator


def refuse_fixed_folds(estimator: Any) -> None:
    for path, value in estimator.get_params().items():
        is_fixed = isinstance(value, Iterable | PredefinedSplit) and not isinstance(value, str)
        if path.rpartition("__")[2] == "cv" and is_fixed:
            raise ValueError(
                f"The estimator's {path} names rows of the whole data, which a half-sample does "
                "not have. Give it a number of folds, or a splitter such as GroupKFold."
            )


def fit_rows(estimator: Any, data: Rows, rows: Array, seed: int, keep: bool = False) -> Fit:
    X, y, params = data.take(rows)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = _seeded_clone(estimator, seed)
        model.fit(X, y, **params)
    support, feature_groups = read_selection(model, data.X.shape[1])
    complaints = [(warning.category, str(warning.message)) for warning in caught]
    return Fit(np.flatnonzero(support), feature_groups, complaints, model if keep else None)


def estimator_for_halves(estimator: Any, data: Rows, rows: Array) -> Any:
    """One that selects what it can of an exact size, provided that all the rows allow that size."""
    relaxed = with_sizes_as_limits(estimator)
    if relaxed is not estimator:
        fit = fit_rows(relaxed, data, rows, seed=0, keep=True)
        size = getattr(unwrap(fit.fitted)[1], "n_features_to_select", None)
        groups = number_groups(fit.feature_groups, data.X.shape[1])
        if isinstance(size, AtMost) and len(set(groups[fit.columns])) < size:
            fit_rows(estimator, data, rows, seed=0)  # raises the estimator's own error
    return relaxed
