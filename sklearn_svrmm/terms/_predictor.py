"""A fitted model's terms as plain tables, and their look-up. It knows nothing of training."""

from collections.abc import Mapping
from functools import reduce
from operator import iadd
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ._column import Column
from ._slots import Slots

# The kinds of term, which ``summary()`` shows and saved models hold.
LINE, CURVE, STEPS, LEVELS, PAIR, MISSING = "line", "curve", "steps", "levels", "pair", "gap"


class Part(NamedTuple):
    """One table of a term. Only a date's main effect has several: its trend and its seasons.

    The arrays have an axis for each of ``axes``, and ``values`` and ``errors`` one more for the
    scores. A table of mostly empty cells has a single axis instead, over its listed ``cells`` and
    then one entry for all the others.
    """

    axes: tuple[Slots, ...]
    values: Array
    shares: Array  # of the training weight, or of the exposure
    errors: Array | None = None  # the standard errors; a model of 0.3.0 has none
    cells: Array | None = None  # sorted indices into the flattened table

    def stored(self) -> dict[str, Any]:
        """Return it as dicts, which open without this class."""
        return self._asdict() | {"axes": [axis._asdict() for axis in self.axes]}

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> "Part":
        return cls(**{**stored, "axes": tuple(Slots(**axis) for axis in stored["axes"])})

    def look_up(self, table: Array, positions: list[Array]) -> Array:
        """Return ``values`` or ``errors`` at the rows' positions, as (rows, scores)."""
        if self.cells is None:
            return interpolate(table, *positions)
        cells = (positions[0] * self.axes[1].size + positions[1]).astype(np.int64)
        return table[find_cells(self.cells, cells)]


class Shape(NamedTuple):
    """One term: a main effect, or an interaction of two columns."""

    kind: str
    columns: tuple[int, ...]
    parts: list[Part]
    spread: float  # the standard deviation of its effect on the training rows

    def stored(self) -> dict[str, Any]:
        return self._asdict() | {"parts": [part.stored() for part in self.parts]}

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> "Shape":
        return cls(**{**stored, "parts": [Part.of(part) for part in stored["parts"]]})

    def _positions(self, part: Part, columns: Mapping[int, Column]) -> list[Array]:
        return [axis.positions(columns[j]) for axis, j in zip(part.axes, self.columns, strict=True)]

    def effects(self, columns: Mapping[int, Column]) -> Array:
        """Return what the term adds to each row's scores."""
        each = (part.look_up(part.values, self._positions(part, columns)) for part in self.parts)
        return reduce(iadd, each)  # type: ignore[no-any-return]


def find_cells(listed: Array, cells: Array) -> Array:
    """Return each cell's index among the sorted ``listed`` ones, or their number if it is not."""
    places = np.minimum(listed.searchsorted(cells), len(listed) - 1)
    return np.where(listed[places] == cells, places, len(listed))


def _corners(sizes: tuple[int, ...], positions: tuple[Array, ...]) -> list[tuple[Array, Any]]:
    """Return the flat cells of a table around each row, with the row's shares in them."""
    cells: list[tuple[Any, Any]] = [(0, 1.0)]
    for size, own in zip(sizes, positions, strict=True):
        slots = own.astype(np.intp)
        sides: list[tuple[Array, Any]] = [(slots, 1.0)]
        if (fractions := own - slots).any():
            sides = [(slots, 1 - fractions), (np.minimum(slots + 1, size - 1), fractions)]
        cells = [(cell * size + side, a * b) for cell, a in cells for side, b in sides]
    return cells


def interpolate(table: Array, *positions: Array) -> Array:
    """Return a table's entries, linear between slots. Its last axis is for the scores."""
    if len(positions) == 1:
        slots = positions[0].astype(np.intp)
        values, fractions = table.take(slots, axis=0), positions[0] - slots
        if fractions.any():
            values += fractions[:, None] * (table.take(slots + 1, axis=0, mode="clip") - values)
        return values
    flat, corners = table.reshape(-1, table.shape[-1]), _corners(table.shape[:-1], positions)
    parts = (flat.take(cells, axis=0) * np.reshape(shares, (-1, 1)) for cells, shares in corners)
    return reduce(iadd, parts)  # type: ignore[no-any-return]
