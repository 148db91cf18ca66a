"""What an estimator predicts, and with which loss."""

from typing import Any

from ..objective._links import LOG
from ..objective._losses import BINARY_LOSSES, REGRESSION_LOSSES, Logistic, Loss, Softmax
from ._predictor import ScoringClassifier, ScoringRegressor


class BinaryTarget(ScoringClassifier):
    """For estimators of two classes, with a choice of loss."""

    loss: str
    _losses = BINARY_LOSSES

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _make_loss(self, n_classes: int) -> Loss:
        if n_classes > 2:
            raise ValueError(
                f"Only binary classification is supported, but y holds {n_classes} classes. Use "
                "SparseMulticlassLogistic, or OneVsRestClassifier around this estimator."
            )
        return self._losses[self.loss]()


class MulticlassTarget(ScoringClassifier):
    """For estimators of any number of classes."""

    def _make_loss(self, n_classes: int) -> Loss:
        return Softmax(n_classes) if n_classes > 2 else Logistic()


class RealTarget(ScoringRegressor):
    """For estimators of a number."""

    loss: str
    _losses = REGRESSION_LOSSES

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # Tags are read before the parameters are checked.
        family = self._losses.get(self.loss) if isinstance(self.loss, str) else None
        tags.target_tags.positive_only = family is not None and family.link == LOG
        return tags

    def _make_loss(self, n_classes: int = 0) -> Loss:
        family, own = self._losses[self.loss], vars(self)
        return family(**{name: own[name] for name in family.parameters if name in own})
