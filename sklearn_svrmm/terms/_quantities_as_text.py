"""Recognises numbers, dates and times that a table holds as text."""

import re
from typing import Any

import numpy as np

from ._column import TEXT, Column

_MOSTLY = 0.8  # of the levels or of the rows; the rest may be words for a missing value
_LEVELS_PARSED = 1000  # enough to tell, however many there are

_NUMERAL = r"[-+(]?[$€£¥]?\s*(\d[\d,.' _]*|[.,]\d+)(e[-+]?\d+)?\s*[%$€£¥)]?"
_MONTH = (
    r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?)"
)
_WEEKDAY = r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\.?,?\s+"
_DAY = r"\d\d?(st|nd|rd|th)?"
_YEAR = r"(\d{4}|'?\d\d)"
_AND = r"[-/., ]{0,3}"
_DATES = (
    r"\d{4}[-/]\d\d?",
    r"\d\d?[-/]\d{4}",
    r"\d{4}[-/.]\d\d?[-/.]\d\d?",
    r"\d\d?[-/.]\d\d?[-/.]\d{2,4}",
    r"\d{4}年\d\d?月(\d\d?日)?",
    r"\d{8}(t\d{4,6})?",
    rf"{_DAY}( of)?{_AND}{_MONTH}({_AND}{_YEAR})?",
    rf"{_MONTH}{_AND}({_DAY}{_AND})?{_YEAR}",
    rf"{_MONTH}{_AND}{_DAY}",
    rf"\d{{4}}{_AND}{_MONTH}({_AND}{_DAY})?",
    r"\d{4}[- ]?(q[1-4]|w\d\d(-\d)?)|q[1-4][-/ ]?\d{4}",
)
_HALF_DAY = r"\s*[ap]\.?m\.?"
_TIME = rf"(\d+(:\d\d){{1,2}}([.,]\d+)?({_HALF_DAY})?|\d\d?{_HALF_DAY})"
# Such as Z, CEST, +02:00, GMT+2, +0000 UTC and [Europe/Paris].
_ZONE = (
    r"(\s*([-+]\d\d?(:?\d\d)?|[(\[]?((?-i:[A-Z]{1,5})|utc|gmt|[a-z]+/[a-z_/]+)[)\]]?)\b[)\]]?){0,3}"
)
_AT_TIME = rf"(t|[,:_ ]\s*(at |- )?)({_TIME}|\d[\d.]*)"
_MOMENT = rf"({_WEEKDAY})?({'|'.join(_DATES)})({_AT_TIME})?{_ZONE}( \d{{4}})?"
_DURATION = rf"-?(\d+ days?,? \+?)?{_TIME}{_ZONE}"
_QUANTITY = re.compile(f"{_NUMERAL}|{_MOMENT}|{_DURATION}", re.IGNORECASE)


def reads_as_quantities(column: Column) -> list[Any] | None:
    """Return two examples if a text column is nearly all numbers, dates or times, else None.

    The levels that keep it from being read so come first.
    """
    if column.kind != TEXT or column.levels is None:
        return None
    levels = column.levels[:_LEVELS_PARSED]
    is_quantity = np.array([bool(_QUANTITY.fullmatch(" ".join(own.split()))) for own in levels])
    if not is_quantity.any():
        return None
    counts = np.bincount(column.values + 1, minlength=len(levels) + 1)[1 : len(levels) + 1]
    share_of_rows = counts[is_quantity].sum() / max(counts.sum(), 1)
    if max(is_quantity.mean(), share_of_rows) < _MOSTLY:
        return None
    return [levels[k] for k in np.argsort(is_quantity, kind="stable")[:2]]
