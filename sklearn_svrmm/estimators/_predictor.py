"""Predictions from scores, and the scores of a linear model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit, log_expit, log_softmax, softmax
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, is_classifier
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import assert_all_finite
from sklearn.utils.validation import check_is_fitted

from .._typing import Array, Matrix
from ..inputs._lazy import in_memory, is_dask
from ..inputs._matrices import check_features
from ._saved_models import SavedModelMixin
from ._summary import SummaryMixin


def _labels(classes: Array, scores: Array) -> Array:
    return classes[(scores > 0).astype(np.intp) if scores.ndim == 1 else scores.argmax(axis=1)]


def _probabilities(scores: Array) -> Array:
    if scores.ndim > 1:
        return softmax(scores, axis=1)
    positive = expit(scores)
    return np.column_stack([1 - positive, positive])


def _log_probabilities(scores: Array) -> Array:
    if scores.ndim > 1:
        return log_softmax(scores, axis=1)
    return log_expit(np.column_stack([-scores, scores]))


def linear_scores(coef: Array, intercept: Array, X: Matrix) -> Array:
    """The scores of a checked ``X`` whose entries may not be finite."""
    if not sparse.issparse(X):
        assert_all_finite(X, input_name="X")
    weights = coef.astype(X.dtype, copy=False)  # or NumPy would convert all of X instead
    scores = (X @ weights[0] if len(coef) == 1 else X @ weights.T) + np.atleast_1d(intercept)
    # Every stored entry reaches a score, so the scores tell whether to look at them all.
    if not np.isfinite(scores).all():
        assert_all_finite(X, input_name="X")
        raise ValueError("Input X contains values too large to score.")
    return scores


class ScoringModel(SavedModelMixin, BaseEstimator):
    """An estimator that predicts from scores, and uses only some features."""

    def _from_scores(self, X: Any, finish: Callable[[Array], Array]) -> Any:
        raise NotImplementedError

    def _prediction(self) -> Callable[[Array], Array]:
        """What turns scores into the output of ``predict``."""
        raise NotImplementedError

    def _used_features(self) -> Array:
        raise NotImplementedError

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def get_support(self, indices: bool = False) -> Array:
        """Return a mask of the features that the model uses, or with ``indices`` their indices."""
        check_is_fitted(self)
        mask = self._used_features()
        return np.flatnonzero(mask) if indices else mask


class ScoreMixin:
    def score(self: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy on ``X`` and ``y``, or for a number R², under ``sample_weight``."""
        X, given = in_memory(type(self).__name__, X, y=y, sample_weight=sample_weight)
        metric = accuracy_score if is_classifier(self) else r2_score
        return float(metric(given["y"], self.predict(X), sample_weight=given["sample_weight"]))


class ScoringClassifier(ScoreMixin, ClassifierMixin, ScoringModel):
    """A classifier with one score for two classes, and one per class otherwise."""

    classes_: Array

    def decision_function(self, X: Any) -> Any:
        """Return the class scores.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            For two classes, the log-odds of ``classes_[1]``.
        """
        return self._from_scores(X, np.asarray)

    def predict(self, X: Any) -> Any:
        """Return each row's likeliest class, as an array of shape (n_samples,)."""
        return self._from_scores(X, self._prediction())

    def _prediction(self) -> Callable[[Array], Array]:
        check_is_fitted(self, "classes_")
        return partial(_labels, self.classes_)

    def predict_proba(self, X: Any) -> Any:
        """Return the class probabilities, as an array of shape (n_samples, n_classes)."""
        return self._from_scores(X, _probabilities)

    def predict_log_proba(self, X: Any) -> Any:
        """Return the logarithm of :meth:`predict_proba`, computed without underflow."""
        return self._from_scores(X, _log_probabilities)


class LinearModel(SummaryMixin, ScoringModel):
    """Scores from ``coef_`` and ``intercept_``, lazily on Dask."""

    coef_: Array
    intercept_: Any

    def _used_features(self) -> Array:
        return np.asarray(np.atleast_2d(self.coef_).any(axis=0))

    def _of_matrix(self, finish: Callable[[Array], Array]) -> Callable[[Matrix], Array]:
        check_is_fitted(self, "coef_")
        coef, intercept = np.atleast_2d(self.coef_), self.intercept_
        return lambda X: finish(linear_scores(coef, intercept, X))

    def _from_scores(self, X: Any, finish: Callable[[Array], Array]) -> Any:
        predict = self._of_matrix(finish)
        if is_dask(X):
            from ._lazy_predictions import predict_lazily

            return predict_lazily(self, predict, X)
        return predict(check_features(self, X, reset=False, finite=False))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy on ``X`` and ``y``, or for a number R², under ``sample_weight``."""
        if is_dask(X):
            from ._lazy_predictions import score_lazily

            return score_lazily(self, self._of_matrix(self._prediction()), X, y, sample_weight)
        return ScoreMixin.score(self, X, y, sample_weight)


class ScoringRegressor(ScoreMixin, RegressorMixin, ScoringModel):
    _make_loss: Callable[[], Any]

    def _prediction(self) -> Callable[[Array], Array]:
        return self._make_loss().inverse_link  # type: ignore[no-any-return]

    def predict(self, X: Any) -> Any:
        """Return each row's expected target, as an array of shape (n_samples,)."""
        return self._from_scores(X, self._prediction())
