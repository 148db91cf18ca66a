"""The caller's ``X`` and what belongs to its rows as a ``Dataset``, from memory or from Dask."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import RegressorMixin

from .._parallel import ThreadPool
from .._typing import Array
from ..data._dataset import Dataset
from ..data._memory import MemoryDataset
from ..data._statistics import check_entries
from ..objective._losses import Loss
from ..objective._targets import Targets
from ._column_labels import note_labels
from ._lazy import header, in_memory, is_dask
from ._matrices import check_features
from ._offsets import class_order, with_offset
from ._raw_columns import warn_of_coded_categories
from ._vectors import (
    check_class_count,
    check_labels,
    check_numbers,
    check_weights,
    encode_labels,
    require_target,
)


class Given(NamedTuple):
    """The arguments of a ``fit``, unchecked."""

    X: Any
    y: Any
    sample_weight: Any = None
    offset: Any = None

    def collected(self, who: str, **params: Any) -> tuple["Given", dict[str, Any]]:
        """These and any further arguments, for what cannot work lazily."""
        per_row = self._asdict()
        X, params = in_memory(who, per_row.pop("X"), **per_row, **params)
        return Given(X, *map(params.pop, per_row)), params


def _loss_for(estimator: Any, classes: Array | None) -> Loss:
    if classes is not None:
        check_class_count(classes)
    loss: Loss = estimator._make_loss(0 if classes is None else len(classes))
    return loss


def _target_check(estimator: Any) -> Callable[[Any], Array]:
    if isinstance(estimator, RegressorMixin):
        return partial(check_numbers, loss=_loss_for(estimator, None))
    return check_labels


def take_targets(estimator: Any, n_rows: int, given: Given) -> tuple[Targets, Loss, Array | None]:
    """For rows in memory: the targets with the weights as given, the loss and the classes."""
    y = _target_check(estimator)(given.y)
    if n_rows != len(y):
        raise ValueError(
            f"Found input variables with inconsistent numbers of samples: {[n_rows, len(y)]}"
        )
    weights = check_weights(given.sample_weight, n_rows)
    classes, y = (None, y) if isinstance(estimator, RegressorMixin) else encode_labels(y)
    targets = Targets(np.require(y, np.float64, ["C", "W"]), weights)
    loss = _loss_for(estimator, classes)
    return (
        with_offset(targets, given.offset, loss, class_order(given.offset, classes)),
        loss,
        classes,
    )


def take_rows(estimator: Any, given: Given, pool: ThreadPool) -> tuple[Dataset, Array | None]:
    """The rows with the sample weights as given, and the classes. Notes the estimator's columns.

    That the entries are finite is left to the first pass over them.
    """
    require_target(estimator, given.y)
    data: Dataset
    if is_dask(given.X):
        from ._dask_intake import take_blocks

        check_y, loss_for = _target_check(estimator), partial(_loss_for, estimator)
        data, classes = take_blocks(estimator, given._asdict(), check_y, loss_for)
        note_labels(estimator, header(given.X))
    else:
        given, _ = given.collected(type(estimator).__name__)
        X = check_features(estimator, given.X, reset=True)
        targets, loss, classes = take_targets(estimator, X.shape[0], given)
        if not targets.weights.all() or isinstance(getattr(estimator, "class_weight", 0), dict):
            check_entries(X)  # some rows may never be read
        data = MemoryDataset(X, targets, loss, pool)
    warn_of_coded_categories(given.X)
    return data, classes
