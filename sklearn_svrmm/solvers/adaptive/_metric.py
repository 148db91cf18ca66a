"""The diagonal majorizer of a stochastic round, and the sampling of rows that suits it."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ._sampling import draw_batches
from ._working_set import State, WorkingSet


class Metric(NamedTuple):
    recentre: Array  # the design matrix's mean, weighted by curvature
    diagonal: Array  # D, the curvature per feature
    chances: Array  # of each row, at one draw
    limits: Array  # on each row's slopes
    row_smoothness: float  # L̄, the mean smoothness of one row in the metric
    smoothness: float  # L_f, that of the whole loss
    curvature: Array  # per row and times its share, when measured

    def is_stale(self, working: WorkingSet, state: State) -> bool:
        now = working.loss.curvature_bound(state.scores, state.slopes, working.labels)
        change = np.abs(working.shares * now - self.curvature).sum()
        return bool(change > 0.2 * self.curvature.sum())


def measure(working: WorkingSet, state: State, rng: np.random.Generator) -> Metric:
    matrix, shares = working.matrix, working.shares
    curvature = working.loss.curvature_bound(state.scores, state.slopes, working.labels)
    # A row that is flat now may not stay so during the round.
    padded = curvature + (0.05 * (shares @ curvature) + 1e-12)
    weights = shares * padded
    mass = weights.sum()
    sums, squares = matrix.moments(weights)
    centre = sums / mass if working.fit_intercept else np.zeros(len(sums))
    centre[-1] = working.centre[-1]
    spread = np.maximum(squares - 2 * centre * sums + mass * centre * centre, 1e-10 * squares)
    diagonal = spread + working.regularizer.ridge + (working.damping + 1e-4 * mass)

    importance = weights * matrix.squared_distances(centre, 1 / diagonal)
    row_smoothness = max(float(importance.sum()), 1e-12)
    chances = importance * (0.9 / row_smoothness) + shares * (0.1 / shares.sum())
    chances /= chances.sum()

    # Power iterations on a sample err upwards by about L̄ over its size, which is harmless.
    picks = draw_batches(chances, int(min(len(chances), 1000 + row_smoothness)), rng)
    factors = weights[picks] / (chances[picks] * len(picks))
    root = np.sqrt(diagonal)
    vector = 1 + 0.5 * rng.standard_normal(len(root))
    for _ in range(4):
        vector /= np.linalg.norm(vector) + 1e-300
        vector = matrix.normal_product(picks, factors, centre, vector / root) / root
    smoothness = max(float(np.linalg.norm(vector)), 1.0)

    # A flat row is rarely drawn and so weighs much. Should it turn steep, an unclipped slope
    # would throw the iterate far off. No slope at the anchor reaches its limit.
    limits = 8 * padded
    recentre = centre - working.centre
    return Metric(
        recentre, diagonal, chances, limits, row_smoothness, smoothness, shares * curvature
    )
