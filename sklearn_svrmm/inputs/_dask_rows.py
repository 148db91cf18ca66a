"""A Dask collection as blocks of rows, in step with the vectors that belong to those rows."""

import sys
from typing import Any, NamedTuple
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
from scipy import sparse
from sklearn.utils import column_or_1d
from sklearn.utils.validation import validate_data

from .._typing import Array, Matrix
from ..data._row_keys import row_marks
from ._lazy import header, is_dask, is_dask_frame
from ._matrices import as_matrix
from ._shuffles import ORDERED, is_fixed_by_index, shuffles_of


def _ordered(X: Any, *vectors: Any) -> tuple[Any, ...]:
    """Sorted by the rows' contents. Equal rows may trade places, which changes no sum."""
    X = as_matrix(X)
    order = row_marks(X).argsort() if X.shape[0] else slice(0)
    return X[order], *(vector[order] if np.ndim(vector) else vector for vector in vectors)


class RowBlocks(NamedTuple):
    """Lazy blocks that match row by row, if they are computed together."""

    X: list[Any]
    vectors: dict[str, list[Any]]  # None or a number is repeated for each block
    sizes: tuple[int, ...]
    n_features: int

    def repeatable(self) -> "RowBlocks":
        """These, in the same order at every evaluation."""
        if not shuffles_of(self.X):
            return self
        name, order = f"{ORDERED}-{uuid4().hex}", dask.delayed(_ordered, nout=1 + len(self.vectors))
        blocks = enumerate(zip(self.X, *self.vectors.values(), strict=True))
        X, *vectors = zip(*(order(*own, dask_key_name=(name, k)) for k, own in blocks), strict=True)
        vectors_by_name = dict(zip(self.vectors, map(list, vectors), strict=True))
        return self._replace(X=list(X), vectors=vectors_by_name)


def _side_by_side(*blocks: Any) -> Matrix:
    if any(sparse.issparse(block) for block in blocks):
        return sparse.hstack([sparse.csr_array(as_matrix(b)) for b in blocks], format="csr")
    return np.hstack(blocks)


def _is_known(sizes: tuple[float, ...]) -> bool:
    return not np.isnan(sizes).any()


def row_blocks(X: Any, optimize: bool = True) -> tuple[list[Any], int]:
    """The lazy blocks of whole rows, and the number of columns."""
    if is_dask_frame(X):
        return list(X.to_delayed(optimize_graph=optimize)), header(X).shape[1]
    if X.ndim != 2:
        raise ValueError(f"Expected a 2D array, got a {X.ndim}D Dask array instead.")
    grid = X.to_delayed(optimize_graph=False)
    blocks = [row[0] if len(row) == 1 else dask.delayed(_side_by_side)(*row) for row in grid]
    return blocks, int(X.shape[1] if _is_known(X.chunks[1]) else blocks[0].shape[1].compute())


def check_columns(estimator: Any, X: Any, n_features: int, *, reset: bool) -> None:
    """Note the columns' number and names, or compare them with those of the fit."""
    columns = header(X) if is_dask_frame(X) else np.empty((0, n_features))
    validate_data(estimator, columns, reset=reset, skip_check_array=True)


def stated_sizes(X: Any, blocks: list[Any]) -> tuple[Any, ...]:
    """The blocks' numbers of rows, NaN where only computing them would tell."""
    return (np.nan,) * len(blocks) if is_dask_frame(X) else tuple(X.chunks[0])


def _sizes(X: Any, blocks: list[Any]) -> tuple[int, ...]:
    if _is_known(sizes := stated_sizes(X, blocks)):
        return sizes
    return tuple(dask.compute(*(block.shape[0] for block in blocks)))


def _size_beside(part: Any, table: Any) -> int:
    own, theirs = part.index, part.index if table is None else table.index
    if len(own) == len(theirs) and not own.equals(theirs) and own.isin(theirs).all():
        raise ValueError(
            "X and a Series that belongs to it have the same rows in another order, so they cannot "
            "be matched by position. Take both from one Dask DataFrame, after persisting that."
        )
    return len(own)


def _values(part: Any) -> Array:
    """With the types that a pandas Series gets; Dask would turn nullable ones into objects."""
    is_wide = part.ndim == 2 and part.shape[1] > 1
    return np.asarray(part.to_numpy(float, na_value=np.nan) if is_wide else column_or_1d(part))


def _frame_as_array(parts: list[Any], tables: list[Any], n_columns: int) -> Any:
    width = (n_columns,) if n_columns > 1 else ()
    beside = tables if len(tables) == len(parts) else [None] * len(parts)
    sizes = dask.compute(*map(dask.delayed(_size_beside), parts, beside))
    blocks = [
        da.from_delayed(dask.delayed(_values)(part), (size, *width), dtype=object)
        for part, size in zip(parts, sizes, strict=True)
        if size
    ]
    return da.concatenate(blocks) if blocks else np.empty(0)


