"""The compiled passes over the rows.

A row's *position* in a column is one uint32: its bin, shifted left by ``shift`` bits, and below
that the fraction of the way to the next bin's knot. Where no row lies between knots, ``shift`` is
0. A table over one or two columns is flat, and is linear between knots. Arrays with a value per
row have the scores on their first axis.
"""

import numpy as np

from .._jit import helper, kernel
from .._typing import Array

FRACTION_BITS = 22  # leaves room for 1,024 bins
_SEARCHED_TOGETHER = 512  # values; a binary search by itself would wait for each comparison


@kernel
def locate(values: Array, knots: Array, shift: int, out: Array) -> None:
    """Write each value's position among the knots. A missing value's bin follows theirs."""
    last, scale = len(knots) - 1, float(1 << shift)
    for start in range(0, len(values), _SEARCHED_TOGETHER):
        some, lows = values[start : start + _SEARCHED_TOGETHER], out[start:]
        for i in range(len(some)):
            lows[i] = 0
        count = last
        while count > 1:
            half = count >> 1
            for i in range(len(some)):
                lows[i] += half * (knots[lows[i] + half] <= some[i])
            count -= half
        for i in range(len(some)):
            value, low = some[i], int(lows[i])
            fraction = (value - knots[low]) / (knots[min(low + 1, last)] - knots[low] + 1e-300)
            position = (low + min(max(fraction, 0.0), 1.0)) * scale + 0.5
            lows[i] = int(position if value == value else (last + 1) * scale)


@helper
def _split(position: int, shift: int) -> tuple[int, int, float]:
    """Return the bin, 1 if the next bin has a share in the row and else 0, and that share."""
    whole = int(position)
    rest = whole & ((1 << shift) - 1)
    return whole >> shift, min(rest, 1), rest * 2.0**-FRACTION_BITS


@kernel
def add_to_bins(positions: Array, shift: int, values: Array, out: Array) -> None:
    """Add each row's values to its bins."""
    for k in range(len(values)):
        own, sums = values[k], out[k]
        if shift == 0:
            for i in range(len(own)):
                sums[positions[i]] += own[i]
            continue
        for i in range(len(own)):
            cell, step, fraction = _split(positions[i], FRACTION_BITS)
            upper = own[i] * fraction
            sums[cell] += own[i] - upper
            sums[cell + step] += upper


@kernel
def read_bins(positions: Array, shift: int, table: Array, out: Array) -> None:
    """Write the table's values at the rows' positions."""
    for k in range(len(table)):
        own, values = table[k], out[k]
        if shift == 0:
            for i in range(len(values)):
                values[i] = own[positions[i]]
            continue
        for i in range(len(values)):
            cell, step, fraction = _split(positions[i], FRACTION_BITS)
            values[i] = own[cell] + fraction * (own[cell + step] - own[cell])


@kernel
def add_to_grid(
    first: Array, first_shift: int, second: Array, shift: int, width: int, values: Array, out: Array
) -> None:
    """``add_to_bins`` for two columns, of which the second has ``width`` bins."""
    for k in range(len(values)):
        own, sums = values[k], out[k]
        for i in range(len(own)):
            row, down, below = _split(first[i], first_shift)
            column, right, beside = _split(second[i], shift)
            cell, lower = row * width + column, own[i] * below
            upper = own[i] - lower
            sums[cell] += upper - upper * beside
            sums[cell + right] += upper * beside
            if first_shift:
                sums[cell + down * width] += lower - lower * beside
                sums[cell + down * width + right] += lower * beside


@kernel
def read_grid(
    first: Array, first_shift: int, second: Array, shift: int, width: int, table: Array, out: Array
) -> None:
    """``read_bins`` for two columns, of which the second has ``width`` bins."""
    for k in range(len(table)):
        own, values = table[k], out[k]
        for i in range(len(values)):
            row, down, below = _split(first[i], first_shift)
            column, right, beside = _split(second[i], shift)
            cell = row * width + column
            value = own[cell] + beside * (own[cell + right] - own[cell])
            if first_shift:
                cell += down * width
                value += below * (own[cell] + beside * (own[cell + right] - own[cell]) - value)
            values[i] = value


@kernel
def move_scores(
    change: Array, scores: Array, residuals: Array, curvatures: Array, chances: Array
) -> None:
    """Add ``change`` to the scores, and update the residuals as the loss's quadratic model does.

    ``chances`` has the probabilities of several classes, and is empty for a single score.
    """
    for k in range(len(change)):
        own, moved, residual, curvature = change[k], scores[k], residuals[k], curvatures[k]
        for i in range(len(own)):
            moved[i] += own[i]
            residual[i] -= curvature[i] * own[i]
    if len(chances) == 0:
        return
    # Softmax's Hessian is diag(p) - p p'. Its last row of ``chances`` has the sample weights.
    for i in range(change.shape[1]):
        mean = 0.0
        for k in range(len(change)):
            mean += chances[k, i] * change[k, i]
        for k in range(len(change)):
            p = chances[k, i]
            residuals[k, i] += chances[len(change), i] * p * (mean - p * change[k, i])


@kernel
def add_to_histograms(
    first: Array, bins: Array, others: Array, residuals: Array, curvatures: Array, out: Array
) -> None:
    """Sum the residuals and the curvatures over the bins of one column with each of several."""
    width = out.shape[2]
    for k in range(len(others)):
        second, sums = bins[others[k]], out[k].reshape(-1)
        for i in range(len(first)):
            cell = 2 * (np.int64(first[i]) * width + second[i])
            sums[cell] += residuals[i]
            sums[cell + 1] += curvatures[i]
