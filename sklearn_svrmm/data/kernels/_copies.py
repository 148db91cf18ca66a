"""Copy the working set's columns out of the caller's matrix, scaled."""

from ..._jit import kernel
from ..._jit._intrinsics import unsigned
from ..._typing import Array
from ._products import Rows


@kernel
def copy_dense(
    rows: Rows, row_ids: Array, columns: Array, shift: Array, unit: Array, out: Array
) -> None:
    values = rows.values
    for k in range(len(row_ids)):
        for j in range(len(columns)):
            out[k, j] = (values[row_ids[k], columns[j]] - shift[j]) * unit[j]


@kernel
def copy_sparse(
    rows: Rows, row_ids: Array, places: Array, scaling: Array, out: Rows, at: int
) -> None:
    """Write the picked rows into ``out`` from entry ``at`` on.

    ``places`` maps a column to its new index, and ``scaling`` that to a shift and a unit; its last
    row drops the column. ``out`` needs room for the picked rows in full.
    """
    values, indices, starts, stops = rows
    new_values, new_indices, new_starts, new_stops = out
    end = unsigned(at)
    for k in range(len(row_ids)):
        new_starts[k] = end
        # Always writing, and advancing only on a kept entry, avoids an unpredictable branch.
        for old in range(starts[row_ids[k]], stops[row_ids[k]]):
            place = places[indices[old]]
            new_indices[end] = place
            new_values[end] = (values[old] - scaling[place, 0]) * scaling[place, 1]
            end += unsigned(place < len(scaling) - 1)
        new_stops[k] = end


@kernel
def densify(rows: Rows, out: Array) -> None:
    values, indices, starts, stops = rows
    for i in range(len(starts)):
        for at in range(starts[i], stops[i]):
            out[i, indices[at]] += values[at]


@kernel
def split_rows(rows: Rows, column: int, splits: Array) -> None:
    """Move each row's entries left of ``column`` to its front, and note where they end."""
    values, indices, starts, stops = rows
    for i in range(len(starts)):
        split = starts[i]
        while split < stops[i] and indices[split] < column:
            split += unsigned(1)
        for at in range(split, stops[i]):
            if indices[at] < column:
                indices[at], indices[split] = indices[split], indices[at]
                values[at], values[split] = values[split], values[at]
                split += unsigned(1)
        splits[i] = split
