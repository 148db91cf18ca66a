"""What differs between databases: reading a column, and looking a value up in a long table.

A join would lose the order of the rows, and PostgreSQL can take minutes to compile a ``CASE`` of
thousands of branches. So a long table is one constant.
"""

import json
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import sqlglot
from sqlglot import exp

from .._typing import Array
from .._warn import warn
from ..terms._calendar import DAY
from ._sql_expressions import (
    Sql,
    add,
    call,
    case,
    cast,
    equal,
    float_text,
    less,
    literal,
    multiply,
    subtract,
    without_nul,
)  # fmt: skip

MOST_BRANCHES = 32  # of one CASE, which a person may want to read
_JULIAN_1970 = 2_440_587.5
_JULIAN_2000 = 2_451_544.5  # SQLite puts a time without a date on this day


def _texts(values: Array) -> list[str]:
    return list(map(float_text, values.astype(float).tolist()))


class Dialect:
    """Standard SQL, as far as SQLGlot can write it for a database that has no class here."""

    greatest = "GREATEST"

    def __init__(self, name: str) -> None:
        self.name = name

    def fenced(self, select: Any) -> Any:
        """Keep the planner from copying a step's expressions into each of their uses."""
        return select

    def number(self, column: Sql, may_be_boolean: bool = False) -> Sql:
        """Return a column as a double, with NULL for a missing value."""
        return cast(column, "double")

    def seconds(self, column: Sql, is_date: bool) -> Sql:
        """Return a date's seconds since 1970, or a duration's seconds."""
        return cast(exp.TimeToUnix(this=column) if is_date else column, "double")

    def _packed(self, text: str) -> Sql:
        return literal(text)

    def entry(self, values: Array, index: Sql) -> Sql:
        """Return the double at an integer index, from 0."""
        texts = _texts(values)
        width = max(map(len, texts)) + 1
        packed = self._packed("".join(text.rjust(width) for text in texts))
        start = add(multiply(index, width), 1)
        return cast(exp.Substring(this=packed, start=start, length=literal(width)), "double")

    def count_up_to(self, edges: Array, value: Sql) -> Sql:
        """Return how many of the sorted edges are at most the value, if that is not NULL."""

        def search(first: int, end: int) -> Sql:
            if end - first == 1:
                return first
            cuts = np.unique(np.linspace(first, end, MOST_BRANCHES // 2 + 1).astype(int)).tolist()
            *groups, last = pairwise(cuts)
            return case(
                [(less(value, edges[b - 1]), search(a, b)) for a, b in groups], search(*last)
            )

        return search(0, len(edges) + 1)

    def slot_of_text(self, slots: Mapping[str, int], text: Sql, other: int) -> Sql:
        return case(list(slots.items()), other, of=text)


class _WithArrays(Dialect):
    """For databases that have arrays, and in which NaN is a double that equals itself."""

    _brackets: str

    def number(self, column: Sql, may_be_boolean: bool = False) -> Sql:
        return call("NULLIF", cast(column, "double"), cast("NaN", "double"))

    def seconds(self, column: Sql, is_date: bool) -> Sql:
        return cast(exp.Extract(this=exp.var("EPOCH"), expression=column), "double")

    def _array(self, values: Array) -> Sql:
        return cast(",".join(_texts(values)).join(self._brackets), "array<double>")

    def entry(self, values: Array, index: Sql) -> Sql:
        array = exp.Paren(this=self._array(values))
        return exp.Bracket(this=array, expressions=[add(index, 1)], offset=1)


class DuckDB(_WithArrays):
    _brackets = "[]"


class Postgres(_WithArrays):
    _brackets = "{}"

    def fenced(self, select: Any) -> Any:
        return select.offset(0, copy=False)

    def number(self, column: Sql, may_be_boolean: bool = False) -> Sql:
        if may_be_boolean:  # text is the only type to which both a boolean and a float are cast
            text = cast(column, "text")
            column = case([("true", "1"), ("false", "0")], text, of=text)
        return super().number(column)

    def count_up_to(self, edges: Array, value: Sql) -> Sql:
        return call("WIDTH_BUCKET", value, self._array(edges)) if len(edges) else 0

    def slot_of_text(self, slots: Mapping[str, int], text: Sql, other: int) -> Sql:
        if len(slots) <= MOST_BRANCHES:
            return super().slot_of_text(slots, text, other)
        table = json.dumps({without_nul(own): k for own, k in slots.items()}, ensure_ascii=False)
        found = call("JSONB_EXTRACT_PATH_TEXT", cast(table, "jsonb"), text)
        return call("COALESCE", cast(found, "int"), other)


class SQLite(Dialect):
    greatest = "MAX"

    def fenced(self, select: Any) -> Any:
        return select.limit(-1, copy=False).offset(0, copy=False)

    def number(self, column: Sql, may_be_boolean: bool = False) -> Sql:
        return cast(call("NULLIF", column, ""), "double")  # as an import from CSV leaves it

    def seconds(self, column: Sql, is_date: bool) -> Sql:
        """Read ISO text or a number of seconds. JULIANDAY alone would round to milliseconds."""
        origin, whole = (
            (_JULIAN_1970, "2000-01-01 00:00:00") if is_date else (_JULIAN_2000, "00:00:00")
        )
        rest = call("SUBSTR", column, len(whole) + 1)
        fraction = case([(equal(call("SUBSTR", rest, 1, 1), "."), cast(rest, "double"))], 0)
        seconds = multiply(subtract(call("JULIANDAY", column), origin), DAY)
        of_text = add(call("ROUND", subtract(seconds, fraction)), fraction)
        return case([("text", of_text)], cast(column, "double"), of=call("TYPEOF", column))

    def _packed(self, text: str) -> Sql:
        return cast(text, "varbinary")  # in text, SUBSTRING would count from the start each time


_TESTED = {"Postgres": Postgres, "DuckDB": DuckDB, "SQLite": SQLite}  # by SQLGlot's class


def dialect_named(name: str) -> Dialect:
    """Return one of SQLGlot's dialects, or raise its ValueError."""
    name = "postgres" if name.lower() == "postgresql" else name.lower()
    if (found := type(sqlglot.Dialect.get_or_raise(name)).__name__) not in _TESTED:
        warn(
            f"The dialect {name!r} has not been tested on its database. Compare the results with "
            "predict on some rows, above all for dates and for levels that differ only by case."
        )
    return _TESTED.get(found, Dialect)(name)
