"""The terms in training as the plain tables of a fitted model."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..terms._predictor import CURVE, LEVELS, LINE, PAIR, STEPS, Part, Shape, interpolate
from ..terms._slots import Slots
from ._interactions import Interaction
from ._main_effects import NumberEffect
from ._number_tables import NEGLIGIBLE, kind_of, number_part, with_pivot
from ._purification import purify
from ._rows import Chunk, Grid, Rows
from ._sides import Side
from ._term import Term


class _Table(NamedTuple):
    """A centred part of the model."""

    kind: str
    part: Part
    mean: Array  # that was taken out of it
    grid: Grid
    on_grid: Array  # its values on the training cells


def _spread(rows: Rows, tables: Sequence[_Table]) -> float:
    def sums(chunk: Chunk) -> Array:
        effects = sum(chunk.read(own.grid, own.on_grid) for own in tables)
        weights = chunk.targets.weights
        return np.array([np.sum(np.square(effects) @ weights), weights.sum()])

    squares, total = rows.total(sums)
    return float(np.sqrt(squares / total))


def _exposure_shares(rows: Rows, term: Term) -> Array:
    if not rows.has_exposures:
        return term.shares
    exposures = rows.total(lambda chunk: chunk.add_up(term.grid, chunk.exposures[None])[0])
    return np.asarray(exposures / exposures.sum())


def _main_table(main: Term, table: Array, errors: Array, shares: Array) -> _Table:
    """A missing value, a code or a level that training never saw scores as the average."""
    slots = main.grid.variables[0].slots
    if isinstance(main, NumberEffect) and not main.is_ordinal:
        kind = kind_of(main, table)
        part, table = number_part(main, table, errors, shares)
        part = with_pivot(part) if kind == LINE else part
    else:
        kind, part = STEPS if slots.is_step else LEVELS, Part((slots,), table.T, shares, errors.T)
    is_knot = np.arange(len(part.values)) < len(part.axes[0].points) * (not slots.is_category)
    is_seen, mean = (is_knot | (part.shares > 0))[:, None], table @ main.shares
    part = part._replace(
        values=(part.values - mean) * is_seen, errors=np.asarray(part.errors) * is_seen
    )
    return _Table(kind, part, mean, main.grid, table - mean[:, None])


def _axis(side: Side) -> tuple[Slots, Array]:
    """Return a side's axis, and the slot of each of its bins."""
    slots = side.variable.slots
    if side.is_smooth or not side.variable.is_ordered:
        return slots, np.arange(side.variable.size)
    # Every value is a code, and the one knot stands for all other numbers.
    codes = np.append(slots.points, slots.codes)
    places = np.insert(2 + codes.argsort().argsort(), len(slots.points), 1)
    return slots._replace(points=slots.points[:1], codes=np.sort(codes)), places


def _seen_cells(pair: Interaction) -> Array:
    if pair.grid.listed is not None:
        return np.arange(pair.grid.size) < len(pair.grid.listed)
    weights = pair.weights.reshape(pair.sides[0].variable.size, -1)
    return np.outer(weights.any(axis=1), weights.any(axis=0)).ravel()


def _pair_table(pair: Interaction, errors: Array, shares: Array) -> _Table:
    """Its axes are in the order of their columns."""
    mean, is_seen, listed = pair.table @ pair.shares, _seen_cells(pair), pair.grid.listed
    table = (pair.table - mean[:, None]) * is_seen
    (first, left), (second, right) = map(_axis, pair.sides)
    a, b = np.divmod(np.arange(pair.grid.size) if listed is None else listed, len(right))
    a, b = left[a], right[b]
    if pair.sides[0].variable.column > pair.sides[1].variable.column:
        first, second, a, b = second, first, b, a
    cells = a * second.size + b

    def laid_out(values: Array) -> Array:
        if listed is not None:
            return values[np.append(cells.argsort(), len(cells))]
        square = np.zeros((first.size * second.size, *values.shape[1:]))
        square[cells] = values
        return square.reshape(first.size, second.size, *values.shape[1:])

    arrays = laid_out(table.T), laid_out(shares), laid_out((errors * is_seen).T)
    part = Part((first, second), *arrays, None if listed is None else np.sort(cells))
    return _Table(PAIR, part, mean, pair.grid, table)


def _without_common_shift(term: Term) -> None:
    """Softmax does not see a shift of all scores."""
    term.table = term.table - term.table.mean(axis=0)
    term.cells.values = term.cells.values - term.cells.values.mean(axis=0)


def fitted_shapes(
    rows: Rows, terms: Sequence[Term], errors: Mapping[Term, Array], intercept: Array
) -> tuple[list[Shape], Array]:
    """Return the centred terms, strongest first, and the intercept that goes with them."""
    for term in terms if len(intercept) > 1 else ():
        _without_common_shift(term)
    mains = {term: term.table for term in terms if not isinstance(term, Interaction)}
    by_columns: dict[frozenset[int], list[_Table]] = defaultdict(list)
    for pair in (term for term in terms if isinstance(term, Interaction)):
        if pair.grid.listed is None:
            for side, moved in zip(pair.sides, purify(pair, rows), strict=True):
                if side.variable is not side.main.grid.variables[0]:
                    moved = interpolate(moved.T, np.asarray(side.variable.places)).T
                mains[side.main] = mains.get(side.main, 0) + moved
        table = _pair_table(pair, errors[pair], _exposure_shares(rows, pair))
        by_columns[pair.columns].append(table)
        intercept = intercept + table.mean
    for main, values in mains.items():
        own = errors.get(main, np.zeros(values.shape))
        table = _main_table(main, values, own, _exposure_shares(rows, main))
        if main.is_kept or np.abs(table.on_grid).max() > NEGLIGIBLE * np.abs(table.mean).max():
            by_columns[main.columns].append(table)
        intercept = intercept + table.mean

    shapes = []
    for columns, tables in by_columns.items():
        tables.sort(key=lambda own: own.part.axes[0].season or "")
        has_seasons = len(columns) == 1 and tables[-1].part.axes[0].season
        parts, kind = [own.part for own in tables], CURVE if has_seasons else tables[0].kind
        shapes.append(Shape(kind, tuple(sorted(columns)), parts, _spread(rows, tables)))
    shapes.sort(key=lambda shape: -shape.spread)
    return shapes, intercept - intercept.mean() * (len(intercept) > 1)
