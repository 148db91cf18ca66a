"""Sums of entries and their squares, by column and by row, and the Gram matrix."""

import numpy as np

from ..._jit import kernel
from ..._jit._intrinsics import unsigned
from ..._typing import Array
from ._products import Lanes, Rows, add_rows, score_rows


@kernel
def survey_sparse(rows: Rows, row_ids: Array, weights: Array, out: Array) -> bool:
    """Add ``(Σ w x, Σ w x², entries)`` to each column's row of ``out``.

    Returns whether a row holds a column twice, using a fourth field that starts at -1.
    """
    values, indices, starts, stops = rows
    repeated = False
    for k in range(len(row_ids)):
        weight, mark = weights[k], np.float64(k)
        for at in range(starts[row_ids[k]], stops[row_ids[k]]):
            x, j = np.float64(values[at]), unsigned(4) * indices[at]
            repeated |= out[j + unsigned(3)] == mark
            out[j] += weight * x
            out[j + unsigned(1)] += weight * x * x
            out[j + unsigned(2)] += 1.0
            out[j + unsigned(3)] = mark
    return repeated


@kernel
def moments_dense(rows: Rows, row_ids: Array, weights: Array, sums: Array, squares: Array) -> None:
    """Add ``Σ w x`` and ``Σ w x²`` per column."""
    values, first, last = rows
    half = (len(row_ids) + 1) // 2
    for k in range(half):
        # Two rows share each update of the sums; an odd one out pairs with itself at weight 0.
        other = min(k + half, len(row_ids) - 1)
        i0, i1 = row_ids[k], row_ids[other]
        w0, w1 = weights[k], weights[other] * (k + half == other)
        for j in range(first, last):
            x0, x1 = w0 * values[i0, j], w1 * values[i1, j]
            sums[j] += x0 + x1
            squares[j] += x0 * values[i0, j] + x1 * values[i1, j]


@kernel
def moments_sparse(rows: Rows, row_ids: Array, weights: Array, sums: Array, squares: Array) -> None:
    values, indices, starts, stops = rows
    for k in range(len(row_ids)):
        weight = weights[k]
        for at in range(starts[row_ids[k]], stops[row_ids[k]]):
            x, j = values[at], indices[at]
            sums[j] += weight * x
            squares[j] += weight * x * x


@kernel
def row_sums_dense(rows: Rows, row_ids: Array, linear: Array, quadratic: Array, out: Array) -> None:
    """Per row, ``Σ_j linear_j x_j + quadratic_j x_j²``."""
    values, first, last = rows
    for k in range(len(row_ids)):
        i, total = row_ids[k], linear.dtype.type(0)
        for j in range(first, last):
            total += values[i, j] * (linear[j] + quadratic[j] * values[i, j])
        out[k] = total


@kernel
def row_sums_sparse(
    rows: Rows, row_ids: Array, linear: Array, quadratic: Array, out: Array
) -> None:
    values, indices, starts, stops = rows
    for k in range(len(row_ids)):
        total = linear.dtype.type(0)
        for at in range(starts[row_ids[k]], stops[row_ids[k]]):
            total += values[at] * (linear[indices[at]] + quadratic[indices[at]] * values[at])
        out[k] = total


@kernel
def half_gram_sparse(rows: Rows, row_ids: Array, weights: Array, sums: Array, out: Array) -> None:
    """Add ``w x`` to ``sums``, and each ``w x_a x_b`` to ``out[a, b]`` or to ``out[b, a]``."""
    values, indices, starts, stops = rows
    for k in range(len(row_ids)):
        stop = stops[row_ids[k]]
        for a in range(starts[row_ids[k]], stop):
            scaled, j = weights[k] * values[a], indices[a]
            sums[j] += scaled
            for b in range(a, stop):
                out[j, indices[b]] += scaled * values[b]


@kernel
def scores(rows: Rows, row_ids: Array, weights: Array, out: Array, lanes: Lanes) -> None:
    score_rows(rows, row_ids, weights, out, lanes)


@kernel
def normal_product(
    rows: Rows,
    row_ids: Array,
    weights: Array,
    vector: Array,
    shift: float,
    derivatives: Array,
    out: Array,
) -> None:
    """``derivatives = weights * (A @ vector - shift)``, and ``out += A.T @ derivatives``."""
    score_rows(rows, row_ids, vector, derivatives, (0,))
    for k in range(len(row_ids)):
        derivatives[k] = weights[k] * (derivatives[k] - shift)
    add_rows(rows, row_ids, derivatives, out, (0,))
