"""One round of a baseline's own steps, on a working set and in the round's metric.

The metric is a change of units, so the steps are the paper's, with one scalar μ.
"""

import math

import numpy as np

from ..._typing import Array, Matrix
from ...objective._finite_sums import Batch, LinearSum
from ...objective._surrogates import ReweightedNorms
from ...objective._targets import Targets
from .._problem import Iterate
from .._progress import Options
from ..methods._estimates import Estimate
from ..methods._methods import METHODS, Incremental, Method
from . import _tuning as tuning
from ._metric import Metric
from ._subproblem import Subproblem


class _ChangeInLoss(LinearSum):
    """The working set's loss, less its tangent at ``start``, in weights that are over ``unit``."""

    def __init__(self, subproblem: Subproblem, start: Iterate, centre: Array, unit: Array) -> None:
        working = subproblem.working
        targets = Targets(working.targets, working.sample_weight)
        layout = working.fit_intercept, centre[:-1], unit[:-1]
        super().__init__(working.features, targets, working.loss, *layout)
        self.start = start

    def derivatives(self, x: Array, rows: Matrix, batch: Batch) -> Array:
        which = slice(None) if batch is None else batch
        if x is self.start.weights:
            return np.zeros((rows.shape[0], x.shape[1]))
        scores = self.start.scores[which] + self.scores(x - self.start.weights, rows)
        derivatives = self.loss.evaluate(scores, self.targets.values[which])[1]
        return (derivatives - self.start.derivatives[which]) * self.weights[which, None]

    def combine(self, rows: Matrix, derivatives: Array) -> Array:
        if not derivatives.any():  # at the start, which spares a pass
            return np.zeros(self.start.weights.shape)
        return super().combine(rows, derivatives)


class _WithTangent(Estimate):
    """Puts the start's gradient, and a sample's damping, back into an estimate of the change."""

    def __init__(self, change: Estimate, start: Iterate, damping: Array) -> None:
        super().__init__(change.problem, start.weights)
        self._change, self._start, self._damping = change, start, damping

    def __call__(self, x: Array, batch: Array, restart: bool) -> Array:
        tangent = self._start.gradient + self._damping * (x - self._start.weights)
        return np.asarray(tangent + self._change(x, batch, restart))


def _units(subproblem: Subproblem, metric: Metric) -> Array:
    """Return the units in which each feature has the intercept's curvature; a group shares one."""
    curvatures, groups = metric.diagonal, subproblem.regularizer.groups
    if groups is not None:
        largest = np.zeros(groups.max() + 1)
        np.maximum.at(largest, groups, curvatures)
        curvatures = largest[groups]
    return np.sqrt(curvatures[-1] / curvatures)


def _batches(
    method: Method, n_rows: int, shape: tuple[int, int], rng: np.random.Generator
) -> Array:
    """Return a row of row numbers for each step."""
    if method.stepper is Incremental:  # it averages over all rows, so none may be left behind
        return np.resize(rng.permutation(n_rows), shape)
    return rng.integers(n_rows, size=shape)  # the estimates are unbiased only for independent draws


def run_baseline_epoch(
    subproblem: Subproblem,
    options: Options,
    start: Iterate,
    metric: Metric,
    step: float,
    rng: np.random.Generator,
) -> Array:
    """Return the weights after an epoch of steps from ``start``, at which all tables begin."""
    method, n_rows = METHODS[options.solver], len(subproblem.working.targets)
    unit = _units(subproblem, metric)[:, None]
    start = start._replace(weights=start.weights / unit, gradient=start.gradient * unit)
    change = _ChangeInLoss(
        subproblem, start, subproblem.working.centre + metric.recentre, unit[:, 0]
    )
    regularizer = subproblem.regularizer.in_units(unit[:, 0])
    stepper = method.start(change, ReweightedNorms(regularizer), start.weights)
    stepper.estimate = _WithTangent(stepper.estimate, start, subproblem.damping * unit**2)

    batch_size, n_steps, smoothness = 0, 1, metric.smoothness
    if method.batch_size:
        # The draws are uniform, so a batch is the noisier the fewer rows hold the curvature.
        noise = metric.row_smoothness * n_rows * (metric.probabilities @ metric.probabilities)
        sizes = n_rows / tuning.MOST_BASELINE_STEPS, n_rows / tuning.FEWEST_BASELINE_STEPS
        quiet = np.clip(noise / smoothness, *sizes)  # at which the noise only halves the step
        batch_size = min(options.batch_size or math.ceil(quiet), n_rows)
        n_steps = int(options.restart_period or math.ceil(n_rows / batch_size))
        smoothness += noise / batch_size
    x, mu = start.weights, smoothness * metric.diagonal[-1] / step
    for k, batch in enumerate(_batches(method, n_rows, (n_steps, batch_size), rng)):
        x = stepper.step(x, batch, k == 0, mu)

    end = x * unit
    if (bounds := subproblem.regularizer.bounds) is not None:
        for bound in bounds.T[:, :, None]:  # the change of units must not move a weight off it
            end = np.where(x == bound / unit, bound, end)
    return subproblem.regularizer.clip(end)
