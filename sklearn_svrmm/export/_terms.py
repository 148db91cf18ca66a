"""An additive model's look-up, as ONNX nodes. It follows ``terms/_slots.py``."""

from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from .._warn import warn
from ..inputs._columns import column_name, names_of
from ..terms._calendar import SEASONS
from ..terms._levels import index_of
from ..terms._predictor import Part
from ..terms._slots import Slots, code_ranges
from ..terms._table import CODES, TEXT
from ._arithmetic import evaluate
from ._graph import DOUBLE, FLOAT, STRING, Columns, Graph

# A tensor of strings has no missing values. onnxruntime turns Python's into all but the first.
MISSING_WORDS = "", "None", "nan", "<NA>"
_EXACT_IN_FLOAT32 = 1 << 24


class Place(NamedTuple):
    """Each row's slot on an axis, and how far it lies towards the next. Both are (rows, 1)."""

    slot: str
    fraction: str | None = None


def _count_up_to(graph: Graph, edges: Array, values: str) -> str:
    """Return how many of the sorted edges are at most each value, by bisection. NaN has none."""
    n_steps = max(len(edges).bit_length(), 1)
    padded = np.full(1 << n_steps, np.nan)
    padded[1 : len(edges) + 1] = edges
    table, count = graph("Identity", padded), graph("Identity", 0)
    for step in reversed(range(n_steps)):
        further = graph("Add", count, 1 << step)
        is_reached = graph("LessOrEqual", graph("Gather", table, further), values)
        count = graph("Where", is_reached, further, count)
    return count


def _find(graph: Graph, ranges: tuple[Array, Array], values: str, found: Array, other: Any) -> str:
    """Return the entry of ``found`` for the sorted range that holds each value, or ``other``."""
    count = _count_up_to(graph, ranges[0], values)
    is_inside = graph("LessOrEqual", values, graph("Gather", np.append(np.nan, ranges[1]), count))
    return graph("Where", is_inside, graph("Gather", np.append(0, found), count), other)


def _in_float32(numbers: Array) -> Array:
    largest = np.finfo(np.float32).max
    return numbers.clip(-largest, largest).astype(np.float32).astype(float)


class _Axes:
    """Places the rows on the axes of one column, once for each axis."""

    def __init__(self, columns: Columns, j: int, name: str) -> None:
        self._columns, self._graph, self._j, self._name = columns, columns.graph, j, name
        self._is_rounded = columns.kind(j) == FLOAT
        self._places: dict[Any, Place] = {}

    def place(self, slots: Slots) -> Place:
        if slots.identity not in self._places:
            how = {TEXT: self._of_text, CODES: self._of_coded_level}.get(
                slots.kind, self._of_number
            )
            self._places[slots.identity] = how(slots)
        return self._places[slots.identity]

    def _or_missing(self, numbers: str, slots: Slots, slot: str) -> str:
        return self._graph("Where", self._graph("IsNaN", numbers), len(slots.points), slot)

    def _of_text(self, slots: Slots) -> Place:
        if self._columns.kind(self._j) != STRING:
            raise TypeError(
                f"The column {self._name!r} held text in fit, but its input holds numbers."
            )
        missing, forms = len(slots.points), index_of(slots.points).forms
        places = {own: k for own, k in forms.items() if isinstance(own, str)}
        places |= dict.fromkeys(MISSING_WORDS, missing)
        places |= dict(zip(slots.points, range(missing), strict=True))
        table: dict[str, Any] = {"keys_strings": [*places], "values_int64s": [*places.values()]}
        texts = self._columns.column(self._j)
        return Place(self._graph("LabelEncoder", texts, **table, default_int64=missing + 1))

    def _of_coded_level(self, slots: Slots) -> Place:
        codes, numbers = slots.points.astype(float), self._columns.numbers([self._j])
        if self._is_rounded:
            codes = _in_float32(codes)
            is_large = np.abs(codes).max(initial=0) >= _EXACT_IN_FLOAT32
            if is_large or len(np.unique(codes)) < len(codes):
                raise ValueError(
                    f"float32 cannot tell the codes of {self._name!r} apart. Fit on them as text."
                )
        order = codes.argsort()
        slot = _find(self._graph, code_ranges(codes[order]), numbers, order, len(codes) + 1)
        return Place(self._or_missing(numbers, slots, slot))

    def _numbers(self, slots: Slots) -> str:
        graph, numbers = self._graph, self._columns.numbers([self._j])
        if slots.season is None:
            return numbers
        if slots.clock is not None:
            period = _count_up_to(graph, slots.clock[0, 1:], numbers)
            numbers = graph("Add", numbers, graph("Gather", slots.clock[1], period))
        return str(evaluate(SEASONS[slots.season].of, numbers, graph, partial(graph, "Floor")))

    def _as_given(self, slots: Slots, marks: Array) -> Array:
        """Return edges or codes as the input would hold them: in float32, 99999999 is 1e8."""
        if not self._is_rounded or slots.season:
            return marks
        rounded = _in_float32(marks)
        if len(np.unique(rounded)) < len(np.unique(marks)):
            warn(
                f"float32 cannot tell some codes or edges of {self._name!r} apart, so the exported "
                "model will be inexact. skl2onnx.to_onnx(model, X[:1]) can take float64."
            )
        return rounded

    def _of_number(self, slots: Slots) -> Place:
        graph, numbers, knots = self._graph, self._numbers(slots), slots.points
        edges = self._as_given(slots, knots[1:]) if slots.is_step else knots[1:]
        knot = _count_up_to(graph, edges, numbers)
        slot = self._or_missing(numbers, slots, knot)
        if len(slots.codes):
            lows, highs = (self._as_given(slots, own) for own in code_ranges(slots.codes))
            slot = _find(graph, (lows, highs), numbers, np.arange(len(knots) + 1, slots.size), slot)
        if slots.is_step or len(knots) < 2:
            return Place(slot)
        ahead = graph("Sub", numbers, graph("Gather", knots, knot))
        fraction = graph("Div", ahead, graph("Gather", np.append(np.diff(knots), 1), knot))
        is_between = graph("And", graph("Less", slot, len(knots) - 1), graph("Greater", ahead, 0.0))
        return Place(slot, graph("Where", is_between, fraction, 0.0))


