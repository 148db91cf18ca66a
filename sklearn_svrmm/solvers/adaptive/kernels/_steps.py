"""The stochastic steps of MM-SAGA, MM-SVRG and MM-SARAH."""

from typing import NamedTuple

import numpy as np

from ...._jit import helper, kernel
from ...._jit._intrinsics import (
    add_scaled,
    clip,
    dot,
    load,
    observe,
    prefetch,
    publish,
    row_width,
    signed,
    store,
    unsigned,
    yield_core,
    zeros,
)
from ...._typing import Array
from ....data.kernels._products import Lanes, Rows, add_rows, prefetch_row, score_rows
from ....objective._losses import evaluate_loss
from ....objective._proximal import Blocks, proximal_rows, shrinkage

SVRG, SAGA, SARAH = range(3)
ANCHOR, MOVE, PREVIOUS_MOVE, MEAN, ESTIMATE = range(5)  # the rows of ``iterates``
COUNTER_SPACING = 16  # keeps the threads' counters on separate cache lines; counter 0 cancels


class RowData(NamedTuple):
    """What the steps know of each row."""

    targets: Array
    sample_weight: Array
    factors: Array  # its weight in a batch
    limits: Array  # on its derivatives
    anchor_scores: Array
    table: Array  # its stored derivatives


class FeatureData(NamedTuple):
    """What the steps know of each feature."""

    iterates: Array  # (5, features, width)
    centre: Array
    steps: Array
    decays: Array  # the fraction of a weight that the ridge takes off in a step
    thresholds: Array  # what the penalty takes off its norm


class Constraints(NamedTuple):
    """Groups or bounds. Where a block is one weight, ``blocks`` is empty, and a clip is enough."""

    blocks: Blocks
    room: Array  # (2, features): the least and the largest move
    metric: Array
    thresholds: Array
    trials: Array


class Exchange(NamedTuple):
    """What the threads share. Shard ``s`` holds columns ``cuts[s]:cuts[s + 1]``."""

    cuts: Array
    centring: Array
    partial_scores: Array
    counters: Array


class Scratch(NamedTuple):
    """One thread's own space."""

    per_score: Array
    targets: Array
    block: Array
    fractions: Array


@helper
def _meet(counters: Array, n_shards: int, step: int) -> bool:
    """Wait until every shard has published this step. False if the call was cancelled."""
    for shard in range(n_shards):
        spins = 0
        while observe(counters, (shard + 1) * COUNTER_SPACING) <= step:
            spins += 1
            if spins > 4000:
                if observe(counters, 0):
                    return False
                yield_core()
    return True


@helper
def _proximal_sweep(
    first: int, last: int, features: FeatureData, aside: Array, fractions: Array, lanes: Lanes
) -> None:
    """Minimise the surrogate under the centred estimate, and reset ``estimate`` to ``mean``.

    The iterate is ``anchor + move``. Only the move is rounded, so float32 loses nothing as the
    moves get small. A weight is zero exactly when its move is minus its anchor.
    """
    iterates, centre, steps, decays, thresholds = features
    anchor, move, shift = iterates[ANCHOR], iterates[MOVE], aside[MOVE]
    mean, estimate, intercept_gradient = iterates[MEAN], iterates[ESTIMATE], aside[ESTIMATE]
    width, one = row_width(move, lanes), move.dtype.type(1)
    if width == 1:
        total, common = move.dtype.type(0), intercept_gradient[0]
        for j in range(first, last):
            free = move[j, 0] - steps[j] * (estimate[j, 0] - centre[j] * common)
            fraction = shrinkage(abs(anchor[j, 0] + free), thresholds[j], decays[j])
            new = (one - fraction) * free - fraction * anchor[j, 0]
            move[j, 0], estimate[j, 0] = new, mean[j, 0]
            total += centre[j] * new
        shift[0] = total
        return
    for lane in range(0, width, len(lanes)):
        store(shift, lane, zeros(move, lanes))
    # Three short loops, so that the roots and divisions are vectorised across features.
    for start in range(signed(first), signed(last), len(fractions)):
        count = min(len(fractions), signed(last) - start)
        for lane in range(0, width, len(lanes)):
            derivatives = load(intercept_gradient, lane, lanes)
            for k in range(count):
                j, at = unsigned(start + k), (start + k) * width + lane
                gradient = add_scaled(load(estimate, at, lanes), -centre[j], derivatives)
                moved = add_scaled(load(move, at, lanes), -steps[j], gradient)
                weights = add_scaled(load(anchor, at, lanes), one, moved)
                store(move, at, moved)
                store(estimate, at, load(mean, at, lanes))
                fractions[k] = dot(weights, weights) + (fractions[k] if lane else one - one)
        for k in range(count):
            j = unsigned(start + k)
            fractions[k] = shrinkage(np.sqrt(fractions[k]), thresholds[j], decays[j])
        for lane in range(0, width, len(lanes)):
            sums = load(shift, lane, lanes)
            for k in range(count):
                at = (start + k) * width + lane
                shrunk = add_scaled(zeros(move, lanes), -fractions[k], load(anchor, at, lanes))
                moved = add_scaled(shrunk, one - fractions[k], load(move, at, lanes))
                store(move, at, moved)
                sums = add_scaled(sums, centre[unsigned(start + k)], moved)
            store(shift, lane, sums)


