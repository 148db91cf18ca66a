"""Move into the main effects what of an interaction they could hold. No prediction changes."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ._interactions import Interaction
from ._main_effects import NumberEffect
from ._rows import Chunk, Grid, Rows
from ._sides import Side

_WORTH_MOVING = 0.1  # of an interaction's spread, for a shape that its main effect lacks
_RIDGE = 1e-12  # the two sides share the constant, and may share more
_CONSTANT, _LINE, _ALL = range(3)


class _Margin(NamedTuple):
    """Weighted sums over one side's bins."""

    values: Array  # (bins, scores): of the interaction
    gram: Array  # of the rows' shares in the bins


def _spans(side: Side) -> list[Array]:
    """Return the functions of a side's bins that its main effect could take, in three sizes."""
    size, main = side.variable.size, side.main
    constant = np.ones((size, 1))
    if not isinstance(main, NumberEffect):
        return [constant, constant, np.eye(size)[:, main.weights > 0]]
    if not side.is_smooth:  # a number's values as levels
        return [constant] * 3
    is_flag = main.weights[main.n_knots :] > 0
    flags = np.eye(size)[:, -len(is_flag) :][:, is_flag]
    return [constant, np.hstack([constant, side.axes.lines, flags]), side.axes.matrix]


def _margin(pair: Interaction, side: Side, rows: Rows) -> _Margin:
    grid, square = Grid((side.variable,)), Grid((side.variable, side.variable))

    def sums(chunk: Chunk) -> Array:
        weights = chunk.targets.weights[None]
        values = chunk.add_up(grid, weights * chunk.read(pair.grid, pair.table))
        return np.vstack([values, chunk.add_up(square, weights).reshape(grid.size, -1)])

    values, gram = np.split(rows.total(sums), [len(pair.table)])
    return _Margin(values.T, gram)


def purify(pair: Interaction, rows: Rows) -> list[Array]:
    """Take the closest sum of two main effects out of an interaction, and return their tables.

    A line stays a line, and an absent main effect absent, unless that would leave much behind.
    """
    left, right = margins = [_margin(pair, side, rows) for side in pair.sides]
    cross = pair.weights.reshape(len(left.gram), -1)

    def closest(a: Array, b: Array) -> list[Array]:
        between = a.T @ cross @ b
        gram = np.block([[a.T @ left.gram @ a, between], [between.T, b.T @ right.gram @ b]])
        gram += np.diag(_RIDGE * gram.diagonal() + 1e-300)
        weights = np.linalg.solve(gram, np.vstack([a.T @ left.values, b.T @ right.values]))
        return [a @ weights[: a.shape[1]], b @ weights[a.shape[1] :]]

    def is_much(table: Array, margin: _Margin) -> bool:
        weights = margin.gram.sum(axis=1)
        squares = weights @ (table - weights @ table / weights.sum()) ** 2
        return bool(squares.sum() > _WORTH_MOVING**2 * np.sum(pair.table**2 @ pair.weights))

    first, second = spans = [_spans(side) for side in pair.sides]
    lines, wholes = closest(first[_LINE], second[_LINE]), closest(first[_ALL], second[_ALL])
    chosen = []
    for side, own, margin, line, whole in zip(
        pair.sides, spans, margins, lines, wholes, strict=True
    ):
        main = side.main
        has_shape = main.is_active and (not isinstance(main, NumberEffect) or main.has_curve)
        if has_shape or is_much(whole - line, margin):
            chosen.append(own[_ALL])
        else:
            chosen.append(own[_LINE if main.is_active or is_much(line, margin) else _CONSTANT])
    a, b = (own.T for own in closest(*chosen))
    pair.table = pair.table - (a[:, :, None] + b[:, None]).reshape(pair.table.shape)
    return [a, b]
