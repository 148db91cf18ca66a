"""The two products of some rows of a matrix with the weights.

``rows`` is ``(values, first, last)`` for columns ``first:last`` of a dense matrix, and
``(values, indices, starts, stops)`` for a sparse one. Weights and gradients have one row per
column, padded to whole vectors. One source serves one class, where the loops over columns are
vectorised, and many, where each step is a vector over the classes.
"""

from typing import Any

from ...._jit import by_layout
from ...._typing import Array
from ._intrinsics import add_scaled, load, prefetch, row_width, signed, store, unsigned, zeros

Rows = tuple[Any, ...]
Lanes = tuple[int, ...]


def _score_dense(rows: Rows, picks: Array, weights: Array, out: Array, lanes: Lanes) -> None:
    values, first, last = rows
    width, final, quarter = row_width(weights, lanes), len(picks) - 1, (len(picks) + 3) // 4
    for lane in range(0, width, len(lanes)):
        # Four rows share each load of the weights; the last row stands in for missing ones.
        # One from each quarter makes four steady streams for the hardware's prefetcher.
        for k0 in range(quarter):
            k1, k2 = min(k0 + quarter, final), min(k0 + 2 * quarter, final)
            k3 = min(k0 + 3 * quarter, final)
            i0, i1, i2, i3 = picks[k0], picks[k1], picks[k2], picks[k3]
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


def _score_sparse(rows: Rows, picks: Array, weights: Array, out: Array, lanes: Lanes) -> None:
    values, indices, starts, stops = rows
    width = row_width(weights, lanes)
    for lane in range(0, width, len(lanes)):
        for k in range(len(picks)):
            # Two sums hide the latency of the additions.
            even = odd = zeros(weights, lanes)
            at, stop = starts[picks[k]], stops[picks[k]]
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


def _add_dense(rows: Rows, picks: Array, slopes: Array, out: Array, lanes: Lanes) -> None:
    values, first, last = rows
    width, final = row_width(out, lanes), len(picks) - 1
    nothing = zeros(out, lanes)
    for lane in range(0, width, len(lanes)):
        for k in range(0, len(picks), 4):
            i0, i1 = picks[k], picks[min(k + 1, final)]
            i2, i3 = picks[min(k + 2, final)], picks[min(k + 3, final)]
            r0 = load(slopes, k * width + lane, lanes)
            r1 = load(slopes, (k + 1) * width + lane, lanes) if k + 1 <= final else nothing
            r2 = load(slopes, (k + 2) * width + lane, lanes) if k + 2 <= final else nothing
            r3 = load(slopes, (k + 3) * width + lane, lanes) if k + 3 <= final else nothing
            for j in range(first, last):
                total = load(out, signed(j) * width + lane, lanes)
                total = add_scaled(add_scaled(total, values[i0, j], r0), values[i1, j], r1)
                total = add_scaled(add_scaled(total, values[i2, j], r2), values[i3, j], r3)
                store(out, signed(j) * width + lane, total)


def _add_sparse(rows: Rows, picks: Array, slopes: Array, out: Array, lanes: Lanes) -> None:
    values, indices, starts, stops = rows
    width = row_width(out, lanes)
    for lane in range(0, width, len(lanes)):
        for k in range(len(picks)):
            slope = load(slopes, k * width + lane, lanes)
            for at in range(starts[picks[k]], stops[picks[k]]):
                offset = signed(indices[at]) * width + lane
                store(out, offset, add_scaled(load(out, offset, lanes), values[at], slope))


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


score_rows = by_layout(_score_dense, _score_sparse)  # out = X[picks] @ weights
add_rows = by_layout(_add_dense, _add_sparse)  # out += X[picks].T @ slopes
prefetch_row = by_layout(_prefetch_dense, _prefetch_sparse)
