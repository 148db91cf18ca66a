"""A search's ``scoring``, in the form that the search takes."""

import copy
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import is_classifier
from sklearn.metrics import accuracy_score, check_scoring
from sklearn.utils import _safe_indexing  # in the API reference

from .._sklearn_private import metric_of, open_metric_options, with_metric_options
from .._typing import Array
from ..inputs._columns import names_of
from ..inputs._intake import Given
from ..inputs._lazy import is_dask
from ..inputs._offsets import check_offset, class_order
from ..inputs._task import Task
from ..inputs._vectors import check_weights
from ..search._fits import Candidate
from ..search._scoring import FOR_CLASSES, HeldOut, RowMeanScoring, Scoring, row_losses
from ..search._splits import Picker, Rows
from ..solvers._result import Result
from ._attributes import fitted_attributes


def is_accuracy(scoring: Any) -> bool:
    return scoring in (None, "accuracy") or metric_of(scoring) is accuracy_score


def _knowing_classes(scorer: Any, classes: Array, params: dict[str, Any]) -> Any:
    """Left alone, a metric of probabilities would guess the classes from each fold's rows."""
    known = {"labels": classes} | ({"pos_label": classes[1]} if len(classes) == 2 else {})
    wanted = (open_metric_options(scorer) & known.keys()) - params.keys()
    return with_metric_options(scorer, {name: known[name] for name in wanted})


class _EstimatorScoring:
    """A scikit-learn scorer, which is given each model as a fitted estimator."""

    def __init__(self, search: Any, task: Task, given: Given, params: dict[str, Any]) -> None:
        self.classes, self.given, self.params = task.classes, given, params
        self.scorer, self.arrays = check_scoring(search, search.scoring), task.inputs.arrays()
        if self.classes is not None:
            self.scorer = _knowing_classes(self.scorer, self.classes, params)
        self.single, self.names = search._single_estimator(task), names_of(search)
        self.offsets, shape = given.offset, (len(self.arrays[1]), task.problem.data.loss.n_outputs)
        if self.offsets is not None:
            self.offsets = check_offset(
                self.offsets, *shape, class_order(self.offsets, self.classes)
            )

    def on_rows(self, picker: Picker) -> HeldOut | None:
        assert isinstance(picker, Rows)
        rows = picker.positions
        params = {
            name: np.asarray(value)[rows] if np.shape(value)[:1] == self.arrays[1].shape else value
            for name, value in self.params.items()
        }
        if not (len(rows) and np.any(params.get("sample_weight", True))):
            return None
        X, y = (part[rows] for part in self.arrays)
        return lambda *fit: (self._score(rows, X, y, params, *fit), 0.0)

    def on_sample(self, sample: Task) -> None:
        return None

    def evidence(self, loss: float, other: float) -> None:
        return None

    def _score(
        self,
        rows: Array,
        X: Any,
        y: Array,
        params: dict[str, Any],
        task: Task,
        candidate: Candidate,
        result: Result,
    ) -> float:
        fitted = copy.copy(self.single)
        vars(fitted).update(fitted_attributes(task, candidate, result))
        if self.offsets is not None:
            fitted._held_out_offset = self.offsets[rows]
        with config_context(assume_finite=True):  # all of X has been checked once
            try:
                return float(self.scorer(fitted, X, y, **params))
            except ValueError:
                if self.classes is None or len(np.unique(y)) == len(self.classes):
                    raise
                return np.nan  # some metrics are undefined on a fold that lacks a class
            except (AttributeError, IndexError):  # it may want the caller's frame or Series
                if self.names is not None:
                    fitted.feature_names_in_ = self.names
                X, y = (_safe_indexing(part, rows) for part in self.given[:2])
                return float(self.scorer(fitted, X, y, **params))


def is_row_mean(search: Any) -> bool:
    known = FOR_CLASSES if is_classifier(search) else row_losses(search._make_loss())
    return not callable(search.scoring) and search.scoring in known


def make_scoring(search: Any, task: Task, given: Given, params: dict[str, Any]) -> Scoring:
    """``given`` is what the fits get."""
    data, weights = task.inputs.data, params.get("sample_weight")
    if not is_row_mean(search):
        if weights is not None:
            params = params | {"sample_weight": check_weights(weights, data.shape[0])}
        return _EstimatorScoring(search, task, given, params)
    if weights is not given.sample_weight:
        if is_dask(given.X):
            raise ValueError("On Dask, sample_weight must reach the fits if it reaches the scorer.")
        own = check_weights(weights, data.shape[0])
        data = data.with_targets(lambda y: y._replace(weights=own))
    return RowMeanScoring(task, data, search.scoring)
