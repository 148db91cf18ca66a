"""Lay out the arrays for the compiled steps, and run them on the pool's threads."""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._parallel import WORK_PER_CALL
from ..._typing import Array
from ...data._layout import aligned_zeros, lanes_for
from ...objective._proximal import Blocks
from .._problem import Iterate
from . import _tuning as tuning
from ._subproblem import Subproblem
from .kernels import _steps

_METHODS = {"svrg": _steps.SVRG, "saga": _steps.SAGA, "sarah": _steps.SARAH}
_LINE = 16  # entries; each array gets whole cache lines, so that two threads never share one
_FEATURES_AT_A_TIME = 64  # in the proximal sweep


class Plan(NamedTuple):
    """The steps of one round."""

    row_ids: Array
    batch_size: int
    n_settling: int  # how many of the last steps are shorter
    factors: Array  # each row's weight in a batch
    limits: Array  # on each row's derivatives
    steps: Array  # 1/μ per feature
    thresholds: Array  # the surrogate's weights
    centre: Array


def _whole_lines(size: int) -> int:
    return -(-size // _LINE) * _LINE


def _constraints(subproblem: Subproblem, base: Array) -> _steps.Constraints | None:
    regularizer, (n_columns, width) = subproblem.regularizer, base.shape
    if regularizer.groups is None and regularizer.bounds is None:
        return None
    blocks = Blocks.of(regularizer, width)
    if regularizer.groups is None and width == 1:
        blocks = blocks._replace(order=blocks.order[:0])
    with np.errstate(over="ignore"):
        room = np.ascontiguousarray((blocks.bounds - base[:, :1]).T, base.dtype)
    metric, thresholds = np.empty((2, n_columns))
    return _steps.Constraints(blocks, room, metric, thresholds, np.empty((n_columns, width)))


def run_epoch(
    subproblem: Subproblem, method: str, anchor: Iterate, start: Array, plan: Plan
) -> Array:
    """Step from ``start``, with the estimate first based on ``anchor``; return the end."""
    working, dtype = subproblem.working, subproblem.dtype
    matrix, pool = working.matrix, working.matrix.pool
    (n_columns, width), batch_size = start.shape, int(plan.batch_size)

    iterates = aligned_zeros((5, _whole_lines(n_columns), width), dtype)
    base, move, _, mean, estimate = iterates[:, :n_columns]
    base[:], move[:] = anchor.weights, start - anchor.weights
    # The sweep takes the damping's quadratic part together with the ridge.
    mean[:] = estimate[:] = anchor.gradient - subproblem.damping * anchor.weights
    constants = np.empty((3, n_columns), dtype)
    features = _steps.FeatureData(iterates, plan.centre.astype(dtype), *constants)

    step_work = (matrix.cost / matrix.shape[0] * batch_size + 4 * n_columns) * (1 + width / 4)
    n_shards = int(min(pool.size, 1 + step_work / tuning.WORTH_A_BARRIER))
    constraints = _constraints(subproblem, base)
    n_shards = 1 if constraints and len(constraints.blocks.order) else n_shards
    shards, cuts = working.shards(n_shards)
    centring = aligned_zeros((n_shards, len(iterates), width + _LINE), dtype)
    for shard, (first, last) in enumerate(pairwise(cuts)):
        centring[shard, _steps.MOVE, :width] = features.centre[first:last] @ move[first:last]
    size = _whole_lines(batch_size * width)
    counters = aligned_zeros(((n_shards + 1) * _steps.COUNTER_SPACING,), np.int64)
    exchange = _steps.Exchange(
        cuts, centring, aligned_zeros((2, n_shards, 2, size), dtype), counters
    )

    def stepper(own: range) -> partial[None]:
        table = anchor.derivatives.copy() if method == "saga" else anchor.derivatives
        per_row = working.targets, working.sample_weight, plan.factors, plan.limits, anchor.scores
        blocks = np.empty(size, dtype), np.empty(_FEATURES_AT_A_TIME, dtype)
        scratch = _steps.Scratch(np.empty((4, size)), np.empty(batch_size), *blocks)
        return partial(
            _steps.take_steps, _METHODS[method], tuple(shards[own.start : own.stop]), own.start,
            lanes_for(width), working.loss.code, working.loss.variance_power,
            _steps.RowData(*per_row, table), features, constraints, exchange, scratch, batch_size,
        )  # fmt: skip

    steppers = [stepper(own) for own in pool.deal(n_shards)]
    stride = batch_size * max(1, int(WORK_PER_CALL / step_work))
    phases = np.split(plan.row_ids, [len(plan.row_ids) - plan.n_settling * batch_size])
    for phase, steps in zip(phases, (plan.steps, tuning.SETTLING_STEP * plan.steps), strict=True):
        stiffness = steps * (subproblem.regularizer.ridge + subproblem.damping)
        thresholds = steps * plan.thresholds / (1 + stiffness)
        constants[:] = np.minimum([steps, stiffness / (1 + stiffness), thresholds], 1e30)
        if constraints:
            constraints.metric[:] = (1 + stiffness) / steps
            constraints.thresholds[:] = plan.thresholds
        for first in range(0, len(phase), stride):
            counters[:] = 0
            tasks = [partial(take_steps, phase[first : first + stride]) for take_steps in steppers]
            pool.run_together(tasks, cancel=lambda: counters.put(0, 1))

    end = np.where(move == -base, 0, anchor.weights + move)
    if (bounds := subproblem.regularizer.bounds) is not None:
        for bound in bounds[:, :1], bounds[:, 1:]:
            end = np.where(move == (bound - base).astype(dtype), bound, end)
    return subproblem.regularizer.clip(end)
