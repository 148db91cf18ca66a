"""The stochastic steps of MM-SAGA, MM-SVRG and MM-SARAH, and the draw of their rows."""

import numpy as np

from ...._jit import helper, kernel
from ...._typing import Array
from ....objective._losses import evaluate_loss
from ._intrinsics import (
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
from ._products import Lanes, Rows, add_rows, prefetch_row, score_rows

SVRG, SAGA, SARAH = range(3)
ANCHOR, MOVE, PREVIOUS_MOVE, MEAN, ESTIMATE = range(5)  # the rows of ``iterates``
COUNTER_SPACING = 16  # keeps the threads' counters on separate cache lines; counter 0 cancels


@kernel
def draw_rows(expected: Array, offset: float, state: int, out: Array) -> int:
    """Systematic sampling in shuffled order: row ``i`` comes ``expected[i]`` times on average."""
    count, reach = 0, offset
    for i in range(len(expected)):
        reach += expected[i]
        while count < len(out) and count + 1 <= reach:
            state = state * unsigned(6364136223846793005) + unsigned(1442695040888963407)
            place = ((state >> unsigned(32)) * unsigned(count + 1)) >> unsigned(32)
            out[count] = out[place]
            out[place] = i
            count += 1
    return count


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
    first: int,
    last: int,
    iterates: Array,
    constants: Array,
    centre: Array,
    aside: Array,
    shares: Array,
    lanes: Lanes,
) -> None:
    """Minimise the surrogate under the centred estimate, and reset ``estimate`` to ``mean``.

    The iterate is ``anchor + move``. Only the move is rounded, so float32 loses nothing as the
    moves get small. A weight is zero exactly when its move is minus its anchor.
    """
    anchor, move, shift = iterates[ANCHOR], iterates[MOVE], aside[MOVE]
    mean, estimate, slope_sum = iterates[MEAN], iterates[ESTIMATE], aside[ESTIMATE]
    steps, decays, cuts = constants[0], constants[1], constants[2]
    width, one = row_width(move, lanes), move.dtype.type(1)
    if width == 1:
        total, common = move.dtype.type(0), slope_sum[0]
        for j in range(first, last):
            free = move[j, 0] - steps[j] * (estimate[j, 0] - centre[j] * common)
            weight = anchor[j, 0] + free
            shrunk = free - decays[j] * weight - (cuts[j] if weight > 0 else -cuts[j])
            new = shrunk if abs(weight) * (one - decays[j]) > cuts[j] else -anchor[j, 0]
            move[j, 0], estimate[j, 0] = new, mean[j, 0]
            total += centre[j] * new
        shift[0] = total
        return
    for lane in range(0, width, len(lanes)):
        store(shift, lane, zeros(move, lanes))
    # Three short loops, so that the roots and divisions are vectorised across features.
    for start in range(signed(first), signed(last), len(shares)):
        count = min(len(shares), signed(last) - start)
        for lane in range(0, width, len(lanes)):
            slopes = load(slope_sum, lane, lanes)
            for k in range(count):
                j, at = unsigned(start + k), (start + k) * width + lane
                gradient = add_scaled(load(estimate, at, lanes), -centre[j], slopes)
                moved = add_scaled(load(move, at, lanes), -steps[j], gradient)
                weights = add_scaled(load(anchor, at, lanes), one, moved)
                store(move, at, moved)
                store(estimate, at, load(mean, at, lanes))
                shares[k] = dot(weights, weights) + (shares[k] if lane else one - one)
        for k in range(count):
            share = decays[unsigned(start + k)] + cuts[unsigned(start + k)] / np.sqrt(shares[k])
            shares[k] = share if share < one else one
        for lane in range(0, width, len(lanes)):
            sums = load(shift, lane, lanes)
            for k in range(count):
                at = (start + k) * width + lane
                pulled = add_scaled(zeros(move, lanes), -shares[k], load(anchor, at, lanes))
                moved = add_scaled(pulled, one - shares[k], load(move, at, lanes))
                store(move, at, moved)
                sums = add_scaled(sums, centre[unsigned(start + k)], moved)
            store(shift, lane, sums)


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
    cuts: Array,
    lanes: Lanes,
    loss_code: int,
    labels: Array,
    shares: Array,
    factors: Array,
    limits: Array,
    anchor_scores: Array,
    table: Array,
    picks: Array,
    batch_size: int,
    centre: Array,
    constants: Array,
    iterates: Array,
    centring: Array,
    partial_scores: Array,
    counters: Array,
    scratch: Array,
    batch_labels: Array,
    block: Array,
    shrinkage: Array,
) -> None:
    """One step for each batch of ``picks``, on the columns of ``shards``.

    Shard ``s`` holds columns ``cuts[s]:cuts[s + 1]``. Threads that hold the other shards run
    the same steps, and all add up their ``partial_scores`` in the same order at each step.
    ``table`` holds each row's stored slopes and ``factors`` its weight in a batch. Slopes are
    clipped to ``limits``.

    The rows are ``x - centre``, and the centre's part is kept aside. ``centring[s]`` has a row
    for each of ``iterates``: ``centre @ move`` for the two moves, and for the two gradients the
    sum of the slopes in them.
    """
    estimate = iterates[ESTIMATE]
    width, n_shards = row_width(estimate, lanes), len(cuts) - 1
    scores, values, slopes, old_slopes = scratch[0], scratch[1], scratch[2], scratch[3]
    n_points = 2 if method == SARAH else 1
    for step in range(len(picks) // batch_size):
        batch = picks[step * batch_size : (step + 1) * batch_size]
        for i in picks[(step + 1) * batch_size : (step + 1) * batch_size + min(batch_size, 32)]:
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
            batch_labels[k] = labels[batch[k]]
            for lane in range(0, width, len(lanes)):
                store(old_slopes, k * width + lane, load(table, batch[k] * width + lane, lanes))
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
            out = scratch[2 + point]
            evaluate_loss(loss_code, batch_size, width, scores, batch_labels, values, out, False)
            for k in range(batch_size):
                for lane in range(0, width, len(lanes)):
                    at = k * width + lane
                    store(out, at, clip(load(out, at, lanes), limits[batch[k]]))

        # The first update makes this step's estimate. SAGA's second one moves the table's mean,
        # and so the estimate that it was just copied to; a repeated row counts once.
        for update in range(2 if method == SAGA else 1):
            weights = shares if update else factors
            for lane in range(0, width, len(lanes)):
                nothing = total = zeros(slopes, lanes)
                for k in range(batch_size):
                    at, row = k * width + lane, batch[k] * width + lane
                    new, old = load(slopes, at, lanes), load(old_slopes, at, lanes)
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
                if update == 0:
                    _proximal_sweep(
                        first, last, iterates, constants, centre, aside, shrinkage, lanes
                    )
