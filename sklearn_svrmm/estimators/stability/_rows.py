"""``X``, ``y`` and the fit's parameters, lined up so that the same rows can be taken from each."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier
from sklearn.utils import _safe_indexing, check_array, get_tags  # all in the API reference

from ..._typing import Array
from ...inputs._lazy import header, in_memory, is_dask, is_dask_frame
from ...inputs._matrices import check_features
from ...inputs._vectors import check_labels, check_weights, require_target
from .._lazy_rows import per_row


def as_table(X: Any) -> Any:
    """``X`` in a form whose rows can be taken. A DataFrame stays one."""
    if sparse.issparse(X):
        return check_features(None, X, reset=False)
    if hasattr(X, "columns"):
        return X
    return check_array(X, dtype=None, ensure_all_finite=False, input_name="X")


def _indexable(value: Any) -> Any:
    """A merely array-like vector as an array; anything else as it is."""
    is_indexable = hasattr(value, "__getitem__") or not hasattr(value, "__array__")
    return value if is_indexable else np.asarray(value)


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
    if is_dask(X):
        from ...inputs._dask_rows import as_lazy_array

        X, given = as_lazy_array(X, {"y": y} | per_row(params))
    else:
        X, given = in_memory(type(selector).__name__, as_table(X), y=y, **params)
    params = {name: _indexable(value) for name, value in (params | given).items()}
    y = params.pop("y")
    if y is not None or get_tags(selector).target_tags.required:
        require_target(selector, y)
        y = check_labels(y) if is_classifier(selector.estimator) else y
        if not _is_per_row(y, X.shape[0]):
            raise ValueError(
                f"Found inconsistent numbers of samples: X has {X.shape[0]} rows, but y has shape "
                f"{np.shape(y)}."
            )
    return Rows(X, y, params, lazy_columns)
