"""A matrix stored by columns: how it is filled, and the products of one column."""

from typing import NamedTuple

from ..._jit import kernel, scalar_routine
from ..._jit._intrinsics import add_product, add_scaled, load, multiply, store, sum_lanes, zeros
from ..._typing import Array
from ._products import Rows

STRIP = 16  # rows; columns are padded to a multiple, so that no loop has a remainder
PANEL = 8  # vectors that share one reading of a column
_TILE = 128  # columns that are transposed together; on few rows, they stay in the cache
_STRIP, _PANEL = (0,) * STRIP, (0,) * PANEL  # as lanes


class Columns(NamedTuple):
    """Column ``j`` is the entries ``starts[j]:starts[j + 1]``. A dense matrix has no indices.

    A column with an entry for every row holds them in order.
    """

    values: Array
    indices: Array
    starts: Array


@scalar_routine
def column_dot(columns: Columns, j: int, vector: Array) -> float:
    values, indices = columns.values, columns.indices
    start, stop = columns.starts[j], columns.starts[j + 1]
    if stop - start == len(vector):
        totals = zeros(values, _STRIP)
        for i in range(0, len(vector), STRIP):
            totals = add_product(totals, load(values, start + i, _STRIP), load(vector, i, _STRIP))
        return sum_lanes(totals)
    # Two sums hide the latency of the additions; a vectorised gather is slower.
    even = odd = 0.0
    while start + 1 < stop:
        even += values[start] * vector[indices[start]]
        odd += values[start + 1] * vector[indices[start + 1]]
        start += 2
    return even + odd + (values[start] * vector[indices[start]] if start < stop else 0.0)


@scalar_routine
def add_column(columns: Columns, j: int, scalar: float, factors: Array, out: Array) -> None:
    """``out += scalar * factors * column``. Empty ``factors`` stand for ones."""
    values, indices = columns.values, columns.indices
    start, stop = columns.starts[j], columns.starts[j + 1]
    if stop - start == len(out):
        for i in range(0, len(out), STRIP):
            x = load(values, start + i, _STRIP)
            x = multiply(x, load(factors, i, _STRIP)) if len(factors) else x
            store(out, i, add_scaled(load(out, i, _STRIP), scalar, x))
    else:
        for k in range(start, stop):
            out[indices[k]] += scalar * values[k] * (factors[indices[k]] if len(factors) else 1.0)


@scalar_routine
def column_moments(columns: Columns, j: int, weights: Array) -> tuple[float, float]:
    """``Σ w x`` and ``Σ w x²``."""
    values, indices = columns.values, columns.indices
    start, stop = columns.starts[j], columns.starts[j + 1]
    if stop - start == len(weights):
        firsts = seconds = zeros(values, _STRIP)
        for i in range(0, len(weights), STRIP):
            x = load(values, start + i, _STRIP)
            weighted = multiply(x, load(weights, i, _STRIP))
            firsts, seconds = add_scaled(firsts, 1.0, weighted), add_product(seconds, weighted, x)
        return sum_lanes(firsts), sum_lanes(seconds)
    sums = squares = 0.0
    for k in range(start, stop):
        product = weights[indices[k]] * values[k]
        sums, squares = sums + product, squares + product * values[k]
    return sums, squares


@scalar_routine
def put_in_panel(columns: Columns, j: int, weights: Array, panel: Array, place: int) -> None:
    """Make ``weights * column`` one of the flat panel's vectors. Begin with ``place`` 0.

    For a dense matrix they lie one after another. For a sparse one they are interleaved, so that
    one index reaches them all.
    """
    values, indices = columns.values, columns.indices
    start, stop = columns.starts[j], columns.starts[j + 1]
    if not len(indices):
        for i in range(0, len(weights), STRIP):
            product = multiply(load(values, start + i, _STRIP), load(weights, i, _STRIP))
            store(panel, place * len(weights) + i, product)
        return
    if place == 0:
        for i in range(len(panel)):
            panel[i] = 0.0
    for k in range(start, stop):
        panel[PANEL * indices[k] + place] = weights[indices[k]] * values[k]


