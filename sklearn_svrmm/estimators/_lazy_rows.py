"""Dask input for an estimator from another library, which may compute ``X`` and ``y`` apart."""

from typing import Any

from ..inputs._lazy import in_memory, is_dask
from ._predictor import ScoringModel

_PER_ROW = "sample_weight", "groups", "offset"


def per_row(params: dict[str, Any]) -> dict[str, Any]:
    """Those of a fit's parameters that belong to the rows."""
    return {k: value for k, value in params.items() if is_dask(value) or k.endswith(_PER_ROW)}


def for_estimator(
    estimator: Any, X: Any, y: Any, params: dict[str, Any]
) -> tuple[Any, Any, dict[str, Any]]:
    """The arguments of its ``fit``, with rows that match however it computes them."""
    if isinstance(estimator, ScoringModel):  # which matches them itself
        return X, y, params
    vectors = {"y": y} | per_row(params)
    if is_dask(X):
        from ..inputs._dask_rows import in_fixed_rows

        X, vectors = in_fixed_rows(X, vectors)
    else:
        X, vectors = in_memory(type(estimator).__name__, X, **vectors)
    return X, vectors.pop("y"), params | vectors
