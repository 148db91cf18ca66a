"""The model inside a selector's fitted estimator, and the columns that it uses."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.pipeline import Pipeline

from .._typing import Array
from ..inputs._columns import default_names


def _check_keeps_columns(name: str, step: Any) -> None:
    """A step that cannot name its output is taken on trust."""
    try:
        after = step.get_feature_names_out()
        before = getattr(step, "feature_names_in_", default_names(step.n_features_in_))
    except AttributeError:
        return
    # A ColumnTransformer puts "part__" before each name.
    if len(before) != len(after) or not all(
        new == old or new.endswith(f"__{old}") for old, new in zip(before, after, strict=True)
    ):
        raise ValueError(
            f"The pipeline's step {name!r} changes the columns or their order, so the model's "
            "features are not the columns of X. Put that step before the selector instead."
        )


def unwrap(fitted: Any) -> tuple[list[Any], Any]:
    """The model inside any pipelines and parameter searches, after the steps that lead to it."""
    if hasattr(fitted, "best_estimator_"):
        return unwrap(fitted.best_estimator_)
    if not isinstance(fitted, Pipeline):
        return [], fitted
    for name, step in fitted.steps[:-1]:
        _check_keeps_columns(name, step)
    later, model = unwrap(fitted[-1])
    return [step for _, step in fitted.steps[:-1]] + later, model


def read_selection(fitted: Any, n_features: int | None) -> tuple[Array, Array | None]:
    """A fitted estimator's mask of used columns, and each column's group if it has groups."""
    _, model = unwrap(fitted)
    if hasattr(model, "get_support"):
        support = np.array(model.get_support(), dtype=bool)
    elif hasattr(model, "coef_"):
        coef = model.coef_.toarray() if sparse.issparse(model.coef_) else model.coef_
        support = np.asarray(np.atleast_2d(coef).any(axis=0))
    else:
        raise ValueError(
            f"{type(model).__name__} does not say which features it uses: once fitted, the "
            "estimator needs get_support or coef_."
        )
    if n_features is not None and len(support) != n_features:
        raise ValueError(
            f"X has {n_features} columns, but {type(model).__name__} chose among {len(support)}. "
            "Put any step that changes the columns before the selector."
        )
    return support, getattr(model, "feature_groups_", None)
