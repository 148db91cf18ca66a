"""The diagonal majorizer of a stochastic round, and the sampling of rows that suits it."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...data._sampling import draw_batches
from .._problem import Iterate
from . import _tuning as tuning
from ._subproblem import Subproblem
from ._working_set import WorkingSet


class Shape(NamedTuple):
    """The part of a metric that takes passes over the rows. An old one is slower, but as safe."""

    centre: Array  # the design matrix's mean, weighted by curvature
    spread: Array  # the curvature per feature, over the total
    distances: Array  # each row's from the centre, squared, in the metric at a total of 1
    shares: Array  # of each row in the curvature, when measured


class Metric(NamedTuple):
    shape: Shape
    recentre: Array  # the shape's centre, less the working set's
    diagonal: Array  # D, the curvature per feature
    probabilities: Array  # of each row, at one draw
    limits: Array  # on each row's derivatives
    row_smoothness: float  # L̄, the mean smoothness of one row in the metric
    smoothness: float  # L_f, that of the whole loss
    curvature: Array  # per row and times its sample weight, when measured

    def is_stale(self, working: WorkingSet, iterate: Iterate) -> bool:
        now = working.loss.curvature_bound(iterate.scores, iterate.derivatives, working.targets)
        change = np.abs(working.sample_weight * now - self.curvature).sum()
        return bool(change > tuning.STALE_METRIC * self.curvature.sum())


def _shape(subproblem: Subproblem, shares: Array, mass: float) -> Shape:
    working = subproblem.working
    sums, squares = working.matrix.moments(shares)
    centre = sums.copy() if working.fit_intercept else np.zeros(len(sums))
    centre[-1] = working.centre[-1]
    spread = np.maximum(squares - 2 * centre * sums + centre * centre, 1e-10 * squares)
    spread += (subproblem.regularizer.ridge + subproblem.damping) / mass + 1e-4
    return Shape(centre, spread, working.matrix.squared_distances(centre, 1 / spread), shares)


def measure(
    subproblem: Subproblem, iterate: Iterate, rng: np.random.Generator, shape: Shape | None = None
) -> Metric:
    """It keeps the ``shape`` unless the curvature has moved to other rows."""
    working = subproblem.working
    matrix, sample_weight = working.matrix, working.sample_weight
    curvature = working.loss.curvature_bound(iterate.scores, iterate.derivatives, working.targets)
    padded = curvature + (tuning.FLAT_ROW_CURVATURE * (sample_weight @ curvature) + 1e-12)
    weights = sample_weight * padded
    mass = weights.sum()
    shares = weights / mass
    if shape is None or np.abs(shares - shape.shares).sum() > tuning.STALE_SHAPE:
        shape = _shape(subproblem, shares, mass)
    centre, diagonal = shape.centre, mass * shape.spread

    importance = shares * shape.distances
    row_smoothness = max(float(importance.sum()), 1e-12)
    probabilities = importance * ((1 - tuning.UNIFORM_DRAWS) / row_smoothness)
    probabilities += sample_weight * (tuning.UNIFORM_DRAWS / sample_weight.sum())
    probabilities /= probabilities.sum()

    # Power iterations on a sample err upwards by about L̄ over its size, which is harmless.
    row_ids = draw_batches(probabilities, int(min(len(probabilities), 1000 + row_smoothness)), rng)
    factors = weights[row_ids] / (probabilities[row_ids] * len(row_ids))
    root = np.sqrt(diagonal)
    vector = 1 + 0.5 * rng.standard_normal(len(root))
    for _ in range(4):
        vector /= np.linalg.norm(vector) + 1e-300
        vector = matrix.normal_product(row_ids, factors, centre, vector / root) / root
    smoothness = max(float(np.linalg.norm(vector)), 1.0)

    # A flat row is rarely drawn and so weighs much. Should it turn steep, an unclipped
    # derivative would throw the iterate far off.
    limits = tuning.DERIVATIVE_LIMIT * padded
    recentre = centre - working.centre
    return Metric(
        shape,
        recentre,
        diagonal,
        probabilities,
        limits,
        row_smoothness,
        smoothness,
        sample_weight * curvature,
    )
