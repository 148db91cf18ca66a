"""The two products of some rows of a matrix with the weights.

Weights and gradients have one row per column, padded to whole vectors. One source serves one
class, where the loops over columns are vectorised, and many, where each step is a vector over
the classes.
"""

from typing import Any, NamedTuple

from ..._jit import by_layout
from ..._jit._intrinsics import (
    add_scaled,
    load,
    prefetch,
    row_width,
    signed,
    store,
    unsigned,
    zeros,
)
from ..._typing import Array


class DenseRows(NamedTuple):
    """Columns ``first:last`` of a dense matrix."""

    values: Array
    first: Any
    last: Any


class SparseRows(NamedTuple):
    """Row ``i`` is the entries ``starts[i]:stops[i]``; there may be gaps between the rows."""

    values: Array
    indices: Array
    starts: Array
    stops: Array


Rows = Any  # either of the two; a type checker cannot follow the kernels' choice
Lanes = tuple[int, ...]


def dense_rows(values: Array) -> DenseRows:
    return DenseRows(values, unsigned(0), unsigned(values.shape[1]))


def _score_dense(rows: Rows, row_ids: Array, weights: Array, out: Array, lanes: Lanes) -> None:
    values, first, last = rows
    width, final, quarter = row_width(weights, lanes), len(row_ids) - 1, (len(row_ids) + 3) // 4
    for lane in range(0, width, len(lanes)):
        # Four rows share each load of the weights; the last row stands in for missing ones.
        # One from each quarter makes four steady streams for the hardware's prefetcher.
        for k0 in range(quarter):
            k1, k2 = min(k0 + quarter, final), min(k0 + 2 * quarter, final)
            k3 = min(k0 + 3 * quarter, final)
            i0, i1, i2, i3 = row_ids[k0], row_ids[k1], row_ids[k2], row_ids[k3]
            z0 = z1 = z2 = z3 = zeros(weights, lanes)
            for j in range(first, last):
                weight = load(weights, signed(j) * width + lane, lanes)
                z0 = add_scaled(z0, values[i0, j], weight)
                z1 = add_scaled(z1, values[i1, j], weight)
                z2 = add_scaled(z2, values[i2, j], weight)
                z3 = add_scaled(z3, values[i3, j], weight)
            store(out, k0 * width + lane, z0)
            store(out, k1 * width + lane, z1)
            store(out, k2 * width + lane, z2)
            store(out, k3 * width + lane, z3)


def _score_sparse(rows: Rows, row_ids: Array, weights: Array, out: Array, lanes: Lanes) -> None:
    values, indices, starts, stops = rows
    width = row_width(weights, lanes)
    for lane in range(0, width, len(lanes)):
        for k in range(len(row_ids)):
            # Two sums hide the latency of the additions.
            even = odd = zeros(weights, lanes)
            at, stop = starts[row_ids[k]], stops[row_ids[k]]
            while at + unsigned(1) < stop:
                even = add_scaled(
                    even, values[at], load(weights, signed(indices[at]) * width + lane, lanes)
                )
                at += unsigned(1)
                odd = add_scaled(
                    odd, values[at], load(weights, signed(indices[at]) * width + lane, lanes)
                )
                at += unsigned(1)
            if at < stop:
                even = add_scaled(
                    even, values[at], load(weights, signed(indices[at]) * width + lane, lanes)
                )
            store(out, k * width + lane, add_scaled(even, 1.0, odd))


def _add_dense(rows: Rows, row_ids: Array, derivatives: Array, out: Array, lanes: Lanes) -> None:
    values, first, last = rows
    width, final = row_width(out, lanes), len(row_ids) - 1
    nothing = zeros(out, lanes)
    for lane in range(0, width, len(lanes)):
        for k in range(0, len(row_ids), 4):
            i0, i1 = row_ids[k], row_ids[min(k + 1, final)]
            i2, i3 = row_ids[min(k + 2, final)], row_ids[min(k + 3, final)]
            r0 = load(derivatives, k * width + lane, lanes)
            r1 = load(derivatives, (k + 1) * width + lane, lanes) if k + 1 <= final else nothing
            r2 = load(derivatives, (k + 2) * width + lane, lanes) if k + 2 <= final else nothing
            r3 = load(derivatives, (k + 3) * width + lane, lanes) if k + 3 <= final else nothing
            for j in range(first, last):
                total = load(out, signed(j) * width + lane, lanes)
                total = add_scaled(add_scaled(total, values[i0, j], r0), values[i1, j], r1)
                total = add_scaled(add_scaled(total, values[i2, j], r2), values[i3, j], r3)
                store(out, signed(j) * width + lane, total)


def _add_sparse(rows: Rows, row_ids: Array, derivatives: Array, out: Array, lanes: Lanes) -> None:
    values, indices, starts, stops = rows
    width = row_width(out, lanes)
    for lane in range(0, width, len(lanes)):
        for k in range(len(row_ids)):
            derivative = load(derivatives, k * width + lane, lanes)
            for at in range(starts[row_ids[k]], stops[row_ids[k]]):
                offset = signed(indices[at]) * width + lane
                store(out, offset, add_scaled(load(out, offset, lanes), values[at], derivative))


def _prefetch_dense(rows: Rows, i: int) -> None:
    values, first, last = rows
    for j in range(signed(first), min(signed(last), signed(first) + 256), 16):
        prefetch(values, i * values.shape[1] + j)


def _prefetch_sparse(rows: Rows, i: int) -> None:
    values, indices, starts, stops = rows
    start = signed(starts[i])
    for at in range(start, min(signed(stops[i]), start + 128), 16):
        prefetch(values, at)
        prefetch(indices, at)


score_rows = by_layout(_score_dense, _score_sparse)  # out = X[row_ids] @ weights
add_rows = by_layout(_add_dense, _add_sparse)  # out += X[row_ids].T @ derivatives
prefetch_row = by_layout(_prefetch_dense, _prefetch_sparse)
