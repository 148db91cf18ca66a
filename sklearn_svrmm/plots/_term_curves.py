"""A number's main effect: a curve or steps with a band, dots for codes, and the exposure below."""

from typing import Any, NamedTuple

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

_THIN_TAIL = 0.02  # of the weight at either end, where the curve is dashed
_CROWDED = 0.2  # of a linear axis; if nine rows in ten take less, the axis becomes log-like
_STRAIGHT = 1e-5  # of a line's rise: a knot further off it is a bend
_FEW = 12  # knots, steps or codes, each of which is then marked on its own
_N_BARS = 40  # of the exposure
_BARS_HEIGHT = 0.16  # of the axes
_BAND_OPACITY = 0.2  # of a single one
_N_SAMPLES = 200  # of a curve on a log-like axis, where it bends between its knots
_LETTER = 0.022  # the width of a small one, in the axes' width
_WIDEST_STRIP = 0.5  # of the axes' width


class Exposure(NamedTuple):
    """The rising knots and codes within a curve's range, and their shares of the weight."""

    numbers: Array
    shares: Array

    def quantiles(self, *levels: float) -> Array:
        reach = self.shares.cumsum()
        return self.numbers[reach.searchsorted(np.multiply(levels, reach[-1]))]


class Scale(NamedTuple):
    """A horizontal axis: linear if it has no ``width``, else logarithmic far from ``centre``."""

    centre: float = 0.0
    width: float = 0.0

    def forward(self, numbers: Any) -> Any:
        return np.arcsinh((numbers - self.centre) / self.width) if self.width else numbers

    def inverse(self, places: Any) -> Any:
        return self.centre + self.width * np.sinh(places) if self.width else places

    def evenly(self, low: float, high: float, count: int) -> Array:
        inner = self.inverse(np.linspace(self.forward(low), self.forward(high), count))[1:-1]
        return np.asarray(np.r_[low, inner, high])


def _scale_for(exposure: Exposure) -> Scale:
    numbers, (low, high) = exposure.numbers, exposure.quantiles(0.05, 0.95)
    if high - low >= _CROWDED * np.ptp(numbers) or len(numbers) <= _FEW:
        return Scale()
    centre = float(np.clip(0, low, high))
    order = np.argsort(distances := np.abs(numbers - centre))
    order = order[distances[order] > 0]
    return Scale(centre, Exposure(distances[order], exposure.shares[order]).quantiles(0.25)[0])


def _straight_stretch(knots: Array, values: Array, middle: float) -> tuple[float, float]:
    """Return how far a line runs. Beyond, far outliers may have a slope of their own."""
    k = int(np.clip(knots.searchsorted(middle), 1, len(knots) - 1))
    line = np.outer(knots - knots[k], (values[k] - values[k - 1]) / (knots[k] - knots[k - 1]))
    bends = np.flatnonzero(
        np.abs(values - values[k] - line).max(axis=1) > _STRAIGHT * np.ptp(values)
    )
    return knots[bends[bends < k].max(initial=-1) + 1], knots[
        bends[bends > k].min(initial=len(knots)) - 1
    ]


def _step_edges(points: Array) -> Array:
    """Return the edges, and ends for the first and the last step, which have none."""
    widths = np.diff(points)
    usual = np.median(widths[widths > 0]) if (widths > 0).any() else 1.0
    first = points[0] if len(points) < 2 or widths[0] > 0 else points[1] - usual
    return np.asarray(np.r_[first, points[1:], points[-1] + usual])


