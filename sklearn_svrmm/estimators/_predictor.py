"""Predictions from scores, and the scores of a linear model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit, log_expit, log_softmax, softmax
from sklearn import get_config
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, is_classifier
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils.validation import check_is_fitted

from .._typing import Array, Matrix
from .._warn import warn
from ..data._statistics import check_entries
from ..inputs._columns import names_of
from ..inputs._feature_settings import settings_in_columns
from ..inputs._intake import Given
from ..inputs._lazy import in_memory, is_dask
from ..inputs._matrices import check_features
from ..inputs._offsets import Order, check_offset, class_order
from ..inputs._raw_columns import naming_gaps
from ._compact import CompactMixin, columns_by_name
from ._saved_models import SavedModelMixin
from ._summary import SummaryMixin

Finish = Callable[[Array], Array]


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
    weights = coef.astype(X.dtype, copy=False)  # or NumPy would convert all of X instead
    with np.errstate(all="ignore"):
        scores = (X @ weights[0] if len(coef) == 1 else X @ weights.T) + np.atleast_1d(intercept)
        # BLAS may skip a weight of 0, but every stored entry of a sparse matrix reaches a score.
        is_suspect = not (
            sparse.issparse(X) or get_config()["assume_finite"] or np.isfinite(X.sum())
        )
    if is_suspect or not np.isfinite(scores).all():
        check_entries(X)
        if not np.isfinite(scores).all():
            raise ValueError("Input X contains values too large to score.")
    return scores


def _finished(finish: Finish, scores: Array, offset: Any, order: Order) -> Array:
    if offset is not None:
        n_scores = scores.shape[1] if scores.ndim > 1 else 1
        scores = scores + check_offset(offset, len(scores), n_scores, order).reshape(scores.shape)
    return finish(scores)


class ScoringModel(SavedModelMixin, BaseEstimator):
    """An estimator that predicts from scores, and uses only some features."""

    _has_offset_ = False  # in its fit
    _is_compact_ = False
    _held_out_offset: Array | None = None  # of the rows on which a search shows it to a scorer

    def _scores(self, X: Any) -> Array:
        """Of rows in memory, without an offset."""
        raise NotImplementedError

    def _prediction(self) -> Finish:
        """What turns scores into the output of ``predict``."""
        raise NotImplementedError

    def _used_features(self) -> Array:
        raise NotImplementedError

    def _own_columns(self, X: Any) -> Any:
        return columns_by_name(self, X) if self._is_compact_ else X

    def _own_offset(self, offset: Any) -> Any:
        offset = self._held_out_offset if offset is None else offset
        if offset is None and self._has_offset_:
            warn(
                "The model was fitted with an offset, but predicts without one. Pass offset=, or "
                "offset=0 for the model's own part. scikit-learn's named scorers pass none: use "
                "scoring=None with metadata routing, or one of this package's CV estimators."
            )
        return offset

    def _order_of(self, offset: Any) -> Order:
        offset = self._held_out_offset if offset is None else offset
        return class_order(offset, getattr(self, "classes_", None))

    def _from_scores(self, X: Any, finish: Finish, offset: Any) -> Any:
        scores = self._scores(self._own_columns(X))
        _, given = in_memory(type(self).__name__, scores, offset=self._own_offset(offset))
        return _finished(finish, scores, given["offset"], self._order_of(offset))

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
    def score(self: Any, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> float:
        """Return the accuracy on ``X`` and ``y``, or for a number R², under ``sample_weight``."""
        (X, y, weights, offset), _ = Given(X, y, sample_weight, offset).collected(
            type(self).__name__
        )
        # A subclass's own ``predict`` need not take an offset.
        predicted = self.predict(X) if offset is None else self.predict(X, offset=offset)
        metric = accuracy_score if is_classifier(self) else r2_score
        return float(metric(y, predicted, sample_weight=weights))


class ScoringClassifier(ScoreMixin, ClassifierMixin, ScoringModel):
    """A classifier with one score for two classes, and one per class otherwise."""

    classes_: Array

    def decision_function(self, X: Any, *, offset: Any = None) -> Any:
        """Return the class scores.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
        offset : float or array-like of shape (n_samples,) or (n_samples, n_classes), default=None
            Added to the scores, as in ``fit``.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            For two classes, the log-odds of ``classes_[1]``.
        """
        return self._from_scores(X, np.asarray, offset)

    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """Return each row's likeliest class, as an array of shape (n_samples,)."""
        return self._from_scores(X, self._prediction(), offset)

    def _prediction(self) -> Finish:
        check_is_fitted(self, "classes_")
        return partial(_labels, self.classes_)

    def predict_proba(self, X: Any, *, offset: Any = None) -> Any:
        """Return the class probabilities, as an array of shape (n_samples, n_classes)."""
        return self._from_scores(X, _probabilities, offset)

    def predict_log_proba(self, X: Any, *, offset: Any = None) -> Any:
        """Return the logarithm of :meth:`predict_proba`, computed without underflow."""
        return self._from_scores(X, _log_probabilities, offset)


