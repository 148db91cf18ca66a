"""A selector's outputs: one matrix, or one per column if it keeps text, which no matrix holds."""

from typing import Any

from ..inputs._columns import column_name, names_of
from ._graph import DOUBLE, FLOAT, STRING, Columns, Input


def _kept(selector: Any) -> list[int]:
    return list(selector.get_support(indices=True).tolist())


def keeps_text(selector: Any, columns: Columns) -> bool:
    return any(columns.kind(j) == STRING for j in _kept(selector))


def selected_outputs(selector: Any, columns: Columns) -> list[Input]:
    """Return the outputs, as the next step's inputs. A single column is under its own name."""
    kept = _kept(selector)
    if keeps_text(selector, columns):
        return [Input(column_name(names_of(selector), j), columns.kind(j), 1) for j in kept]
    kinds = {columns.kind(j) for j in kept or [0]}
    return [Input("selected", DOUBLE if DOUBLE in kinds else FLOAT, len(kept))]


def add_selected(selector: Any, columns: Columns, names: list[str]) -> None:
    """Add the nodes of ``selected_outputs``, under these names."""
    kept = _kept(selector)
    if keeps_text(selector, columns):
        parts = list(map(columns.column, kept))
    else:
        parts = [columns.numbers(kept, selected_outputs(selector, columns)[0].kind)]
    for part, name in zip(parts, names, strict=True):
        columns.graph("Identity", part, output=name)
