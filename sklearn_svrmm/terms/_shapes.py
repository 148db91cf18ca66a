"""A fitted model's terms, as plain tables over their columns' slots."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ._blocks import CURVE, GAP, LEVELS, LINE, PAIR, ColumnBasis
from ._encoding import Encoding
from ._slots import look_up, slot_sums

_NEGLIGIBLE = 1e-9  # of the largest
_DAMPING = 1e-12  # two columns' own terms share the constant, and may share more


class Term(NamedTuple):
    """One term. Its arrays have an axis for each column's slots; ``values`` one for the scores."""

    kind: str
    columns: tuple[int, ...]
    values: Array
    shares: Array  # of the training rows
    spread: float


def _kind(basis: ColumnBasis, table: Array) -> str:
    if basis.slots.is_category:
        return LEVELS
    points, values = basis.slots.points, table[:-1]
    if not np.ptp(values, axis=0).max() > _NEGLIGIBLE * np.abs(table).max():
        return GAP
    is_bulk = points == points.clip(*basis.slots.bulk)
    points, values = points[is_bulk], values[is_bulk]
    ahead = (points - points[0])[:, None] / (points[-1] - points[0])
    bends = np.abs(values - values[0] - ahead * (values[-1] - values[0]))
    return CURVE if bends.max() > 1e3 * _NEGLIGIBLE * np.abs(values).max() else LINE


def _purified(
    encoding: Encoding, columns: tuple[int, ...], table: Array
) -> tuple[Term, list[Array]]:
    """A pair without the closest that its two columns' own terms come to it, and those two."""
    bases, at = list(map(encoding.basis, columns)), encoding.positions[list(columns)]
    weights = encoding.shares[:, None]
    shares = slot_sums(weights, table.shape[:2], *at)[:, :, 0]
    sums = slot_sums(weights * look_up(table, *at), table.shape[:2], *at)
    a, b = (basis.span for basis in bases)
    cross = a.T @ shares @ b
    gram = np.block([[a.T @ bases[0].moments @ a, cross], [cross.T, b.T @ bases[1].moments @ b]])
    gram += _DAMPING * np.diag(gram.diagonal())
    solution = np.linalg.solve(gram, np.vstack([a.T @ sums.sum(axis=1), b.T @ sums.sum(axis=0)]))
    first, second = a @ solution[: a.shape[1]], b @ solution[a.shape[1] :]
    is_seen = np.outer(bases[0].shares > 0, bases[1].shares > 0)
    table = (table - first[:, None] - second) * is_seen[:, :, None]
    spread = float(encoding.shares @ np.square(look_up(table, *at)).sum(axis=1)) ** 0.5
    return Term(PAIR, columns, table, shares, spread), [first, second]


def fitted_shapes(
    encoding: Encoding, tables: dict[tuple[int, ...], Array], intercept: Array
) -> tuple[list[Term], Array]:
    """The centred terms, strongest first, and the intercept that goes with them."""
    shapes: list[Term] = []
    own = {columns[0]: table for columns, table in tables.items() if len(columns) == 1}
    for columns, table in tables.items():
        if len(columns) == 2:
            pair, parts = _purified(encoding, columns, table)
            shapes.append(pair)
            own |= {j: own.get(j, 0) + part for j, part in zip(columns, parts, strict=True)}
    for j, table in own.items():
        basis = encoding.basis(j)
        mean = basis.shares @ table
        table, intercept = (table - mean) * (basis.shares > 0)[:, None], intercept + mean
        spread = max(float(np.vdot(table, basis.moments @ table)), 0) ** 0.5
        shapes.append(Term(_kind(basis, table), (j,), table, basis.shares, spread))
    shapes.sort(key=lambda shape: -shape.spread)
    return [shape for shape in shapes if shape.spread > _NEGLIGIBLE * shapes[0].spread], intercept
