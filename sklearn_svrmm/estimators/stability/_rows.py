"""``X``, ``y`` and the fit's parameters, lined up so that the same rows can be taken from each."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier
from sklearn.utils import _safe_indexing, check_array, get_tags  # all in the API reference

from ..._typing import Array
from .._lazy_columns import with_whole_rows
from .._validation import (
    check_features,
    check_target,
    check_weights,
    header,
    is_dask,
    is_dask_frame,
)


def as_table(X: Any) -> Any:
    """``X`` in a form whose rows can be taken. A DataFrame in memory stays one."""
    if is_dask_frame(X):
        return X.astype(np.float64).to_dask_array(lengths=True)
    if is_dask(X):
        X = with_whole_rows(X)
        return X.copy().compute_chunk_sizes() if np.isnan(X.shape[0]) else X
    if sparse.issparse(X):
        return check_features(None, X, reset=False, finite=False)
    if hasattr(X, "columns"):
        return X
    return check_array(X, dtype=None, ensure_all_finite=False, input_name="X")


def _in_memory(value: Any) -> Any:
    """A lazy or merely array-like vector as an array; anything else as it is."""
    if is_dask_frame(value):
        return value.compute()
    is_indexable = hasattr(value, "__getitem__") and not hasattr(value, "compute")
    return np.asarray(value) if hasattr(value, "__array__") and not is_indexable else value


def _is_per_row(value: Any, n_rows: int) -> bool:
    if hasattr(value, "shape"):
        return tuple(value.shape[:1]) == (n_rows,)
    return (
        hasattr(value, "__len__") and not isinstance(value, str | Mapping) and len(value) == n_rows
    )


def _take_block_rows(block: Any, is_taken: Array) -> Any:
    return (block.tocsr() if sparse.issparse(block) else block)[np.flatnonzero(is_taken)]


def _take_rows(X: Any, rows: Array) -> Any:
    """The given sorted rows. Those of a Dask array stay lazy, and in their blocks."""
    if not is_dask(X):
        return _safe_indexing(X, rows)
    import dask.array as da

    is_taken = np.zeros((X.shape[0], 1), dtype=bool)
    is_taken[rows] = True
    sizes = np.diff(rows.searchsorted(np.cumsum((0, *X.chunks[0]))))
    return da.map_blocks(
        _take_block_rows,
        X,
        da.from_array(is_taken, chunks=(X.chunks[0], 1)),
        chunks=(tuple(sizes.tolist()), X.chunks[1]),
        meta=da.utils.meta_from_array(X),
    )


class Rows(NamedTuple):
    """The arguments of a ``fit``. Only ``X`` may be lazy, and then as a Dask array."""

    X: Any
    y: Any
    params: dict[str, Any]
    lazy_columns: list[Any] | None  # the names, if ``X`` was a Dask DataFrame

    def take(self, rows: Array) -> tuple[Any, Any, dict[str, Any]]:
        """The arguments for these sorted rows, with ``X`` of the kind that the caller gave."""
        X, n_rows = _take_rows(self.X, rows), self.X.shape[0]
        if self.lazy_columns is not None:
            X = X.to_dask_dataframe(columns=self.lazy_columns)
        params = {
            name: _take_rows(value, rows) if _is_per_row(value, n_rows) else value
            for name, value in self.params.items()
        }
        return X, None if self.y is None else _take_rows(self.y, rows), params

    def weights(self) -> Array:
        """The product of every ``sample_weight``; a pipeline may have one for each step."""
        weights = np.ones(self.X.shape[0])
        for name, value in self.params.items():
            if name.rpartition("__")[2] == "sample_weight":
                weights *= check_weights(value, len(weights))
        if len(weights) and not weights.any():
            raise ValueError("Every sample_weight is zero: at least one must be positive.")
        return weights


def line_up(selector: Any, X: Any, y: Any, params: dict[str, Any]) -> Rows:
    """Rows are matched by position."""
    lazy_columns = list(header(X).columns) if is_dask_frame(X) else None
    X, y = as_table(X), _in_memory(y)
    if y is not None or get_tags(selector).target_tags.required:
        if y is None or is_classifier(selector.estimator):
            y = check_target(selector, y)
        if not _is_per_row(y, X.shape[0]):
            raise ValueError(
                f"Found inconsistent numbers of samples: X has {X.shape[0]} rows, but y has shape "
                f"{np.shape(y)}."
            )
    return Rows(X, y, {name: _in_memory(value) for name, value in params.items()}, lazy_columns)
