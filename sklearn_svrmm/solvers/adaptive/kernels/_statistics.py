"""Sums of entries and their squares, by column and by row, and the Gram matrix."""

import numpy as np

from ...._jit import kernel
from ...._typing import Array
from ._intrinsics import add_scaled, dot, load, row_width, unsigned
from ._products import Lanes, Rows, add_rows, score_rows


@kernel
def survey_sparse(rows: Rows, picks: Array, weights: Array, out: Array) -> bool:
    """Add ``(Σ w x, Σ w x², entries)`` to each column's row of ``out``.

    Returns whether a row holds a column twice, using a fourth field that starts at -1.
    """
    values, indices, starts, stops = rows
    repeated = False
    for k in range(len(picks)):
        weight, mark = weights[k], np.float64(k)
        for at in range(starts[picks[k]], stops[picks[k]]):
            x, j = np.float64(values[at]), unsigned(4) * indices[at]
            repeated |= out[j + unsigned(3)] == mark
            out[j] += weight * x
            out[j + unsigned(1)] += weight * x * x
            out[j + unsigned(2)] += 1.0
            out[j + unsigned(3)] = mark
    return repeated


@kernel
def moments_dense(rows: Rows, picks: Array, weights: Array, sums: Array, squares: Array) -> None:
    """Add ``Σ w x`` and ``Σ w x²`` per column."""
    values, first, last = rows
    half = (len(picks) + 1) // 2
    for k in range(half):
        # Two rows share each update of the sums; an odd one out pairs with itself at weight 0.
        other = min(k + half, len(picks) - 1)
        i0, i1 = picks[k], picks[other]
        w0, w1 = weights[k], weights[other] * (k + half == other)
        for j in range(first, last):
            x0, x1 = w0 * values[i0, j], w1 * values[i1, j]
            sums[j] += x0 + x1
            squares[j] += x0 * values[i0, j] + x1 * values[i1, j]


@kernel
def moments_sparse(rows: Rows, picks: Array, weights: Array, sums: Array, squares: Array) -> None:
    values, indices, starts, stops = rows
    for k in range(len(picks)):
        weight = weights[k]
        for at in range(starts[picks[k]], stops[picks[k]]):
            x, j = values[at], indices[at]
            sums[j] += weight * x
            squares[j] += weight * x * x


@kernel
def row_sums_dense(rows: Rows, picks: Array, linear: Array, quadratic: Array, out: Array) -> None:
    """Per row, ``Σ_j linear_j x_j + quadratic_j x_j²``."""
    values, first, last = rows
    for k in range(len(picks)):
        i, total = picks[k], linear.dtype.type(0)
        for j in range(first, last):
            total += values[i, j] * (linear[j] + quadratic[j] * values[i, j])
        out[k] = total


@kernel
def row_sums_sparse(rows: Rows, picks: Array, linear: Array, quadratic: Array, out: Array) -> None:
    values, indices, starts, stops = rows
    for k in range(len(picks)):
        total = linear.dtype.type(0)
        for at in range(starts[picks[k]], stops[picks[k]]):
            total += values[at] * (linear[indices[at]] + quadratic[indices[at]] * values[at])
        out[k] = total


@kernel
def half_gram_sparse(rows: Rows, picks: Array, weights: Array, sums: Array, out: Array) -> None:
    """Add ``w x`` to ``sums``, and each ``w x_a x_b`` to ``out[a, b]`` or to ``out[b, a]``."""
    values, indices, starts, stops = rows
    for k in range(len(picks)):
        stop = stops[picks[k]]
        for a in range(starts[picks[k]], stop):
            scaled, j = weights[k] * values[a], indices[a]
            sums[j] += scaled
            for b in range(a, stop):
                out[j, indices[b]] += scaled * values[b]


@kernel
def normal_product(
    rows: Rows, picks: Array, weights: Array, vector: Array, shift: float, slopes: Array, out: Array
) -> None:
    """``slopes = weights * (X[picks] @ vector - shift)``, and ``out += X[picks].T @ slopes``."""
    score_rows(rows, picks, vector, slopes, (0,))
    for k in range(len(picks)):
        slopes[k] = weights[k] * (slopes[k] - shift)
    add_rows(rows, picks, slopes, out, (0,))


@kernel
def centred_norms(gradient: Array, mean: Array, slope_sum: Array, lanes: Lanes, out: Array) -> None:
    """The norm of each row of ``gradient - mean × slope_sum``."""
    width = row_width(gradient, lanes)
    for j in range(len(out)):
        squares = 0.0
        for lane in range(0, width, len(lanes)):
            row = load(gradient, j * width + lane, lanes)
            row = add_scaled(row, -mean[j], load(slope_sum, lane, lanes))
            squares += dot(row, row)
        out[j] = np.sqrt(squares)
