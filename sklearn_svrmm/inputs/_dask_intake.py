"""A Dask collection and its targets as a ``Dataset``. Imported only once one is passed."""

from collections.abc import Callable
from functools import partial
from typing import Any

import dask
import numpy as np
from sklearn.base import RegressorMixin

from .._typing import Array
from ..data._dask import DaskDataset, Part
from ..objective._losses import Loss
from ..objective._targets import Targets
from ._dask_rows import aligned_partitions, check_columns
from ._matrices import as_matrix
from ._offsets import class_order, with_offset
from ._vectors import check_weights, encode_labels

Check = Callable[[Any], Array]


def _classes_in(check_y: Check, y: Array) -> Array:
    return encode_labels(check_y(y))[0]


def _encode(
    check_y: Check,
    classes: Array | None,
    add_offset: Callable[[Targets, Any], Targets],
    block: int,
    y: Array,
    weights: Any,
    offset: Any,
) -> Targets:
    values = check_y(y) if classes is None else classes.searchsorted(y)
    targets = Targets(values.astype(np.float64), check_weights(weights, len(y)), block=block)
    return add_offset(targets, offset)


def take_blocks(
    estimator: Any, given: dict[str, Any], check_y: Check, loss_for: Callable[[Array | None], Loss]
) -> tuple[DaskDataset, Array | None]:
    """The data set and the classes. ``given`` holds ``X``, ``y``, the weights and the offsets."""
    X = given.pop("X")
    partitions, n_features = aligned_partitions(X, given)
    if 0 in (shape := (sum(part.n_rows for part in partitions), n_features)):
        raise ValueError(f"X has shape {shape}, but needs a row and a column.")
    check_columns(estimator, X, n_features, reset=True)
    used = {k: part for k, part in enumerate(partitions) if part.n_rows}
    labels, *others = ([part.vectors[name] for part in used.values()] for name in given)
    classes = None
    if not isinstance(estimator, RegressorMixin):
        found = dask.compute(*map(dask.delayed(partial(_classes_in, check_y)), labels))
        classes = np.unique(np.concatenate(found))
    loss = loss_for(classes)
    add_offset = partial(with_offset, loss=loss, order=class_order(given["offset"], classes))
    # Every pass needs these, and they are small beside X, so the workers keep them.
    encode = dask.delayed(partial(_encode, check_y, classes, add_offset))
    targets = dask.persist(*map(encode, used, labels, *others))
    parts = [Part(p.X, own, p.n_rows) for p, own in zip(used.values(), targets, strict=True)]
    return DaskDataset(parts, n_features, as_matrix, loss), classes
