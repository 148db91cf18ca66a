"""Scores, loss and gradient in one pass over the rows."""

from typing import NamedTuple

from ..._jit import kernel
from ..._jit._intrinsics import add_scaled, dot, load, row_width, store, zeros
from ..._typing import Array
from ...objective._losses import evaluate_loss
from ._products import Lanes, Rows, add_rows, score_rows


class RowState(NamedTuple):
    """The flat arrays of some consecutive rows. Empty base arrays stand for zeros."""

    targets: Array
    sample_weight: Array
    base_scores: Array
    base_derivatives: Array
    scores: Array
    derivatives: Array


@kernel
def gradient_pass(
    rows: Rows,
    row_ids: Array,
    lanes: Lanes,
    loss_code: int,
    loss_power: float,
    state: RowState,
    weights: Array,
    bias: Array,
    gradient: Array,
    intercept_gradient: Array,
    block: Array,
    values: Array,
) -> float:
    """Evaluate the rows at ``base_scores + X @ weights + bias``; empty weights stand for zeros.

    Fills the state's scores and derivatives, adds to the two gradients, and returns the loss,
    all with the loss's tangent at the base taken off. ``block`` and ``values`` are scratch
    space for as many rows as should stay in the cache.
    """
    targets, sample_weight, base_scores, base_derivatives, scores, derivatives = state
    width, has_base = row_width(gradient, lanes), len(base_scores) > 0
    total = 0.0
    for start in range(0, len(row_ids), len(values)):
        some = row_ids[start : start + len(values)]
        first = start * width
        z, r, weight = scores[first:], derivatives[first:], sample_weight[start:]
        z0, r0 = base_scores[first:], base_derivatives[first:]
        if len(weights):
            score_rows(rows, some, weights, block, lanes)
        for lane in range(0, width, len(lanes)):
            offset = load(bias, lane, lanes)
            for k in range(len(some)):
                at = k * width + lane
                product = load(block, at, lanes) if len(weights) else zeros(block, lanes)
                store(z, at, add_scaled(offset, 1.0, product))
            if has_base:
                for k in range(len(some)):
                    at = k * width + lane
                    change = load(z, at, lanes)
                    total -= weight[k] * dot(change, load(r0, at, lanes))
                    store(z, at, add_scaled(change, 1.0, load(z0, at, lanes)))
        evaluate_loss(loss_code, loss_power, len(some), width, z, targets[start:], values, r, True)
        for k in range(len(some)):
            total += weight[k] * values[k]
        for lane in range(0, width, len(lanes)):
            nothing = column_sum = zeros(r, lanes)
            for k in range(len(some)):
                at = k * width + lane
                old = load(r0, at, lanes) if has_base else nothing
                change = add_scaled(nothing, weight[k], add_scaled(load(r, at, lanes), -1.0, old))
                store(block, at, change)
                column_sum = add_scaled(column_sum, 1.0, change)
            earlier = load(intercept_gradient, lane, lanes)
            store(intercept_gradient, lane, add_scaled(earlier, 1.0, column_sum))
        add_rows(rows, some, block, gradient, lanes)
    return total
