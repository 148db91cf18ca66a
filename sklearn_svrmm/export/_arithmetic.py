"""Python's operators for values that are computed elsewhere: in an ONNX graph, or in SQL."""

from collections.abc import Callable
from typing import Any

Combine = Callable[[str, Any, Any], Any]


class Formula:
    """Wraps a ``value``. ``combine("Add", a, b)`` joins two such values, or one and a float."""

    def __init__(self, value: Any, combine: Combine) -> None:
        self.value, self._combine = value, combine

    def _apply(self, operator: str, *operands: "Formula | float") -> "Formula":
        a, b = (own.value if isinstance(own, Formula) else float(own) for own in operands)
        return Formula(self._combine(operator, a, b), self._combine)

    def __add__(self, other: "Formula | float") -> "Formula":
        return self._apply("Add", self, other)

    def __sub__(self, other: "Formula | float") -> "Formula":
        return self._apply("Sub", self, other)

    def __mul__(self, other: "Formula | float") -> "Formula":
        return self._apply("Mul", self, other)

    def __rmul__(self, other: float) -> "Formula":
        return self._apply("Mul", other, self)

    def __truediv__(self, other: "Formula | float") -> "Formula":
        return self._apply("Div", self, other)


def evaluate(function: Callable[..., Any], value: Any, combine: Combine, floor: Any) -> Any:
    """Return ``function(value, floor)``, for a season of ``terms/_calendar.py``."""
    return function(Formula(value, combine), lambda own: Formula(floor(own.value), combine)).value
