"""The loss's Hessian on a working set, made positive semidefinite."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.linalg.lapack import dpotrf

from ..._typing import Array
from ...data._sampling import curvature_sample
from ...objective._losses import CURVATURE_FLOOR
from .._problem import Iterate
from ._subproblem import Subproblem

Gram = Callable[[Array], Array]  # the weighted Gram matrix, from a curvature per row


def hessian(
    subproblem: Subproblem, iterate: Iterate, features: Array, n_rows: int, rng: np.random.Generator
) -> Array:
    """The block of ``features``, by feature and then by class, from about ``n_rows`` rows."""
    working, loss = subproblem.working, subproblem.working.loss
    row_ids, weights = working.matrix.all_rows, working.sample_weight
    per_row = scores, derivatives, targets = iterate.scores, iterate.derivatives, working.targets
    if n_rows < len(row_ids):
        curvature = loss.curvature_bound(*per_row)
        row_ids, probabilities = curvature_sample(working.leverage, curvature, n_rows, rng)
        scores, derivatives, targets = (part[row_ids] for part in per_row)
        weights = weights[row_ids] / probabilities

    def gram(curvature: Array) -> Array:
        some = slice(None) if curvature.all() else np.flatnonzero(curvature)
        return working.gram(row_ids[some], (weights * curvature)[some], features)

    if loss.n_outputs > 1:
        probabilities = np.maximum(loss.probabilities(derivatives, targets).T, 0, order="C")
        probabilities[targets.astype(np.intp), np.arange(len(targets))] += CURVATURE_FLOOR
        return _by_pairs(gram, probabilities, len(features))
    exact, safe = loss.curvatures(loss.evaluate(scores, targets)[0], derivatives, targets)
    if loss.is_convex:
        return gram(safe)
    curvature = exact + CURVATURE_FLOOR * np.abs(derivatives[:, 0])
    return _convexified(gram, curvature, subproblem.regularizer.ridge[features])


def _convexified(gram: Gram, curvature: Array, ridge: Array) -> Array:
    """Rows where the loss is concave count in full, by half or not at all: as far as is convex."""
    result, bend = gram(curvature), None
    for _ in range(2):
        trial = result.copy()
        trial.ravel()[:: len(trial) + 1] += ridge + 1e-14
        if dpotrf(trial.T, clean=False, overwrite_a=True)[1] == 0:
            break
        bend = gram(np.maximum(-0.5 * curvature, 0)) if bend is None else bend
        result += bend
    return result


def _by_pairs(gram: Gram, probabilities: Array, size: int) -> Array:
    """Softmax's, summed over pairs of classes: every weight is positive, and nothing cancels."""
    n_classes = len(probabilities)
    result = np.zeros((size, n_classes, size, n_classes))
    for a, b in combinations(range(n_classes), 2):
        block = gram(probabilities[a] * probabilities[b])
        result[:, a, :, b] = result[:, b, :, a] = -block
        result[:, a, :, a] += block
        result[:, b, :, b] += block
    return result.reshape(size * n_classes, size * n_classes)