def _aligned(vector: Any, sizes: tuple[int, ...], name: str) -> list[Any]:
    """A Dask or in-memory vector, as lazy blocks of the given sizes. Offsets may have columns."""
    if vector is None or np.isscalar(vector):
        return [vector] * len(sizes)
    if hasattr(vector, "iloc"):
        vector = _values(vector)
    if not is_dask(vector):
        vector = np.asarray(vector)
    elif not _is_known(vector.chunks[0]):
        vector = vector.copy().compute_chunk_sizes()
    if vector.ndim == 2 and vector.shape[1] == 1:
        vector = vector[:, 0]
    if vector.shape[:1] != (sum(sizes),):
        raise ValueError(
            f"Found inconsistent numbers of samples: X has {sum(sizes)} rows, but {name} has "
            f"shape {vector.shape}."
        )
    chunks = sizes, *vector.shape[1:]
    return _blocks_of(
        vector.rechunk(chunks) if is_dask(vector) else da.from_array(vector, chunks, name=False)
    )


def _is_vector(value: Any) -> bool:
    return is_dask(value) or (hasattr(value, "__len__") and not isinstance(value, str | dict))


def _whole(vectors: dict[str, list[Any]]) -> dict[str, Any]:
    return {k: np.concatenate([part for part in v if len(part)] or v) for k, v in vectors.items()}


def _blocks_of(value: Any) -> list[Any]:
    """Without the optimiser, so that the parts of one table share its tasks."""
    return list(np.ravel(value.to_delayed(optimize_graph=False)))


def _share_shuffles(X: Any, vectors: dict[str, Any]) -> bool:
    """Whether ``X`` and its vectors match only within one evaluation. Raises if they cannot."""
    values = {"X": X} | {name: value for name, value in vectors.items() if _is_vector(value)}
    shuffles = {k: shuffles_of(_blocks_of(v)) if is_dask(v) else set() for k, v in values.items()}
    if all(own == shuffles["X"] for own in shuffles.values()):
        return bool(shuffles["X"])
    if loose := [k for k, own in shuffles.items() if own and not is_fixed_by_index(values[k])]:
        raise ValueError(
            f"The rows of {loose[0]} come from a Dask shuffle (merge, set_index, sort_values or "
            f"shuffle), whose order changes with each evaluation, so {' and '.join(values)} cannot "
            "be matched. Pass them all as columns of one Dask DataFrame, or persist that first."
        )
    return False


def blocks_in_step(X: Any, vectors: dict[str, Any]) -> RowBlocks:
    """A vector is None, a number, or has a value for each row, lazily or in memory."""
    is_shuffled = _share_shuffles(X, vectors)
    blocks, n_features = row_blocks(X, optimize=not is_shuffled)
    sizes = _sizes(X, blocks)
    aligned = {}
    for name, vector in vectors.items():
        if is_dask_frame(vector):
            parts = list(vector.to_delayed(optimize_graph=not is_shuffled))
            n_columns = 1 if vector.ndim == 1 else len(vector.columns)
            vector = _frame_as_array(parts, blocks if is_dask_frame(X) else [], n_columns)
        aligned[name] = _aligned(vector, sizes, name)
    return RowBlocks(blocks, aligned, sizes, n_features)


def as_lazy_array(X: Any, vectors: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """A Dask array with known blocks of whole rows in a fixed order, and the vectors in memory."""
    blocks = blocks_in_step(X, vectors).repeatable()
    meta = np.empty((0, 0)) if is_dask_frame(X) else da.utils.meta_from_array(X)
    arrays = [
        da.from_delayed(dask.delayed(as_matrix)(block), (size, blocks.n_features), meta=meta)
        for block, size in zip(blocks.X, blocks.sizes, strict=True)
    ]
    (parts,) = dask.compute({k: v for k, v in blocks.vectors.items() if _is_vector(vectors[k])})
    return da.concatenate(arrays), vectors | _whole(parts)


def collect(X: Any, vectors: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The same in memory, from one evaluation."""
    values = {"X": X} | vectors
    if _share_shuffles(X, vectors):
        lazy = {name: _blocks_of(value) for name, value in values.items() if is_dask(value)}
        (parts,) = dask.compute(lazy, optimize_graph=False)
        for name, blocks in parts.items():
            join = sys.modules["pandas"].concat if is_dask_frame(values[name]) else np.concatenate
            values[name] = join(blocks)
    else:
        values |= dask.compute({name: value for name, value in values.items() if is_dask(value)})[0]
    return values.pop("X"), values
