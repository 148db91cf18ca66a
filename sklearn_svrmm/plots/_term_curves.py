"""A number's main effect: a curve or steps with a band, dots for codes, and the exposure below."""

from typing import Any

import numpy as np

from .._typing import Array
from ..terms._predictor import LINE, Part, interpolate
from ..terms._slots import Slots
from ._term_labels import (
    is_date,
    number_labels,
    percent,
    round_ticks,
    slot_labels,
    tick_labels,
    unit_of,
)
from ._term_panels import GREY, SLANTED, Style, padded, set_ticks
from ._term_scales import (
    Exposure,
    Scale,
    give_equal_widths,
    scale_for,
    step_edges,
    straight_stretch,
)

_THIN_TAIL = 0.02  # of the weight at either end, where the curve is dashed
_FEW = 12  # knots, steps or codes, each of which is then marked on its own
_N_BARS = 40  # of the exposure
_BARS_HEIGHT = 0.16  # of the axes
_BAND_OPACITY = 0.2  # of a single one
_N_SAMPLES = 200  # of a curve on a log-like axis, where it bends between its knots
_LETTER = 0.022  # the width of a small one, in the axes' width
_WIDEST_STRIP = 0.5  # of the axes' width


class _Curve:
    """The panel of one table. It works in the table's own numbers, which ``_x`` converts."""

    def __init__(self, ax: Any, part: Part, is_line: bool, style: Style) -> None:
        self.ax, self.part, self.style, self.margins = ax, part, style, style.margins(part)
        self.slots: Slots = part.axes[0]
        knots, codes = self.slots.points, self.slots.codes
        self.knots = step_edges(knots) if self.slots.is_step else knots
        self.low, self.high = self.knots[[0, -1]]
        numbers = np.r_[knots, np.nan, codes]
        inside = np.flatnonzero((numbers >= self.low) & (numbers <= self.high))
        distinct, places = np.unique(numbers[inside], return_inverse=True)
        self.exposure = Exposure(distinct, np.bincount(places, part.shares[inside] + 1e-12))
        self.scale = Scale()
        if is_line and len(knots) > 2:
            self.low, self.high = straight_stretch(knots, part.values[: len(knots)], self.exposure)
        elif not (is_date(self.slots) or self.slots.season or self.slots.is_step):
            self.scale = scale_for(self.exposure)
        is_near = (codes >= self.low) & (codes <= self.high)
        self.near, far = (len(knots) + 1 + np.flatnonzero(own) for own in (is_near, ~is_near))
        self.apart = np.append(far, len(knots)) if part.shares[len(knots)] else far
        # A line has a knot without rows, where its band is narrowest.
        self.with_rows = np.flatnonzero((part.shares[: len(knots)] > 0) | np.isin(knots, codes))
        self.is_whole = not (knots[self.with_rows] % 1).any()
        self.has_few_knots = len(knots) <= _FEW and self.is_whole

    def _x(self, numbers: Any) -> Any:
        if is_date(self.slots):
            return np.rint(1e6 * numbers).astype("M8[us]")
        return numbers / unit_of(self.slots)[1]

    def _path(self, low: float, high: float) -> tuple[Array, Array, Array]:
        """Return the numbers, the effects and the margins that draw a stretch of the curve."""
        knots = self.knots
        if self.slots.is_step:
            numbers, positions = knots.repeat(2)[1:-1], np.arange(len(knots) - 1.0).repeat(2)
        else:
            numbers = self.scale.evenly(low, high, _N_SAMPLES if self.scale.width else 2)
            numbers = np.union1d(numbers, knots[(knots > low) & (knots < high)])
            positions = np.interp(numbers, knots, np.arange(len(knots)))
        effects, margins = (interpolate(own, positions) for own in (self.part.values, self.margins))
        return numbers, effects, margins

    def _bulk(self) -> Array:
        """Return the ends of the stretch between the thin tails. A season has none."""
        if self.slots.season:
            return np.array([self.low, self.high])
        if self.has_few_knots:
            ends = self.exposure.quantiles(_THIN_TAIL, 1 - _THIN_TAIL)
        else:
            edges, shares = self._exposure_bars()
            bars = Exposure(np.arange(len(shares)), shares)
            ends = edges[bars.quantiles(_THIN_TAIL, 1 - _THIN_TAIL) + np.array([0, 1])]
        return ends.clip(self.low, self.high)

    def _draw_curves(self) -> tuple[list[Any], tuple[float, float]]:
        """Return the lines, and limits for the effects that leave out the band of a thin tail."""
        ax, shown = self.ax, self.style.shown
        numbers, effects, margins = self._path(self.low, self.high)
        look: dict[str, Any] = {"linestyle": "--", "linewidth": 1}
        if self.has_few_knots and not self.slots.is_step and not len(self.near):
            is_marked = np.isin(numbers, self.knots[self.with_rows])
            look |= {"marker": "o", "markersize": 4, "markevery": is_marked}
        lines = ax.plot(self._x(numbers), shown(effects), **look)
        inner, inner_effects, inner_margins = self._path(*self._bulk())
        solid = []
        for k, line in enumerate(lines):
            colour = line.get_color()
            solid += ax.plot(self._x(inner), shown(inner_effects[:, k]), color=colour)
            if margins.any():
                ends = shown(effects[:, k] - margins[:, k]), shown(effects[:, k] + margins[:, k])
                alpha = _BAND_OPACITY / np.sqrt(len(lines))
                ax.fill_between(self._x(numbers), *ends, color=colour, alpha=alpha, linewidth=0)
        usual = np.minimum(margins, 2 * inner_margins.max())
        return solid, padded(effects - usual, effects + usual)

    def _draw_dots(self, ax: Any, places: Any, slots: Array, colours: list[Any]) -> Array:
        """Return the ends of what it drew."""
        effects, shares = self.part.values[slots], self.part.shares[slots]
        is_few = len(slots) <= _FEW
        margins = self.margins[slots] * is_few
        sizes = 22 if is_few else 2 + 20 * np.sqrt(shares / (shares.max() or 1))
        for k, colour in enumerate(colours):
            look = {"color": colour, "linewidths": 0, "alpha": 1 if is_few else 0.5, "zorder": 3}
            ax.scatter(places, self.style.shown(effects[:, k]), sizes, **look)
            self.style.draw_intervals(ax, places, effects[:, k], margins[:, k], color=colour)
        return np.array([effects - margins, effects + margins])

    def _draw_strip(self, colours: list[Any]) -> Array:
        """Draw the far codes and the missing value beside the curve, where they stretch no axis."""
        names = slot_labels(self.slots, self.apart)
        letters = np.array([max(len(name), len("100%")) + 1 for name in names])
        width = _LETTER * letters.sum()
        is_tight = width > _WIDEST_STRIP
        rooms = np.ones(len(names)) if is_tight else letters
        places = rooms.cumsum() - rooms / 2
        strip = self.ax.inset_axes([1.03, 0, min(width, _WIDEST_STRIP), 1], sharey=self.ax)
        form = "{}  {}" if is_tight else "{1}\n{0}"
        labels = list(map(form.format, names, map(percent, self.part.shares[self.apart])))
        every = slice(None, None, -(-len(names) // _FEW))
        set_ticks(
            strip.xaxis, places[every], labels[every], fontsize="x-small", rotation=90 * is_tight
        )
        strip.set(xlim=(0, rooms.sum()), facecolor="0.96")
        strip.tick_params(axis="y", which="both", left=False, labelleft=False)
        strip.spines[["top", "right", "left"]].set_visible(False)
        return self._draw_dots(strip, places, self.apart, colours)

    def _exposure_bars(self) -> tuple[Array, Array]:
        """Return the bars' edges, and their shares of the weight."""
        knots, shares = self.knots, self.part.shares[: len(self.slots.points)]
        if self.slots.is_step:
            return knots, shares
        codes, code_shares = (
            self.slots.codes[self.near - len(knots) - 1],
            self.part.shares[self.near],
        )
        knots, shares = knots[self.with_rows], shares[self.with_rows]
        if self.is_whole and self.high - self.low < _N_BARS and not self.scale.width:
            edges = np.arange(self.low - 0.5, self.high + 1)
        else:
            edges = self.scale.evenly(self.low, self.high, _N_BARS + 1)
        if self.has_few_knots or not len(knots):
            return edges, np.histogram(
                np.r_[knots, codes], edges, weights=np.r_[shares, code_shares]
            )[0]
        places = self.scale.forward(knots)
        reach = np.r_[places[0], (places[1:] + places[:-1]) / 2, places[-1]]
        spread = np.diff(np.interp(self.scale.forward(edges), reach, np.r_[0, shares.cumsum()]))
        return edges, spread + np.histogram(codes, edges, weights=code_shares)[0]

    def _draw_exposure(self) -> None:
        edges, shares = self._exposure_bars()
        ax, where = self.ax, self.ax.get_xaxis_transform()
        heights = _BARS_HEIGHT * shares / (shares.max() or 1)
        look, room = {"color": GREY, "linewidth": 0, "zorder": 0}, 0.04 * np.diff(edges)
        left, right = self._x(edges[:-1] + room), self._x(edges[1:] - room)
        ax.bar(left, heights, right - left, align="edge", transform=where, **look)

    def _set_numbers(self) -> str:
        """Scale and tick the horizontal axis, and return its label."""
        ax, slots, (unit, size) = self.ax, self.slots, unit_of(self.slots)
        notes, ticks = [unit], None
        if self.scale.width:
            scale = Scale(self.scale.centre / size, self.scale.width / size)
            ax.set_xscale("function", functions=(scale.forward, scale.inverse))
            notes.append("log-like axis")
        if (self.low, self.high) != tuple(self.knots[[0, -1]]):
            notes.append("full range {} to {}".format(*number_labels(slots, self.knots[[0, -1]])))
        if slots.is_step:
            give_equal_widths(ax, np.asarray(ax.convert_xunits(self._x(self.knots))))
            ticks = slots.points[1 :: -(-len(slots.points) // _FEW)]
        elif slots.season:
            ticks = round_ticks(slots, self.knots, self.knots)
        elif self.scale.width:
            numbers = self.scale.evenly(self.low, self.high, _N_SAMPLES)
            ticks = round_ticks(slots, numbers, self.scale.forward(numbers))
        elif is_date(slots):
            from matplotlib import dates

            locator = dates.AutoDateLocator(minticks=3, maxticks=7)
            ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
        elif self.has_few_knots and self.high - self.low < _FEW:
            ticks = slots.points[self.with_rows]
        else:
            ax.locator_params(axis="x", nbins=6)
        if ticks is not None:
            labels = tick_labels(slots, ticks)
            is_tight = _LETTER * (len(labels) + 1) * (max(map(len, labels), default=0) + 1) > 1
            set_ticks(ax.xaxis, self._x(ticks), labels, **SLANTED if is_tight else {})
        ax.tick_params(labelsize="small")
        return ", ".join(filter(None, notes))

    def draw(self) -> None:
        ax = self.ax
        lines, limits = self._draw_curves()
        colours, ends = [line.get_color() for line in lines], [np.array(limits)]
        if len(self.near):
            codes = self.slots.codes[self.near - len(self.slots.points) - 1]
            ends.append(self._draw_dots(ax, self._x(codes), self.near, colours))
        if len(self.apart):
            ends.append(self._draw_strip(colours))
        self._draw_exposure()
        ax.set_xlabel(self._set_numbers(), fontsize="small")
        ax.axhline(self.style.shown(0), color=GREY, linewidth=0.8, zorder=0)
        low, high = padded(*ends)
        self.style.set_scale(ax, "y", low - _BARS_HEIGHT * (high - low), high)
        self.style.name_classes(ax, lines)


def draw_curve(ax: Any, part: Part, kind: str, style: Style) -> None:
    _Curve(ax, part, kind == LINE, style).draw()
