"""A column's values as numbers or as a category's codes, whichever library held them."""

import datetime as dt
from decimal import Decimal
from itertools import compress
from numbers import Complex, Real
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..inputs._columns import is_missing
from ._levels import level_code, level_name
from ._series import NumpySeries, Quantities, Series, factorise_list

# Saved models hold these words.
NUMBER, DATE, DURATION, TEXT, CODES, EMPTY = (
    "numbers", "dates", "durations", "text", "coded categories", "gaps"
)  # fmt: skip
ZONED = "dates with a time zone"
DATES = DATE, ZONED


class Column(NamedTuple):
    """A column of quantities or of levels.

    =========== ===================================================================================
    kind        values
    =========== ===================================================================================
    NUMBER      float64 with NaN for a missing value, like the next four. They may be a read-only
                view of the caller's table.
    DATE        Seconds since 1970-01-01 00:00 on the column's own clock, as if that were UTC. A
                period counts from its start.
    ZONED       Seconds since 1970-01-01 00:00 UTC. ``time_zone`` names the column's zone.
    DURATION    Seconds. A time of day counts from midnight.
    EMPTY       All NaN, whatever the dtype.
    TEXT, CODES int32 indices into ``levels``, with -1 for a missing value. The levels are strings,
                or numbers. They are those that occur, in order of appearance.
    =========== ===================================================================================
    """

    kind: str
    values: Array
    levels: list[Any] | None = None
    time_zone: str | None = None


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


def _seconds(value: Any) -> float:
    if isinstance(value, np.datetime64 | np.timedelta64):
        return float(_from_quantities(Quantities(np.array([value]))).values[0])
    if isinstance(value, dt.timedelta):
        return value.total_seconds()
    if isinstance(value, dt.time):
        return 3600 * value.hour + 60 * value.minute + value.second + value.microsecond / 1e6
    if hasattr(value, "start_time"):  # a period
        value = value.start_time
    moment = value if isinstance(value, dt.datetime) else dt.datetime.combine(value, dt.time())
    return moment.replace(tzinfo=moment.tzinfo or dt.timezone.utc).timestamp()


def _from_quantities(quantities: Quantities) -> Column:
    values, time_zone = quantities
    if values.dtype.kind not in "mM":
        numbers = values.astype(np.float64, copy=False).view()
        numbers.flags.writeable = False
        return Column(NUMBER, numbers)
    micro = values.astype(f"{values.dtype.kind}8[us]", copy=False)
    seconds = micro.view(np.int64) / 1e6
    seconds[np.isnat(micro)] = np.nan
    kind = DURATION if values.dtype.kind == "m" else DATE if time_zone is None else ZONED
    return Column(kind, seconds, None, time_zone)


def _recoded(codes: Array, new_codes: Array) -> Array:
    return np.append(new_codes, -1).astype(np.int32)[codes]


def _without_missing(codes: Array, distinct: list[Any]) -> tuple[Array, list[Any]]:
    is_present = [type(own) is str or not is_missing(own) for own in distinct]
    if all(is_present):
        return codes, distinct
    new_codes = np.where(is_present, np.cumsum(is_present) - 1, -1)
    return _recoded(codes, new_codes), list(compress(distinct, is_present))


def _category(kind: str, codes: Array, levels: list[Any]) -> Column:
    """Merge the values that are the same level, as 1 and "1" are."""
    merged, levels = factorise_list(levels)
    return Column(kind, _recoded(codes, merged), levels)


def _from_mixed_values(values: list[Any]) -> Column:
    """Read text among other values. Types stay apart, since True and 1 would merge as equal."""
    codes, typed = factorise_list(list(zip(map(type, values), values, strict=True)))
    codes, distinct = _without_missing(codes, [value for _, value in typed])
    return _category(TEXT, codes, list(map(level_name, distinct)))


def _from_distinct_values(series: Series, is_category: bool, is_text: bool) -> Column:
    codes, distinct = _without_missing(*series.factorise())
    if not distinct:
        return Column(EMPTY, np.full(len(codes), np.nan))
    examples = dict(zip(map(type, distinct), distinct, strict=True))
    if examples.keys() == {str}:
        return Column(TEXT, codes.astype(np.int32, copy=False), distinct)
    kinds = set(map(_kind_of, examples.values()))
    if len(kinds) > 1:
        return _from_mixed_values(series.to_list())
    if (kind := kinds.pop()) == TEXT or is_text:
        return _category(TEXT, codes, list(map(level_name, distinct)))
    numbers = distinct if kind == NUMBER else list(map(_seconds, distinct))
    if is_category:
        return _category(CODES, codes, list(map(level_code, numbers)))
    zones = {str(value.tzinfo) for value in distinct if getattr(value, "tzinfo", None)}
    time_zone = None if kind != ZONED else zones.pop() if len(zones) == 1 else "UTC"
    return Column(kind, np.array([*numbers, np.nan], np.float64)[codes], None, time_zone)


def read_series(series: Series, is_category: bool = False, is_text: bool = False) -> Column:
    """Return a column's values. Text is a category in any case.

    Numbers and times become levels if it ``is_category``, and are named if it ``is_text``.
    """
    if not is_text and (quantities := series.quantities()) is not None:
        if not is_category:
            return _from_quantities(quantities)
        if quantities.values.dtype.kind in "mM":
            series = NumpySeries(_from_quantities(quantities).values)
    return _from_distinct_values(series, is_category, is_text)
