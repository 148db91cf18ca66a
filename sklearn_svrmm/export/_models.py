"""Each kind of estimator as nodes. Scores are computed in float64, whatever the input."""

from typing import Any

import numpy as np
from sklearn.base import is_classifier

from .._typing import Array
from .._warn import warn
from ..estimators._additive_model import AdditiveModel
from ..estimators._predictor import LinearModel
from ..estimators._selectors import EstimatorSelector
from ..objective._links import LOG
from ._graph import BOOL, DOUBLE, FLOAT, INT64, STRING, Columns
from ._terms import additive_scores

CONVERTIBLE = LinearModel, AdditiveModel, EstimatorSelector
_FLOAT32 = 2.0**-24  # its rounding
_NOTICEABLE = 0.01  # of an interval between knots, or of the scores' spread


def _knots_are_too_close(knots: Array) -> bool:
    if len(knots) < 2 or np.array_equal(knots, knots.astype(np.float32)):
        return False
    return bool(_FLOAT32 * np.median(np.abs(knots)) > _NOTICEABLE * np.median(np.diff(knots)))


def _is_too_fine(model: Any, rounded: list[int]) -> bool:
    """Whether float32 fails some of these columns."""
    if isinstance(model, AdditiveModel):
        axes = (own for j, own in model._axes() if j in rounded and not own.is_category)
        return any(own.season or _knots_are_too_close(own.points) for own in axes)
    # A column's mean shows in the intercept.
    spread = np.abs(model.coef_ * getattr(model, "_feature_std_", np.nan)).max(initial=0)
    return bool(rounded and _FLOAT32 * np.abs(model.intercept_).max() > _NOTICEABLE * spread)


def _scores(model: Any, columns: Columns, offset: str | None) -> str:
    graph, used = columns.graph, model.get_support(indices=True)
    if _is_too_fine(model, [j for j in used.tolist() if columns.kind(j) == FLOAT]):
        warn(
            "A column varies too little beside its size for float32, as timestamps do, so the "
            "exported model will be inexact. Subtract a constant from it before the fit."
        )
    if isinstance(model, AdditiveModel):
        scores = additive_scores(model, columns)
    elif len(used):
        scores = graph("MatMul", columns.numbers(used), np.atleast_2d(model.coef_).T[used])
    else:
        scores = columns.zeros()
    scores = graph("Add", scores, np.atleast_1d(model.intercept_))
    return graph("Add", scores, graph("Cast", offset, to=DOUBLE)) if offset else scores


def labels_of(model: Any) -> tuple[Array, int]:
    """The classes as a tensor can hold them, and its type."""
    labels = np.array(model.classes_.tolist())
    kind = {"b": BOOL, "i": INT64, "f": DOUBLE, "U": STRING}.get(labels.dtype.kind)
    if kind is None or model.classes_.dtype.kind in "mM":
        raise TypeError(f"ONNX has no type for labels such as {model.classes_[0]!r}.")
    return labels, kind


def add_outputs(
    model: Any,
    columns: Columns,
    names: list[str],
    kind: int,
    offset: str | None = None,
    is_raw: bool = False,
) -> None:
    """Add the labels and the probabilities, or the predictions as a column.

    ``kind`` is the type of the last output. If that ``is_raw``, it has the classes' scores.
    """
    graph = columns.graph
    if is_classifier(model):
        scores = _scores(model, columns, offset)
        if len(model.classes_) == 2:
            scores = graph("Mul", scores, [-1.0 * is_raw, 1.0])
        best = graph("ArgMax", scores, axis=1, keepdims=0)
        graph("Gather", labels_of(model)[0], best, output=names[0])
        last = scores if is_raw else graph("Softmax", scores, axis=1)
    else:
        last = _scores(model, columns, offset)
        last = graph("Exp", last) if model._make_loss().link == LOG else last
    graph("Cast", last, to=kind, output=names[-1])
