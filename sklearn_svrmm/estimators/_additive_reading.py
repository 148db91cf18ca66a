"""The methods that read a fitted additive model: its terms, their tables and their effects."""

from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import Any, TypeVar

import narwhals.stable.v1 as nw
import numpy as np
from scipy.special import ndtri
from sklearn.utils.validation import check_is_fitted

from .._sklearn_private import OUTPUT_CONFIG, Interval, StrOptions, check_parameters
from .._typing import Array
from .._warn import warn
from ..inputs._columns import listing
from ..objective._links import LOG, LOGIT, Link
from ..terms._column import Column
from ..terms._predictor import Shape, blocks
from ..terms._term_table import term_columns
from ._summary import Summary

Self = TypeVar("Self", bound="ReadingMixin")
_NO_ERRORS = "This model was saved by version 0.3.0, which kept no standard errors."
_MOST_PRINTED = 60  # rows of a term's table; of a longer one, the first and the last are shown


class TermTable(Summary):
    """A term's rows, which print with their values in full."""

    def _cells(self) -> list[tuple[list[str], bool]]:
        n_rows, half = len(self["value"]), _MOST_PRINTED // 2
        rows = np.r_[:half, -half:0] if n_rows > _MOST_PRINTED else np.arange(n_rows)
        shown = Summary({name: np.asarray(own)[rows] for name, own in self.items()})
        columns = shown._cells()
        for (cells, _), (name, values) in zip(columns, shown.items(), strict=True):
            if name.endswith("value"):
                cells[1:] = map(_in_full, values.astype(object))
            elif name == "weight":
                cells[1:] = (f"{own:,.0f}" if own >= 1000 else f"{own:.4g}" for own in values)
            if len(rows) < n_rows:
                cells.insert(half + 1, "...")
        return columns


