"""What the Displays share: the axes, and names that are drawn as they are written."""

from collections.abc import Iterable
from typing import Any
from weakref import WeakSet

# The artists whose labels are plain text. Several Displays may share one axes, and its legend.
_NAMED: WeakSet[Any] = WeakSet()


class Display:
    def _axes(self, ax: Any) -> Any:
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError(
                f"{type(self).__name__} needs matplotlib, which the extra 'plot' installs."
            ) from error
        self.ax_ = pyplot.subplots(layout="constrained")[1] if ax is None else ax
        self.figure_ = self.ax_.figure
        return self.ax_


def make_literal(*texts: Any) -> None:
    """Keep matplotlib from reading these Text artists as formulas."""
    for text in texts:
        text.set_usetex(False)
        if "$" in text.get_text():  # otherwise the caller may still put a formula there
            text.set_parse_math(False)


def add_legend(ax: Any, artists: Iterable[Any], names: Iterable[Any], **options: Any) -> None:
    """Name the artists, and list them after whatever else has a label on the axes."""
    for artist, name in zip(artists, names, strict=True):
        artist.set_label(str(name))
        _NAMED.add(artist)
    handles = [other for other in ax.get_legend_handles_labels()[0] if other not in _NAMED]
    handles += [child for child in ax.get_children() if child in _NAMED]
    # matplotlib leaves out a label that starts with "_", so the texts are filled in afterwards.
    legend = ax.legend(handles, [""] * len(handles), **options)
    for handle, text in zip(handles, legend.get_texts(), strict=True):
        text.set_text(handle.get_label())
        if handle in _NAMED:
            make_literal(text)
