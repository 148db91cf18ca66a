"""An interaction as a heat map. Each knot gets a cell, so a number's side runs by rank."""

from typing import Any

import numpy as np

from .._typing import Array
from ..terms._predictor import Part, find_cells
from ..terms._slots import Slots
from ._display import make_literal
from ._term_labels import round_ticks, shortened, slot_labels, tick_labels, unit_of
from ._term_panels import SLANTED, Style, set_ticks, tick_ratios

_MOST_LEVELS = 14  # along one side
_MOST_VALUES = 64  # of a number whose values act as levels
_LONGEST_NAME = 30
_UPRIGHT_LETTERS = 36  # of all ticks below the map; more are slanted
_MOST_APART = 8  # codes beside a number's knots
_APART = 0.08  # of a side: the least width of a code's or the missing value's cell


def _slot_shares(part: Part) -> list[Array]:
    """Return each side's share of the weight in each of its slots."""
    if part.cells is None:
        return [part.shares.sum(axis=1), part.shares.sum(axis=0)]
    sides = zip(np.divmod(part.cells, part.axes[1].size), part.axes, strict=True)
    return [np.bincount(slots, part.shares[:-1], axis.size) for slots, axis in sides]


def _commonest(slots: Array, shares: Array, count: int) -> Array:
    return slots[np.argsort(-shares[slots], kind="stable")[:count]]


def _note(n_shown: int, n_seen: int) -> str:
    return f"commonest {n_shown} of {n_seen:,}" if n_shown < n_seen else ""


def _side_of_levels(slots: Slots, shares: Array) -> tuple[Array, Array, list[str], str]:
    seen = np.flatnonzero(shares)
    shown = _commonest(seen, shares, _MOST_LEVELS)
    return shown, np.arange(len(shown)), slot_labels(slots, shown), _note(len(shown), len(seen))


def _side_of_numbers(slots: Slots, shares: Array) -> tuple[Array, Array, list[str], str]:
    """Return the slot of each cell, the ticks' places and labels, and a note for the name."""
    missing, seen = len(slots.points), np.flatnonzero(shares)
    ranked, others = np.arange(missing), seen[seen >= missing]
    if slots.has_only_codes:
        ranked, others = (
            _commonest(seen[seen > missing], shares, _MOST_VALUES),
            seen[seen <= missing],
        )
    ranked, apart = np.sort(ranked), np.sort(_commonest(others, shares, _MOST_APART))
    numbers, ranks = np.r_[slots.points, np.nan, slots.codes][ranked], np.arange(len(ranked))
    if slots.is_step:
        every = slice(1, None, -(-len(ranked) // _MOST_LEVELS))
        ticks, places = numbers[every], ranks[every] - 0.5
    else:
        ticks = numbers if len(numbers) <= _MOST_LEVELS // 2 else round_ticks(slots, numbers, ranks)
        places = np.interp(ticks, numbers, ranks)
    width = int(np.ceil(_APART * len(ranked) / (1 - _APART * len(apart)))) or 1
    n_shown = np.isin(seen, np.append(ranked, apart)).sum()
    notes = [unit_of(slots)[0], _note(n_shown, len(seen))]
    if len(apart):  # keep the last tick clear of theirs
        ticks, places = (own[places <= len(ranked) - width / 2] for own in (ticks, places))
    places = np.append(places, len(ranked) + width * (np.arange(len(apart)) + 0.5) - 0.5)
    labels = tick_labels(slots, ticks) + slot_labels(slots, apart)
    return np.append(ranked, apart.repeat(width)), places, labels, ", ".join(filter(None, notes))


def draw_heat_map(ax: Any, part: Part, names: tuple[str, ...], style: Style) -> str:
    """Draw the cells, those without rows in grey, and return a note for the title."""
    from matplotlib import colors

    kept = []
    for axis, slots, shares, name in zip(
        (ax.xaxis, ax.yaxis), part.axes, _slot_shares(part), names, strict=True
    ):
        side = _side_of_levels if slots.is_category else _side_of_numbers
        shown, places, labels, note = side(slots, shares)
        is_slanted = (
            axis is ax.xaxis and len(labels) * max(map(len, labels), default=0) > _UPRIGHT_LETTERS
        )
        set_ticks(axis, places, labels, **SLANTED if is_slanted else {})
        note = note and ("\n" if axis is ax.yaxis else " ") + f"({note})"
        axis.set_label_text(shortened(name, _LONGEST_NAME) + note, fontsize="small")
        make_literal(axis.label)
        kept.append(shown)
    cells = kept[0] * part.axes[1].size + kept[1][:, None]
    values, shares = part.values.reshape(-1, part.values.shape[-1]), part.shares.ravel()
    if part.cells is not None:
        cells = find_cells(part.cells, cells)
    strongest = int((shares @ values**2).argmax())
    effects = np.ma.masked_where(shares[cells] == 0, values[cells, strongest])
    reach = np.abs(effects.filled(0)).max() or 1
    norm = (colors.LogNorm if style.is_ratio else colors.Normalize)(
        *style.shown(np.array([-reach, reach]))
    )
    ax.set_facecolor("0.85")
    image = ax.imshow(style.shown(effects), "RdBu_r", norm, origin="lower", aspect="auto")
    bar = ax.figure.colorbar(image, cax=ax.inset_axes([1.02, 0, 0.04, 1]))
    bar.ax.tick_params(labelsize="small")
    if style.is_ratio:
        tick_ratios(bar.ax.yaxis, 2 * reach)
    return "" if style.classes is None else f", for {shortened(style.classes[strongest])}"
