"""Columns that are nearly collinear with another, and what a pair gains by its difference."""

from typing import NamedTuple

import numpy as np
from sklearn.utils import gen_batches

from .._typing import Array
from ..inputs._noise import Noise
from ..inputs._task import Task
from ..solvers._problem import Iterate
from ._least_squares import LUCK, LeastSquares, apart_from, rows_for_hessian

_COLLINEAR, _ROWS_TO_SEE_IT = 0.7, 128  # a correlation; on so many rows, noise stays below it
_TWINS = 0.95  # a correlation; below it, a pair's difference shows in each one's gradient
_COPIES = 1 - 2e-6  # a correlation that float32 cannot tell from 1
_CONSTANT = 1e-6  # a norm on those rows, in standard units
_SAME = 1e-12  # of a column's squares; a pair that differs by less does so by rounding
_MOST_PAIRS = 500  # that are copied
_MOST_COMPARED = 10_000  # columns; their correlations cost the square
_MOST_PER_ROW = 2  # columns; with more, a path fits every row before it reaches collinear ones


class Collinear(NamedTuple):
    """The columns that are strongly correlated with another, the most so first."""

    columns: Array
    partners: Array
    correlations: Array


def shows_collinear_features(task: Task) -> bool:
    n_columns = np.count_nonzero(task.problem.unit)
    return bool(1 < n_columns <= min(_MOST_COMPARED, _MOST_PER_ROW * task.n_effective))


def find_collinear(task: Task, start: Iterate) -> Collinear:
    columns = np.flatnonzero(task.problem.unit)
    design = LeastSquares.around(task, start, columns, _ROWS_TO_SEE_IT).design
    rows = apart_from(design[:, :-1], design[:, -1:])
    rows = (rows / np.maximum(np.linalg.norm(rows, axis=0), _CONSTANT)).astype(np.float32)
    closest, partners = np.empty(len(columns)), np.empty_like(columns)
    for part in gen_batches(len(closest), len(rows)):
        correlations = np.abs(rows[:, part].T @ rows)
        np.fill_diagonal(correlations[:, part], 0)
        closest[part], partners[part] = correlations.max(axis=1), correlations.argmax(axis=1)
        # A copy of a column, as in other units, would hide its twin.
        copied = np.flatnonzero(closest[part] > _COPIES)
        others = correlations[copied] * (correlations[copied] <= _COPIES)
        has_twin = others.max(axis=1) > _TWINS
        partners[part.start + copied[has_twin]] = others[has_twin].argmax(axis=1)
    order = np.argsort(-closest, kind="stable")[: np.count_nonzero(closest > _COLLINEAR)]
    return Collinear(columns[order], columns[partners[order]], closest[order])


def twins_among(collinear: Collinear) -> Array:
    """A row for each pair."""
    pairs = np.column_stack(collinear[:2])[collinear.correlations > _TWINS][: 2 * _MOST_PAIRS]
    return np.unique(np.sort(pairs, axis=1), axis=0)[:_MOST_PAIRS]


def gains_of_differences(
    task: Task, start: Iterate, twins: Array, ridge: Array | None = None
) -> Array:
    """Each pair's part of the loss, less its luck; or what the columns' ridges withhold of that.

    It has one degree of freedom, so it shows where that of all collinear columns drowns in luck.
    """
    if not len(twins):
        return np.zeros(0)
    columns = np.unique(twins)
    design, residuals, dispersion = LeastSquares.around(task, start, columns, rows_for_hessian(2))
    design = apart_from(design[:, :-1], design[:, -1:])
    first, second = (design[:, places] for places in columns.searchsorted(twins.T))
    squares = np.square(second).sum(axis=0) + 1e-300
    differences = first - second * ((first * second).sum(axis=0) / squares)
    curvatures = np.square(differences).sum(axis=0) + _SAME * squares
    gains = np.square(differences.T @ residuals).sum(axis=1) / (2 * curvatures)
    n_scores = task.problem.data.loss.n_outputs
    noise = Noise(dispersion, min(task.n_effective, len(design)))
    gains -= LUCK * noise.gain(len(twins), n_scores) / n_scores
    if ridge is not None:
        gains *= 1 - curvatures / (curvatures + ridge[twins].sum(axis=1))
    return np.asarray(gains / (task.problem.unexplained(start.loss) or 1))
