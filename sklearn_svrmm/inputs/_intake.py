"""The caller's ``X``, ``y`` and weights as a ``Dataset``, from memory or from Dask."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.utils import assert_all_finite

from .._parallel import ThreadPool
from .._typing import Array
from ..data._dataset import Dataset
from ..data._memory import MemoryDataset
from ..objective._losses import Loss
from ..objective._targets import Targets
from ._lazy import in_memory, is_dask
from ._matrices import check_features
from ._vectors import check_labels, check_numbers, check_weights, encode_labels, require_target


def _loss_for(estimator: Any, classes: Array | None) -> Loss:
    if classes is not None and len(classes) < 2:
        raise ValueError(
            f"At least 2 classes are needed, but y holds only one class: {classes.tolist()[0]!r}."
        )
    loss: Loss = estimator._make_loss(0 if classes is None else len(classes))
    return loss


def _target_check(estimator: Any) -> Callable[[Any], Array]:
    if isinstance(estimator, RegressorMixin):
        return partial(check_numbers, loss=estimator.loss)
    return check_labels


def take_targets(
    estimator: Any, X: Any, y: Any, sample_weight: Any
) -> tuple[Targets, Loss, Array | None]:
    """For an ``X`` in memory: the targets with the weights as given, the loss and the classes."""
    y = _target_check(estimator)(y)
    if X.shape[0] != len(y):
        raise ValueError(
            f"Found input variables with inconsistent numbers of samples: {[X.shape[0], len(y)]}"
        )
    weights = check_weights(sample_weight, len(y))
    classes, y = (None, y) if isinstance(estimator, RegressorMixin) else encode_labels(y)
    targets = Targets(np.require(y, np.float64, ["C", "W"]), weights)
    return targets, _loss_for(estimator, classes), classes


def take_rows(
    estimator: Any, X: Any, y: Any, sample_weight: Any, pool: ThreadPool
) -> tuple[Dataset, Array | None]:
    """The rows with the sample weights as given, and the classes. Notes the estimator's columns.

    That the entries are finite is left to the first pass over them.
    """
    require_target(estimator, y)
    if is_dask(X):
        from ._dask_intake import take_blocks

        check_y, is_number = _target_check(estimator), isinstance(estimator, RegressorMixin)
        make_data, classes = take_blocks(estimator, X, y, sample_weight, check_y, is_number)
        return make_data(_loss_for(estimator, classes)), classes
    X, given = in_memory(type(estimator).__name__, X, y=y, sample_weight=sample_weight)
    X = check_features(estimator, X, reset=True, finite=False)
    targets, loss, classes = take_targets(estimator, X, **given)
    if not targets.weights.all() or isinstance(getattr(estimator, "class_weight", 0), dict):
        assert_all_finite(X, input_name="X")  # some rows may never be read
    return MemoryDataset(X, targets, loss, pool), classes
