"""Scores, loss and gradient in one pass over the rows."""

from ...._jit import kernel
from ...._typing import Array
from ....objective._losses import evaluate_loss
from ._intrinsics import row_width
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
        size, at = len(some) * width, start * width
        z, r, share = scores[at:], slopes[at:], shares[start:]
        z0, r0 = base_scores[at:], base_slopes[at:]
        if len(weights):
            score_rows(rows, some, weights, block, lanes)
        for k in range(len(some)):
            for c in range(width):
                z[k * width + c] = bias[c] + (block[k * width + c] if len(weights) else 0.0)
        if has_base:
            for k in range(len(some)):
                for c in range(width):
                    total -= share[k] * r0[k * width + c] * z[k * width + c]
            for k in range(size):
                z[k] += z0[k]
        evaluate_loss(loss_code, len(some), width, z, labels[start:], values, r, True)
        for k in range(len(some)):
            total += share[k] * values[k]
        for c in range(width):
            column_sum = 0.0
            for k in range(len(some)):
                slope = share[k] * (r[k * width + c] - (r0[k * width + c] if has_base else 0.0))
                block[k * width + c] = slope
                column_sum += slope
            slope_sum[c] += column_sum
        add_rows(rows, some, block, gradient, lanes)
    return total
