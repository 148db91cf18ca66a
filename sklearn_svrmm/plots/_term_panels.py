"""What the panels of a term share: the scale of the effects, their bands, ticks and legends."""

from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..terms._predictor import Part
from ._display import add_legend, make_literal
from ._term_labels import shortened

GREY = "0.8"
SLANTED = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
_LEGEND_LETTERS = 42  # in one row of a legend
_LEGEND_ROW = 0.11  # of the axes' height
# The ticks within each power of ten, for ratios whose greatest is under so many times the least.
_RATIO_TICKS = {15: (1, 1.5, 2, 3, 5, 7), 500: (1, 2, 5), np.inf: (1,)}
_NEARLY_LINEAR = 3  # the same measure; under it, evenly spaced ticks do better


class Style(NamedTuple):
    """How a display draws its effects."""

    classes: Any  # their names, if each has a score
    n_errors: float  # the standard errors on either side of an effect; 0 for no band
    is_ratio: bool

    @property
    def label(self) -> str:
        return "ratio" if self.is_ratio else "effect on the score"

    def shown(self, effects: Any) -> Any:
        return np.exp(effects) if self.is_ratio else effects

    def margins(self, part: Part) -> Array:
        """Return half the width of each value's band."""
        return 0 * part.values if part.errors is None else self.n_errors * part.errors

    def set_scale(self, ax: Any, side: str, low: float, high: float) -> None:
        """Make side "x" or "y" span these effects. Ratios get a log scale, so a line stays one."""
        if self.is_ratio:
            ax.set(**{f"{side}scale": "log"})
            tick_ratios(getattr(ax, f"{side}axis"), high - low)
        ax.set(**{f"{side}lim": self.shown(np.array([low, high])), f"{side}label": self.label})

    def draw_intervals(
        self, ax: Any, places: Any, effects: Array, margins: Array, side: str = "y", **style: Any
    ) -> None:
        if margins.any():
            draw = ax.vlines if side == "y" else ax.hlines
            ends = self.shown(effects - margins), self.shown(effects + margins)
            draw(places, *ends, linewidth=1, **style)

    def name_classes(self, ax: Any, artists: list[Any]) -> None:
        """Add their legend in room of its own, where it hides nothing."""
        if self.classes is None:
            return
        names = list(map(shortened, self.classes))
        n_columns = max(min(len(names), _LEGEND_LETTERS // (max(map(len, names)) + 5)), 1)
        look = {"fontsize": "x-small", "handlelength": 1, "columnspacing": 1, "frameon": False}
        add_legend(ax, artists, names, loc="upper center", ncols=n_columns, **look)
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + _LEGEND_ROW * -(-len(names) // n_columns) * (high - low))


def tick_ratios(axis: Any, span: float) -> None:
    """Give a log scale plain ticks. ``span`` is the logarithm of its ends' ratio."""
    from matplotlib import ticker

    if span < np.log(_NEARLY_LINEAR):
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        steps = next(own for most, own in _RATIO_TICKS.items() if span < np.log(most))
        axis.set_major_locator(ticker.LogLocator(subs=steps))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())


def padded(*effects: Array) -> tuple[float, float]:
    """Return limits with some room around all these effects, and around 0."""
    every = np.concatenate([np.zeros(1), *map(np.ravel, effects)])
    room = 0.06 * (np.ptp(every) or 1)
    return every.min() - room, every.max() + room


def set_ticks(axis: Any, places: Any, labels: list[str], **style: Any) -> None:
    axis.set_ticks(places, labels, **{"fontsize": "small"} | style)
    make_literal(*axis.get_ticklabels())
