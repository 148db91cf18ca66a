"""The seasons of a date: its month, its weekday, its hour and the like.

Each is plain arithmetic on seconds since 1970, so that ONNX and SQL can repeat it.
"""

import datetime as dt
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array

HOUR, DAY = 3600, 86_400
YEAR = 365.2425 * DAY
_EPOCH_FROM_MARCH = 719_468  # days from 1 March of the year 0 to 1 January 1970
_YEARS_AROUND = 30  # the training rows, for which a model knows its time zone's clock
_MOST_YEARS = 150  # of that clock in all

Floor = Callable[[Any], Any]


def _days_since_march(seconds: Any, floor: Floor) -> Any:
    """Return the day in a year that starts on 1 March, and so has its leap day last."""
    days = floor(seconds / DAY) + _EPOCH_FROM_MARCH
    days = days - 146_097 * floor(days / 146_097)  # the calendar repeats after 400 years
    leap_days = floor(days / 1460) - floor(days / 36_524) + floor(days / 146_096)
    years = floor((days - leap_days) / 365)
    return days - (365 * years + floor(years / 4) - floor(years / 100))


def _modulo(value: Any, period: int, floor: Floor) -> Any:
    return value - period * floor(value / period)


def _month(seconds: Any, floor: Floor) -> Any:
    since_march = floor((5 * _days_since_march(seconds, floor) + 2) / 153)
    return _modulo(since_march + 2, 12, floor) + 1


def _day_of_year(seconds: Any, floor: Floor) -> Any:
    """Counted as in a leap year, so that a date has the same number in every year."""
    return _modulo(_days_since_march(seconds, floor) + 60, 366, floor) + 1


def _weekday(seconds: Any, floor: Floor) -> Any:
    """Monday is 0, and 1 January 1970 was a Thursday."""
    return _modulo(floor(seconds / DAY) + 3, 7, floor)


def _hour(seconds: Any, floor: Floor) -> Any:
    return _modulo(floor(seconds / HOUR), 24, floor)


def _time_of_day(seconds: Any, floor: Floor) -> Any:
    return _modulo(seconds, DAY, floor) / HOUR


class Season(NamedTuple):
    """``of(seconds, floor)`` needs only ``+``, ``-``, ``*``, ``/`` and that ``floor``."""

    of: Callable[[Any, Floor], Any]
    period: float  # in seconds
    is_smooth: bool  # whether it gets a curve, rather than a value for each level


# Saved models hold these names.
SEASONS = {
    "day of year": Season(_day_of_year, YEAR, True),
    "month": Season(_month, YEAR, False),
    "weekday": Season(_weekday, 7 * DAY, False),
    "time of day": Season(_time_of_day, DAY, True),
    "hour": Season(_hour, DAY, False),
}


def season_values(name: str, seconds: Array, clock: Array | None) -> Array:
    """Return a season's value at each time. ``clock`` comes from ``local_clock``."""
    if clock is not None:
        seconds = seconds + clock[1][np.maximum(clock[0].searchsorted(seconds, "right") - 1, 0)]
    return np.asarray(SEASONS[name].of(seconds, np.floor))


def _time_zone(name: str) -> dt.tzinfo | None:
    from zoneinfo import ZoneInfo

    try:
        return dt.datetime.strptime(name.removeprefix("UTC") or "Z", "%z").tzinfo
    except ValueError:
        try:
            return ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            return None


def local_clock(time_zone: str | None, first: float, last: float) -> Array | None:
    """Return the times at which a zone's offset from UTC changes, above the offsets from then on.

    A model stores these, since the place where it predicts may know no time zones. None is UTC.
    """
    zone = _time_zone(time_zone) if time_zone else None
    if zone is None:
        return None

    def offset(seconds: float) -> float:
        moment = dt.datetime(1970, 1, 1, tzinfo=dt.timezone.utc) + dt.timedelta(seconds=seconds)
        return (moment.astimezone(zone).utcoffset() or dt.timedelta()).total_seconds()

    end = int(np.clip(last, -1000 * YEAR, 1000 * YEAR) + _YEARS_AROUND * YEAR)
    start = int(np.clip(first - _YEARS_AROUND * YEAR, end - _MOST_YEARS * YEAR, end))
    changes = [(start, offset(start))]
    for after in range(start, end, 7 * DAY):
        if offset(after) != changes[-1][1]:
            before = after - 7 * DAY
            while after - before > 1:
                middle = (before + after) // 2
                has_changed = offset(middle) != changes[-1][1]
                before, after = (before, middle) if has_changed else (middle, after)
            changes.append((after, offset(after)))
    return np.array(changes, float).T.copy() if any(own for _, own in changes) else None