def _corners(graph: Graph, place: Place, size: int) -> list[tuple[str, str | None]]:
    """Return the slots around each row, with its shares in them."""
    if place.fraction is None:
        return [(place.slot, None)]
    following = graph("Min", graph("Add", place.slot, 1), size - 1)
    return [(place.slot, graph("Sub", 1.0, place.fraction)), (following, place.fraction)]


def _listed(graph: Graph, cells: Array, cell: str) -> str:
    """Return each cell's index among the listed ones, or their number if it is not listed."""
    ranges, cell = (cells.astype(float),) * 2, graph("Cast", cell, to=DOUBLE)
    return _find(graph, ranges, cell, np.arange(len(cells)), len(cells))


def _add_part(graph: Graph, total: str, part: Part, places: list[Place]) -> str:
    table = graph("Identity", part.values.reshape(-1, part.values.shape[-1]))
    corners = [_corners(graph, own, axis.size) for own, axis in zip(places, part.axes, strict=True)]
    for sides in product(*corners):
        (cell, *others), shares = zip(*sides, strict=True)
        if others:
            cell = graph("Add", graph("Mul", cell, part.axes[1].size), *others)
        if part.cells is not None:
            cell = _listed(graph, part.cells, cell)
        effect = graph("Gather", table, graph("Reshape", cell, [-1]))
        for share in filter(None, shares):
            effect = graph("Mul", effect, share)
        total = graph("Add", total, effect)
    return total


def additive_scores(model: Any, columns: Columns) -> str:
    """Return the scores without the intercept, of shape (rows, scores) or (rows, 1)."""
    graph, total = columns.graph, columns.zeros()
    axes = {j: _Axes(columns, j, column_name(names_of(model), j)) for j in model._points_}
    for shape in model._shapes():
        for part in shape.parts:
            places = [axes[j].place(own) for j, own in zip(shape.columns, part.axes, strict=True)]
            total = _add_part(graph, total, part, places)
    for j, slots in model._axes_that_refuse().items():  # a graph cannot raise an error
        is_unknown = graph("Equal", axes[j].place(slots).slot, slots.size - 1)
        total = graph("Where", is_unknown, np.nan, total)
    return total