def _in_full(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")


def errors_in_band(level: Any, owner: str) -> float | None:
    """Return the number of standard errors on either side of a band at this ``level``."""
    allowed = [Interval(Real, 0, 1, closed="neither"), None]
    check_parameters({"level": allowed}, {"level": level}, owner)
    return None if level is None else float(ndtri((1 + level) / 2))


def link_of(model: Any) -> Link:
    """Return the link of a fitted model's loss."""
    link: Link = model._make_loss(len(getattr(model, "classes_", ()))).link
    return link


def term_name(term: Sequence[str]) -> str:
    return " × ".join(term)


class ReadingMixin:
    """For ``AdditiveModel``, which has the tables."""

    terms_: list[tuple[str, ...]]
    intercept_: Any
    n_features_in_: int
    _shapes: Callable[[], list[Shape]]
    _read: Callable[[Any], tuple[int, dict[int, Column]]]
    _own_columns: Callable[[Any], Any]

    def _scored_classes(self) -> Array | None:
        """Return the classes, if each has a score of its own."""
        return vars(self)["classes_"] if np.size(self.intercept_) > 1 else None

    def _suffixes(self) -> list[str]:
        classes = self._scored_classes()
        return [""] if classes is None else [f"[{label}]" for label in classes]

    def _has_ratios(self) -> bool:
        return link_of(self).name in (LOG.name, LOGIT.name)

    def _find_term(self, term: Any) -> int:
        """Return the place in ``terms_`` of a name, of a tuple of names, or of a place."""
        if isinstance(term, Integral) and 0 <= int(term) < len(self.terms_):
            return int(term)
        if isinstance(term, tuple | list):
            places = [
                k for k, own in enumerate(self.terms_) if sorted(own) == sorted(map(str, term))
            ]
        else:
            places = [k for k, own in enumerate(self.terms_) if term_name(own) == term]
        if not places:
            known = listing(own if len(own) > 1 else own[0] for own in self.terms_)
            raise ValueError(f"The model has no term {term!r}. Its terms_ are: {known or 'none'}.")
        return places[0]

    def set_output(self: Self, *, transform: str | None = None) -> Self:
        """Choose what :meth:`explain` returns.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, default=None
            An array, or a frame with the terms as its column names. None changes nothing.
            scikit-learn's global ``transform_output`` is for transformers, and does not apply.

        Returns
        -------
        self
        """
        allowed = [StrOptions({"default", "pandas", "polars"}), None]
        check_parameters({"transform": allowed}, {"transform": transform}, "set_output")
        if transform is not None:
            setattr(self, OUTPUT_CONFIG, {"transform": transform})
        return self

    def _as_output(self, effects: Array, X: Any) -> Any:
        """Return an array of shape (rows, terms, scores) as ``set_output`` asks."""
        library = getattr(self, OUTPUT_CONFIG, {}).get("transform", "default")
        if library == "default":
            return effects[:, :, 0] if effects.shape[2] == 1 else effects
        names = [term_name(term) + suffix for term in self.terms_ for suffix in self._suffixes()]
        columns = effects.reshape(len(effects), len(names))
        if library == "polars":
            import polars

            return polars.DataFrame(columns, names, orient="row")
        import pandas

        index = X.index if nw.dependencies.is_pandas_dataframe(X) else None
        return pandas.DataFrame(columns, index, names, copy=False)

    def explain(self, X: Any, *, return_std: bool = False) -> Any:
        """Return what each term adds to each row's score.

        The score is the log-odds for two classes, each class's score for more, the logarithm of
        the mean under a log link, and otherwise the prediction.

        Parameters
        ----------
        X : {DataFrame, Arrow table, array-like} of shape (n_samples, n_features)
        return_std : bool, default=False
            Whether to return the standard errors too. They are conditional on the selection: they
            take the model's terms as given.

        Returns
        -------
        effects : ndarray of shape (n_samples, n_terms) or (n_samples, n_terms, n_classes)
            In the order of ``terms_``. Its sum over the terms, plus ``intercept_`` and any
            offset, is the score. After :meth:`set_output` it is a frame with columns such as
            "age" and "age × region", or "age[setosa]" with more than two classes.
        std : ndarray or frame, like ``effects``
            Only with ``return_std``.
        """
        check_is_fitted(self, "terms_")
        check_parameters({"return_std": ["boolean"]}, {"return_std": return_std}, "explain")
        shapes = self._shapes()
        if return_std and not all(shape.has_errors for shape in shapes):
            raise ValueError(f"{_NO_ERRORS} Fit it again, or leave out return_std.")
        n_rows, columns = self._read(self._own_columns(X))
        found = np.empty((1 + return_std, n_rows, len(shapes), np.size(self.intercept_)))
        for block in blocks(n_rows, columns):
            for k, shape in enumerate(shapes):
                found[0, block.rows, k] = shape.effects(block)
                if return_std:
                    found[1, block.rows, k] = shape.errors(block)
        outputs = tuple(self._as_output(own, X) for own in found)
        return outputs if return_std else outputs[0]

    def term_table(self, term: Any, level: float | None = 0.95) -> TermTable:
        """Return one term as rows that reproduce it, with a band and the training weight.

        Parameters
        ----------
        term : str, tuple of str or int
            A column's name, a pair of names, or a place in ``terms_``.
        level : float or None, default=0.95
            That of the pointwise band, which is conditional on the selection. None leaves it out.

        Returns
        -------
        dict of ndarray
            It prints as a table, and ``pandas.DataFrame`` accepts it. Its columns are:

            - "value", and for a pair "second_value", in the order of the names in ``terms_``.
            - "effect", what the term adds to the score, and its band, "lower" and "upper". With
              more than two classes each has its own, such as "effect[setosa]".
            - "weight", the row's part of the training weight, or under an offset of the exposure.
            - "ratio", ``exp(effect)``, under a log or logit link.
            - "kind", and for a pair "second_kind", which says how to read the value. The effect
              is linear between one "knot" and the next, and flat beyond the last ones. A "step"
              holds from its value up to the next step's. A "code" is one exact number, which goes
              before any knot or step. A "level" is a category's. "missing" is for a missing
              value, and "other" for whatever has no row.
            - "season" or "second_season", if a date has any: "month", "weekday", "hour", "day of
              year" or "time of day", or None for the date itself. The seasons' effects add up.
        """
        check_is_fitted(self, "terms_")
        shape, n_errors = self._shapes()[self._find_term(term)], errors_in_band(level, "term_table")
        if n_errors is not None and not shape.has_errors:
            warn(
                f"{_NO_ERRORS} So the band is NaN, and the weights are shares of 1. Fit it again, "
                "or pass level=None."
            )
        total_weight = getattr(self, "_total_weight_", 1.0)
        return TermTable(
            term_columns(shape, self._suffixes(), n_errors, total_weight, self._has_ratios())
        )

    def summary(self) -> Summary:
        """Return the terms as a table, the strongest first.

        Returns
        -------
        dict of ndarray
            It prints as a table, and ``pandas.DataFrame`` accepts it. "term" names the column or
            the pair. "kind" is "line", "curve", "steps", "levels", "pair", or "gap" where it only
            matters whether a number is missing. "spread" is the standard deviation of the term's
            effect on the training rows' scores.
        """
        check_is_fitted(self, "terms_")
        shapes = self._shapes()
        return Summary(
            term=np.array(list(map(term_name, self.terms_)), object),
            kind=np.array([shape.kind for shape in shapes], object),
            spread=np.array([shape.spread for shape in shapes], float),
        )
