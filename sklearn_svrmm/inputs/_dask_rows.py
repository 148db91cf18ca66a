"""A Dask collection as blocks of rows, in step with the vectors that belong to those rows."""

import sys
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
from scipy import sparse
from sklearn.utils import column_or_1d
from sklearn.utils.validation import validate_data

from .._typing import Array, Matrix
from ..data._dask import CHANGING_ROWS
from ._dask_matching import Extent, Matched, check_indexes, extent_of, match_rows
from ._dask_order import contents_of, in_fixed_order
from ._lazy import header, is_dask, is_dask_frame
from ._matrices import as_matrix


class Partition(NamedTuple):
    """Some rows, lazily. Passed to a delayed function, it arrives with its contents computed."""

    X: Any  # as the caller gave it: a pandas DataFrame of raw columns, or an array's block
    vectors: dict[str, Any]  # each a NumPy array for these rows, or None or a number as given
    n_rows: int


class Partitions(NamedTuple):
    parts: list[Partition]  # empty ones too
    n_features: int


def _side_by_side(*blocks: Any) -> Matrix:
    if any(sparse.issparse(block) for block in blocks):
        return sparse.hstack([sparse.csr_array(as_matrix(b)) for b in blocks], format="csr")
    return np.hstack(blocks)


def _is_known(sizes: tuple[float, ...]) -> bool:
    return not np.isnan(sizes).any()


def _whole_rows(grid: Any) -> list[Any]:
    rows = grid.reshape(len(grid), -1)
    return [row[0] if len(row) == 1 else dask.delayed(_side_by_side)(*row) for row in rows]


def _width(X: Any, blocks: list[Any]) -> int:
    if is_dask_frame(X):
        return int(header(X).shape[1])
    if X.ndim != 2:
        raise ValueError(f"Expected a 2D array, got a {X.ndim}D Dask array instead.")
    return int(X.shape[1] if _is_known(X.chunks[1]) else blocks[0].shape[1].compute())


def row_blocks(X: Any) -> tuple[list[Any], int]:
    """For ``X`` alone: the lazy blocks of whole rows, and the number of columns."""
    blocks = X.to_delayed() if is_dask_frame(X) else _whole_rows(X.to_delayed(optimize_graph=False))
    return blocks, _width(X, blocks)


def check_columns(estimator: Any, X: Any, n_features: int, *, reset: bool) -> None:
    """Note the columns' number and names, or compare them with those of the fit."""
    columns = header(X) if is_dask_frame(X) else np.empty((0, n_features))
    validate_data(estimator, columns, reset=reset, skip_check_array=True)


def stated_sizes(X: Any, blocks: list[Any]) -> tuple[Any, ...]:
    """The blocks' numbers of rows, NaN where only computing them would tell."""
    return (np.nan,) * len(blocks) if is_dask_frame(X) else tuple(X.chunks[0])


def _extents(value: Any, blocks: list[Any]) -> list[Any]:
    """Lazy ones, unless the chunks state them."""
    if _is_known(sizes := stated_sizes(value, blocks)):
        return list(map(Extent, sizes))
    return list(map(dask.delayed(extent_of), blocks))


def _is_pandas(value: Any) -> bool:
    return hasattr(value, "iloc") and not is_dask(value)


def _values(part: Any) -> Array:
    """With the types that a pandas Series gets; Dask would turn nullable ones into objects."""
    if _is_pandas(part) and not isinstance(getattr(part, "dtype", None), np.dtype):
        is_wide = part.ndim == 2 and part.shape[1] > 1
        part = part.to_numpy(float, na_value=np.nan) if is_wide else column_or_1d(part)
    values = np.asarray(part)
    return values[:, 0] if values.shape[1:] == (1,) else values


def _pieced(spans: list[tuple[int, int, int]], *blocks: Any) -> Array:
    """From each block the rows from a start to a stop, once it is seen to have the stated size."""
    if [len(block) for block in blocks] != [size for *_, size in spans]:
        raise ValueError(CHANGING_ROWS)
    pieces = [_values(b)[start:stop] for b, (start, stop, _) in zip(blocks, spans, strict=True)]
    return np.concatenate(pieces)


def _recut(blocks: list[Any], own_sizes: list[int], sizes: list[int]) -> list[Any]:
    """A lazy vector's blocks as blocks of other sizes."""
    own_ends, ends, parts = np.cumsum(own_sizes), np.cumsum(sizes), []
    own_starts = own_ends - own_sizes
    for start, end in zip(ends - sizes, ends, strict=True):
        lows, highs = (np.clip(edge - own_starts, 0, own_sizes) for edge in (start, end))
        # An empty block takes its type from one that has rows.
        used = np.flatnonzero(lows < highs) if start < end else [np.argmax(own_sizes)]
        spans = [(int(lows[k]), int(highs[k]), own_sizes[k]) for k in used]
        parts.append(dask.delayed(_pieced)(spans, *(blocks[k] for k in used)))
    return parts


def _is_vector(value: Any) -> bool:
    return is_dask(value) or (
        (hasattr(value, "__len__") or hasattr(value, "__array__"))
        and not (np.isscalar(value) or isinstance(value, dict))
    )


def _match(X: Any, vectors: dict[str, Any]) -> Matched:
    return match_rows({"X": X} | {k: value for k, value in vectors.items() if _is_vector(value)})


