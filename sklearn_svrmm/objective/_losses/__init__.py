"""The losses of one row, as functions of its scores.

Scores have one column, or one per class for softmax. Targets are floats; a class is its index.
*Derivatives* are those of a row's loss in its scores.
"""

from ._base import Loss
from ._classification import BinaryLoss, Logistic, SigmoidSquared, Softmax
from ._kernels import CURVATURE_FLOOR, curvatures, evaluate_loss
from ._regression import Gamma, Huber, Poisson, SquaredError, Tweedie

__all__ = [
    "BINARY_LOSSES",
    "CURVATURE_FLOOR",
    "REGRESSION_LOSSES",
    "Gamma",
    "Huber",
    "Logistic",
    "Loss",
    "Poisson",
    "SigmoidSquared",
    "Softmax",
    "SquaredError",
    "Tweedie",
    "curvatures",
    "evaluate_loss",
]

REGRESSION_LOSSES: dict[str, type[Loss]] = {
    loss.name: loss for loss in (SquaredError, Huber, Poisson, Gamma, Tweedie)
}
BINARY_LOSSES: dict[str, type[BinaryLoss]] = {
    Logistic.name: Logistic,
    SigmoidSquared.name: SigmoidSquared,
}
