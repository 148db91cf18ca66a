"""A training table as each row's position in each column's slots."""

from typing import Any

import numpy as np

from .._typing import Array
from .._warn import warn
from ..inputs._columns import find_columns, per_feature
from ._blocks import Block, ColumnBasis
from ._quantities_as_text import reads_as_quantities
from ._slots import MOST_LEVELS, Slots, slots_for
from ._table import Table

_AXES = 2  # of a curve, times the fourth root of the rows; noise would drown any more
_MOST_POOLED = 0.2  # of the rows
_MOST_IN_FLOAT64 = 1 << 23  # positions; more are kept in float32


def declared_categories(setting: Any, table: Table, names: Array | None) -> Array:
    """``categorical_features`` as a mask."""
    n_columns, what = table.shape[1], "categorical_features"
    if isinstance(setting, str):
        return np.array([table.has_category_dtype(j) for j in range(n_columns)])
    keys, mask = [] if setting is None else list(setting), np.zeros(n_columns, bool)
    if keys and all(isinstance(key, bool | np.bool_) for key in keys):
        return per_feature(keys, what, names, n_columns, False).astype(bool)
    mask[find_columns(keys, what, names, n_columns)] = True
    if mask.sum() < len(keys):
        raise ValueError(f"{what} names a column twice. For a mask, give booleans, not 0 and 1.")
    return mask


def monotone_signs(setting: Any, names: Array | None, n_columns: int) -> Array:
    """``monotonic_cst`` as -1, 0 or 1 for each column."""
    if setting is None:
        return np.zeros(n_columns, int)
    signs = per_feature(setting, "monotonic_cst", names, n_columns, 0)
    if odd := [sign for sign in signs.tolist() if sign not in (-1, 0, 1)]:
        raise ValueError(f"monotonic_cst may hold only -1, 0 and 1; got {odd[0]!r}.")
    return signs.astype(int)


class Encoding:
    """Only the ``rows`` with weight are kept. Each counts as so many rows as ``counts`` says."""

    def __init__(
        self,
        table: Table,
        is_category: Array,
        signs: Array,
        rows: Array,
        weights: Array,
        counts: Array,
        has_curves: bool,
    ) -> None:
        self.signs, self.shares = signs, weights / weights.sum()
        self.n_axes = has_curves * int(_AXES * counts.sum() ** 0.25)
        shape = table.shape[1], len(rows)
        dtype = np.float64 if shape[0] * shape[1] <= _MOST_IN_FLOAT64 else np.float32
        self.positions = np.empty(shape, dtype)
        self.slots: list[Slots] = []
        self._bases: dict[tuple[int, bool], ColumnBasis] = {}
        uneven = weights if np.ptp(weights) else None
        for j in range(table.shape[1]):
            column = table.read(j, is_category[j])
            if len(rows) < table.shape[0]:
                column = column._replace(values=column.values[rows])
            if signs[j] and column.levels is not None:
                raise ValueError(
                    f"The column {table.name(j)!r} is a category: its monotonic_cst must be 0."
                )
            if not is_category[j] and (examples := reads_as_quantities(column)):
                warn(
                    f"The column {table.name(j)!r} is text, such as {examples[0]!r}, and so is "
                    "taken as a category, but nearly all of it reads as numbers or dates. "
                    "Convert it, or name it in categorical_features."
                )
            self.slots.append(slots_for(column, uneven, counts))
            self.positions[j] = self.slots[j].positions(column)

    def basis(self, j: int, has_curve: bool = True) -> ColumnBasis:
        if (key := (j, has_curve and self.n_axes > 0)) not in self._bases:
            layout = self.slots[j], self.positions[j], self.shares
            self._bases[key] = ColumnBasis(j, *layout, self.n_axes * key[1], int(self.signs[j]))
        return self._bases[key]

    def warn_of_pooled_levels(self, j: int, name: str) -> None:
        """For a column that a model uses."""
        slots = self.slots[j]
        if len(slots.points) == MOST_LEVELS and (share := self.basis(j).shares[-1]) > _MOST_POOLED:
            warn(
                f"The category {name!r} matters, but only its {MOST_LEVELS} commonest levels get a "
                f"value, and {share:.0%} of the rows have another. Merge levels, or add the "
                "column's TargetEncoder output as a number."
            )

    def blocks(self, columns: Any, has_curves: bool = True) -> list[Block]:
        return [block for j in columns for block in self.basis(j, has_curves).blocks]
