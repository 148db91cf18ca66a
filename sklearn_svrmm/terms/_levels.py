"""What a category's levels are called, and how a new row's level is found among them.

A level depends on its value alone. A missing value elsewhere in a column turns 1 into 1.0, and
the interval (0, 30] into (0.0, 30.0], but neither becomes another level.
"""

import datetime as dt
import re
import weakref
from decimal import Decimal
from functools import cached_property
from itertools import repeat
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._typing import Array

UNKNOWN = -1
_BOOLEANS = {"False": 0, "True": 1}
_NUMERAL = r"-?(?:\d{1,40}(?:\.\d+)?(?:e[-+]\d+)?|inf)"
_NUMBER = re.compile(_NUMERAL)
_INTERVAL = re.compile(rf"([(\[])({_NUMERAL}), ({_NUMERAL})([)\]])")
_MIDNIGHT = " 00:00:00"
_DAY = re.compile(rf"(\d{{4}}-\d\d-\d\d)(?:{_MIDNIGHT})?")
_LARGEST_FLOAT32 = float(np.finfo(np.float32).max)


def level_code(number: Any) -> Any:
    """Return a number as a level of a coded category: a bool, an int if whole, else a float."""
    if isinstance(number, bool | np.bool_):
        return bool(number)
    return (
        int(number) if isinstance(number, Integral) or float(number).is_integer() else float(number)
    )


def level_name(value: Any) -> str:
    """Return any value as a level of a text column."""
    if isinstance(value, bytes):
        return value.decode()
    if isinstance(value, np.datetime64):
        value = value.astype("M8[us]").item()
    if isinstance(value, dt.datetime):
        return str(value).removesuffix(_MIDNIGHT)
    if isinstance(value, Real) and not isinstance(value, np.timedelta64):
        return str(level_code(value))
    if isinstance(getattr(value, "left", None), Real):  # pandas' interval
        text = str(value)
        return f"{text[0]}{level_name(value.left)}, {level_name(value.right)}{text[-1]}"
    return str(value)


def _printed_number(text: str) -> Any:
    """Return the number that Python prints so, if any. "007" and "1.10" are only text."""
    if not _NUMBER.fullmatch(text):
        return _BOOLEANS.get(text)
    number = int(text) if text.lstrip("-").isdigit() else float(text)
    return number if str(number) == text else None


def _forms_of_number(number: Any) -> list[Any]:
    if float(number).is_integer():
        whole = int(number)
        as_float = [str(float(whole))] if float(whole) == whole else []
        return [whole, str(whole), *as_float, *([str(bool(whole))] if whole in (0, 1) else [])]
    forms = [number]
    if abs(number) < _LARGEST_FLOAT32:  # 0.1 is the same level in float32
        rounded = np.float32(number)
        forms.append(float(str(rounded)) if float(rounded) == number else float(rounded))
    return [*forms, *map(str, forms)]


def other_forms(level: Any) -> list[Any]:
    """Return the numbers and texts in which another dtype would give the same level."""
    if not isinstance(level, str):
        return _forms_of_number(level)
    if (number := _printed_number(level)) is not None:
        return _forms_of_number(number)
    if interval := _INTERVAL.fullmatch(level):
        opening, left, right, closing = interval.groups()
        ends = Decimal(left), Decimal(right)
        return [f"{opening}{to(ends[0])}, {to(ends[1])}{closing}" for to in (level_code, float)]
    if day := _DAY.fullmatch(level):
        return [day[1], day[1] + _MIDNIGHT]
    return []


class LevelIndex:
    """A look-up of levels among those of a fit. An exact match goes before any other form."""

    def __init__(self, levels: list[Any]) -> None:
        self._exact = dict(zip(levels, range(len(levels)), strict=True))

    @cached_property
    def forms(self) -> dict[Any, int]:
        """The other forms of the levels, each with its level's index."""
        return {form: k for level, k in self._exact.items() for form in other_forms(level)}

    @cached_property
    def _folded(self) -> dict[str, str]:
        return {own.strip().casefold(): own for own in self._exact if isinstance(own, str)}

    def find(self, levels: list[Any]) -> Array:
        """Return each level's index, or ``UNKNOWN``."""
        found = list(map(self._exact.get, levels, repeat(UNKNOWN)))
        if UNKNOWN in found:
            found = [
                self.forms.get(level, UNKNOWN) if k == UNKNOWN else k
                for level, k in zip(levels, found, strict=True)
            ]
        return np.array(found, np.intp)

    def lookalike(self, level: Any) -> str | None:
        """Return the known level that differs from this one only by its case or its spaces."""
        return self._folded.get(level.strip().casefold()) if isinstance(level, str) else None


_INDEXES: dict[int, LevelIndex] = {}


def index_of(levels: Array) -> LevelIndex:
    """Return the index of a fit's levels, which is built once and lives as long as their array.

    A model holds only plain arrays, and indexing 100,000 levels takes too long for every call.
    """
    if (index := _INDEXES.get(id(levels))) is None:
        index = _INDEXES[id(levels)] = LevelIndex(levels.tolist())
        weakref.finalize(levels, _INDEXES.pop, id(levels), None)
    return index
