"""An additive model's look-up, as SQL. It follows ``terms/_slots.py``.

A short main effect is a ``CASE`` that can be read. Any other table is a constant, in which a row
finds its entries by its slots.
"""

from itertools import count, product
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..terms._calendar import SEASONS
from ..terms._column import CODES, DATES, DURATION, TEXT
from ..terms._levels import index_of
from ..terms._predictor import Part
from ..terms._slots import Slots, code_ranges
from . import _sql_expressions as sql
from ._arithmetic import evaluate
from ._sql_dialects import MOST_BRANCHES
from ._sql_expressions import NULL, Sql
from ._sql_query import Query, source_column
from ._sql_tables import ConstantTable

_EXACT_IN_FLOAT64 = 1 << 53


class Place(NamedTuple):
    """A row's slot on an axis, and how far it lies towards the next."""

    slot: Sql
    fraction: Sql = None


def _level_slots(slots: Slots) -> dict[Any, int]:
    """Return the slot of each level, and of its other forms in the column's own type."""
    exact = dict(zip(slots.points.tolist(), count()))
    forms = index_of(slots.points).forms.items()
    is_text = slots.kind == TEXT
    found = exact | {
        own: k for own, k in forms if isinstance(own, str) == is_text and own not in exact
    }
    return found if is_text else {own + 0: k for own, k in found.items()}  # True is 1


def _has_long_codes(slots: Slots) -> bool:
    """Return whether a double could not tell the levels apart."""
    return slots.kind == CODES and max(map(abs, slots.points), default=0) >= _EXACT_IN_FLOAT64


class _Column:
    """Reads one column, and places the rows once on each of its axes."""

    def __init__(self, query: Query, name: str, longest: Slots) -> None:
        self._query, self._dialect, self._name = query, query.dialect, name
        self._value = query.named(self._read(source_column(name), longest), name)
        self._seasons: dict[str | None, Sql] = {None: self._value}
        self._local_time: Sql = None
        self._places: dict[Any, Place] = {}

    def _read(self, column: Sql, slots: Slots) -> Sql:
        if slots.kind == TEXT:
            return sql.cast(column, "text")
        if slots.kind in (*DATES, DURATION):
            return self._dialect.seconds(column, slots.kind in DATES)
        if _has_long_codes(slots):
            return column
        may_be_boolean = len(slots.points) <= 2 and all(0 <= own <= 1 for own in slots.points)
        return self._dialect.number(column, may_be_boolean)

    def _named(self, value: Sql, what: str) -> Sql:
        return self._query.named(value, f"{what} {self._name}")

    def _value_on(self, slots: Slots) -> Sql:
        """Return the column's value, or its season's."""
        if slots.season not in self._seasons:
            if self._local_time is None:
                self._local_time = self._on_clock(slots.clock)
            season = evaluate(
                SEASONS[slots.season or ""].of, self._local_time, sql.binary, sql.floor
            )
            self._seasons[slots.season] = self._named(season, slots.season or "")
        return self._seasons[slots.season]

    def _on_clock(self, clock: Array | None) -> Sql:
        if clock is None:
            return self._value
        ahead = self._dialect.entry(clock[1], self._dialect.count_up_to(clock[0, 1:], self._value))
        return self._named(sql.add(self._value, ahead), "local")

    def spelled_out(self, slots: Slots, values: Array) -> Sql:
        """Return a CASE that has a branch for each slot."""
        x, points, missing = self._value_on(slots), slots.points, len(slots.points)
        branches = [(sql.is_null(x), values[missing])]
        if slots.is_category:
            branches += [(sql.equal(x, own), values[k]) for own, k in _level_slots(slots).items()]
            return sql.case(branches, values[missing + 1])
        codes = zip(*code_ranges(slots.codes), values[missing + 1 :], strict=True)
        branches += [(sql.between(x, low, high), value) for low, high, value in codes]
        if slots.is_step or missing < 2:
            branches += [(sql.less(x, points[k]), values[k - 1]) for k in range(1, missing)]
        else:
            branches.append((sql.less(x, points[0]), values[0]))
            for k, slope in enumerate(np.diff(values[:missing]) / np.diff(points)):
                line = sql.total([values[k], sql.multiply(slope, sql.subtract(x, points[k]))])
                branches.append((sql.less(x, points[k + 1]), line))
        return sql.case(branches, values[missing - 1])

    def place(self, slots: Slots) -> Place:
        if slots.identity not in self._places:
            self._places[slots.identity] = self._new_place(slots)
        return self._places[slots.identity]

    def _new_place(self, slots: Slots) -> Place:
        if slots.is_category:
            return Place(self._named(self._slot_of_level(slots), "slot"))
        position = self._named(self._position(slots), "position")
        if slots.is_step or len(slots.points) < 2:
            return Place(position)
        whole = sql.floor(position)
        fraction = self._named(sql.subtract(position, whole), "fraction")
        return Place(self._named(sql.cast(whole, "int"), "slot"), fraction)

    def _slot_of_level(self, slots: Slots) -> Sql:
        x, missing, levels = self._value, len(slots.points), _level_slots(slots)
        if slots.kind == TEXT:
            slot = self._dialect.slot_of_text(levels, x, missing + 1)
        elif len(levels) <= MOST_BRANCHES or _has_long_codes(slots):
            slot = sql.case(list(levels.items()), missing + 1, of=x)
        else:
            codes, found = np.array(sorted(levels.items()), float).T
            rank, is_found = self._find((codes, codes), x)
            known = sql.cast(self._dialect.entry(np.append(0, found), rank), "int")
            slot = sql.case([(is_found, known)], missing + 1)
        return sql.case([(sql.is_null(x), missing)], slot)

    def _find(self, ranges: tuple[Array, Array], x: Sql) -> tuple[Sql, Sql]:
        """Return the last range that starts at or before ``x``, from 1, and whether it holds it."""
        lows, highs = ranges
        rank = self._named(self._dialect.count_up_to(lows, x), "code")
        end = self._dialect.entry(np.append(0, highs), rank)
        return rank, sql.binary("And", sql.less(0, rank), sql.at_most(x, end))

    def _position(self, slots: Slots) -> Sql:
        x, knots, entry = self._value_on(slots), slots.points, self._dialect.entry
        branches = [(sql.is_null(x), len(knots))]
        if len(slots.codes):
            rank, is_code = self._find(code_ranges(slots.codes), x)
            branches.append((is_code, sql.add(rank, len(knots))))
        knot = self._dialect.count_up_to(knots[1:], x)
        if slots.is_step or len(knots) < 2:
            return sql.case(branches, knot)
        knot, widths = self._named(knot, "knot"), np.append(np.diff(knots), 1)
        branches += [(sql.at_most(x, knots[0]), 0), (sql.at_most(knots[-1], x), len(knots) - 1)]
        fraction = sql.divide(sql.subtract(x, entry(knots, knot)), entry(widths, knot))
        return sql.case(branches, sql.total([knot, fraction]))


