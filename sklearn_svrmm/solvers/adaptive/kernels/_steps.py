"""The stochastic steps of MM-SAGA, MM-SVRG and MM-SARAH, and the draw of their rows."""

import numpy as np

from ...._jit import helper, kernel
from ...._typing import Array
from ....objective._losses import evaluate_loss
from ._intrinsics import (
    add_scaled,
    load,
    observe,
    prefetch,
    publish,
    row_width,
    signed,
    store,
    sum_of_squares,
    unsigned,
    yield_core,
    zeros,
)
from ._products import Lanes, Rows, add_rows, prefetch_row, score_rows

SVRG, SAGA, SARAH = range(3)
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
def _centred_scores(
    rows: Rows,
    first: int,
    last: int,
    batch: Array,
    centre: Array,
    weights: Array,
    out: Array,
    lanes: Lanes,
) -> None:
    """``out = (X[batch] - centre) @ weights`` over columns ``first:last``."""
    width = row_width(weights, lanes)
    score_rows(rows, batch, weights, out, lanes)
    if len(centre):
        for lane in range(0, width, len(lanes)):
            shift = zeros(weights, lanes)
            for j in range(first, last):
                weight = load(weights, signed(j) * width + lane, lanes)
                shift = add_scaled(shift, centre[j], weight)
            for at in range(lane, len(batch) * width, width):
                store(out, at, add_scaled(load(out, at, lanes), -1.0, shift))


@helper
def _add_centred(
    rows: Rows,
    first: int,
    last: int,
    batch: Array,
    centre: Array,
    slopes: Array,
    out: Array,
    lanes: Lanes,
) -> None:
    """``out += (X[batch] - centre).T @ slopes`` over columns ``first:last``."""
    width = row_width(out, lanes)
    add_rows(rows, batch, slopes, out, lanes)
    if len(centre):
        for lane in range(0, width, len(lanes)):
            total = zeros(out, lanes)
            for at in range(lane, len(batch) * width, width):
                total = add_scaled(total, -1.0, load(slopes, at, lanes))
            for j in range(first, last):
                at = signed(j) * width + lane
                store(out, at, add_scaled(load(out, at, lanes), centre[j], total))


@helper
def _proximal_sweep(
    first: int,
    last: int,
    anchor: Array,
    move: Array,
    mean: Array,
    estimate: Array,
    constants: Array,
    shares: Array,
    lanes: Lanes,
) -> None:
    """Minimise the surrogate under ``estimate``, and reset ``estimate`` to ``mean``.

    The iterate is ``anchor + move``. Only the move is rounded, so float32 loses nothing as the
    moves get small. A weight is zero exactly when its move is minus its anchor.
    """
    width, one = row_width(move, lanes), move.dtype.type(1)
    steps, decays, cuts = constants[0], constants[1], constants[2]
    if width == 1:
        for j in range(first, last):
            free = move[j, 0] - steps[j] * estimate[j, 0]
            weight = anchor[j, 0] + free
            shrunk = free - decays[j] * weight - (cuts[j] if weight > 0 else -cuts[j])
            move[j, 0] = shrunk if abs(weight) * (one - decays[j]) > cuts[j] else -anchor[j, 0]
            estimate[j, 0] = mean[j, 0]
        return
    # Three short loops, so that the roots and divisions are vectorised across features.
    for start in range(signed(first), signed(last), len(shares)):
        count = min(len(shares), signed(last) - start)
        for k in range(count):
            squares, step = move.dtype.type(0), steps[unsigned(start + k)]
            for lane in range(0, width, len(lanes)):
                at = (start + k) * width + lane
                free = add_scaled(load(move, at, lanes), -step, load(estimate, at, lanes))
                squares += sum_of_squares(add_scaled(load(anchor, at, lanes), one, free))
                store(move, at, free)
                store(estimate, at, load(mean, at, lanes))
            shares[k] = squares
        for k in range(count):
            share = decays[unsigned(start + k)] + cuts[unsigned(start + k)] / np.sqrt(shares[k])
            shares[k] = share if share < one else one
        for k in range(count):
            for lane in range(0, width, len(lanes)):
                at = (start + k) * width + lane
                pulled = add_scaled(zeros(move, lanes), -shares[k], load(anchor, at, lanes))
                store(move, at, add_scaled(pulled, one - shares[k], load(move, at, lanes)))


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
    """
    anchor, move, previous = iterates[0], iterates[1], iterates[2]
    mean, estimate = iterates[3], iterates[4]
    width, n_shards = row_width(move, lanes), len(cuts) - 1
    scores, values = scratch[0], scratch[1]
    slopes, old_slopes = scratch[2], scratch[3]
    n_points = 2 if method == SARAH else 1
    for step in range(len(picks) // batch_size):
        batch = picks[step * batch_size : (step + 1) * batch_size]
        for i in picks[(step + 1) * batch_size : (step + 1) * batch_size + min(batch_size, 32)]:
            prefetch_row(shards[0], signed(i))
            prefetch(anchor_scores, signed(i) * width)
            prefetch(table, signed(i) * width)

        for own in range(len(shards)):
            shard = first_shard + own
            for point in range(n_points):
                out = partial_scores[step % 2, shard, point]
                first, last = cuts[shard], cuts[shard + 1]
                _centred_scores(
                    shards[own], first, last, batch, centre, iterates[1 + point], out, lanes
                )
            publish(counters, (shard + 1) * COUNTER_SPACING, step + 1)
        for k in range(batch_size):
            batch_labels[k] = labels[batch[k]]
            for c in range(width):
                old_slopes[k * width + c] = table[batch[k], c]
        if not _meet(counters, n_shards, step):
            return

        for point in range(n_points):
            for k in range(batch_size):
                for c in range(width):
                    scores[k * width + c] = anchor_scores[batch[k], c]
            for shard in range(n_shards):
                for k in range(batch_size * width):
                    scores[k] += partial_scores[step % 2, shard, point, k]
            out = scratch[2 + point]
            evaluate_loss(loss_code, batch_size, width, scores, batch_labels, values, out, False)
            for k in range(batch_size):
                limit = limits[batch[k]]
                for c in range(width):
                    out[k * width + c] = min(max(out[k * width + c], -limit), limit)

        # The first update makes this step's estimate. SAGA's second one moves the table's mean,
        # and so the estimate that it was just copied to; a repeated row counts once.
        for update in range(2 if method == SAGA else 1):
            for k in range(batch_size):
                i = batch[k]
                if update == 0:
                    for c in range(width):
                        at = k * width + c
                        block[at] = factors[i] * (slopes[at] - old_slopes[at])
                else:
                    for c in range(width):
                        block[k * width + c] = shares[i] * (slopes[k * width + c] - table[i, c])
                        table[i, c] = slopes[k * width + c]
            for own in range(len(shards)):
                first, last = cuts[first_shard + own], cuts[first_shard + own + 1]
                _add_centred(shards[own], first, last, batch, centre, block, estimate, lanes)
                if method == SARAH or update == 1:
                    for j in range(first, last):
                        for c in range(width):
                            mean[j, c], previous[j, c] = estimate[j, c], move[j, c]
                if update == 0:
                    _proximal_sweep(
                        first, last, anchor, move, mean, estimate, constants, shrinkage, lanes
                    )