class _Curve:
    """The panel of one table. It works in the table's own numbers, which ``_x`` converts."""

    def __init__(self, ax: Any, part: Part, is_line: bool, style: Style) -> None:
        self.ax, self.part, self.style, self.margins = ax, part, style, style.margins(part)
        self.slots: Slots = part.axes[0]
        knots, codes = self.slots.points, self.slots.codes
        self.knots = _step_edges(knots) if self.slots.is_step else knots
        self.low, self.high = self.knots[[0, -1]]
        numbers = np.r_[knots, np.nan, codes]
        inside = np.flatnonzero((numbers >= self.low) & (numbers <= self.high))
        distinct, places = np.unique(numbers[inside], return_inverse=True)
        self.exposure = Exposure(distinct, np.bincount(places, part.shares[inside] + 1e-12))
        self.scale = Scale()
        if is_line and len(knots) > 2:
            middle = self.exposure.quantiles(0.5)[0]
            self.low, self.high = _straight_stretch(knots, part.values[: len(knots)], middle)
        elif not (is_date(self.slots) or self.slots.season):
            self.scale = _scale_for(self.exposure)
        is_near = (codes >= self.low) & (codes <= self.high)
        self.near, far = (len(knots) + 1 + np.flatnonzero(own) for own in (is_near, ~is_near))
        self.apart = np.append(far, len(knots)) if part.shares[len(knots)] else far
        self.has_few_knots = len(knots) <= _FEW and (knots == np.rint(knots)).all()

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
            first, last = Exposure(np.arange(len(shares)), shares).quantiles(
                _THIN_TAIL, 1 - _THIN_TAIL
            )
            ends = edges[[first, last + 1]]
        return ends.clip(self.low, self.high)

    def _draw_curves(self) -> tuple[list[Any], tuple[float, float]]:
        """Return the lines, and limits for the effects that leave out the band of a thin tail."""
        ax, shown = self.ax, self.style.shown
        numbers, effects, margins = self._path(self.low, self.high)
        marker = "o" if self.has_few_knots and not self.slots.is_step and not len(self.near) else ""
        lines = ax.plot(self._x(numbers), shown(effects), "--", linewidth=1, marker=marker, ms=4)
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
        effects, shares, is_few = (
            self.part.values[slots],
            self.part.shares[slots],
            len(slots) <= _FEW,
        )
        margins = self.margins[slots] * is_few
        sizes = 22 if is_few else 2 + 20 * np.sqrt(shares / (shares.max() or 1))
        for k, colour in enumerate(colours):
            look = {"color": colour, "linewidths": 0, "alpha": 1 if is_few else 0.5, "zorder": 3}
            ax.scatter(places, self.style.shown(effects[:, k]), sizes, **look)
            self.style.draw_intervals(ax, places, effects[:, k], margins[:, k], color=colour)
        return np.array([effects - margins, effects + margins])

    def _draw_strip(self, colours: list[Any]) -> Array:
        """Draw the far codes and the missing value beside the curve, where they stretch no axis."""
        names, places = slot_labels(self.slots, self.apart), np.arange(len(self.apart))
        width = _LETTER * len(names) * (max(map(len, names)) + 1)
        strip = self.ax.inset_axes([1.03, 0, min(width, _WIDEST_STRIP), 1], sharey=self.ax)
        is_tight = width > _WIDEST_STRIP
        shares, form = (
            map(percent, self.part.shares[self.apart]),
            "{}  {}" if is_tight else "{1}\n{0}",
        )
        labels = list(map(form.format, names, shares))
        every = slice(None, None, -(-len(names) // _FEW))
        set_ticks(
            strip.xaxis, places[every], labels[every], fontsize="x-small", rotation=90 * is_tight
        )
        strip.set(xlim=(-0.5, len(names) - 0.5), facecolor="0.96")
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
        n_whole = self.high - self.low + 1
        if n_whole <= _N_BARS and not self.scale.width and (knots == np.rint(knots)).all():
            edges = np.arange(self.low - 0.5, self.high + 1)
        else:
            edges = self.scale.evenly(self.low, self.high, _N_BARS + 1)
        if self.has_few_knots:
            return edges, np.histogram(
                np.r_[knots, codes], edges, weights=np.r_[shares, code_shares]
            )[0]
        reach = np.r_[knots[0], (knots[1:] + knots[:-1]) / 2, knots[-1]]
        spread = np.diff(np.interp(edges, reach, np.r_[0, shares.cumsum()]))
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
        if slots.is_step and len(slots.points) <= _FEW:
            ticks = slots.points[1:]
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
            ticks = slots.points
        else:
            ax.locator_params(axis="x", nbins=6)
        if ticks is not None:
            labels = tick_labels(slots, ticks)
            is_tight = _LETTER * len(labels) * (max(map(len, labels), default=0) + 1) > 1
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
