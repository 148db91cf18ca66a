"""The score of a model on held-out rows."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from .._typing import Array
from ..data._dataset import Dataset, Model
from ..data._memory import Block
from ..inputs._task import Task
from ..objective._losses import Logistic, Loss
from ..solvers._result import Result
from ._fits import Candidate

_LARGEST_LOG_LOSS = -np.log(np.finfo(float).eps)  # scikit-learn's clip

HeldOut = Callable[[Task, Candidate, Result], float]


class Scoring(Protocol):
    def on_rows(self, rows: Array) -> HeldOut | None:
        """None if these rows have no weight."""


def _hits(scores: Array, targets: Array) -> Array:
    return np.asarray(
        targets == (scores.argmax(axis=1) if scores.shape[1] > 1 else scores[:, 0] > 0)
    )


def _log_likelihoods(loss: Loss, scores: Array, targets: Array) -> Array:
    return -np.minimum(loss.evaluate(scores, targets)[0], _LARGEST_LOG_LOSS)


def _negative_errors(loss: Loss, scale: float, scores: Array, targets: Array) -> Array:
    return -2 * scale**2 * loss.evaluate(scores / scale, targets / scale)[0]


def _weighted_sum(of_rows: Callable[[Array, Array], Array], model: Model, block: Block) -> Array:
    return np.asarray(block.targets.weights @ of_rows(block.scores(model), block.targets.values))


class RowMeanScoring:
    """Accuracy or the negative log-loss; in regression, twice the negative of the loss.

    scikit-learn's metrics would take longer than a small fit.
    """

    def __init__(self, task: Task, data: Dataset, by_accuracy: bool) -> None:
        self.data, loss = data, data.loss
        self.of_rows: Callable[[Array, Array], Array] = _hits
        if task.classes is None:
            self.of_rows = partial(_negative_errors, loss, task.units.scale)
        elif not by_accuracy:
            self.of_rows = partial(_log_likelihoods, loss if loss.n_outputs > 1 else Logistic())

    def on_rows(self, rows: Array) -> HeldOut | None:
        data = self.data.with_targets(lambda y: y.take(rows))
        total = float(data.sum_targets(lambda y: y.weights.sum()))

        def score(task: Task, candidate: Candidate, result: Result) -> float:
            model = task.in_callers_units(result.model)
            return float(data.sum_blocks(partial(_weighted_sum, self.of_rows, model))) / total

        return score if total else None
