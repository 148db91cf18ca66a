"""The words and the ticks on the axis of a term's table."""

from itertools import count
from typing import Any

import numpy as np

from .._typing import Array
from ..terms._column import DATES, DURATION, ZONED
from ..terms._slots import Slots

_LONGEST_LABEL = 22
_TIME_UNITS = {"days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}
_DATE_UNITS = "YMDms"  # NumPy's, from years to seconds
_ALL_DIGITS = 10
_N_TICKS = 5
_TICK_PLAY = 0.3  # of the distance between ticks: how far one may move to be round
_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
_WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
_NAMED = "month", "weekday"  # the seasons whose every value has a name
_HOURS = {hour: f"{hour}:00" for hour in range(0, 24, 6)}
SEASON_TICKS: dict[str | None, dict[int, str]] = {
    "day of year": dict(zip((1, 61, 122, 183, 245, 306), _MONTHS[::2], strict=True)),
    "month": dict(enumerate(_MONTHS, 1)),
    "weekday": dict(enumerate(_WEEKDAYS)),
    "time of day": _HOURS,
    "hour": _HOURS,
}


def shortened(text: Any, length: int = _LONGEST_LABEL) -> str:
    """Return the text with its middle left out, since names often differ only at one end."""
    text, half = str(text).replace("\n", " "), (length - 1) // 2
    return text if len(text) <= length else f"{text[:half]}…{text[-half:]}"


def percent(share: float) -> str:
    return f"{share:.0%}" if share > 0.005 or not share else "<1%"


def _common_length(names: list[str]) -> int:
    first, last = min(names), max(names)
    return next((k for k, letter in enumerate(first) if letter != last[k]), len(first))


def _told_apart(names: list[str]) -> list[str]:
    """Shorten the names. If they would then read the same, drop their common start and end."""
    if len(set(map(shortened, names))) < len(names):
        head = _common_length(names)
        tail = _common_length([name[head:][::-1] for name in names])
        names = [f"{'…' * bool(head)}{n[head : len(n) - tail]}{'…' * bool(tail)}" for n in names]
    short = list(map(shortened, names))
    return short if len(set(short)) == len(names) else names


def is_date(slots: Slots) -> bool:
    return slots.kind in DATES and slots.season is None


def unit_of(slots: Slots) -> tuple[str, float]:
    """Return the name of the unit that an axis is drawn in, if any, and its size."""
    if slots.kind == DURATION:
        longest = np.abs(slots.points).max()
        unit = next((name for name, size in _TIME_UNITS.items() if longest > 2 * size), "seconds")
        return unit, _TIME_UNITS[unit]
    return slots.season or "UTC" * (slots.kind == ZONED), 1.0


def _as_dates(seconds: Any) -> Array:
    return np.rint(seconds).astype("M8[s]")


def number_labels(slots: Slots, numbers: Any, digits: int = 4) -> list[str]:
    """Return some values of a number's axis as text."""
    numbers = np.asarray(numbers, float)
    if is_date(slots):
        dates = _as_dates(numbers)
        unit: Any = next(own for own in _DATE_UNITS if (dates.astype(f"M8[{own}]") == dates).all())
        return [own.replace("T", " ") for own in np.datetime_as_string(dates, unit)]
    names = SEASON_TICKS[slots.season] if slots.season in _NAMED else {}

    def label(number: float) -> str:
        if number in names:
            return names[int(number)]
        is_long = (1e4 if number.is_integer() else 10**digits) <= abs(number) < 1e12
        return f"{number:,.0f}" if is_long else f"{number + 0:.{digits}g}"

    return list(map(label, (numbers / unit_of(slots)[1]).tolist()))


def tick_labels(slots: Slots, ticks: Array) -> list[str]:
    """Return the ticks of a number's axis as text."""
    names, labels = SEASON_TICKS.get(slots.season, {}), number_labels(slots, ticks)
    if len(set(labels)) < len(labels):
        labels = number_labels(slots, ticks, _ALL_DIGITS)
    return [names.get(tick, own) for tick, own in zip(ticks.tolist(), labels, strict=True)]


def slot_labels(slots: Slots, chosen: Array) -> list[str]:
    """Return the names of some slots of an axis."""
    missing = len(slots.points)
    if slots.is_category:
        named = chosen[chosen < missing]
        labels = _told_apart(list(map(str, slots.points[named])))
    else:
        named = chosen[chosen != missing]
        numbers = np.r_[slots.points, 0, slots.codes][named]
        # A code is a name, and so is written as in the table.
        labels = [own.replace(",", "") for own in number_labels(slots, numbers, _ALL_DIGITS)]
    names = dict(zip(named.tolist(), labels, strict=True)) | {missing: "(missing)"}
    if slots.has_only_codes:
        names.pop(0, None)
    return [names.get(slot, "(others)") for slot in chosen.tolist()]


def _roundest_number(low: float, middle: float, high: float) -> float:
    if low <= 0 <= high or not low < high:
        return 0.0 if low <= 0 <= high else middle
    largest = int(np.ceil(np.log10(max(-low, high))))
    for step in (factor * 10.0**power for power in count(largest, -1) for factor in (1, 0.5, 0.2)):
        if (first := np.ceil(low / step)) <= (last := np.floor(high / step)):
            break
    return float(step * np.clip(np.rint(middle / step), first, last))


def _round_dates(windows: Array) -> Array:
    """Return a date in most of these windows: the start of a year, or else of a finer unit."""
    low, middle, high = windows.T
    for unit in "YMDhms":
        before = _as_dates(middle).astype(f"M8[{unit}]")
        around = np.array([before, before + np.ones(1, f"m8[{unit}]")])
        before, after = around.astype("M8[s]").astype(np.int64)
        ticks = np.unique(np.where(before >= low, before, after)[(before >= low) | (after <= high)])
        if 2 * len(ticks) > len(windows):
            break
    return ticks.astype(float)


def round_ticks(slots: Slots, numbers: Array, places: Array) -> Array:
    """Return round values that lie about evenly on an axis that has these numbers at ``places``."""
    if slots.season:
        ticks = np.array(list(SEASON_TICKS[slots.season]))
        is_inside = (ticks >= numbers[0]) & (ticks <= numbers[-1])
        return ticks[np.isin(ticks, numbers) if slots.season in _NAMED else is_inside]
    size, play = unit_of(slots)[1], _TICK_PLAY * np.ptp(places) / (_N_TICKS - 1)
    targets = np.linspace(places[0], places[-1], _N_TICKS)[:, None] + [-play, 0, play]
    windows = np.interp(targets, places, numbers / size)
    if is_date(slots):
        return _round_dates(windows)
    even = np.interp(numbers, numbers[[0, -1]], places[[0, -1]])
    if np.abs(even - places).max() <= play:
        from matplotlib.ticker import MaxNLocator

        locator = MaxNLocator(_N_TICKS + 1, steps=[1, 2, 5, 10])
        ticks = size * np.asarray(locator.tick_values(*numbers[[0, -1]] / size))
        ticks = ticks[(ticks >= numbers[0]) & (ticks <= numbers[-1])]
    else:
        ticks = size * np.unique([_roundest_number(*window) for window in windows])
    return np.unique(np.rint(ticks)) if (numbers == np.rint(numbers)).all() else ticks
