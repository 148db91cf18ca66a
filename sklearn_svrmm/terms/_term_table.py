"""A term's tables as rows, from which a reader can reproduce it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._typing import Array
from ._column import CODES, DATES, DURATION
from ._predictor import Part, Shape
from ._slots import Slots

# What a row's value is.
KNOT, STEP, CODE, LEVEL, MISSING, OTHER = "knot", "step", "code", "level", "missing", "other"
_OTHERS = "(other)"


def _in_own_type(slots: Slots, numbers: Array) -> Array:
    """Return floats, dates or durations, with NaN or NaT for NaN."""
    if slots.season or slots.kind not in (*DATES, DURATION):
        return numbers
    microseconds = np.where(np.isnan(numbers), np.iinfo(np.int64).min, np.rint(1e6 * numbers))
    return microseconds.astype(np.int64).view("m8[us]" if slots.kind == DURATION else "M8[us]")


def _values_and_kinds(slots: Slots) -> tuple[Array, Array]:
    """Return each slot's value and kind."""
    n_points = len(slots.points)
    if slots.is_category:
        values = np.append(slots.points, np.array([None, _OTHERS], object))
        return values, np.array([*[LEVEL] * n_points, MISSING, OTHER], object)
    kinds = [STEP if slots.is_step else KNOT] * n_points + [MISSING] + [CODE] * len(slots.codes)
    values = _in_own_type(slots, np.concatenate([slots.points, [np.nan], slots.codes]))
    if slots.has_only_codes:
        values, kinds[0] = values.astype(object), OTHER
        values[[0, 1]] = _OTHERS, None
    elif slots.is_step:
        values = values if values.dtype.kind == "f" else values.astype(object)
        values[0] = -np.inf
    return values, np.array(kinds, object)


def _ranks(slots: Slots) -> Array:
    """Return each slot's place in a listing: values, then codes, missing, and all others last."""
    n_points, ranks = len(slots.points), np.arange(slots.size)
    if slots.kind == CODES:
        ranks[:n_points] = slots.points.argsort().argsort()
    elif not slots.is_category:
        ranks[n_points] = slots.size
        ranks[0] += (slots.size + 1) * slots.has_only_codes
    return ranks


def _rows_of(part: Part) -> tuple[Array, list[dict[str, Array]]]:
    """Return the order of the part's entries, and the columns that describe each side of them."""
    sizes = [axis.size for axis in part.axes]
    cells = np.arange(np.prod(sizes)) if part.cells is None else part.cells
    slots = np.unravel_index(cells, sizes)
    order = np.lexsort(
        [_ranks(axis)[own] for axis, own in zip(part.axes, slots, strict=True)][::-1]
    )
    sides = []
    for axis, own in zip(part.axes, slots, strict=True):
        values, kinds = (column[own[order]] for column in _values_and_kinds(axis))
        if part.cells is not None:
            values, kinds = np.append(values.astype(object), _OTHERS), np.append(kinds, OTHER)
        sides.append({"value": values, "kind": kinds, "season": np.full(len(kinds), axis.season)})
    return order if part.cells is None else np.append(order, len(cells)), sides


def _joined(columns: list[Array]) -> Array:
    """Concatenate the parts' columns, as objects if they differ in type, as dates and months do."""
    if len({own.dtype for own in columns}) > 1:
        columns = [own.astype(object) for own in columns]
    return np.concatenate(columns)


def _described(shape: Shape, sides: list[Any], name: str) -> Iterator[tuple[str, Array]]:
    for k, prefix in enumerate(["", "second_"][: len(shape.columns)]):
        if name != "season" or any(part.axes[k].season for part in shape.parts):
            yield prefix + name, _joined([own[k][name] for own in sides])


def term_columns(
    shape: Shape, suffixes: list[str], n_errors: float | None, total_weight: float, has_ratio: bool
) -> dict[str, Array]:
    """Return the columns of ``term_table``. ``suffixes`` name the scores."""
    orders, sides = map(list, zip(*map(_rows_of, shape.parts), strict=True))

    def listed(tables: Any, width: int) -> Array:
        rows = [own.reshape(-1, width)[order] for own, order in zip(tables, orders, strict=True)]
        return np.concatenate(rows).T

    effects = listed((part.values for part in shape.parts), len(suffixes))
    errors = np.full(effects.shape, np.nan)
    if shape.has_errors:
        errors = listed((part.errors for part in shape.parts), len(suffixes))
    columns = dict(_described(shape, sides, "value"))
    for suffix, effect, error in zip(suffixes, effects, errors, strict=True):
        columns[f"effect{suffix}"] = effect
        if n_errors is not None:
            columns[f"lower{suffix}"] = effect - n_errors * error
            columns[f"upper{suffix}"] = effect + n_errors * error
    columns["weight"] = total_weight * listed((part.shares for part in shape.parts), 1)[0]
    if has_ratio:
        columns["ratio"] = np.exp(effects[0])
    return (
        columns | dict(_described(shape, sides, "kind")) | dict(_described(shape, sides, "season"))
    )
