"""Scores, loss and gradient in one pass over the rows."""

from ...._jit import kernel
from ...._typing import Array
from ....objective._losses import evaluate_loss
from ._intrinsics import add_scaled, dot, load, row_width, store, zeros
from ._products import Lanes, Rows, add_rows, score_rows


@kernel
def gradient_pass(
    rows: Rows,
    picks: Array,
    lanes: Lanes,
    loss_code: int,
    labels: Array,
    shares: Array,
    weights: Array,
    bias: Array,
    base_scores: Array,
    base_slopes: Array,
    scores: Array,
    slopes: Array,
    gradient: Array,
    slope_sum: Array,
    block: Array,
    values: Array,
) -> float:
    """Evaluate consecutive rows ``picks`` at ``base_scores + X @ weights + bias``.

    The per-row arrays are flat and start at the first pick. Fills ``scores`` and ``slopes``,
    adds to ``gradient`` and ``slope_sum``, and returns the loss, all with the loss's tangent at
    the base taken off. Empty base arrays stand for zeros, and so do empty ``weights``.
    ``block`` and ``values`` are scratch space for as many rows as should stay in the cache.
    """
    width, has_base = row_width(gradient, lanes), len(base_scores) > 0
    total = 0.0
    for start in range(0, len(picks), len(values)):
        some = picks[start : start + len(values)]
        first = start * width
        z, r, share = scores[first:], slopes[first:], shares[start:]
        z0, r0 = base_scores[first:], base_slopes[first:]
        if len(weights):
            score_rows(rows, some, weights, block, lanes)
        for lane in range(0, width, len(lanes)):
            offset = load(bias, lane, lanes)
            for k in range(len(some)):
                at = k * width + lane
                product = load(block, at, lanes) if len(weights) else zeros(block, lanes)
                store(z, at, add_scaled(offset, 1.0, product))
            for k in range(len(some) if has_base else 0):
                at = k * width + lane
                change = load(z, at, lanes)
                total -= share[k] * dot(change, load(r0, at, lanes))
                store(z, at, add_scaled(change, 1.0, load(z0, at, lanes)))
        evaluate_loss(loss_code, len(some), width, z, labels[start:], values, r, True)
        for k in range(len(some)):
            total += share[k] * values[k]
        for lane in range(0, width, len(lanes)):
            nothing = column_sum = zeros(r, lanes)
            for k in range(len(some)):
                at = k * width + lane
                old = load(r0, at, lanes) if has_base else nothing
                slope = add_scaled(nothing, share[k], add_scaled(load(r, at, lanes), -1.0, old))
                store(block, at, slope)
                column_sum = add_scaled(column_sum, 1.0, slope)
            store(slope_sum, lane, add_scaled(load(slope_sum, lane, lanes), 1.0, column_sum))
        add_rows(rows, some, block, gradient, lanes)
    return total
