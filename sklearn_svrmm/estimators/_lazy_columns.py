"""The columns of a Dask array or DataFrame, without computing its values."""

from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Array
from ..inputs._lazy import header, is_dask_frame


def with_whole_rows(X: Any) -> Any:
    """The Dask array with one block across, of a known width."""
    if X.ndim != 2:
        raise ValueError(f"Expected a 2D array, got a {X.ndim}D Dask array instead.")
    if np.isnan(X.shape[1]):
        X = X.copy().compute_chunk_sizes()
    return X if X.numblocks[1] == 1 else X.rechunk({1: -1})


def _take_block_columns(block: Any, columns: Array) -> Any:
    return (block.tocsr() if sparse.issparse(block) else block)[:, columns]


def take_columns(X: Any, columns: Array) -> Any:
    """An array must have whole rows."""
    if is_dask_frame(X):
        return X.iloc[:, columns.tolist()]
    from dask.array.utils import meta_from_array

    chunks, meta = (X.chunks[0], (len(columns),)), meta_from_array(X)
    return X.map_blocks(_take_block_columns, columns=columns, chunks=chunks, meta=meta)


def example_row(X: Any) -> Any:
    """A row of zeros in memory, with the columns of ``X`` and as sparse as its blocks."""
    if is_dask_frame(X):
        return header(X).astype(float).reindex([0], fill_value=0.0)
    from dask.array.utils import meta_from_array

    shape = 1, X.shape[1]
    return sparse.csr_array(shape) if sparse.issparse(meta_from_array(X)) else np.zeros(shape)