@scalar_routine
def panel_dots(columns: Columns, a: int, b: int, panel: Array, count: int, out: Array) -> None:
    """The products of two columns with the panel's first ``count`` vectors, as two rows."""
    values, indices, starts = columns.values, columns.indices, columns.starts
    if len(indices):
        for row in range(2 if a != b else 1):
            even = odd = zeros(panel, _PANEL)
            k, stop = starts[b if row else a], starts[(b if row else a) + 1]
            while k + 1 < stop:
                even = add_scaled(even, values[k], load(panel, PANEL * indices[k], _PANEL))
                odd = add_scaled(odd, values[k + 1], load(panel, PANEL * indices[k + 1], _PANEL))
                k += 2
            if k < stop:
                even = add_scaled(even, values[k], load(panel, PANEL * indices[k], _PANEL))
            store(out, row * PANEL, add_scaled(even, 1.0, odd))
        return
    n_rows = len(panel) // PANEL
    for first in range(0, count, 4):  # eight sums are what the registers hold
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zeros(panel, _PANEL)
        for i in range(0, n_rows, PANEL):
            x, y = load(values, starts[a] + i, _PANEL), load(values, starts[b] + i, _PANEL)
            at = first * n_rows + i
            v0, v1 = load(panel, at, _PANEL), load(panel, at + n_rows, _PANEL)
            v2, v3 = load(panel, at + 2 * n_rows, _PANEL), load(panel, at + 3 * n_rows, _PANEL)
            a0, b0 = add_product(a0, x, v0), add_product(b0, y, v0)
            a1, b1 = add_product(a1, x, v1), add_product(b1, y, v1)
            a2, b2 = add_product(a2, x, v2), add_product(b2, y, v2)
            a3, b3 = add_product(a3, x, v3), add_product(b3, y, v3)
        out[0, first], out[0, first + 1] = sum_lanes(a0), sum_lanes(a1)
        out[0, first + 2], out[0, first + 3] = sum_lanes(a2), sum_lanes(a3)
        out[1, first], out[1, first + 1] = sum_lanes(b0), sum_lanes(b1)
        out[1, first + 2], out[1, first + 3] = sum_lanes(b2), sum_lanes(b3)


@scalar_routine
def _transpose_strip(
    X: Array,
    row_ids: Array,
    first: int,
    left: int,
    order: Array,
    shift: Array,
    unit: Array,
    out: Array,
) -> None:
    """A vectorised gather would be slower."""
    for k in range(left, min(left + _TILE, len(order))):
        j, centre, factor = order[k], shift[k], unit[k]
        for i in range(first, min(first + STRIP, len(row_ids))):
            out[k, i] = (X[row_ids[i], j] - centre) * factor


@kernel
def transpose_dense(
    X: Array, row_ids: Array, order: Array, shift: Array, unit: Array, out: Array
) -> None:
    """Row ``k`` of ``out`` is ``(X[row_ids, order[k]] - shift[k]) * unit[k]``."""
    for left in range(0, len(order), _TILE):
        for first in range(0, len(row_ids), STRIP):
            _transpose_strip(X, row_ids, first, left, order, shift, unit, out)


@kernel
def transpose_sparse(
    rows: Rows, row_ids: Array, places: Array, shift: Array, unit: Array, out: Columns
) -> None:
    """Append each entry to the column at its place, if any; ``out.starts`` moves along."""
    values, indices, starts, stops = rows
    for i in range(len(row_ids)):
        for at in range(starts[row_ids[i]], stops[row_ids[i]]):
            k = places[indices[at]]
            if k < len(unit):
                out.values[out.starts[k]] = (values[at] - shift[k]) * unit[k]
                out.indices[out.starts[k]] = i
                out.starts[k] += 1
