"""The loss's Hessian on a working set, made positive semidefinite."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf

from ..._typing import Array
from ...objective._losses import BinaryLoss, Softmax
from ._sampling import curvature_sample
from ._working_set import State, WorkingSet

# A row far on the wrong side has a slope but no curvature; it gets this share of its slope.
_FLOOR = 1e-3


class Rows(NamedTuple):
    """The rows that the Hessian is summed over."""

    picks: Array
    shares: Array
    labels: Array
    scores: Array
    slopes: Array


def hessian(
    working: WorkingSet, state: State, features: Array, n_rows: int, rng: np.random.Generator
) -> Array:
    """The block of ``features``, by feature and then by class, from about ``n_rows`` rows."""
    loss = working.loss
    rows = Rows(working.matrix.all_rows, working.shares, working.labels, state.scores, state.slopes)
    if n_rows < len(rows.picks):
        curvature = loss.curvature_bound(state.scores, state.slopes, working.labels)
        picks, chances = curvature_sample(working.leverage, curvature, n_rows, rng)
        rows = Rows(picks, rows.shares[picks] / chances, *(part[picks] for part in rows[2:]))
    if isinstance(loss, BinaryLoss):
        return _binary(working, rows, features, loss)
    assert isinstance(loss, Softmax)
    return _softmax(working, rows, features, loss)


def _binary(working: WorkingSet, rows: Rows, features: Array, loss: BinaryLoss) -> Array:
    exact = loss.second_derivative(rows.scores, rows.slopes)
    weights = rows.shares * (exact + _FLOOR * np.abs(rows.slopes[:, 0]))
    result = working.gram(rows.picks, weights, features)
    if loss.is_convex:
        return result
    # Rows where the loss is concave count in full only if the sum stays convex.
    bend = None
    for _ in range(2):
        trial = result.copy()
        trial.ravel()[:: len(trial) + 1] += working.regularizer.ridge[features] + 1e-14
        if dpotrf(trial.T, clean=False, overwrite_a=True)[1] == 0:
            break
        if bend is None:
            concave = weights < 0
            bend = working.gram(rows.picks[concave], -0.5 * weights[concave], features)
        result += bend
    return result


def _softmax(working: WorkingSet, rows: Rows, features: Array, loss: Softmax) -> Array:
    """Summed over pairs of classes, where every weight is positive and nothing cancels."""
    size, n_classes = len(features), loss.n_outputs
    chances = np.maximum(loss.probabilities(rows.slopes, rows.labels).T, 0, order="C")
    chances[rows.labels, np.arange(len(rows.labels))] += _FLOOR
    result = np.zeros((size, n_classes, size, n_classes))
    for a, b in combinations(range(n_classes), 2):
        gram = working.gram(rows.picks, rows.shares * chances[a] * chances[b], features)
        result[:, a, :, b] = result[:, b, :, a] = -gram
        result[:, a, :, a] += gram
        result[:, b, :, b] += gram
    return result.reshape(size * n_classes, size * n_classes)