@helper
def _constrained_sweep(
    first: int,
    last: int,
    features: FeatureData,
    constraints: Constraints,
    aside: Array,
    fractions: Array,
    lanes: Lanes,
) -> None:
    """``_proximal_sweep`` with groups or bounds."""
    iterates, centre, steps = features[:3]
    blocks, room, metric, thresholds, trials = constraints
    anchor = iterates[ANCHOR]
    move = iterates[MOVE]
    mean = iterates[MEAN]
    estimate = iterates[ESTIMATE]
    if not len(blocks.order):
        _proximal_sweep(first, last, features, aside, fractions, lanes)
        total, moves = move.dtype.type(0), move[:, 0]
        for j in range(first, last):
            moves[j] = min(max(moves[j], room[0, j]), room[1, j])
            total += centre[j] * moves[j]
        aside[MOVE, 0] = total
        return
    for j in range(first, last):
        for c in range(trials.shape[1]):
            gradient = estimate[j, c] - centre[j] * aside[ESTIMATE, c]
            trials[j, c] = (np.float64(anchor[j, c]) + move[j, c]) / steps[j] - gradient
    proximal_rows(blocks, metric, thresholds, trials)
    for c in range(trials.shape[1]):
        aside[MOVE, c] = 0
        for j in range(first, last):
            move[j, c], estimate[j, c] = trials[j, c] - anchor[j, c], mean[j, c]
            aside[MOVE, c] += centre[j] * move[j, c]


@helper
def _copy(source: Array, target: Array, start: int, stop: int) -> None:
    """Copy a flat range of entries."""
    for at in range(start, stop):
        store(target, at, load(source, at, (0,)))


