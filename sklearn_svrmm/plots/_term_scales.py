"""The range and the scale of the horizontal axis under a number's curve."""

from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from .._typing import Array

_CROWDED = 0.2  # of a linear axis; if nine rows in ten take less, the axis becomes log-like
_STRAIGHT = 1e-5  # of a line's rise: a knot further off it is a bend
_FEW_VALUES = 12  # so few can be told apart on a linear axis, however skewed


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


def scale_for(exposure: Exposure) -> Scale:
    """Return a scale that leaves room for most of the weight."""
    numbers, (low, high) = exposure.numbers, exposure.quantiles(0.05, 0.95)
    if high - low >= _CROWDED * np.ptp(numbers) or len(numbers) <= _FEW_VALUES:
        return Scale()
    centre = float(np.clip(0, low, high))
    order = np.argsort(distances := np.abs(numbers - centre))
    order = order[distances[order] > 0]
    return Scale(centre, Exposure(distances[order], exposure.shares[order]).quantiles(0.25)[0])


def straight_stretch(knots: Array, values: Array, exposure: Exposure) -> tuple[float, float]:
    """Return how far a line runs. Beyond, far outliers may have a slope of their own."""
    a, b = knots.searchsorted(exposure.quantiles(0.4, 0.6))
    a = min(a, len(knots) - 2)
    b = max(a + 1, b)
    line = values[a] + np.outer(knots - knots[a], (values[b] - values[a]) / (knots[b] - knots[a]))
    bends = np.flatnonzero(np.abs(values - line).max(axis=1) > _STRAIGHT * np.ptp(values))
    before, after = bends[bends < a].max(initial=-1), bends[bends > b].min(initial=len(knots))
    return knots[before + 1], knots[after - 1]


def step_edges(points: Array) -> Array:
    """Return the edges, and ends for the first and the last step, which have none."""
    widths = np.diff(points)
    usual = np.median(widths[widths > 0]) if (widths > 0).any() else 1.0
    first = points[0] if len(points) < 2 or widths[0] > 0 else points[1] - usual
    return np.asarray(np.r_[first, points[1:], points[-1] + usual])


def give_equal_widths(ax: Any, edges: Array) -> None:
    """Scale the horizontal axis so that all steps are equally wide. The outer two have no end."""
    ranks = np.arange(len(edges), dtype=float)
    forward, inverse = (make_interp_spline(*own, k=1) for own in ((edges, ranks), (ranks, edges)))
    ax.set_xscale("function", functions=(forward, inverse))
    ax.set_xlim(edges[0], edges[-1])
