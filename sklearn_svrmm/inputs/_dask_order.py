"""One order for the rows of a partition, in whatever order they arrive."""

from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..data._dask import CHANGING_ROWS
from ..data._row_keys import row_marks
from ._matrices import as_matrix

_ROUNDING = 1e-6  # of a mark; covers a float32 statistic that was summed in another order


class Contents(NamedTuple):
    """Sums that tell one set of rows from another, whatever their order."""

    hashes: int
    marks: float


def _split(column: Any) -> tuple[Array | None, Any]:
    """A column as finite floats, if it has floats, and as what they leave out, if anything."""
    if column.dtype.kind != "f":
        return None, column
    values = column.to_numpy(float, na_value=np.nan)
    if (is_finite := np.isfinite(values)).all():
        return values, None
    filler = values[is_finite].min() if is_finite.any() else 0
    return np.where(is_finite, values, filler), np.nan_to_num(np.where(is_finite, 0, values), nan=1)


def _keys(X: Any, vectors: tuple[Any, ...]) -> tuple[Array, Array]:
    """For each row, a mark of its floats, which may vary by rounding, and a hash of the rest."""
    import pandas as pd  # only its tables have rows in no fixed order

    tables, floats = [vector for vector in vectors if np.ndim(vector)], []
    if isinstance(X, pd.DataFrame) or X.dtype.kind == "O":
        tables.append(X)
    else:
        floats.append(row_marks(as_matrix(X)))
    hashes = np.zeros(X.shape[0], np.uint64)
    for table in tables:
        for _, column in pd.DataFrame(table).infer_objects().items():
            finite, rest = _split(column)
            if finite is not None:
                floats.append(finite)
            if rest is not None:
                own = pd.util.hash_pandas_object(pd.Series(rest), index=False).to_numpy()
                hashes = pd.util.hash_array(hashes) + own
    return row_marks(np.transpose(floats)) if floats else np.zeros(len(hashes)), hashes


def contents_of(X: Any, *vectors: Any) -> Contents:
    if not X.shape[0]:
        return Contents(0, 0.0)
    marks, hashes = _keys(X, vectors)
    return Contents(int(hashes.sum()), float(marks.sum()))


def in_fixed_order(expected: Contents, X: Any, *vectors: Any) -> tuple[Any, ...]:
    """The rows sorted by what they hold, in ``X`` and in the vectors. Only equal ones may tie."""
    if not X.shape[0]:  # whoever takes the rows checks their number
        return X, *vectors
    marks, hashes = _keys(X, vectors)
    # A mark that is not finite is left to the check of the entries, which names the cause.
    has_moved = abs(marks.sum() - expected.marks) > _ROUNDING * len(marks)
    if has_moved or int(hashes.sum()) != expected.hashes:
        raise ValueError(CHANGING_ROWS)
    order = np.lexsort((marks, hashes))
    rows = X.iloc[order] if hasattr(X, "iloc") else as_matrix(X)[order]
    return rows, *(vector[order] if np.ndim(vector) else vector for vector in vectors)
