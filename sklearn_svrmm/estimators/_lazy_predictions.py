"""Predictions and scores on Dask. Imported only once the caller has passed a collection."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from sklearn.metrics import accuracy_score

from .._typing import Array, Matrix
from ..inputs._dask_rows import aligned_partitions, check_columns, row_blocks, stated_sizes
from ..inputs._intake import Given
from ..inputs._matrices import as_matrix
from ..inputs._vectors import check_labels, check_numbers, check_weights, require_target

Predict = Callable[[Matrix, Any], Array]  # of a block and its offsets


def predict_lazily(estimator: Any, predict: Predict, X: Any, offset: Any) -> Any:
    """``predict`` for each block of rows, as a Dask array."""
    blocks: Sequence[Any]
    if offset is None or np.isscalar(offset):
        blocks, n_features = row_blocks(X)
        sizes, offsets = stated_sizes(X, blocks), [offset] * len(blocks)
    else:
        parts, n_features = aligned_partitions(X, {"offset": offset}, repeatable=False)
        blocks, vectors, sizes = zip(*parts, strict=True)
        offsets = [own["offset"] for own in vectors]
    check_columns(estimator, X, n_features, reset=False)
    example = predict(np.zeros((1, n_features)), None)
    model = dask.delayed(lambda X, own: predict(as_matrix(X), own), traverse=False, pure=False)
    return da.concatenate(
        [
            da.from_delayed(model(block, own), (size, *example.shape[1:]), meta=example[:0])
            for block, own, size in zip(blocks, offsets, sizes, strict=True)
        ]
    )


def _hits(predicted: Array, y: Array, weights: Array) -> tuple[float, ...]:
    share = accuracy_score(check_labels(y), predicted, sample_weight=weights + (not weights.any()))
    return weights.sum(), weights.sum() * share


def _squares(predicted: Array, y: Array, weights: Array) -> tuple[float, ...]:
    """The weight, the squared errors, and the targets' mean and squares about it."""
    y = check_numbers(y)
    mean = weights @ y / (weights.sum() or 1)
    return weights.sum(), weights @ (predicted - y) ** 2, mean, weights @ (y - mean) ** 2


def _on_block(function: Any, predict: Predict, *block: Any) -> Any:
    X, y, sample_weight, offset = block
    return function(predict(as_matrix(X), offset), y, check_weights(sample_weight, len(y)))


def score_lazily(estimator: Any, predict: Predict, given: Given) -> float:
    """The accuracy of a classifier, or R²."""
    require_target(estimator, given.y)
    per_row = given._asdict()
    parts, n_features = aligned_partitions(X := per_row.pop("X"), per_row, repeatable=False)
    check_columns(estimator, X, n_features, reset=False)
    function = _hits if hasattr(estimator, "classes_") else _squares
    task = dask.delayed(partial(_on_block, function, predict), traverse=False, pure=False)
    tasks = (task(part.X, *part.vectors.values()) for part in parts if part.n_rows)
    sums = np.transpose(dask.compute(*tasks))
    if not sums[:1].sum():
        raise ValueError("There is nothing to score: no rows, or every sample_weight is zero.")
    if function is _hits:
        return float(sums[1].sum() / sums[0].sum())
    weights, errors, means, squares = sums
    spread = squares.sum() + weights @ (means - np.average(means, weights=weights)) ** 2
    return float(1 - errors.sum() / spread if spread else not errors.any())
