"""What to tell a caller who gives a linear model a column that is not a plain number."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np

from .._typing import Array
from .._warn import warn
from ..data._statistics import Gap
from ._columns import column_name, listing
from ._lazy import is_dask_frame

_INSTEAD = "or use SparseAdditiveClassifier or SparseAdditiveRegressor, which take it as it is."
_CATEGORICAL = "category", "dictionary"  # how pandas' own dtype and its Arrow one are named


class UnreadableColumn(TypeError, ValueError):
    """Its values are of a kind that the estimator cannot use."""


def _columns(X: Any) -> Iterator[tuple[Any, Any]]:
    if nw.dependencies.is_pandas_like_dataframe(X):
        yield from ((name, column.dropna()) for name, column in X.items())
    elif isinstance(frame := nw.from_native(X, eager_only=True, pass_through=True), nw.DataFrame):
        yield from (
            (column.name, column.alias("values").drop_nulls()) for column in frame.iter_columns()
        )
    elif (array := np.asarray(X, object)).ndim == 2:
        yield from ((column_name(None, j), column) for j, column in enumerate(array.T))


def refuse_unreadable_column(X: Any) -> None:
    """For an ``X`` that could not be read as floats: raise if a column is to blame."""
    for name, column in _columns(X):
        try:
            np.asarray(np.asarray(column, object).tolist(), np.float64)
        except (TypeError, ValueError) as error:
            raise UnreadableColumn(
                f"The column {name!r} does not hold numbers ({error}). Encode it, {_INSTEAD}"
            ) from error


@contextmanager
def naming_gaps(names: Callable[[], Any]) -> Iterator[None]:
    """``names`` is asked only then, since a fit notes them on its way."""
    try:
        yield
    except Gap as gap:
        name = column_name(names(), gap.args[0])
        raise ValueError(
            f"Input X contains NaN, in the column {name!r}. Impute it, {_INSTEAD}"
        ) from None


def _category_dtypes(X: Any) -> list[tuple[Any, bool]]:
    if is_dask_frame(X) or nw.dependencies.is_pandas_like_dataframe(X):
        return [
            (name, not isinstance(dtype, np.dtype) and dtype.name.startswith(_CATEGORICAL))
            for name, dtype in X.dtypes.items()
        ]
    schema = getattr(nw.from_native(X, pass_through=True), "schema", {})
    return [(name, dtype in (nw.Categorical, nw.Enum)) for name, dtype in schema.items()]


def category_dtypes(X: Any) -> list[bool]:
    """Return whether each column of a frame has a categorical dtype."""
    return [is_category for _, is_category in _category_dtypes(X)]


def warn_of_coded_categories(X: Any) -> None:
    if not hasattr(X, "columns"):
        return
    if names := [name for name, is_category in _category_dtypes(X) if is_category]:
        warn(
            f"A category's codes are read as numbers, in {listing(names)}. If that is meant, cast "
            f"the column to floats. If not, one-hot encode it, {_INSTEAD}"
        )


def warn_of_lost_categories(X: Any, is_kept: Array) -> None:
    """For a table whose kept columns become an array. Text would still be read as a category."""
    if not nw.dependencies.is_pandas_like_dataframe(X):
        return
    kept = X.dtypes[is_kept].items()
    if names := [
        k for k, own in kept if own.name == "category" and own.categories.dtype.kind in "iuf"
    ]:
        warn(
            f"As an array, the codes in {listing(names)} look like numbers to the next step. Call "
            "set_output(transform='pandas') to keep them a category."
        )
