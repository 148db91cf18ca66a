"""One column of NumPy, pandas, polars or Arrow, by that library's own vectorised operations.

narwhals has no factorisation, and its overhead would be most of the time to predict one row.
"""

import sys
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._typing import Array

_FEW_ROWS = 256  # up to here, a dict factorises them in less time than a library takes to start


class Quantities(NamedTuple):
    """Numbers with NaN for a missing one, or NumPy's dates or durations with NaT."""

    values: Array
    time_zone: str | None = None  # if there is one, the dates are in UTC


class Series(Protocol):
    def quantities(self) -> Quantities | None:
        """Return the values if the dtype is one of numbers, booleans, dates or durations."""

    def factorise(self) -> tuple[Array, list[Any]]:
        """Return each row's index among the distinct values, and those in order of appearance.

        A missing value either has the index -1 or is among the distinct values.
        """

    def to_list(self) -> list[Any]:
        """Return each row's value as an object."""


def factorise_list(values: list[Any]) -> tuple[Array, list[Any]]:
    """Return each value's index among the distinct ones, and those in order of appearance."""
    distinct = list(dict.fromkeys(values))
    index = dict(zip(distinct, range(len(distinct)), strict=True))
    return np.fromiter(map(index.__getitem__, values), np.int32, len(values)), distinct


class NumpySeries:
    def __init__(self, values: Array) -> None:
        self._values = values

    def quantities(self) -> Quantities | None:
        return Quantities(self._values) if self._values.dtype.kind in "biufmM" else None

    def factorise(self) -> tuple[Array, list[Any]]:
        values, pandas = self._values, sys.modules.get("pandas")
        if (
            len(values) > _FEW_ROWS
            and pandas
            and values.dtype.kind in "biuO"
            and values.dtype.isnative
        ):
            codes, distinct = pandas.factorize(values)
            return codes, distinct.tolist()
        if len(values) <= _FEW_ROWS or values.dtype.kind not in "biufmM":
            return factorise_list(self.to_list())
        distinct, firsts, codes = np.unique(values, return_index=True, return_inverse=True)
        order = firsts.argsort()
        return order.argsort()[codes], NumpySeries(distinct[order]).to_list()

    def to_list(self) -> list[Any]:
        # ``tolist`` would turn nanoseconds into integers.
        return list(self._values if self._values.dtype.kind in "mM" else self._values.tolist())


class PandasSeries:
    """A column in one of pandas' own arrays, such as a nullable or a categorical one."""

    def __init__(self, array: Any) -> None:
        self._array, self._pandas = array, sys.modules["pandas"]

    def quantities(self) -> Quantities | None:
        array, dtype = self._array, self._array.dtype
        if isinstance(dtype, self._pandas.DatetimeTZDtype):
            return Quantities(array.tz_convert(None).to_numpy(), str(dtype.tz))
        if dtype.kind in "biuf":
            return Quantities(array.to_numpy(np.float64, na_value=np.nan))
        return None

    def factorise(self) -> tuple[Array, list[Any]]:
        array, dtype = self._array, self._array.dtype
        if isinstance(dtype, self._pandas.CategoricalDtype):
            # Taken with a missing value, integers and the ends of intervals would become floats.
            codes, used = NumpySeries(array.codes).factorise()
            if len(used) == 1:  # indexing one is much quicker than ``take``
                return codes, [None if used[0] < 0 else dtype.categories[used[0]]]
            distinct = dtype.categories.take(used).tolist()
            return codes, [None if k < 0 else own for k, own in zip(used, distinct, strict=True)]
        if len(array) <= _FEW_ROWS:
            return factorise_list(self.to_list())
        codes, distinct = array.factorize()
        return codes, distinct.tolist()

    def to_list(self) -> list[Any]:
        return list(self._array.tolist())


def pandas_column(frame: Any, j: int) -> Series:
    """Return a column of a pandas frame."""
    # This accessor is private, but ``iloc`` alone would double the time to predict one row.
    get_array, arrays = getattr(frame, "_get_column_array", None), sys.modules["pandas"].arrays
    array = get_array(j) if get_array else frame.iloc[:, j].array
    if isinstance(array, arrays.ArrowExtensionArray):
        return ArrowSeries(array.__arrow_array__())
    if isinstance(array.dtype, np.dtype) or type(array).__name__ == "NumpyExtensionArray":
        return NumpySeries(np.asarray(array))
    return PandasSeries(array)


class PolarsSeries:
    def __init__(self, series: Any) -> None:
        # Its operations would take a name such as "^a$" or "*" for a pattern.
        self._series, self._polars = series.alias("values"), sys.modules["polars"]

    def quantities(self) -> Quantities | None:
        series, dtype, polars = self._series, self._series.dtype, self._polars
        if dtype.is_numeric() or dtype == polars.Boolean:
            if dtype.is_decimal():  # a cast need not give the nearest float
                return None
            floats = series if dtype == polars.Float64 else series.cast(polars.Float64)
            return Quantities(floats.to_numpy())
        if dtype.is_temporal() and dtype != polars.Time:
            return Quantities(series.to_numpy(), getattr(dtype, "time_zone", None))
        return None

    def factorise(self) -> tuple[Array, list[Any]]:
        series, polars = self._series, self._polars
        if len(series) <= _FEW_ROWS or series.dtype.is_nested() or series.dtype == polars.Object:
            return factorise_list(self.to_list())
        first = polars.col("row").first().over("values")
        firsts = series.to_frame().with_row_index("row").select(first).to_series().to_numpy()
        is_first = firsts == np.arange(len(series))
        return (is_first.cumsum() - 1)[firsts], series.gather(np.flatnonzero(is_first)).to_list()

    def to_list(self) -> list[Any]:
        return list(self._series.to_list())


class ArrowSeries:
    def __init__(self, chunks: Any) -> None:
        self._chunks, self._arrow = chunks, sys.modules["pyarrow"]

    def quantities(self) -> Quantities | None:
        chunks, dtype, types = self._chunks, self._chunks.type, self._arrow.types
        if types.is_boolean(dtype) or types.is_integer(dtype):
            # A safe cast refuses integers that it would have to round.
            return Quantities(chunks.cast(self._arrow.float64(), safe=False).to_numpy())
        if types.is_floating(dtype) or types.is_duration(dtype) or types.is_date(dtype):
            return Quantities(chunks.to_numpy())
        return Quantities(chunks.to_numpy(), dtype.tz) if types.is_timestamp(dtype) else None

    def factorise(self) -> tuple[Array, list[Any]]:
        chunks, arrow = self._chunks, self._arrow
        if len(chunks) <= _FEW_ROWS:
            return factorise_list(self.to_list())
        try:
            if arrow.types.is_dictionary(
                chunks.type
            ):  # each chunk may have a dictionary of its own
                chunks = chunks.cast(chunks.type.value_type)
            encoded = chunks.dictionary_encode().combine_chunks()
        except arrow.ArrowNotImplementedError:
            return factorise_list(self.to_list())
        return encoded.indices.fill_null(-1).to_numpy(), encoded.dictionary.to_pylist()

    def to_list(self) -> list[Any]:
        return list(self._chunks.to_pylist())