def _in_step(X: Any, vectors: dict[str, Any], grids: dict[str, Any]) -> Partitions:
    """Partitions whose members match row by row, if they are computed together."""
    values = {"X": X} | vectors
    if numbers := [name for name in grids if not values[name].ndim]:
        raise ValueError(f"{numbers[0]} is a 0D Dask array, but needs an entry for each row.")
    blocks = {name: _whole_rows(grid) for name, grid in grids.items()}
    n_features = _width(X, blocks["X"])
    (extents,) = dask.compute({name: _extents(values[name], own) for name, own in blocks.items()})
    check_indexes(extents | {k: [extent_of(v)] for k, v in vectors.items() if _is_pandas(v)})
    sizes = [extent.n_rows for extent in extents["X"]]
    aligned = {}
    for name, vector in vectors.items():
        if not _is_vector(vector):
            aligned[name] = [vector] * len(sizes)
            continue
        own_sizes = [extent.n_rows for extent in extents.get(name, ())]
        vector = vector if name in blocks else _values(vector)
        if (shape := (sum(own_sizes),) if name in blocks else vector.shape)[:1] != (sum(sizes),):
            raise ValueError(
                f"Found inconsistent numbers of samples: X has {sum(sizes)} rows, but {name} has "
                f"shape {shape}."
            )
        if name in blocks:
            aligned[name] = _recut(blocks[name], own_sizes, sizes)
        else:
            lazy = da.from_array(vector, (tuple(sizes), *shape[1:]), name=False)
            aligned[name] = _whole_rows(lazy.to_delayed(optimize_graph=False))
    parts = [
        Partition(block, {name: own[k] for name, own in aligned.items()}, sizes[k])
        for k, block in enumerate(blocks["X"])
    ]
    return Partitions(parts, n_features)


def _sorted(partitions: Partitions) -> Partitions:
    """The same rows in the same order at every evaluation, or else an error."""
    rows = [(part.X, *part.vectors.values()) for part in partitions.parts]
    contents = dask.compute(*(dask.delayed(contents_of)(*own) for own in rows))
    sort, parts = dask.delayed(in_fixed_order, nout=len(rows[0])), []
    for part, expected, own in zip(partitions.parts, contents, rows, strict=True):
        X, *vectors = sort(expected, *own)
        parts.append(Partition(X, dict(zip(part.vectors, vectors, strict=True)), part.n_rows))
    return partitions._replace(parts=parts)


def aligned_partitions(X: Any, vectors: dict[str, Any], *, repeatable: bool = True) -> Partitions:
    """The lazy partitions of a Dask DataFrame or array, each with its rows of the vectors.

    A vector, such as ``y``, the weights, the offsets or the groups, is None, a number, or has a
    value for each row, lazily or in memory. Vectors taken from the table of ``X`` come from the
    same computed partitions as it does. Any that cannot be matched with its rows are an error.

    ``repeatable`` partitions have their rows in the same order at every evaluation, so their
    members may be computed apart. Otherwise they must be computed together.
    """
    grids, is_order_fixed = _match(X, vectors)
    partitions = _in_step(X, vectors, grids)
    return _sorted(partitions) if repeatable and not is_order_fixed else partitions


def _as_array(X: Any, partitions: Partitions) -> Any:
    meta = np.empty((0, 0)) if is_dask_frame(X) else da.utils.meta_from_array(X)
    convert, (parts, n_features) = dask.delayed(as_matrix), partitions
    return da.concatenate(
        [da.from_delayed(convert(part.X), (part.n_rows, n_features), meta=meta) for part in parts]
    )


def _in_memory(vectors: dict[str, Any], partitions: Partitions) -> dict[str, Any]:
    names = [name for name, value in vectors.items() if _is_vector(value)]
    (parts,) = dask.compute({k: [part.vectors[k] for part in partitions.parts] for k in names})
    return vectors | {name: np.concatenate(own) for name, own in parts.items()}


def as_lazy_array(X: Any, vectors: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """A Dask array with known blocks of whole rows in a fixed order, and the vectors in memory."""
    partitions = aligned_partitions(X, vectors)
    return _as_array(X, partitions), _in_memory(vectors, partitions)


def in_fixed_rows(X: Any, vectors: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The same, in a form that still matches for an estimator that computes each on its own."""
    grids, is_order_fixed = _match(X, vectors)
    if is_order_fixed:
        return X, vectors
    partitions = _sorted(_in_step(X, vectors, grids))
    if not is_dask_frame(X):
        return _as_array(X, partitions), _in_memory(vectors, partitions)
    blocks = [part.X for part in partitions.parts]
    table = sys.modules["dask.dataframe"].from_delayed(
        blocks, header(X).astype(X.dtypes), verify_meta=False
    )
    return table, _in_memory(vectors, partitions)


def collect(X: Any, vectors: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The same in memory, from one evaluation."""
    values = {"X": X} | vectors
    grids = _match(X, vectors).grids
    (computed,) = dask.compute({name: grid.tolist() for name, grid in grids.items()})
    for name, blocks in computed.items():
        join, arguments = values[name].__dask_postcompute__()
        values[name] = join(blocks, *arguments)
    if _is_pandas(values["X"]):
        names = values if "X" in grids else ["X", *grids]
        check_indexes({k: [extent_of(values[k])] for k in names if _is_pandas(values[k])})
    return values.pop("X"), values
