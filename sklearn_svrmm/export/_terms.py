"""An additive model's look-up, as nodes. It follows ``terms/_slots.py``."""

from itertools import product
from typing import Any

import numpy as np

from ..inputs._columns import column_name, names_of
from ..terms._levels import index_of
from ..terms._slots import Slots
from ..terms._table import CODES, TEXT
from ._graph import DOUBLE, FLOAT, INT64, STRING, Columns, Graph

# A tensor of strings has no gaps. onnxruntime turns Python's into all of these but the first.
GAP_WORDS = "", "None", "nan", "<NA>"
_EXACT_IN_FLOAT32 = 1 << 24

Corners = list[tuple[str, str | None]]  # the slots around each row, and its shares in them


def _level(graph: Graph, texts: str, slots: Slots) -> Corners:
    gap = len(slots.points)
    forms = {own: k for own, k in index_of(slots.points).forms.items() if isinstance(own, str)}
    places = forms | dict.fromkeys(GAP_WORDS, gap)
    places |= dict(zip(slots.points, range(gap), strict=True))
    table: dict[str, Any] = {"keys_strings": list(places), "values_int64s": list(places.values())}
    return [(graph("LabelEncoder", texts, **table, default_int64=gap + 1), None)]


def _code(graph: Graph, numbers: str, slots: Slots, is_rounded: bool, name: str) -> Corners:
    codes, gap = slots.points.astype(float), len(slots.points)
    if is_rounded:
        codes = codes.astype(np.float32).astype(float)
        if np.abs(codes).max() >= _EXACT_IN_FLOAT32 or len(np.unique(codes)) < gap:
            raise ValueError(
                f"float32 cannot tell the codes of {name!r} apart. Fit on them as text."
            )
    matches = graph("Cast", graph("Equal", numbers, codes), to=DOUBLE)
    # A code without a match stays in the last slot.
    slot = graph("Add", graph("MatMul", matches, np.arange(-gap - 1.0, -1)[:, None]), gap + 1.0)
    slot = graph("Where", graph("IsNaN", numbers), float(gap), slot)
    return [(graph("Cast", slot, to=INT64), None)]


def _between_knots(graph: Graph, numbers: str, slots: Slots) -> Corners:
    knots = slots.points
    steps = np.diff(knots) if len(knots) > 1 else np.array([np.inf])
    ramps = graph("Div", graph("Sub", numbers, knots[: len(steps)]), steps)
    position = graph("ReduceSum", graph("Clip", ramps, 0.0, 1.0), [1])
    position = graph("Where", graph("IsNaN", numbers), float(len(knots)), position)
    slot = graph("Cast", position, to=INT64)
    fraction = graph("Sub", position, graph("Cast", slot, to=DOUBLE))
    following = graph("Min", graph("Add", slot, 1), len(knots))
    return [(slot, graph("Sub", 1.0, fraction)), (following, fraction)]


def _corners(model: Any, columns: Columns, j: int) -> Corners:
    graph, slots, name = columns.graph, model._slots(j), column_name(names_of(model), j)
    if slots.kind == TEXT:
        if columns.kind(j) != STRING:
            raise TypeError(f"The column {name!r} held text in fit, but its input holds numbers.")
        return _level(graph, columns.column(j), slots)
    if slots.kind == CODES:
        return _code(graph, columns.numbers([j]), slots, columns.kind(j) == FLOAT, name)
    return _between_knots(graph, columns.numbers([j]), slots)


def additive_scores(model: Any, columns: Columns) -> str:
    """Without the intercept, of shape (rows, scores) or (rows, 1)."""
    graph, total = columns.graph, columns.zeros()
    corners = {j: _corners(model, columns, j) for j in model._points_}
    for shape in model._shapes_:
        values = shape["values"]
        table = graph("Identity", values.reshape(-1, values.shape[-1]))
        for sides in product(*(corners[j] for j in shape["columns"])):
            (cell, *others), shares = zip(*sides, strict=True)
            if others:
                cell = graph("Add", graph("Mul", cell, values.shape[1]), *others)
            part = graph("Gather", table, graph("Reshape", cell, [-1]))
            for share in filter(None, shares):
                part = graph("Mul", part, share)
            total = graph("Add", total, part)
    return total
