"""A fitted additive model: plain tables, and their look-up. It knows nothing of training."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._typing import Array
from .._warn import warn
from ..inputs._column_labels import compare_columns
from ..inputs._columns import column_name, names_of
from ..terms._encoding import monotone_signs
from ..terms._shapes import Term
from ..terms._slots import Slots, UnknownLevels, look_up
from ..terms._table import CODES, TEXT, Table, read_as_in_fit
from ._compact import CompactMixin
from ._predictor import ScoringModel
from ._summary import Summary


class AdditiveModel(CompactMixin, ScoringModel):
    """``_shapes_`` has each term's ``Term`` as a dict, and ``_points_`` each used column's."""

    terms_: list[tuple[str, ...]]
    intercept_: Any
    n_features_in_: int

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.input_tags.allow_nan = False, True
        return tags

    def _take_on(
        self,
        labels: Array | None,
        slots: Sequence[Slots],
        shapes: Sequence[Term],
        intercept: Array,
        classes: Array | None,
    ) -> None:
        self._shapes_ = [shape._asdict() for shape in shapes]
        self._kinds_ = [own.kind for own in slots]
        self._points_ = {j: slots[j].points for shape in shapes for j in shape.columns}
        self.terms_ = [tuple(column_name(labels, j) for j in shape.columns) for shape in shapes]
        self.intercept_ = float(intercept[0]) if classes is None else intercept
        self._is_compact_ = False
        if classes is not None:
            self.classes_ = classes

    def _slots(self, j: int) -> Slots:
        return Slots(self._kinds_[j], self._points_[j])

    def _used_features(self) -> Array:
        return np.isin(np.arange(self.n_features_in_), list(self._points_))

    def _read(self, X: Any) -> tuple[int, dict[int, Array]]:
        """Return the number of rows, and their positions in the used columns. It reads no other."""
        check_is_fitted(self, "terms_")
        if not self.n_features_in_:  # a compact model without terms
            return np.shape(X)[0], {}
        table, positions = Table(X, type(self).__name__), {}
        compare_columns(self, table.source)
        for j in self._points_:
            slots = self._slots(j)
            column = read_as_in_fit(table, j, slots.kind, slots.points)
            positions[j] = slots.positions(column)
            if unknown := slots.unknown_levels(column, positions[j]):
                self._report_unknown_levels(table.name(j), unknown)
        return table.shape[0], positions

    def _report_unknown_levels(self, name: str, unknown: UnknownLevels) -> None:
        """Warn if they look like a slip: they are most of the column, or one is misspelt."""
        if 2 * unknown.n_rows <= unknown.n_present and unknown.lookalike is None:
            return
        hint = "" if unknown.lookalike is None else f" Is it {unknown.lookalike!r}?"
        warn(
            f"In the column {name!r}, {unknown.example!r} is an unknown level, and scores as the "
            f"average.{hint} Unknown levels are in {unknown.n_rows:,} of the "
            f"{unknown.n_present:,} rows that have a value."
        )

    def _effects(self, positions: dict[int, Array]) -> Iterator[Array]:
        for shape in self._shapes_:
            yield look_up(shape["values"], *(positions[j] for j in shape["columns"]))

    def _scores(self, X: Any) -> Array:
        n_rows, positions = self._read(X)
        scores = sum(self._effects(positions), np.tile(self.intercept_, (n_rows, 1)))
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
        return state

    def explain(self, X: Any) -> Array:
        """Return what each term adds to each row's score.

        The score is the log-odds for two classes, each class's score for more, the logarithm of
        the mean under Poisson's loss, and otherwise the prediction.

        Parameters
        ----------
        X : {DataFrame, Arrow table, array-like} of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples, n_terms) or (n_samples, n_terms, n_classes)
            In the order of ``terms_``. Its sum over the terms, plus ``intercept_`` and any
            offset, is the score.
        """
        n_rows, positions = self._read(self._own_columns(X))
        effects = np.empty((n_rows, len(self.terms_), np.size(self.intercept_)))
        for k, effect in enumerate(self._effects(positions)):
            effects[:, k] = effect
        return effects[:, :, 0] if effects.shape[2] == 1 else effects

    def summary(self) -> Summary:
        """Return the terms as a table, the strongest first.

        Returns
        -------
        dict of ndarray
            It prints as a table, and ``pandas.DataFrame`` accepts it. "term" names the column or
            the pair. "kind" is "line", "curve", "levels", "pair", or "gap" where only a number's
            absence matters. "spread" is the standard deviation of the term's effect on the
            training rows' scores.
        """
        check_is_fitted(self, "terms_")
        return Summary(
            term=np.array([" × ".join(term) for term in self.terms_], object),
            kind=np.array([shape["kind"] for shape in self._shapes_], object),
            spread=np.array([shape["spread"] for shape in self._shapes_], float),
        )
