"""Tells Dask's collections from data in memory, without importing Dask."""

import sys
from typing import Any

from .._warn import warn


def is_dask_frame(X: Any) -> bool:
    """A Dask DataFrame or Series."""
    module = sys.modules.get("dask.dataframe")
    return module is not None and isinstance(X, module.DataFrame | module.Series)


def is_dask(X: Any) -> bool:
    module = sys.modules.get("dask.array")
    return (module is not None and isinstance(X, module.Array)) or is_dask_frame(X)


def header(X: Any) -> Any:
    """For a Dask DataFrame, a pandas one without rows, whose names scikit-learn can read."""
    if not is_dask_frame(X):
        return X
    if X.ndim != 2:
        raise ValueError("Expected a 2D table, got a Dask Series instead. Use its to_frame().")
    return sys.modules["pandas"].DataFrame(columns=X.columns)


def in_memory(who: str, X: Any, /, **per_row: Any) -> tuple[Any, dict[str, Any]]:
    """For what cannot work lazily: a Dask array is refused, and a Dask DataFrame collected."""
    others = (
        "SparseBinaryClassifier, SparseMulticlassLogistic and SparseRegressor work lazily, with "
        "any solver under schedule='adaptive'. So do SparseClassifierCV and SparseRegressorCV, "
        "with a number of folds and a scoring that is a mean over the rows."
    )
    if is_dask_frame(X):
        warn(f"{who} collects the whole Dask DataFrame in memory; pass X.compute(). {others}")
    elif is_dask(X):
        raise ValueError(f"{who} does not take a Dask array. {others}")
    elif not any(map(is_dask, per_row.values())):
        return X, per_row
    from ._dask_rows import collect

    return collect(X, per_row)
