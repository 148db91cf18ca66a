"""An ONNX graph as plain values, and the columns that its inputs hold."""

from collections.abc import Callable, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array

OPSET, ML_DOMAIN, ML_OPSET = 13, "ai.onnx.ml", 2  # old ones, which most runtimes have
FLOAT, INT64, STRING, BOOL, DOUBLE = 1, 7, 8, 9, 11  # onnx.TensorProto's codes
_TENSOR_DTYPES = {
    "i": np.int64,
    "u": np.int64,
    "U": object,
}  # older onnx takes text only as objects


class Node(NamedTuple):
    operator: str
    inputs: list[str]
    output: str
    attributes: dict[str, Any]

    @property
    def domain(self) -> str:
        return ML_DOMAIN if self.operator == "LabelEncoder" else ""


class Graph:
    """``graph("Add", a, b)`` adds a node and names its output. A non-string is a constant."""

    def __init__(self, new_name: Callable[[str], str] | None = None) -> None:
        numbers = count()
        self._new_name = new_name or (lambda stem: f"svrmm/{stem}{next(numbers)}")
        self.nodes: list[Node] = []
        self.constants: dict[str, Array] = {}

    def __call__(self, operator: str, *inputs: Any, output: str = "", **attributes: Any) -> str:
        names = [own if isinstance(own, str) else self._constant(own) for own in inputs]
        self.nodes.append(Node(operator, names, output or self._new_name(operator), attributes))
        return self.nodes[-1].output

    def _constant(self, value: Any) -> str:
        array, name = np.asarray(value), self._new_name("constant")
        self.constants[name] = array.astype(_TENSOR_DTYPES.get(array.dtype.kind, array.dtype))
        return name


class Input(NamedTuple):
    """A matrix with some of the model's columns."""

    name: str
    kind: int
    width: int


class Columns:
    """Those of some inputs, side by side."""

    def __init__(self, graph: Graph, inputs: Sequence[Input]) -> None:
        self.graph, self.inputs = graph, inputs
        self._places = [(own, k) for own in inputs for k in range(own.width)]

    def kind(self, j: int) -> int:
        return self._places[j][0].kind

    def column(self, j: int) -> str:
        """Of shape (rows, 1), in its own type."""
        own, k = self._places[j]
        return own.name if own.width == 1 else self.graph("Gather", own.name, [k], axis=1)

    def numbers(self, columns: Sequence[int], kind: int = DOUBLE) -> str:
        """Of shape (rows, columns)."""
        graph = self.graph
        if text := [self._places[j][0].name for j in columns if self.kind(j) == STRING]:
            raise TypeError(f"The input {text[0]!r} holds text, where the model needs numbers.")
        if len(self.inputs) == 1 or not len(columns):
            taken = graph("Gather", self.inputs[0].name, np.array(columns, np.int64), axis=1)
            return graph("Cast", taken, to=kind)
        return graph("Concat", *(graph("Cast", self.column(j), to=kind) for j in columns), axis=1)

    def zeros(self) -> str:
        """Of shape (rows, 1)."""
        graph = self.graph
        n_rows = graph("Gather", graph("Shape", self.inputs[0].name), [0])
        return graph("Expand", np.zeros((1, 1)), graph("Concat", n_rows, [1], axis=0))
