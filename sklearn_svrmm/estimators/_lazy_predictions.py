"""Predictions and scores on Dask. Imported only once the caller has passed a collection."""

from collections.abc import Callable
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from sklearn.metrics import accuracy_score

from .._typing import Array, Matrix
from ..inputs._dask_rows import blocks_in_step, check_columns, row_blocks, stated_sizes
from ..inputs._matrices import as_matrix
from ..inputs._vectors import check_labels, check_numbers, check_weights, require_target

Predict = Callable[[Matrix], Array]


def predict_lazily(estimator: Any, predict: Predict, X: Any) -> Any:
    """``predict`` for each block of rows, as a Dask array."""
    blocks, n_features = row_blocks(X)
    check_columns(estimator, X, n_features, reset=False)
    example = predict(np.zeros((1, n_features)))
    model = dask.delayed(lambda block: predict(as_matrix(block)), traverse=False, pure=False)
    return da.concatenate(
        [
            da.from_delayed(model(block), (size, *example.shape[1:]), meta=example[:0])
            for block, size in zip(blocks, stated_sizes(X, blocks), strict=True)
        ]
    )


def _hits(predicted: Array, y: Array, weights: Array) -> tuple[float, ...]:
    share = accuracy_score(check_labels(y), predicted, sample_weight=weights + (not weights.any()))
    return weights.sum(), weights.sum() * share


def _squares(predicted: Array, y: Array, weights: Array) -> tuple[float, ...]:
    """The weight, the squared errors, and the targets' mean and squares about it."""
    y = check_numbers(y, "squared_error")
    mean = weights @ y / (weights.sum() or 1)
    return weights.sum(), weights @ (predicted - y) ** 2, mean, weights @ (y - mean) ** 2


def _on_block(function: Any, predict: Predict, X: Any, y: Array, sample_weight: Any) -> Any:
    return function(predict(as_matrix(X)), y, check_weights(sample_weight, len(y)))


def score_lazily(estimator: Any, predict: Predict, X: Any, y: Any, sample_weight: Any) -> float:
    """The accuracy of a classifier, or R²."""
    require_target(estimator, y)
    blocks = blocks_in_step(X, {"y": y, "sample_weight": sample_weight})
    check_columns(estimator, X, blocks.n_features, reset=False)
    function = _hits if hasattr(estimator, "classes_") else _squares
    task = dask.delayed(partial(_on_block, function, predict), traverse=False, pure=False)
    each = zip(blocks.sizes, blocks.X, *blocks.vectors.values(), strict=True)
    sums = np.transpose(dask.compute(*(task(*block) for size, *block in each if size)))
    if not sums[:1].sum():
        raise ValueError("There is nothing to score: no rows, or every sample_weight is zero.")
    if function is _hits:
        return float(sums[1].sum() / sums[0].sum())
    weights, errors, means, squares = sums
    spread = squares.sum() + weights @ (means - np.average(means, weights=weights)) ** 2
    return float(1 - errors.sum() / spread if spread else not errors.any())
