"""A fitted model's terms as plain tables, and their look-up. It knows nothing of training."""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from operator import iadd
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ._column import Column
from ._slots import Slots

# The kinds of term, which ``summary()`` shows and saved models hold.
LINE, CURVE, STEPS, LEVELS, PAIR, MISSING = "line", "curve", "steps", "levels", "pair", "gap"
_BLOCK_ROWS = 16_384  # their places on all axes stay in the processor's cache


class Place(NamedTuple):
    """Each row's slot on an axis and, if any lies between two knots, how far towards the next.

    A block of one row has Python's own numbers, whose arithmetic is far quicker than an array's.
    """

    slots: Any
    fractions: Any = None

    @classmethod
    def of(cls, positions: Array) -> "Place":
        slots = positions.astype(np.intp)
        fractions = positions - slots
        return cls(slots, fractions[:, None] if np.count_nonzero(fractions) else None)

    @classmethod
    def of_one(cls, position: float) -> "Place":
        return cls(slot := int(position), position - slot or None)


class Block:
    """Some consecutive rows of a table. It places them on each axis once, for all terms."""

    def __init__(
        self, rows: slice, columns: Mapping[int, Column], levels: dict[Any, Array]
    ) -> None:
        self.rows, self._columns, self._level_slots = rows, columns, levels
        self._places: dict[Any, Place] = {}

    def place(self, j: int, axis: Slots) -> Place:
        if (place := self._places.get(key := (j, axis.identity))) is not None:
            return place
        kind, values, levels, _ = self._columns[j]
        values = values[self.rows]
        if levels is None:
            positions = axis.positions(Column(kind, values))
        else:
            if key not in self._level_slots:
                self._level_slots[key] = axis.level_slots(levels)
            positions = self._level_slots[key].take(values)
        if len(values) == 1:
            place = Place.of_one(positions.item())
        else:
            place = Place.of(positions) if levels is None else Place(positions)
        self._places[key] = place
        return place


def blocks(n_rows: int, columns: Mapping[int, Column]) -> Iterator[Block]:
    """Yield all rows in blocks, which share the look-up of each column's levels."""
    level_slots: dict[Any, Array] = {}
    for start in range(0, n_rows, _BLOCK_ROWS):
        yield Block(slice(start, start + _BLOCK_ROWS), columns, level_slots)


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
        return cls(**{**stored, "axes": tuple([Slots(**axis) for axis in stored["axes"]])})

    def look_up(self, table: Any, places: Sequence[Place]) -> Any:
        """Return ``values`` or ``errors`` at the places, to be broadcast to (rows, scores)."""
        return _interpolate(table, places, self.axes[-1].size, self.cells)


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

    @property
    def has_errors(self) -> bool:
        return all(part.errors is not None for part in self.parts)

    def effects(self, block: Block) -> Any:
        """Return what the term adds to each row's scores."""
        each = [
            own.look_up(own.values, [*map(block.place, self.columns, own.axes)])
            for own in self.parts
        ]
        return reduce(iadd, each)

    def errors(self, block: Block) -> Any:
        """Return the standard errors of ``effects``, with the parts taken as independent."""
        each = [
            own.look_up(own.errors, [*map(block.place, self.columns, own.axes)])
            for own in self.parts
        ]
        return reduce(np.hypot, each)


def with_shared_axes(shapes: Sequence[Shape]) -> list[Shape]:
    """Return the terms with one object for all equal axes of a column. Saving can part them."""
    known: dict[int, list[Slots]] = {}

    def shared(j: int, axis: Slots) -> Slots:
        for other in known.setdefault(j, []):
            fields: Iterator[Any] = zip(axis, other, strict=True)
            if all(a is b or np.array_equal(a, b) for a, b in fields):
                return other
        known[j].append(axis)
        return axis

    def parts(shape: Shape) -> list[Part]:
        return [own._replace(axes=(*map(shared, shape.columns, own.axes),)) for own in shape.parts]

    return [shape._replace(parts=parts(shape)) for shape in shapes]


def find_cells(listed: Array, cells: Array) -> Array:
    """Return each cell's index among the sorted ``listed`` ones, or their number if it is not."""
    places = np.minimum(listed.searchsorted(cells), len(listed) - 1)
    return np.where(listed[places] == cells, places, len(listed))


def _blend(flat: Array, listed: Array | None, cells: Any, moves: list[Any]) -> Any:
    """Return the cells' entries, each moved by a fraction towards the entry a stride further."""
    if not moves:
        if listed is None and type(cells) is int and flat.shape[1] == 1:
            return flat.item(cells)
        # A row in the last slot has no fraction, so any entry will do as its neighbour.
        return flat.take(cells if listed is None else find_cells(listed, cells), 0, None, "clip")
    (stride, fractions), *others = moves
    here, change = _blend(flat, listed, cells, others), _blend(flat, listed, cells + stride, others)
    change -= here
    change *= fractions
    here += change
    return here


def _interpolate(table: Array, places: Sequence[Place], width: int, listed: Array | None) -> Any:
    """``width`` is the size of a pair's second axis."""
    cells, fractions = places[-1]
    moves = [] if fractions is None else [(1, fractions)]
    if len(places) == 2:
        slots, fractions = places[0]
        table, cells = table.reshape(-1, table.shape[-1]), slots * width + cells
        moves += [] if fractions is None else [(width, fractions)]
    return _blend(table, listed, cells, moves)


def interpolate(table: Array, *positions: Array) -> Any:
    """Return a table's entries, linear between slots. Its last axis is for the scores."""
    return _interpolate(table, list(map(Place.of, positions)), table.shape[-2], None)
