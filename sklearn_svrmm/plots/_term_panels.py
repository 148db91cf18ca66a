"""One term of an additive model on one axes: a curve, bars or a heat map."""

from typing import Any

import numpy as np

from .._typing import Array
from ..terms._slots import Slots
from ..terms._table import DATES, DURATION, ZONED
from ._display import add_legend, make_literal

MOST_BARS = 50
_MOST_CELLS, _KNOT_TICKS = 12, 5  # along one side of a heat map
_LONGEST_LABEL = 22
_FAR_END = 2  # an end interval this many times the rest would leave no room for the rest
_DENSITY_HEIGHT = 0.15  # of the axes
_LEGEND_LETTERS, _LEGEND_ROW = 50, 0.13  # in a row of a legend, and its part of the height
_TIME_UNITS = {"days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}
_GAP, _GREY = "(gap)", "0.8"


def shortened(text: Any, length: int = _LONGEST_LABEL) -> str:
    """Names often differ only at one end, so both are kept."""
    text, half = str(text), (length - 1) // 2
    return text if len(text) <= length else f"{text[:half]}…{text[-half:]}"


def _percent(share: float) -> str:
    return f"{share:.0%}" if share > 0.005 else "<1%"


def _common_length(names: list[str]) -> int:
    first, last = min(names), max(names)
    return next((k for k, letter in enumerate(first) if letter != last[k]), len(first))


def _told_apart(names: list[str]) -> list[str]:
    """Shortened. If they would then read the same, what they all begin and end with goes first."""
    if len(set(map(shortened, names))) < len(names):
        head = _common_length(names)
        tail = _common_length([name[head:][::-1] for name in names])
        names = [f"{'…' * bool(head)}{n[head : len(n) - tail]}{'…' * bool(tail)}" for n in names]
    short = list(map(shortened, names))
    return short if len(set(short)) == len(names) else names


def in_own_units(slots: Slots) -> tuple[Array, str]:
    """The knots, and what to add to the column's name."""
    if slots.kind in DATES:
        return (slots.points * 1e6).astype("M8[us]"), " (UTC)" * (slots.kind == ZONED)
    if slots.kind == DURATION:
        longest = np.abs(slots.points).max()
        unit = next((name for name, size in _TIME_UNITS.items() if longest > 2 * size), "seconds")
        return slots.points / _TIME_UNITS[unit], f" ({unit})"
    return slots.points, ""


def _slot_labels(slots: Slots) -> list[str]:
    if slots.is_category:
        return [*_told_apart(list(map(str, slots.points))), _GAP, "(others)"]
    knots = in_own_units(slots)[0]
    if slots.kind in DATES:
        is_long = np.ptp(slots.points) > _KNOT_TICKS * _TIME_UNITS["days"]
        return [*np.datetime_as_string(knots, "D" if is_long else "m"), _GAP]
    return [*(f"{knot:,.0f}" if 1e4 <= abs(knot) < 1e10 else f"{knot:.4g}" for knot in knots), _GAP]


def _set_ticks(axis: Any, places: Any, labels: list[str], **style: Any) -> None:
    axis.set_ticks(places, labels, fontsize="small", **style)
    make_literal(*axis.get_ticklabels())


def _legend_above(ax: Any, artists: list[Any], names: list[str]) -> None:
    """In room of its own, where it hides nothing."""
    n_columns = max(min(len(names), _LEGEND_LETTERS // (max(map(len, names)) + 5)), 1)
    add_legend(ax, artists, names, fontsize="x-small", loc="upper center", ncols=n_columns)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + _LEGEND_ROW * -(-len(names) // n_columns) * (high - low))


def _shown_knots(points: Array) -> slice:
    if len(points) < _KNOT_TICKS:
        return slice(len(points))
    is_far = np.diff(points)[[0, -1]] > _FAR_END * (points[-2] - points[1])
    return slice(int(is_far[0]), len(points) - int(is_far[1]))


def draw_curve(ax: Any, slots: Slots, values: Array, shares: Array, classes: Any) -> str:
    """Returns what to add to the column's name."""
    (knots, note), shown = in_own_units(slots), _shown_knots(slots.points)
    if len(knots[shown]) < len(knots):
        note += " (full range {} to {})".format(*np.take(_slot_labels(slots), [0, -2]))
    lines = ax.plot(knots[shown], values[shown], marker="o" if len(knots) < _KNOT_TICKS else "")
    artists, names = ([], []) if classes is None else (list(lines), list(map(shortened, classes)))
    if shares[-1] > 0:
        for line, value in zip(lines, values[-1], strict=True):
            level = ax.axhline(value, color=line.get_color(), linestyle=":")
        artists, names = [*artists, level], [*names, f"gap ({_percent(shares[-1])} of the rows)"]
    density = (shares[:-1] / np.convolve(np.diff(slots.points), [1, 1]))[shown]
    # A value that ties a lot would dwarf the rest.
    heights = _DENSITY_HEIGHT * np.minimum(density / np.quantile(density, 0.9), 1.2)
    where = ax.get_xaxis_transform()
    ax.fill_between(knots[shown], heights, transform=where, color=_GREY, linewidth=0)
    low, high = ax.get_ylim()
    ax.set_ylim(low - 1.5 * _DENSITY_HEIGHT * (high - low), high)
    if artists:
        _legend_above(ax, artists, names)
    if slots.kind in DATES:
        ax.tick_params(axis="x", labelrotation=30, labelsize="small")
    return note


def draw_bars(ax: Any, slots: Slots, values: Array, shares: Array, classes: Any) -> str:
    seen = np.flatnonzero(shares)
    weight = shares[seen] * np.abs(values[seen]).sum(axis=1)
    shown = seen[np.argsort(-weight, kind="stable")[:MOST_BARS]]
    shown, places = shown[np.argsort(values[shown, -1], kind="stable")], np.arange(len(shown))
    height = 0.8 / values.shape[1]
    bars = [
        ax.barh(places - 0.4 + (k + 0.5) * height, part[shown], height)
        for k, part in enumerate(values.T)
    ]
    labels = _slot_labels(slots)
    _set_ticks(ax.yaxis, places, [f"{labels[k]}  {_percent(shares[k])}" for k in shown])
    ax.set_ylim(-0.6, len(shown) - 0.4)
    if classes is not None:
        _legend_above(ax, [own[0] for own in bars], list(map(shortened, classes)))
    ax.axvline(0, color="0.3", linewidth=0.8)
    return "" if len(shown) == len(seen) else f" ({len(shown)} of {len(seen)} levels)"


def draw_heat_map(ax: Any, both: list[Slots], values: Array, shares: Array, classes: Any) -> str:
    """Each knot gets a cell, so the sides run by rank. Cells without rows are grey."""
    strongest = int(np.tensordot(shares, values**2).argmax())
    kept, note = [], ""
    for axis, slots, own in zip((ax.xaxis, ax.yaxis), both, (shares, shares.T), strict=True):
        shown, labels = np.flatnonzero(own.sum(axis=1)), _slot_labels(slots)
        places = np.linspace(0, len(shown) - 1, min(len(shown), _KNOT_TICKS)).round().astype(int)
        if slots.is_category:
            note = " (commonest levels)" if len(shown) > _MOST_CELLS else note
            shown = shown[np.argsort(-own.sum(axis=1)[shown], kind="stable")[:_MOST_CELLS]]
            places = np.arange(len(shown))
        is_slanted = axis is ax.xaxis and (slots.is_category or slots.kind in DATES)
        style = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_slanted else {}
        _set_ticks(axis, places, [labels[k] for k in shown[places]], **style)
        kept.append(shown)
    cells = np.ma.masked_where(shares == 0, values[:, :, strongest])[np.ix_(*kept)].T
    reach = np.abs(cells).max()
    ax.set_facecolor("0.92")
    image = ax.imshow(cells, "RdBu_r", vmin=-reach, vmax=reach, origin="lower", aspect="auto")
    ax.figure.colorbar(image, cax=ax.inset_axes([1.02, 0, 0.04, 1]))
    return note if classes is None else f"{note}, for {shortened(classes[strongest])}"
