"""Lay out the arrays for the compiled steps, and run them on the team's threads."""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ._matrix import aligned_zeros, lanes_for
from ._team import WORK_PER_CALL
from ._working_set import State, WorkingSet
from .kernels import _steps

_METHODS = {"svrg": _steps.SVRG, "saga": _steps.SAGA, "sarah": _steps.SARAH}
_WORTH_A_BARRIER = 15_000  # work in one step; the threads meet once a step
_SETTLING_STEP = 0.25


class Plan(NamedTuple):
    """The steps of one round."""

    picks: Array
    batch_size: int
    n_settling: int  # the last steps are shorter, which takes most of the noise off the end
    factors: Array  # each row's weight in a batch
    limits: Array  # on each row's slopes
    steps: Array  # 1/μ per feature
    thresholds: Array  # the surrogate's weights
    centre: Array


def run_epoch(working: WorkingSet, method: str, anchor: State, start: Array, plan: Plan) -> Array:
    """Step from ``start``, with the estimate first based on ``anchor``; return the end."""
    matrix, team, dtype = working.matrix, working.matrix.team, working.dtype
    (n_columns, width), batch_size = start.shape, plan.batch_size

    # Whole cache lines for each array, so that two threads never share one.
    iterates = aligned_zeros((5, -(-n_columns // 16) * 16, width), dtype)
    base, move, _, mean, estimate = iterates[:, :n_columns]
    base[:], move[:] = anchor.point, start - anchor.point
    # The sweep takes the damping's quadratic part together with the ridge.
    mean[:] = estimate[:] = anchor.gradient - working.damping * anchor.point
    constants = np.empty((3, n_columns), dtype)
    centre = plan.centre.astype(dtype)

    step_work = (matrix.cost / matrix.shape[0] * batch_size + 4 * n_columns) * (1 + width / 4)
    n_shards = int(min(team.size, 1 + step_work / _WORTH_A_BARRIER))
    loads = working.column_entries * (batch_size / matrix.shape[0]) + 3
    shards, bounds = matrix.shards(n_shards, loads if matrix.is_sparse else np.ones(n_columns))
    # Each thread takes one shard; without free cores, one takes them all, to the same result.
    groups = [(shard,) for shard in shards] if team.has_cores() else [tuple(shards)]

    centring = aligned_zeros((n_shards, len(iterates), width + 16), dtype)  # a cache line apart
    for shard, (first, last) in enumerate(pairwise(bounds)):
        centring[shard, _steps.MOVE, :width] = centre[first:last] @ move[first:last]

    size = -(-batch_size * width // 16) * 16
    partial_scores = aligned_zeros((2, n_shards, 2, size), dtype)
    counters = aligned_zeros(((n_shards + 1) * _steps.COUNTER_SPACING,), np.int64)
    tables = [anchor.slopes.copy() if method == "saga" else anchor.slopes for _ in groups]

    def step_through(thread: int, picks: Array) -> None:
        scratch = np.empty((4, size)), np.empty(batch_size, np.int32), np.empty(size, dtype)
        _steps.take_steps(
            _METHODS[method], groups[thread], thread, bounds, lanes_for(width),
            working.loss.code, working.labels, working.shares, plan.factors, plan.limits,
            anchor.scores, tables[thread], picks, int(batch_size), centre, constants,
            iterates, centring, partial_scores, counters, *scratch, np.empty(64, dtype),
        )  # fmt: skip

    stride = batch_size * max(1, int(WORK_PER_CALL / step_work))
    phases = np.split(plan.picks, [len(plan.picks) - plan.n_settling * batch_size])
    for phase, steps in zip(phases, (plan.steps, _SETTLING_STEP * plan.steps), strict=True):
        stiffness = steps * (working.regularizer.ridge + working.damping)
        cuts = steps * plan.thresholds / (1 + stiffness)
        constants[:] = np.minimum([steps, stiffness / (1 + stiffness), cuts], 1e30)
        for first in range(0, len(phase), stride):
            counters[:] = 0
            picks = phase[first : first + stride]
            tasks = [partial(step_through, thread, picks) for thread in range(len(groups))]
            team.run_together(tasks, cancel=lambda: counters.put(0, 1))

    return np.where(move == -base, 0, anchor.point + move)
