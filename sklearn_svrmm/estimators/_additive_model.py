"""A fitted additive model: plain tables, and their look-up. It knows nothing of training."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._typing import Array
from .._warn import warn
from ..inputs._column_labels import compare_columns
from ..inputs._columns import column_name, names_of
from ..terms._column import Column
from ..terms._column_settings import monotone_signs, settings_for_kept
from ..terms._predictor import Part, Shape, blocks, with_shared_axes
from ..terms._slots import Slots, UnknownLevels, unknown_levels
from ..terms._table import CODES, TEXT, Table, read_as_in_fit
from ._additive_reading import ReadingMixin
from ._compact import CompactMixin
from ._predictor import ScoringModel


def _from_0_3(shape: dict[str, Any], state: dict[str, Any]) -> dict[str, Any]:
    """Return a term of 0.3.0 in today's form. All terms of a column then shared one axis."""
    axes = tuple(Slots(state["_kinds_"][j], state["_points_"][j]) for j in shape["columns"])
    part = Part(axes, shape["values"], shape["shares"])
    return Shape(shape["kind"], shape["columns"], [part], shape["spread"]).stored()


class AdditiveModel(ReadingMixin, CompactMixin, ScoringModel):
    """``_shapes_`` has each term's ``Shape`` as dicts, and ``_kinds_`` each column's kind.

    ``_points_`` has the used columns, each with its levels or with some of its numbers.
    """

    terms_: list[tuple[str, ...]]
    intercept_: Any
    n_features_in_: int
    handle_unknown: str

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.input_tags.allow_nan = False, True
        return tags

    def _take_on(
        self,
        labels: Array | None,
        kinds: Sequence[str],
        shapes: Sequence[Shape],
        intercept: Array,
        classes: Array | None,
    ) -> None:
        self._store(shapes)
        self._kinds_ = list(kinds)
        self.terms_ = [tuple(column_name(labels, j) for j in shape.columns) for shape in shapes]
        self.intercept_ = float(intercept[0]) if classes is None else intercept
        self._is_compact_ = False
        if classes is not None:
            self.classes_ = classes

    def __setstate__(self, state: dict[str, Any]) -> None:
        if any("parts" not in shape for shape in state.get("_shapes_", ())):
            state = state | {"_shapes_": [_from_0_3(own, state) for own in state["_shapes_"]]}
        super().__setstate__(state)
        if "_shapes_" in state:
            self._store(self._shapes())

    def _store(self, shapes: Sequence[Shape]) -> None:
        self._shapes_ = [shape.stored() for shape in with_shared_axes(shapes)]
        self._points_ = {j: axis.points for j, axis in self._longest_axes().items()}

    def _shapes(self) -> list[Shape]:
        return list(map(Shape.of, self._shapes_))

    def _axes(self) -> Iterator[tuple[int, Slots]]:
        """Yield every axis of every table, after its column."""
        for shape in self._shapes():
            for part in shape.parts:
                yield from zip(shape.columns, part.axes, strict=True)

    def _longest_axes(self) -> dict[int, Slots]:
        """Return an axis of each used column. A category's has all the levels that it knows."""
        return dict(sorted(self._axes(), key=lambda own: (own[0], len(own[1].points))))

    def _axes_that_refuse(self) -> dict[int, Slots]:
        """Return the axes of the columns in which an unknown level is an error."""
        axes = self._longest_axes() if self.handle_unknown == "error" else {}
        return {j: axis for j, axis in axes.items() if axis.is_category}

    def _used_features(self) -> Array:
        return np.isin(np.arange(self.n_features_in_), list(self._points_))

    def _read(self, X: Any) -> tuple[int, dict[int, Column]]:
        """Return the number of rows, and the used columns. It reads no other."""
        check_is_fitted(self, "terms_")
        if not self.n_features_in_:  # a compact model without terms
            return np.shape(X)[0], {}
        table, columns = Table(X, type(self).__name__), {}
        compare_columns(self, table.source)
        for j, points in self._points_.items():
            columns[j] = read_as_in_fit(table, j, self._kinds_[j], points)
            if unknown := unknown_levels(columns[j], points):
                self._report_unknown_levels(table.name(j), unknown)
        return table.shape[0], columns

    def _report_unknown_levels(self, name: str, unknown: UnknownLevels) -> None:
        """Follow ``handle_unknown``. A slip always warns: a misspelt level, or most of a column."""
        is_slip = 2 * unknown.n_rows > unknown.n_present or unknown.lookalike is not None
        if self.handle_unknown == "average" and not is_slip:
            return
        what = f"In the column {name!r}, {unknown.example!r} is an unknown level"
        hint = "" if unknown.lookalike is None else f" Is it {unknown.lookalike!r}?"
        count = (
            f"Unknown levels are in {unknown.n_rows:,} of the {unknown.n_present:,} rows that have "
            "a value."
        )
        if self.handle_unknown == "error":
            raise ValueError(
                f"{what}.{hint} {count} With handle_unknown='average' they score as the average."
            )
        warn(f"{what}, and scores as the average.{hint} {count}")

    def _scores(self, X: Any) -> Array:
        n_rows, columns = self._read(X)
        scores, shapes = (
            np.full((n_rows, np.size(self.intercept_)), self.intercept_),
            self._shapes(),
        )
        for block in blocks(n_rows, columns):
            own = scores[block.rows]
            for shape in shapes:
                own += shape.effects(block)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def _in_columns(self: Any, kept: Array) -> dict[str, Any]:
        places, names = {j: k for k, j in enumerate(kept.tolist())}, names_of(self)
        shapes = [
            own | {"columns": tuple(map(places.get, own["columns"]))} for own in self._shapes_
        ]
        renamed = {} if names is not None else {f"x{j}": f"x{k}" for j, k in places.items()}
        signs = monotone_signs(self.monotonic_cst, names, self.n_features_in_)[kept]
        state = {
            "_shapes_": shapes,
            "_kinds_": [self._kinds_[j] for j in places],
            "_points_": {k: self._points_[j] for j, k in places.items()},
            "terms_": [tuple(renamed.get(name, name) for name in term) for term in self.terms_],
            "monotonic_cst": signs.tolist() if signs.any() else None,
        }
        if not isinstance(self.categorical_features, str | None):
            state["categorical_features"] = [self._kinds_[j] in (CODES, TEXT) for j in places]
        return state | settings_for_kept(self, names, kept)
