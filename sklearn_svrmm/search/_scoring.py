"""The score of a model on held-out rows."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np
from scipy.special import expit, softmax

from .._typing import Array
from ..data._dataset import Dataset, Model
from ..data._memory import Block
from ..inputs._target_units import TargetUnits
from ..inputs._task import Task
from ..objective._links import LOG
from ..objective._losses import Logistic, Loss
from ..objective._targets import Targets
from ..solvers._result import Result
from ._fits import Candidate
from ._splits import Picker

_LARGEST_LOG_LOSS = -np.log(np.finfo(float).eps)  # scikit-learn's clip
_BEYOND = 0.5  # of the targets' range
_OUTLIER = 3  # Huber's thresholds, or about four standard deviations

# Gives the score, and what far outliers take off it.
HeldOut = Callable[[Task, Candidate, Result], tuple[float, float]]
RowLoss = Callable[[Loss, TargetUnits, Array, Array], Array]  # the last are scores and targets


class Scoring(Protocol):
    def on_rows(self, rows: Picker) -> HeldOut | None:
        """None if these rows have no weight."""

    def on_sample(self, sample: Task) -> "Scoring | None":
        """The same for a sample of the rows, if it needs nothing but what those have."""

    def evidence(self, loss: float, other: float) -> float | None:
        """The log-likelihood ratio per row of two negated scores, if the score is a likelihood."""


def _misses(loss: Loss, units: TargetUnits, scores: Array, y: Array) -> Array:
    return -1.0 * (y == (scores.argmax(axis=1) if scores.shape[1] > 1 else scores[:, 0] > 0))


def _log_losses(loss: Loss, units: TargetUnits, scores: Array, y: Array) -> Array:
    values = (loss if loss.n_outputs > 1 else Logistic()).evaluate(scores, y)[0]
    return np.minimum(values, _LARGEST_LOG_LOSS)


def _brier_scores(loss: Loss, units: TargetUnits, scores: Array, y: Array) -> Array:
    if scores.shape[1] == 1:
        return np.asarray((expit(scores[:, 0]) - y) ** 2)
    return np.square(softmax(scores, axis=1) - (y[:, None] == np.arange(scores.shape[1]))).sum(
        axis=1
    )


def _deviances(loss: Loss, units: TargetUnits, scores: Array, y: Array) -> Array:
    values = loss.evaluate(units.scores(scores), units.values(y))[0]
    # Rounding must not make a negated deviance positive, which would pass for a score such as R².
    return 2 * units.of_loss * np.maximum(values, 0)


def _squared_errors(loss: Loss, units: TargetUnits, scores: Array, y: Array) -> Array:
    return np.square(loss.inverse_link(scores[:, 0]) - y)


def _absolute_errors(loss: Loss, units: TargetUnits, scores: Array, y: Array) -> Array:
    return np.abs(loss.inverse_link(scores[:, 0]) - y)


# The scorers that are means over the rows, or follow from one. None is the default.
FOR_CLASSES: dict[str | None, RowLoss] = {
    None: _misses,
    "accuracy": _misses,
    "neg_log_loss": _log_losses,
    "neg_brier_score": _brier_scores,
}
FOR_NUMBERS: dict[str | None, RowLoss] = {
    None: _deviances,
    "neg_mean_squared_error": _squared_errors,
    "neg_root_mean_squared_error": _squared_errors,
    "r2": _squared_errors,
    "neg_mean_absolute_error": _absolute_errors,
}
_IN_UNITS_OF_Y = "neg_root_mean_squared_error", "neg_mean_absolute_error"


def row_losses(loss: Loss) -> dict[str | None, RowLoss]:
    """Return the scorers that are means over the rows. A number's own deviance is one."""
    return FOR_CLASSES if loss.is_for_classes else {loss.score_name: _deviances} | FOR_NUMBERS


def _plausible_scores(data: Dataset) -> tuple[float, float]:
    """A number's. One wild entry in a held-out row must not outweigh all that a model gains."""
    # Lists, so that the blocks' are joined.
    ends = data.sum_targets(lambda y: [y.values.min(), y.values.max()] if len(y.values) else [])
    low, high = float(ends.min()), float(ends.max())
    if data.loss.link == LOG:
        return -np.inf, float(np.log((1 + _BEYOND) * high or 1))
    return low - _BEYOND * (high - low), high + _BEYOND * (high - low)


def _sums(
    row_loss: RowLoss,
    units: TargetUnits,
    limits: tuple[float, float] | None,
    model: Model,
    block: Block,
) -> Array:
    scores, (y, weights) = block.scores(model), block.targets[:2]
    if limits:
        scores = np.minimum(np.maximum(scores, limits[0]), limits[1])
    total = near = weights @ row_loss(block.loss, units, scores, y)
    if block.loss.has_threshold:
        y = y.clip(scores[:, 0] - _OUTLIER * units.scale, scores[:, 0] + _OUTLIER * units.scale)
        near = weights @ row_loss(block.loss, units, scores, y)
    return np.array([-total, total - near])


class RowMeanScoring:
    """A weighted mean over the rows of ``data``, taken from a model's weights.

    scikit-learn's metrics would take longer than a small fit, and need all rows in one place.
    """

    def __init__(self, task: Task, data: Dataset, name: str | None) -> None:
        self.data, self.name, self.units = data, name, task.units
        self.row_loss = row_losses(data.loss)[name]
        self.limits = _plausible_scores(data) if task.classes is None and name is None else None
        if (factors := task.class_factors) is not None:
            self.data = data.with_targets(partial(Targets.reweighted, factors=factors, drops=False))

    def on_rows(self, rows: Picker) -> HeldOut | None:
        data = self.data.with_targets(rows)
        total = float(data.sum_targets(lambda y: y.weights.sum()))
        if not total:
            return None
        if self.name == "r2":
            mean = data.sum_targets(lambda y: y.weights @ y.given()) / total
            squares = float(data.sum_targets(lambda y: y.weights @ (y.given() - mean) ** 2))

        def score(task: Task, candidate: Candidate, result: Result) -> tuple[float, float]:
            model = task.in_callers_units(result.model)
            sums = data.sum_blocks(partial(_sums, self.row_loss, self.units, self.limits, model))
            if self.name == "r2":
                return (1 + sums[0] / squares, sums[1] / squares) if squares else (np.nan, 0.0)
            if self.name == "neg_root_mean_squared_error":
                return -float(np.sqrt(-sums[0] / total)), 0.0
            return float(sums[0] / total), float(sums[1] / total)

        return score

    def on_sample(self, sample: Task) -> "RowMeanScoring":
        return RowMeanScoring(sample, sample.inputs.data, self.name)

    def evidence(self, loss: float, other: float) -> float | None:
        if self.row_loss is _log_losses:
            return other - loss
        if self.row_loss in FOR_NUMBERS.values():
            return float(np.log(other / loss)) / (1 if self.name in _IN_UNITS_OF_Y else 2)
        return None