def _corners(place: Place) -> list[tuple[Sql, Sql]]:
    """Return the slots around a row, with its shares in them. The last slot has no fraction."""
    if place.fraction is None:
        return [(place.slot, None)]
    following = sql.total([place.slot, sql.case([(sql.less(0, place.fraction), 1)], 0)])
    return [(place.slot, sql.subtract(1, place.fraction)), (following, place.fraction)]


def _effects(query: Query, part: Part, columns: list[_Column]) -> list[Sql]:
    """Return what one table adds to each score."""
    if len(columns) == 1 and part.axes[0].size <= MOST_BRANCHES:
        return [columns[0].spelled_out(part.axes[0], own) for own in part.values.T]
    table, addends = ConstantTable(query, part), []
    for sides in product(
        *(_corners(own.place(a)) for own, a in zip(columns, part.axes, strict=True))
    ):
        slots, shares = zip(*sides, strict=True)
        entries = table.entries(*slots)
        for share in shares:
            entries = entries if share is None else [sql.multiply(own, share) for own in entries]
        addends.append(entries)
    return [sql.total(own) for own in zip(*addends, strict=True)]


def additive_addends(query: Query, model: Any, names: list[str]) -> list[list[Sql]]:
    """Return the addends of the scores but the intercept, each with a value for every score."""
    columns = {j: _Column(query, names[j], axis) for j, axis in model._longest_axes().items()}
    addends = [
        _effects(query, part, [columns[j] for j in shape.columns])
        for shape in model._shapes()
        for part in shape.parts
    ]
    for j, slots in model._axes_that_refuse().items():  # a SELECT cannot raise an error
        is_unknown = sql.equal(columns[j].place(slots).slot, slots.size - 1)
        addends.append([sql.case([(is_unknown, NULL)], 0)] * np.size(model.intercept_))
    return addends
