"""A category's main effect: a bar for each level or, if there are many, a funnel plot."""

from typing import Any

import numpy as np

from .._typing import Array
from ..terms._predictor import MISSING, Part
from ._display import make_literal
from ._term_labels import percent, slot_labels
from ._term_panels import GREY, Style, padded, set_ticks

MOST_BARS = 50
_MOST_NAMED = 10  # levels of a funnel plot
_LABEL_SIZE = 0.022, 0.075  # a letter's width and a line's height, in the axes' own
_LOWEST_NAMED = 200  # the last place, by influence, at which a level may still be named


def seen_slots(part: Part) -> Array:
    return np.flatnonzero(part.shares)


def _bars_of(part: Part, kind: str) -> tuple[Array, Array, list[str]]:
    """Return the slots that get a bar, their shares and their names."""
    slots, seen = part.axes[0], seen_slots(part)
    if kind != MISSING:
        return seen, part.shares[seen], slot_labels(slots, seen)
    n_knots = len(slots.points)  # all have one value
    others = seen[seen >= n_knots]
    shares = np.append(part.shares[:n_knots].sum(), part.shares[others])
    return np.append(0, others), shares, ["(a number)", *slot_labels(slots, others)]


def _draw_bars(ax: Any, part: Part, kind: str, style: Style) -> None:
    slots, shares, names = _bars_of(part, kind)
    order, places = np.argsort(part.values[slots, -1], kind="stable"), np.arange(len(slots))
    effects, margins = part.values[slots[order]], style.margins(part)[slots[order]]
    height, start, bars = 0.8 / effects.shape[1], style.shown(0), []
    for k, own in enumerate(effects.T):
        rows = places - 0.4 + (k + 0.5) * height
        bars.append(ax.barh(rows, style.shown(own) - start, height, start)[0])
        style.draw_intervals(ax, rows, own, margins[:, k], "x", color="0.15")
    set_ticks(ax.yaxis, places, [f"{names[k]} · {percent(shares[k])}" for k in order])
    ax.set_ylim(-0.6, len(slots) - 0.4)
    ax.axvline(start, color="0.3", linewidth=0.8)
    style.set_scale(ax, "x", *padded(effects - margins, effects + margins))
    style.name_classes(ax, bars)


def _spaced(candidates: Array, across: Array, up: Array, names: list[str]) -> list[int]:
    """Return the first candidates whose names, to the left of their dots, cover no other's."""
    widths, chosen = _LABEL_SIZE[0] * (np.array(list(map(len, names))) + 2), list[int]()
    for k in range(len(candidates)):
        is_beside = (across[chosen] < across[k] - widths[k]) | (
            across[k] < (across - widths)[chosen]
        )
        is_clear = is_beside | (np.abs(up[chosen] - up[k]) > _LABEL_SIZE[1])
        if is_clear.all() and len(chosen) < _MOST_NAMED and across[k] > widths[k]:
            chosen.append(k)
    return chosen


def _draw_funnel(ax: Any, part: Part, style: Style) -> None:
    """Draw each level's effect against its share, and name those that move the scores most."""
    from matplotlib import ticker

    seen = seen_slots(part)
    effects, shares, margins = part.values[seen], part.shares[seen], style.margins(part)[seen]
    look = {"s": 8, "linewidths": 0, "alpha": np.clip(15 / np.sqrt(len(seen)), 0.1, 0.7)}
    dots = [ax.scatter(shares, style.shown(own), **look) for own in effects.T]
    strongest = np.arange(len(seen)), np.abs(effects).argmax(axis=1)
    effect, margin = effects[strongest], margins[strongest]
    first = np.argsort(-shares * effect**2, kind="stable")[:_LOWEST_NAMED]
    names, (low, high) = slot_labels(part.axes[0], seen[first]), padded(effects)
    # The left leaves room for the name of a rare level.
    span = np.log(shares.max() / shares.min()) + 1
    left, right = np.log(shares.min()) - 0.15 * span, np.log(shares.max()) + 0.05 * span
    across, up = (
        (np.log(shares[first]) - left) / (right - left),
        (effect[first] - low) / (high - low),
    )
    chosen = _spaced(first, across, up, names)
    named = first[chosen]
    ax.scatter(shares[named], style.shown(effect[named]), 10, "0.15")
    style.draw_intervals(ax, shares[named], effect[named], margin[named], color="0.15")
    for k, level in zip(chosen, named, strict=True):
        place = {"textcoords": "offset points", "ha": "right", "va": "center"}
        box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
        at = shares[level], style.shown(effect[level])
        make_literal(ax.annotate(names[k], at, (-4, 0), fontsize="x-small", bbox=box, **place))
    ax.set(xscale="log", xlim=np.exp([left, right]))
    ax.xaxis.set_major_formatter(ticker.FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    if right - left < np.log(100):
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.set_xlabel(f"share of the weight, for each of {len(seen):,} levels", fontsize="small")
    ax.axhline(style.shown(0), color=GREY, linewidth=0.8, zorder=0)
    style.set_scale(ax, "y", *padded(effects, (effect - margin)[named], (effect + margin)[named]))
    style.name_classes(ax, dots)


def n_bars(part: Part, kind: str) -> int:
    """Return the number of bars, or 0 for a funnel plot."""
    count = len(_bars_of(part, kind)[0] if kind == MISSING else seen_slots(part))
    return count if count <= MOST_BARS else 0


def draw_levels(ax: Any, part: Part, kind: str, style: Style) -> None:
    if n_bars(part, kind):
        _draw_bars(ax, part, kind, style)
    else:
        _draw_funnel(ax, part, style)
    ax.tick_params(labelsize="small")
