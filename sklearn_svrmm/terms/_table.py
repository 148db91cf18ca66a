"""A pandas, polars or Arrow table, or an array, read column by column."""

import datetime as dt
from decimal import Decimal
from numbers import Complex, Real
from typing import Any, NamedTuple

import narwhals.stable.v1 as nw
import numpy as np
from scipy import sparse

from .._typing import Array
from ..data._statistics import LARGEST_VALUE
from ..inputs._columns import column_name, plain
from ..inputs._lazy import is_dask
from ..inputs._raw_columns import UnreadableColumn

NUMBER, DATE, DURATION, TEXT, CODES, EMPTY = (
    "numbers", "dates", "durations", "text", "coded categories", "gaps"
)  # fmt: skip
ZONED = "dates with a time zone"
DATES = DATE, ZONED


class Column(NamedTuple):
    """Floats with NaN for a gap; or, for a category, places among ``levels`` with -1 for one.

    Times are in seconds. Levels are in order of appearance, so that their names do not matter.
    """

    kind: str
    values: Array
    levels: list[Any] | None = None


def _is_gap(value: Any) -> bool:
    if isinstance(value, str):
        return False
    return value is None or type(value).__name__ == "NAType" or bool(value != value)


def _seconds(value: Any) -> float:
    if isinstance(value, np.datetime64 | np.timedelta64):
        return float(_from_times(np.array([value])).values[0])
    if isinstance(value, dt.timedelta):
        return value.total_seconds()
    if isinstance(value, dt.time):
        return 3600 * value.hour + 60 * value.minute + value.second + value.microsecond / 1e6
    if hasattr(value, "start_time"):  # a period
        value = value.start_time
    moment = value if isinstance(value, dt.datetime) else dt.datetime.combine(value, dt.time())
    return moment.replace(tzinfo=moment.tzinfo or dt.timezone.utc).timestamp()


def _from_times(times: Array) -> Column:
    is_date = times.dtype.kind == "M"
    micro = times.astype("M8[us]" if is_date else "m8[us]")
    return Column(
        DATE if is_date else DURATION, np.where(np.isnat(micro), np.nan, micro.view("i8") / 1e6)
    )


def _kind_of(value: Any) -> str:
    if isinstance(value, dt.timedelta | dt.time | np.timedelta64):
        return DURATION
    if isinstance(value, dt.date | np.datetime64) or hasattr(value, "start_time"):
        return DATE if getattr(value, "tzinfo", None) is None else ZONED
    if isinstance(value, tuple | frozenset) or (
        isinstance(value, Complex) and not isinstance(value, Real)
    ):
        raise TypeError
    return NUMBER if isinstance(value, Real | Decimal | np.bool_) else TEXT


def _factorised(values: list[Any]) -> tuple[Array, list[Any]]:
    places = dict.fromkeys(values, -1)
    levels = [value for value in places if not _is_gap(value)]
    places.update(zip(levels, range(len(levels)), strict=True))
    return np.fromiter(map(places.__getitem__, values), np.int32, len(values)), levels


def _from_objects(values: list[Any], is_category: bool) -> Column:
    codes, levels = _factorised(values)
    kinds = {
        _kind_of(value) for value in dict(zip(map(type, levels), levels, strict=True)).values()
    }
    if not kinds:
        return Column(EMPTY, np.full(len(codes), np.nan))
    kind = kinds.pop() if len(kinds) == 1 else TEXT
    if kind == TEXT:
        # Two values may read the same, as 1 and "1" do.
        places, levels = _factorised(
            [v.decode() if isinstance(v, bytes) else str(v) for v in levels]
        )
        return Column(TEXT, np.append(places, -1)[codes], levels)
    if kind == NUMBER and is_category:
        return Column(
            CODES, codes, [float(v) if isinstance(v, Decimal) else plain(v) for v in levels]
        )
    quantities = np.array([*map(float if kind == NUMBER else _seconds, levels), np.nan])
    return Column(kind, quantities[codes])


def _from_array(values: Array, is_category: bool) -> Column:
    if values.dtype.kind in "mM":
        return _from_times(values)
    if values.dtype.kind in "biuf" and not is_category:
        return Column(NUMBER, values.astype(np.float64))
    if values.dtype.kind == "f":  # each NaN would be a value of its own
        values = np.where(np.isnan(values), None, values)  # type: ignore[call-overload]
    return _from_objects(values.tolist(), is_category)


