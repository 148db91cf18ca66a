"""A pandas, polars or Arrow table, or an array, read column by column."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
from scipy import sparse

from .._typing import Array
from .._warn import warn
from ..data._statistics import LARGEST_VALUE
from ..inputs._column_labels import labels_of_table
from ..inputs._columns import column_name
from ..inputs._lazy import is_dask
from ..inputs._raw_columns import UnreadableColumn, category_dtypes
from ._column import CODES, DATE, DATES, DURATION, EMPTY, NUMBER, TEXT, ZONED, Column, read_series
from ._levels import index_of, other_forms
from ._series import ArrowSeries, NumpySeries, PolarsSeries, Series, pandas_column

__all__ = [
    "CODES", "DATE", "DATES", "DURATION", "EMPTY", "NUMBER", "TEXT", "ZONED", "Column", "Table",
    "read_as_in_fit",
]  # fmt: skip


def _refuse_other_containers(X: Any, owner: str) -> None:
    if is_dask(X):
        raise ValueError(
            f"{owner} needs all rows in memory, and takes no Dask input. "
            "Pass X.compute(), or a sample of it."
        )
    if nw.dependencies.is_polars_lazyframe(X):
        raise ValueError(f"{owner} needs all rows in memory. Pass X.collect().")
    if sparse.issparse(X):
        raise TypeError(
            f"{owner} takes no sparse matrix. Pass X.toarray(), or the table before it was encoded."
        )


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise ValueError(
            f"Expected a 2D table, got {len(shape)}D input instead. "
            "Reshape your data with X.reshape(-1, 1) if it is one column, "
            "or X.reshape(1, -1) if it is one row."
        )
    for size, what in zip(shape, ("sample", "feature"), strict=True):
        if not size:
            raise ValueError(
                f"Found array with 0 {what}(s) (shape={shape}) while a minimum of 1 is required."
            )


class Table:
    """The caller's ``X``, which it never changes. It touches a column only when that is read.

    ``source`` is the frame, or ``X`` as an array. ``owner`` names the estimator in errors.
    """

    def __init__(self, X: Any, owner: str) -> None:
        _refuse_other_containers(X, owner)
        libraries = nw.dependencies
        self._series: Callable[[int], Series]
        if libraries.is_pandas_dataframe(X):
            self._series = lambda j: pandas_column(X, j)
        elif libraries.is_polars_dataframe(X):
            self._series = lambda j: PolarsSeries(X.to_series(j))
        elif libraries.is_pyarrow_table(X):
            self._series = lambda j: ArrowSeries(X.column(j))
        elif isinstance(
            frame := nw.from_native(X, eager_only=True, pass_through=True), nw.DataFrame
        ):
            self._series = lambda j: pandas_column(frame[:, [j]].to_pandas(), 0)
        else:
            X = np.asarray(X, None if hasattr(X, "__array__") else object)
            if X.dtype.kind == "c":
                raise ValueError("Complex data not supported.")
            self._series = lambda j: NumpySeries(X[:, j])
        self.source, self.shape = X, X.shape
        _check_shape(self.shape)

    @cached_property
    def labels(self) -> Array | None:
        """The columns' labels, which need not be strings. An array has none."""
        labels = labels_of_table(self.source)
        return None if labels is None else np.fromiter(labels, object, len(labels))

    @cached_property
    def _has_category_dtype(self) -> list[bool]:
        if isinstance(self.source, np.ndarray):
            return [False] * self.shape[1]
        return category_dtypes(self.source)

    def has_category_dtype(self, j: int) -> bool:
        return self._has_category_dtype[j]

    def name(self, j: int) -> str:
        return column_name(self.labels, j)

    def read(self, j: int, is_category: bool = False, is_text: bool = False) -> Column:
        """Return column ``j``. Text is a category in any case.

        Numbers and times become levels if it ``is_category``, and are named if it ``is_text``.
        """
        try:
            column = read_series(self._series(j), is_category, is_text)
        except UnicodeDecodeError as error:
            raise UnreadableColumn(
                f"The column {self.name(j)!r} holds bytes that are not UTF-8 text, such as "
                f"{error.object[:40]!r}. Decode it, or drop it."
            ) from error
        except TypeError as error:
            raise UnreadableColumn(
                f"The column {self.name(j)!r} holds lists, dicts or the like. "
                "Each argument must be a string or a real number, "
                "a boolean, a date or a duration."
            ) from error
        except OverflowError:  # an integer that no float holds
            raise self._too_large(j, LARGEST_VALUE) from None
        if column.levels is not None:
            return column
        largest = max(np.fmax.reduce(column.values), -np.fmin.reduce(column.values))
        if largest > LARGEST_VALUE:
            raise self._too_large(j, largest)
        return column if largest == largest else Column(EMPTY, column.values)

    def _too_large(self, j: int, size: float) -> ValueError:
        what = "infinity" if np.isinf(size) else f"a value above {LARGEST_VALUE:.0e}"
        return ValueError(
            f"The column {self.name(j)!r} contains {what}. Make it a missing value, or clip it."
        )


def read_as_in_fit(table: Table, j: int, kind: str, points: Array) -> Column:
    """Return a column of new rows, given its kind in the fit and, for a category, its levels.

    Levels may come as text or as numbers: rows of "1", "3" and "4+" need not hold a "4+". Any other
    change of kind is an error, except that a time zone which has come or gone is a warning.
    """
    column = table.read(j, kind == CODES)
    if column.kind == kind or EMPTY in (column.kind, kind):
        return column
    if kind == TEXT and index_of(points).forms:
        return table.read(j, is_text=True)
    if kind == CODES and any(map(other_forms, column.levels or ())):
        return column
    change = f"The column {table.name(j)!r} holds {column.kind}, but held {kind} in fit."
    if {column.kind, kind} != set(DATES):
        raise ValueError(change)
    warn(f"{change} Those without one are read as UTC.")
    return column
