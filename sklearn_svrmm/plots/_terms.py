"""The terms of an additive model."""

import textwrap
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ..estimators._additive_model import AdditiveModel
from ..terms._slots import Slots
from ._display import Display, make_literal
from ._term_panels import MOST_BARS, draw_bars, draw_curve, draw_heat_map, in_own_units, shortened

_MOST_BY_DEFAULT, _PER_ROW = 12, 3
_PANEL_INCHES, _BARS_PER_ROW = (4.2, 3.0), 17
_LINE_LENGTH = 36  # of a title


def _place(terms: list[tuple[str, ...]], wanted: Any) -> int:
    if isinstance(wanted, Integral) and 0 <= int(wanted) < len(terms):
        return int(wanted)
    names = sorted(map(str, wanted)) if isinstance(wanted, tuple | list) else [wanted]
    for place, term in enumerate(terms):
        if sorted(term) == names:
            return place
    raise ValueError(f"The model has no term {wanted!r}. Its terms_ are {terms}.")


def _rows_needed(term: dict[str, Any]) -> int:
    n_bars = min(np.count_nonzero(term["shares"]), MOST_BARS) * (term["kind"] == "levels")
    return 1 + int(n_bars // _BARS_PER_ROW)


class TermDisplay(Display):
    """What each term of an additive model adds to the score.

    A number gets a curve in its own units, with the density of the training rows under it. A
    category gets a bar for each level, labelled with its share of the rows. A pair gets a heat map.
    Make one with :meth:`from_estimator`.

    Attributes
    ----------
    axes_ : ndarray of matplotlib Axes
        One for each term.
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

    def __init__(self, *, terms: Sequence[dict[str, Any]], classes: Any = None) -> None:
        self.terms, self.classes = terms, classes

    @classmethod
    def from_estimator(cls, estimator: Any, terms: Any = None, *, ax: Any = None) -> "TermDisplay":
        """Plot a fitted additive model, or a pipeline that ends in one.

        Parameters
        ----------
        estimator : SparseAdditiveClassifier or SparseAdditiveRegressor
        terms : list, default=None
            Each is a column's name, a tuple of two, or a place in ``terms_``. None is the twelve
            strongest.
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
        terms = model.terms_[:_MOST_BY_DEFAULT] if terms is None else terms
        chosen = []
        for wanted in [terms] if isinstance(terms, str | Integral) else terms:
            shape = model._shapes_[place := _place(model.terms_, wanted)]
            slots = [tuple(model._slots(j))[:2] for j in shape["columns"]]
            chosen.append(shape | {"names": model.terms_[place], "slots": slots})
        classes = vars(model)["classes_"] if np.size(model.intercept_) > 1 else None
        return cls(terms=chosen, classes=classes).plot(ax)

    def _grid(self) -> list[Any]:
        if not self.terms:
            ax = self._axes(None)
            ax.set_axis_off()
            ax.text(0.5, 0.5, "no term is selected", ha="center")
            return []
        # Each goes into the column that is shortest so far.
        filled, cells = [0] * min(len(self.terms), _PER_ROW), []
        for n_rows in map(_rows_needed, self.terms):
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
        self.axes_ = np.ravel(np.array(self._grid() if ax is None else ax, object))
        if len(self.axes_) != len(self.terms):
            raise ValueError(f"Got {len(self.axes_)} axes for {len(self.terms)} terms.")
        for own, term in zip(self.axes_, self.terms, strict=True):
            self._draw(self._axes(own), term)
        return self

    def _draw(self, ax: Any, term: dict[str, Any]) -> None:
        names, slots = term["names"], [Slots(*own) for own in term["slots"]]
        content = term["values"], term["shares"], self.classes
        if len(slots) == 2:
            note = draw_heat_map(ax, slots, *content)
            units = [in_own_units(own)[1] for own in slots]
            ax.set_xlabel(shortened(names[0], _LINE_LENGTH) + units[0])
            ax.set_ylabel(shortened(names[1]) + units[1])
        elif slots[0].is_category or len(slots[0].points) <= 2:
            note = draw_bars(ax, slots[0], *content)
            ax.set_xlabel("effect on the score")
        else:
            note = draw_curve(ax, slots[0], *content)
            ax.set_ylabel("effect on the score")
        title = " × ".join(shortened(name, 2 * _LINE_LENGTH // len(names)) for name in names)
        ax.set_title(textwrap.fill(title + note, _LINE_LENGTH), fontsize="medium")
        ax.spines[["top", "right"]].set_visible(False)
        make_literal(ax.title, ax.xaxis.label, ax.yaxis.label)