@kernel
def take_steps(
    method: int,
    shards: tuple[Rows, ...],
    first_shard: int,
    lanes: Lanes,
    loss_code: int,
    loss_power: float,
    rows: RowData,
    features: FeatureData,
    constraints: Constraints | None,
    exchange: Exchange,
    scratch: Scratch,
    batch_size: int,
    row_ids: Array,
) -> None:
    """One step for each batch of ``row_ids``, on the columns of ``shards``.

    Threads that hold the other shards run the same steps, and all add up their partial scores
    in the same order at each step.

    The rows are ``x - centre``, and the centre's part is kept aside. ``centring[s]`` has a row
    for each of ``iterates``: ``centre @ move`` for the two moves, and for the two gradients the
    sum of the derivatives in them.
    """
    targets, sample_weight, factors, limits, anchor_scores, table = rows
    cuts, centring, partial_scores, counters = exchange
    per_score, batch_targets, block, fractions = scratch
    iterates = features.iterates
    estimate = iterates[ESTIMATE]
    width, n_shards = row_width(estimate, lanes), len(cuts) - 1
    scores = per_score[0]
    values = per_score[1]
    derivatives = per_score[2]
    old_derivatives = per_score[3]
    n_points = 2 if method == SARAH else 1
    for step in range(len(row_ids) // batch_size):
        batch = row_ids[step * batch_size : (step + 1) * batch_size]
        for i in row_ids[(step + 1) * batch_size : (step + 1) * batch_size + min(batch_size, 32)]:
            prefetch_row(shards[0], signed(i))
            for at in range(signed(i) * width, signed(i) * width + len(lanes), 8):
                prefetch(anchor_scores, at)
                prefetch(table, at)

        for own in range(len(shards)):
            shard = first_shard + own
            for point in range(n_points):
                out = partial_scores[step % 2, shard, point]
                score_rows(shards[own], batch, iterates[MOVE + point], block, lanes)
                for lane in range(0, width, len(lanes)):
                    shift = load(centring[shard, MOVE + point], lane, lanes)
                    for k in range(batch_size):
                        at = k * width + lane
                        store(out, at, add_scaled(load(block, at, lanes), -1.0, shift))
            publish(counters, (shard + 1) * COUNTER_SPACING, step + 1)
        for k in range(batch_size):
            batch_targets[k] = targets[batch[k]]
            for lane in range(0, width, len(lanes)):
                store(
                    old_derivatives, k * width + lane, load(table, batch[k] * width + lane, lanes)
                )
        if not _meet(counters, n_shards, step):
            return

        for point in range(n_points):
            for k in range(batch_size):
                for lane in range(0, width, len(lanes)):
                    base = load(anchor_scores, batch[k] * width + lane, lanes)
                    store(scores, k * width + lane, base)
            for shard in range(n_shards):
                for k in range(batch_size * width):
                    scores[k] += partial_scores[step % 2, shard, point, k]
            out = per_score[2 + point]
            evaluate_loss(
                loss_code, loss_power, batch_size, width, scores, batch_targets, values, out, False
            )
            for k in range(batch_size):
                for lane in range(0, width, len(lanes)):
                    at = k * width + lane
                    store(out, at, clip(load(out, at, lanes), limits[batch[k]]))

        # The first update makes this step's estimate. SAGA's second one moves the table's mean,
        # and so the estimate that it was just copied to; a repeated row counts once.
        for update in range(2 if method == SAGA else 1):
            weights = sample_weight if update else factors
            for lane in range(0, width, len(lanes)):
                nothing = total = zeros(derivatives, lanes)
                for k in range(batch_size):
                    at, row = k * width + lane, batch[k] * width + lane
                    new, old = load(derivatives, at, lanes), load(old_derivatives, at, lanes)
                    if update:
                        old = load(table, row, lanes)
                        store(table, row, new)
                    change = add_scaled(nothing, weights[batch[k]], add_scaled(new, -1.0, old))
                    store(block, at, change)
                    total = add_scaled(total, 1.0, change)
                for shard in range(first_shard, first_shard + len(shards)):
                    earlier = load(centring[shard, MEAN], lane, lanes)
                    store(centring[shard, ESTIMATE], lane, add_scaled(total, 1.0, earlier))
            for own in range(len(shards)):
                first, last = cuts[first_shard + own], cuts[first_shard + own + 1]
                aside = centring[first_shard + own]
                add_rows(shards[own], batch, block, estimate, lanes)
                if method == SARAH or update == 1:
                    start, stop = signed(first) * width, signed(last) * width
                    for source, target in (MOVE, PREVIOUS_MOVE), (ESTIMATE, MEAN):
                        _copy(iterates[source], iterates[target], start, stop)
                        _copy(aside[source], aside[target], 0, width)
                if update == 1:
                    continue
                if constraints is None:
                    _proximal_sweep(first, last, features, aside, fractions, lanes)
                else:
                    _constrained_sweep(first, last, features, constraints, aside, fractions, lanes)
