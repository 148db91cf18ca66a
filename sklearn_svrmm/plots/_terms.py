"""The terms of an additive model."""

import textwrap
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ..estimators._additive_model import AdditiveModel
from ..estimators._additive_reading import errors_in_band, term_name
from ..terms._predictor import MISSING, Part, Shape
from ..terms._slots import Slots
from ._display import Display, make_literal
from ._term_curves import draw_curve
from ._term_heat_maps import draw_heat_map
from ._term_labels import shortened
from ._term_levels import draw_levels, n_bars
from ._term_panels import Style

_MOST_BY_DEFAULT = 12  # terms
_PER_ROW = 3
_PANEL_INCHES = 4.2, 3.0
_BARS_PER_ROW = 17
_PARTS_PER_ROW = 1.5  # of a date's trend and seasons
_LINE_LENGTH = 36  # of a title


def _shape_of(term: dict[str, Any]) -> Shape:
    if "parts" in term:
        return Shape.of({name: term[name] for name in Shape._fields})
    # A display that 0.3.0 saved.
    part = Part(tuple(Slots(*own) for own in term["slots"]), term["values"], term["shares"])
    return Shape(term["kind"], term["columns"], [part], term["spread"])


def _has_levels(part: Part, kind: str) -> bool:
    slots = part.axes[0]
    return len(part.axes) == 1 and (slots.is_category or len(slots.points) < 2 or kind == MISSING)


def _rows_needed(shape: Shape) -> int:
    if _has_levels(shape.parts[0], shape.kind):
        return 1 + n_bars(shape.parts[0], shape.kind) // _BARS_PER_ROW
    return int(np.ceil(len(shape.parts) / _PARTS_PER_ROW))


def _split(ax: Any, count: int) -> list[Any]:
    """Shrink the axes to the top of its room, and return it with new ones below."""
    if count == 1:
        return [ax]
    if (room := ax.get_subplotspec()) is None:
        left, bottom, width, height = ax.get_position().bounds
        starts = bottom + height * np.arange(count)[::-1] / count
        top, *others = ((left, start, width, 0.7 * height / count) for start in starts)
        ax.set_position(top)
        return [ax, *map(ax.figure.add_axes, others)]
    has_layout = ax.figure.get_constrained_layout()
    top, *others = room.subgridspec(count, 1, hspace=None if has_layout else 0.6)
    ax.set_subplotspec(top)
    return [ax, *map(ax.figure.add_subplot, others)]


class TermDisplay(Display):
    """What each term of an additive model adds to the score.

    A number gets a curve or steps with a band, dashed in its thin tails, over grey bars of the
    training weight or exposure. Its codes are dots. Those outside its range, and a missing value,
    stand in a strip beside it. A date has a panel for its trend and for each season. A category
    gets a bar for each level, or beyond 50 levels a funnel plot. A pair gets a heat map. Make one
    with :meth:`from_estimator`.

    Attributes
    ----------
    axes_ : ndarray of matplotlib Axes
        One for each term. For a date with seasons, it is the top panel.
    figure_ : matplotlib Figure

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_svrmm import SparseAdditiveRegressor, TermDisplay
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> model = SparseAdditiveRegressor().fit(X, y)
    >>> [ax.get_title() for ax in TermDisplay.from_estimator(model, ["bmi", "bp"]).axes_]
    ['bmi', 'bp']
    """

    # For a display that 0.3.0 saved.
    level: float | None = None
    ratio = False

    def __init__(
        self,
        *,
        terms: Sequence[dict[str, Any]],
        classes: Any = None,
        level: float | None = 0.95,
        ratio: bool = False,
    ) -> None:
        self.terms, self.classes, self.level, self.ratio = terms, classes, level, ratio

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        terms: Any = None,
        *,
        level: float | None = 0.95,
        ratio: bool = False,
        ax: Any = None,
    ) -> "TermDisplay":
        """Plot a fitted additive model, or a pipeline that ends in one.

        Parameters
        ----------
        estimator : SparseAdditiveClassifier or SparseAdditiveRegressor
        terms : list, default=None
            Each is a column's name, a tuple of two, or a place in ``terms_``. None is the twelve
            strongest.
        level : float or None, default=0.95
            That of the pointwise bands, which are conditional on the selection. None draws no
            bands, and neither does a model that version 0.3.0 saved.
        ratio : bool, default=False
            Whether to show ``exp(effect)`` on a log scale: a relativity under a log link, and an
            odds ratio for two classes.
        ax : Axes or sequence of Axes, default=None
            One for each term. None makes a new figure.

        Returns
        -------
        TermDisplay
        """
        model = estimator[-1] if isinstance(estimator, Pipeline) else estimator
        if not isinstance(model, AdditiveModel):
            raise ValueError(
                "estimator must be a SparseAdditiveClassifier or a SparseAdditiveRegressor; got "
                f"{type(model).__name__}."
            )
        check_is_fitted(model, "terms_")
        if ratio and not model._has_ratios():
            raise ValueError(
                "ratio=True needs a log or logit link: two classes, or a loss such as 'poisson'."
            )
        terms = model.terms_[:_MOST_BY_DEFAULT] if terms is None else terms
        places = map(model._find_term, [terms] if isinstance(terms, str | Integral) else terms)
        chosen = [model._shapes_[place] | {"names": model.terms_[place]} for place in places]
        return cls(terms=chosen, classes=model._scored_classes(), level=level, ratio=ratio).plot(ax)

    def _grid(self) -> list[Any]:
        if not self.terms:
            ax = self._axes(None)
            ax.set_axis_off()
            ax.text(0.5, 0.5, "no term is selected", ha="center")
            return []
        # Each goes into the column that is shortest so far.
        filled, cells = [0] * min(len(self.terms), _PER_ROW), []
        for n_rows in map(_rows_needed, map(_shape_of, self.terms)):
            column = filled.index(min(filled))
            cells.append((slice(filled[column], filled[column] + n_rows), column))
            filled[column] += n_rows
        placeholder = self._axes(None)
        figure = placeholder.figure
        placeholder.remove()
        figure.set_size_inches(np.multiply(_PANEL_INCHES, (len(filled), max(filled))))
        grid = figure.add_gridspec(max(filled), len(filled))
        return [figure.add_subplot(grid[cell]) for cell in cells]

    def plot(self, ax: Any = None) -> "TermDisplay":
        """Draw each term on one of the axes in ``ax``, or on a new figure."""
        style = Style(self.classes, errors_in_band(self.level, "TermDisplay") or 0, self.ratio)
        self.axes_ = np.ravel(np.array(self._grid() if ax is None else ax, object))
        if len(self.axes_) != len(self.terms):
            raise ValueError(f"Got {len(self.axes_)} axes for {len(self.terms)} terms.")
        for own, term in zip(self.axes_, self.terms, strict=True):
            _draw(self._axes(own), _shape_of(term), term["names"], style)
        return self


def _draw(ax: Any, shape: Shape, names: tuple[str, ...], style: Style) -> None:
    title = term_name([shortened(name, 2 * _LINE_LENGTH // len(names)) for name in names])
    for own, part in zip(_split(ax, len(shape.parts)), shape.parts, strict=True):
        if len(names) == 2:
            title += draw_heat_map(own, part, names, style)
        else:
            draw = draw_levels if _has_levels(part, shape.kind) else draw_curve
            draw(own, part, shape.kind, style)
        own.spines[["top", "right"]].set_visible(False)
    ax.set_title(textwrap.fill(title, _LINE_LENGTH), fontsize="medium")
    make_literal(ax.title)