def _from_series(series: Any, is_category: bool) -> Column:
    dtype = series.dtype
    if (dtype.is_numeric() or dtype == nw.Boolean) and not (is_category or dtype == nw.Decimal):
        return Column(NUMBER, np.asarray(series.cast(nw.Float64).to_numpy(), np.float64))
    if dtype == nw.Datetime and dtype.time_zone:
        in_utc = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return _from_series(in_utc, is_category)._replace(kind=ZONED)
    if dtype in (nw.Datetime, nw.Duration) and (times := series.to_numpy()).dtype.kind in "mM":
        return _from_times(times)
    return _from_objects(series.to_list(), is_category)


class Table:
    """It never changes the caller's ``X``, and converts a column only when that is read."""

    def __init__(self, X: Any, owner: str) -> None:
        if is_dask(X):
            raise ValueError(
                f"{owner} needs all rows in memory, and takes no Dask input. "
                "Pass X.compute(), or a sample of it."
            )
        if nw.dependencies.is_polars_lazyframe(X):
            raise ValueError(f"{owner} needs all rows in memory. Pass X.collect().")
        if sparse.issparse(X):
            raise TypeError(
                f"{owner} takes no sparse matrix. "
                "Pass X.toarray(), or the table before it was encoded."
            )
        self._is_pandas = nw.dependencies.is_pandas_like_dataframe(X)
        self._frame = (
            X if self._is_pandas else nw.from_native(X, eager_only=True, pass_through=True)
        )
        self._array: Array | None = None
        names: list[Any] = []
        if self._is_pandas or isinstance(self._frame, nw.DataFrame):
            names, self.shape = list(self._frame.columns), self._frame.shape
            if self._is_pandas and set(X.dtypes) == {np.dtype(float)}:
                self._array = X.to_numpy()
        else:
            self._array = np.asarray(X, None if hasattr(X, "__array__") else object)
            self.shape = self._array.shape
            if self._array.dtype.kind == "c":
                raise ValueError("Complex data not supported.")
        if len(self.shape) != 2:
            raise ValueError(
                f"Expected a 2D table, got {len(self.shape)}D input instead. "
                "Reshape your data with X.reshape(-1, 1) if it is one column, "
                "or X.reshape(1, -1) if it is one row."
            )
        for size, what in zip(self.shape, ("sample", "feature"), strict=True):
            if not size:
                raise ValueError(
                    f"Found array with 0 {what}(s) (shape={self.shape}) "
                    "while a minimum of 1 is required."
                )
        self.labels = np.array(names, object) if names else None  # for messages; not only strings
        self.header = X if names else self._array  # from which scikit-learn notes the columns

    def _series(self, j: int) -> Any:
        if self._is_pandas:
            return nw.from_native(self._frame.iloc[:, j], series_only=True)
        return self._frame.get_column(self._frame.columns[j])

    def has_category_dtype(self, j: int) -> bool:
        return self._array is None and self._series(j).dtype in (nw.Categorical, nw.Enum)

    def holds_plain_numbers(self) -> bool:
        """Whether it is one array, in which ``read`` would find only numbers and gaps."""
        if self._array is None or self._array.dtype.kind not in "biuf":
            return False
        ends = np.fmin.reduce(self._array, axis=None), np.fmax.reduce(self._array, axis=None)
        return all(abs(float(end)) <= LARGEST_VALUE for end in ends)

    def name(self, j: int) -> str:
        return column_name(self.labels, j)

    def read(self, j: int, is_category: bool) -> Column:
        """Text is a category in any case."""
        try:
            if self._array is None:
                column = _from_series(self._series(j), is_category)
            else:
                column = _from_array(self._array[:, j], is_category)
        except TypeError as error:
            raise UnreadableColumn(
                f"The column {self.name(j)!r} holds lists, dicts or the like. "
                "Each argument must be a string or a real number, "
                "a boolean, a date or a duration."
            ) from error
        if column.levels is None:
            if np.isnan(largest := np.fmax.reduce(np.abs(column.values))):
                return column._replace(kind=EMPTY)
            if largest > LARGEST_VALUE:
                what = "infinity" if np.isinf(largest) else f"a value above {LARGEST_VALUE:.0e}"
                raise ValueError(
                    f"The column {self.name(j)!r} contains {what}. Make it a gap, or clip it."
                )
            if is_category:
                return _from_array(column.values, True)
        return column
