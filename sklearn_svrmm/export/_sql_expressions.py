"""SQL expressions from SQLGlot's nodes, so that no name or level is ever read as code.

SQLGlot's own builders copy their operands, which takes too long for a large model.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from numbers import Integral, Real
from typing import Any

import numpy as np
from sqlglot import exp

Sql = Any  # a node of SQLGlot, or a value for a literal
NULL = None
_SAFE_DECIMALS = 4  # so few leave a number too far from any tie for a second rounding to matter
_GROUP = 50  # operands in one bracket or call; SQLite limits an expression's depth and arguments


def float_text(number: float) -> str:
    """Return digits that give the same double in every database.

    SQLite rounds twice, and so misreads about one in 5,000 of Python's shortest forms.
    """
    text = repr(number).removesuffix(".0")
    return text if number == round(number, _SAFE_DECIMALS) and "e" not in text else f"{number:.17g}"


def literal(value: Sql) -> Any:
    """Return a value as a node, and a node as it is."""
    if isinstance(value, exp.Expression):
        return value
    if value is NULL:
        return exp.Null()
    if isinstance(value, bool | np.bool_):
        return exp.Boolean(this=bool(value))
    if isinstance(value, Integral):
        return exp.Literal(this=str(value), is_string=False)
    if isinstance(value, Real):
        # Without an exponent, DuckDB and others would read a decimal of limited precision.
        text = float_text(float(value))
        return exp.Literal(this=text if "e" in text else f"{text}e0", is_string=False)
    return exp.Literal.string(without_nul(str(value)))


def without_nul(text: str) -> str:
    if "\0" in text:
        raise ValueError(
            f"SQL cannot hold the NUL character in {text!r}. Remove it, and fit again."
        )
    return text


def identifier(name: str) -> Any:
    return exp.Identifier(this=without_nul(name), quoted=True)


def _operand(value: Sql) -> Any:
    return exp.Paren(this=value) if isinstance(value, exp.Binary) else literal(value)


def binary(operator: str, a: Sql, b: Sql) -> Any:
    """``operator`` names a node, such as "Add" or "LT". "Div" needs a float on one side."""
    options = {"typed": True} if operator == "Div" else {}
    return getattr(exp, operator)(this=_operand(a), expression=_operand(b), **options)


add, subtract, multiply, divide = (partial(binary, own) for own in ("Add", "Sub", "Mul", "Div"))
equal, less, at_most = (partial(binary, own) for own in ("EQ", "LT", "LTE"))


def is_null(value: Sql) -> Any:
    return binary("Is", value, NULL)


def between(value: Sql, low: float, high: float) -> Any:
    if low == high:
        return equal(value, low)
    return exp.Between(this=value, low=literal(low), high=literal(high))


def cast(value: Sql, to: str) -> Any:
    return exp.Cast(this=literal(value), to=exp.DataType.build(to))


def call(function: str, *arguments: Sql) -> Any:
    return exp.Anonymous(this=function, expressions=list(map(literal, arguments)))


def floor(value: Sql) -> Any:
    return call("FLOOR", value)


def case(branches: Sequence[tuple[Sql, Sql]], default: Sql, of: Sql = None) -> Any:
    """Return the value of the first condition that holds, or of the first key that ``of`` is."""
    if not branches:
        return literal(default)
    ifs = [exp.If(this=literal(when), true=literal(then)) for when, then in branches]
    return exp.Case(this=of, ifs=ifs, default=literal(default))


def _in_groups(join: Callable[[Sequence[Any]], Any], values: Sequence[Sql]) -> Any:
    if len(values) == 1:
        return literal(values[0])
    if len(values) <= _GROUP:
        return join(list(map(literal, values)))
    groups = [_in_groups(join, values[k : k + _GROUP]) for k in range(0, len(values), _GROUP)]
    return _in_groups(join, groups)


def total(values: Sequence[Sql]) -> Any:
    def plus(a: Any, b: Any) -> Any:
        return exp.Add(this=a, expression=_operand(b) if isinstance(b, exp.Add) else b)

    return _in_groups(partial(reduce, plus), values)


def greatest(values: Sequence[Sql], function: str) -> Any:
    return _in_groups(lambda own: call(function, *own), values)
