"""A Dask collection and its targets as a ``Dataset``. Imported only once one is passed."""

from collections.abc import Callable
from functools import partial
from typing import Any

import dask
import numpy as np

from .._typing import Array
from ..data._dask import DaskDataset, Part
from ..objective._losses import Loss
from ..objective._targets import Targets
from ._dask_rows import blocks_in_step, check_columns
from ._matrices import as_matrix
from ._vectors import check_weights, encode_labels

Check = Callable[[Any], Array]


def _classes_in(check_y: Check, y: Array) -> Array:
    return encode_labels(check_y(y))[0]


def _encode(check_y: Check, classes: Array | None, block: int, y: Array, weights: Any) -> Targets:
    values = check_y(y) if classes is None else classes.searchsorted(y)
    return Targets(values.astype(np.float64), check_weights(weights, len(y)), block=block)


def take_blocks(
    estimator: Any, X: Any, y: Any, sample_weight: Any, check_y: Check, is_number: bool
) -> tuple[Callable[[Loss], DaskDataset], Array | None]:
    """What makes the data set once its loss is known, and the classes."""
    blocks = blocks_in_step(X, {"y": y, "sample_weight": sample_weight}).repeatable()
    if not (sum(blocks.sizes) and blocks.n_features):
        shape = sum(blocks.sizes), blocks.n_features
        raise ValueError(f"X has shape {shape}, but needs a row and a column.")
    check_columns(estimator, X, blocks.n_features, reset=True)
    used = np.flatnonzero(blocks.sizes).tolist()
    labels, weights = ([blocks.vectors[name][k] for k in used] for name in ("y", "sample_weight"))
    classes = None
    if not is_number:
        found = dask.compute(*map(dask.delayed(partial(_classes_in, check_y)), labels))
        classes = np.unique(np.concatenate(found))
    # Every pass needs these, and they are small beside X, so the workers keep them.
    encode = dask.delayed(partial(_encode, check_y, classes))
    targets = dask.persist(*map(encode, used, labels, weights))
    parts = [Part(blocks.X[k], own, blocks.sizes[k]) for k, own in zip(used, targets, strict=True)]
    return partial(DaskDataset, parts, blocks.n_features, as_matrix), classes
