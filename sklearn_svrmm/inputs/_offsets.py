"""The caller's ``offset``: a known part of each row's score."""

from numbers import Real
from typing import Any

import numpy as np
from sklearn.utils import check_array

from .._typing import Array
from .._warn import warn
from ..data._dataset import Dataset
from ..data._layout import padded_width
from ..data._statistics import LARGEST_VALUE
from ..objective._links import IDENTITY, LOG
from ..objective._losses import Loss
from ..objective._targets import Targets

Order = list[int] | slice

_LARGEST_LOGARITHM = 100  # an exposure of 1e43; the exposure itself was passed
_LARGEST_LOGIT = 1e6  # beside a larger one, a model's part of a score would be lost in rounding
_HARMFUL = 5  # times the deviance without it
_LOG_LINK = "Under a log link it is added to the logarithm of the mean: pass np.log(exposure)."


def class_order(offset: Any, classes: Array | None) -> Order:
    """Where each class is among an offset's columns: by name, if their names are the classes."""
    names = [str(name) for name in getattr(offset, "column_names", getattr(offset, "columns", ()))]
    labels = [] if classes is None else [str(label) for label in classes]
    return (
        list(map(names.index, labels)) if names and sorted(names) == sorted(labels) else slice(None)
    )


def check_offset(offset: Any, n_rows: int, n_scores: int, order: Order) -> Array:
    """As finite floats, of shape (n_rows, n_scores). One number serves all rows."""
    if isinstance(offset, Real):
        offset = np.full((n_rows, n_scores), offset)
    try:
        offsets = check_array(
            offset, ensure_2d=False, dtype=np.float64, ensure_all_finite=False, ensure_min_samples=0
        )
    except (TypeError, ValueError) as error:
        raise ValueError(f"offset must be a dense array of real numbers: {error}") from error
    wanted = (n_rows,) if n_scores == 1 else (n_rows, n_scores)
    if offsets.shape not in (wanted, (n_rows, n_scores)):
        each = "one score for each row" if n_scores == 1 else "a column for each of classes_"
        raise ValueError(f"offset has shape {offsets.shape}, but needs {each}: {wanted}.")
    if not np.abs(offsets).max(initial=0) <= LARGEST_VALUE:
        what = "NaN" if np.isnan(offsets).any() else "infinity, or a value too large"
        raise ValueError(
            f"offset contains {what}. For the logarithm of an exposure or a probability of 0, drop "
            "the row or clip the value."
        )
    return np.asarray(offsets.reshape(n_rows, n_scores)[:, order])


def with_offset(targets: Targets, offset: Any, loss: Loss, order: Order) -> Targets:
    if offset is None:
        return targets
    offsets = check_offset(offset, len(targets.values), loss.n_outputs, order)
    if loss.link == IDENTITY:
        return targets._replace(values=targets.values - offsets[:, 0], deducted=offsets[:, 0])
    largest, is_log = np.abs(offsets).max(initial=0), loss.link == LOG
    if largest > (_LARGEST_LOGARITHM if is_log else _LARGEST_LOGIT):
        advice = _LOG_LINK if is_log else "It is added to the log-odds."
        raise ValueError(f"offset has a value of size {largest:.3g}, which is too large. {advice}")
    padded = np.zeros((len(offsets), padded_width(loss.n_outputs)))
    padded[:, : loss.n_outputs] = offsets
    return targets._replace(offsets=padded)


def _null_deviance(data: Dataset) -> float:
    loss, intercept = data.loss, data.loss.null_intercept(data.sum_targets)
    return float(
        data.sum_targets(lambda y: y.weights @ loss.evaluate(y.null_scores(intercept), y.values)[0])
    )


def warn_of_unlogged_exposure(data: Dataset) -> None:
    """For a fit with offsets, whose weights sum to 1."""
    if data.loss.link != LOG:
        return
    plain = _null_deviance(data.with_values(lambda y: y._replace(offsets=None)))
    if _null_deviance(data) > _HARMFUL * plain > 0:
        warn(f"The offset alone predicts y far worse than its mean does. {_LOG_LINK}")