class ClassifierWithoutOffset(ScoringClassifier):
    """The same methods, for a ``fit`` that takes no offset."""

    def decision_function(self, X: Any) -> Any:  # type: ignore[override]
        """Return each class's score, or for two classes the log-odds of ``classes_[1]``."""
        return super().decision_function(X)

    def predict(self, X: Any) -> Any:  # type: ignore[override]
        """Return each row's likeliest class, as an array of shape (n_samples,)."""
        return super().predict(X)

    def predict_proba(self, X: Any) -> Any:  # type: ignore[override]
        """Return the class probabilities, as an array of shape (n_samples, n_classes)."""
        return super().predict_proba(X)

    def predict_log_proba(self, X: Any) -> Any:  # type: ignore[override]
        """Return the logarithm of :meth:`predict_proba`, computed without underflow."""
        return super().predict_log_proba(X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:  # type: ignore[override]
        """Return the accuracy on ``X`` and ``y``, under ``sample_weight``."""
        return super().score(X, y, sample_weight)


class ScoringRegressor(ScoreMixin, RegressorMixin, ScoringModel):
    _make_loss: Callable[[], Any]

    def _prediction(self) -> Finish:
        return self._make_loss().inverse_link  # type: ignore[no-any-return]

    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """Return each row's expected target, with ``offset`` added to its score as in ``fit``."""
        return self._from_scores(X, self._prediction(), offset)


class LinearModel(SummaryMixin, CompactMixin, ScoringModel):
    """Scores from ``coef_`` and ``intercept_``, lazily on Dask."""

    coef_: Array
    intercept_: Any

    def _used_features(self) -> Array:
        return np.asarray(np.atleast_2d(self.coef_).any(axis=0))

    def _scores_of_matrix(self) -> Callable[[Matrix], Array]:
        check_is_fitted(self, "coef_")
        coef, intercept = np.atleast_2d(self.coef_), self.intercept_
        names = names_of(self)

        def scores(X: Matrix) -> Array:
            with naming_gaps(lambda: names):
                return linear_scores(coef, intercept, X)

        return scores

    def _scores(self, X: Any) -> Array:
        scores = self._scores_of_matrix()
        if not self.coef_.size:  # scikit-learn refuses a table without columns
            return scores(np.empty((np.shape(X)[0], 0)))
        return scores(check_features(self, X, reset=False))

    def _of_block(self, finish: Finish, offset: Any) -> Callable[[Matrix, Any], Array]:
        scores, order = self._scores_of_matrix(), self._order_of(offset)
        return lambda X, own: _finished(finish, scores(X), own, order)

    def _from_scores(self, X: Any, finish: Finish, offset: Any) -> Any:
        if not is_dask(X):
            return super()._from_scores(X, finish, offset)
        from ._lazy_predictions import predict_lazily

        return predict_lazily(
            self, self._of_block(finish, offset), self._own_columns(X), self._own_offset(offset)
        )

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> float:
        """Return the accuracy on ``X`` and ``y``, or for a number R², under ``sample_weight``."""
        if not is_dask(X):
            return ScoreMixin.score(self, X, y, sample_weight, offset=offset)
        from ._lazy_predictions import score_lazily

        given = Given(self._own_columns(X), y, sample_weight, self._own_offset(offset))
        return score_lazily(self, self._of_block(self._prediction(), offset), given)

    def _in_columns(self, kept: Array) -> dict[str, Any]:
        per_column = {"coef_": self.coef_} | {
            name: value
            for name in ("_feature_std_", "feature_groups_")
            if (value := getattr(self, name, None)) is not None
        }
        return {name: value[..., kept] for name, value in per_column.items()} | settings_in_columns(
            self, kept
        )
