"""The terms in training as the plain tables of a fitted model."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from .._typing import Array
from ..terms._predictor import CURVE, LEVELS, LINE, MISSING, PAIR, STEPS, Part, Shape, interpolate
from ..terms._slots import Slots
from ._binning import quantile_places
from ._interactions import Interaction, Side
from ._main_effects import NumberEffect
from ._rows import Chunk, Grid, Rows
from ._term import Term

_NEGLIGIBLE = 1e-7  # of a table's largest value
_WORTH_MOVING = 0.1  # of an interaction's spread, for a shape that its main effect lacks
_FEWEST_KNOTS = 24  # of a curve; they also carry its band and the rows' density
_THINNING = 0.1  # of its standard error: how far a curve may move when knots are left out
_RIDGE = 1e-12  # two sides share the constant, and may share more


def _has_curve(main: Term) -> bool:
    return main.is_active and (not isinstance(main, NumberEffect) or main.has_curve)


def _spans(side: Side) -> list[Array]:
    """Return what of an interaction its main effect could take: a constant, a line, or all."""
    constant = np.ones((side.variable.size, 1))
    is_seen = side.main.weights > 0
    if not isinstance(side.main, NumberEffect):
        return [constant, constant, np.eye(len(is_seen))[:, is_seen]]
    if side.axes is None or side.lines is None:  # a number's values as levels
        return [constant] * 3
    n_flags = len(is_seen) - side.main.n_knots
    flags = np.eye(len(constant))[:, -n_flags:][:, is_seen[-n_flags:]]
    return [constant, np.hstack([constant, side.lines, flags]), side.matrix]


def _purify(pair: Interaction, rows: Rows) -> list[Array]:
    """Take from an interaction what its main effects can hold, and return those two tables."""
    grids = [Grid((side.variable,)) for side in pair.sides]
    shape = -1, grids[0].size, grids[1].size

    def sums(chunk: Chunk) -> Array:
        weights, values = chunk.targets.weights[None], chunk.read(pair.grid, pair.table)
        parts = [chunk.add_up(grid, weights * values) for grid in grids]
        parts += [
            chunk.add_up(Grid(grid.variables * 2), weights) for grid in grids if grid.size < 1000
        ]
        return np.concatenate([own.ravel() for own in parts])

    sizes = [len(pair.table) * grid.size for grid in grids] + [grids[0].size ** 2]
    *moments, first, second = np.split(rows.total(sums), np.cumsum(sizes))
    moments = [own.reshape(len(pair.table), -1).T for own in moments]
    grams = [own.reshape(grid.size, -1) for own, grid in zip((first, second), grids, strict=True)]
    cross = pair.weights.reshape(shape[1:])

    def closest(a: Array, b: Array) -> list[Array]:
        between = a.T @ cross @ b
        gram = np.block([[a.T @ grams[0] @ a, between], [between.T, b.T @ grams[1] @ b]])
        gram += np.diag(_RIDGE * gram.diagonal() + 1e-300)
        weights = np.linalg.solve(gram, np.vstack([a.T @ moments[0], b.T @ moments[1]]))
        return [a @ weights[: a.shape[1]], b @ weights[a.shape[1] :]]

    spans = [_spans(side) for side in pair.sides]
    fits = [closest(spans[0][k], spans[1][k]) for k in (1, 2)]
    least, chosen = _WORTH_MOVING**2 * np.sum(pair.table**2 @ pair.weights), []
    for k, side in enumerate(pair.sides):
        shares = grams[k].sum(axis=1)
        line, rest = (
            own - shares @ own / shares.sum() for own in (fits[0][k], fits[1][k] - fits[0][k])
        )
        if _has_curve(side.main) or np.sum(shares @ rest**2) > least:
            chosen.append(spans[k][2])
        else:
            chosen.append(spans[k][int(side.main.is_active or np.sum(shares @ line**2) > least)])
    a, b = closest(*chosen)
    pair.table = (pair.table.reshape(shape) - a.T[:, :, None] - b.T[:, None]).reshape(
        len(pair.table), -1
    )
    return [a.T, b.T]


def _spread(rows: Rows, tables: Sequence[tuple[Grid, Array]]) -> float:
    def sums(chunk: Chunk) -> Array:
        effects, weights = sum(chunk.read(*own) for own in tables), chunk.targets.weights
        return np.array([np.sum(np.square(effects) @ weights), weights.sum()])

    squares, total = rows.total(sums)
    return float(np.sqrt(squares / total))


def _exposure_shares(chunk: Chunk, grid: Grid) -> Array:
    return chunk.add_up(grid, chunk.exposures[None])[0]


def _shares(rows: Rows, grid: Grid) -> Array:
    shares = rows.total(partial(_exposure_shares, grid=grid))
    return np.asarray(shares / shares.sum())


def _needed_knots(knots: Array, values: Array, errors: Array, weights: Array) -> Array:
    """Return the indices of enough knots to draw the curve."""
    is_kept = np.zeros(len(knots), bool)
    is_kept[quantile_places(weights + 1e-12 * weights.sum(), _FEWEST_KNOTS)] = True
    is_kept |= len(knots) <= 2 * _FEWEST_KNOTS
    tolerance = _THINNING * errors + _NEGLIGIBLE * np.abs(values).max() + 1e-300
    while True:
        kept = np.flatnonzero(is_kept)
        drawn = np.array([np.interp(knots, knots[kept], own[kept]) for own in values])
        misses = (np.abs(drawn - values) / tolerance).max(axis=0)
        worst = np.maximum.reduceat(misses, kept)[is_kept.cumsum() - 1]  # between two kept knots
        if not (is_needed := (misses > 1) & (misses == worst)).any():
            return kept
        is_kept |= is_needed


def _number_kind(main: NumberEffect, curve: Array, table: Array) -> str:
    knots, (low, high) = (
        main.scale.knots,
        main.scale.bulk if main.n_knots > 2 else (-np.inf, np.inf),
    )
    if not np.ptp(table[:, : main.n_knots], axis=1).max() > _NEGLIGIBLE * np.abs(table).max():
        return MISSING if main.weights[main.n_knots :].any() else LINE
    is_bulk = (knots >= low) & (knots <= high)
    knots, values = knots[is_bulk], table[:, : main.n_knots][:, is_bulk]
    ahead = (knots - knots[0]) / (knots[-1] - knots[0])
    bends = np.abs(values - values[:, :1] - ahead * (values[:, -1:] - values[:, :1]))
    return CURVE if bends.max() > 10 * _NEGLIGIBLE * np.abs(values).max() else LINE


def _centred(table: Array, weights: Array) -> tuple[Array, Array]:
    mean = table @ weights / weights.sum()
    return table - mean[:, None], mean


def _with_pivot(line: Part) -> Part:
    """Return a line with a knot where its band is narrowest, since the band has a corner there."""
    (slots,), errors = line.axes, np.asarray(line.errors)
    knots, k = slots.points, int(errors[: len(slots.points), 0].argmin())
    if len(knots) < 3:
        return line
    near = np.arange(3) + np.clip(k - 1, 0, len(knots) - 3)
    ahead = (knots[near] - knots[k]) / np.ptp(knots[near])
    square, slope, constant = np.linalg.solve(np.vander(ahead), errors[near] ** 2)
    least = -slope[0] / (2 * square[0] + 1e-300)
    pivot = knots[k] + least * np.ptp(knots[near])
    if not (square[0] > 0 and knots[near[0]] < pivot < knots[near[2]]) or pivot in knots:
        return line
    place, value = (
        knots.searchsorted(pivot),
        [np.interp(pivot, knots, own[: len(knots)]) for own in line.values.T],
    )
    error = np.sqrt(np.maximum((square * least + slope) * least + constant, 0))
    return Part(
        (slots._replace(points=np.insert(knots, place, pivot)),),
        np.insert(line.values, place, value, axis=0),
        np.insert(line.shares, place, 0),
        np.insert(errors, place, error, axis=0),
    )


def _number_part(
    main: NumberEffect, table: Array, errors: Array, shares: Array
) -> tuple[str, Part, Array, Array]:
    """Return a number's kind and part, the table that this has on the bins, and its former mean.

    A value with an effect of its own becomes a code, so that it does not bend the curve beside it.
    """
    (variable,), n_knots, knots = main.grid.variables, main.n_knots, main.scale.knots
    curve, atoms = table[:, :n_knots], np.empty(0, np.intp)
    if main.is_active and main.cells.variances is not None:
        atoms = np.flatnonzero(main.cells.variances[:n_knots])
        curve = curve - main.cells.values[:, :n_knots]
    kind = _number_kind(main, curve, table)
    kept = _needed_knots(knots, curve, errors[:, :n_knots], main.weights[:n_knots])
    places = np.interp(knots, knots[kept], np.arange(float(len(kept))))
    drawn = table.copy()
    drawn[:, :n_knots] = interpolate(curve[:, kept].T, places).T
    drawn[:, atoms] = table[:, atoms]
    drawn, mean = _centred(drawn, main.weights)
    drawn[:, n_knots:] *= main.weights[n_knots:] > 0

    codes = np.concatenate([knots[atoms], variable.slots.codes])
    order = np.argsort(codes)
    others = np.append(n_knots, np.append(atoms, np.arange(n_knots + 1, variable.size))[order])
    on_curve = shares[:n_knots].copy()
    on_curve[atoms] = 0
    lower = places.astype(np.intp)
    upper = on_curve * (places - lower)
    knot_shares = np.bincount(lower, on_curve - upper, len(kept) + 1) + np.bincount(
        lower + 1, upper, len(kept) + 1
    )
    part = Part(
        (variable.slots._replace(points=knots[kept], codes=codes[order]),),
        np.hstack([curve[:, kept] - mean[:, None], drawn[:, others]]).T.copy(),
        np.append(knot_shares[:-1], shares[others]),
        np.hstack([errors[:, kept], errors[:, others]]).T.copy(),
    )
    return kind, _with_pivot(part) if kind == LINE else part, drawn, mean


def _axis(side: Side) -> tuple[Slots, Array]:
    """Return a side's axis, and the slot of each of its bins."""
    slots, size = side.variable.slots, side.variable.size
    if side.axes is not None or not side.variable.is_ordered:
        return slots, np.arange(size)
    # Every value is a code, and the one knot stands for all other numbers.
    codes = np.append(slots.points, slots.codes)
    ranks = 2 + codes.argsort().argsort()
    places = np.insert(ranks, len(slots.points), 1)
    return slots._replace(points=slots.points[:1], codes=np.sort(codes)), places


def _pair_part(pair: Interaction, errors: Array, shares: Array) -> tuple[tuple[int, ...], Part]:
    (first, left), (second, right) = map(_axis, pair.sides)
    listed, widths = pair.grid.listed, (first.size, second.size)
    a, b = np.divmod(np.arange(pair.grid.size) if listed is None else listed, len(right))
    columns, axes, slots = (
        [side.variable.column for side in pair.sides],
        [first, second],
        [left[a], right[b]],
    )
    if columns[0] > columns[1]:
        columns, axes, slots, widths = columns[::-1], axes[::-1], slots[::-1], widths[::-1]
    cells = slots[0] * widths[1] + slots[1]
    if listed is not None:
        order = np.append(cells.argsort(), len(cells))
        part = Part(
            tuple(axes), pair.table.T[order], shares[order], errors.T[order], np.sort(cells)
        )
        return tuple(columns), part

    def laid_out(values: Array) -> Array:
        table = np.zeros((widths[0] * widths[1], *values.shape[1:]))
        table[cells] = values
        return table.reshape(*widths, *values.shape[1:])

    return tuple(columns), Part(tuple(axes), *map(laid_out, (pair.table.T, shares, errors.T)))


def _is_seen(pair: Interaction) -> Array:
    """Return the cells that keep their value. A level that training never saw scores as 0."""
    if pair.grid.listed is not None:
        return np.arange(pair.grid.size) < len(pair.grid.listed)
    weights = pair.weights.reshape(pair.sides[0].variable.size, -1)
    return np.outer(weights.any(axis=1), weights.any(axis=0)).ravel()


def fitted_shapes(
    rows: Rows, terms: Sequence[Term], errors: Mapping[Term, Array], intercept: Array
) -> tuple[list[Shape], Array]:
    """Return the centred terms, strongest first, and the intercept that goes with them."""
    for term in terms:
        if len(term.table) > 1:  # softmax does not see a shift of all scores
            term.table = term.table - term.table.mean(axis=0)
            if term.cells.variances is not None:
                term.cells.values = term.cells.values - term.cells.values.mean(axis=0)
    tables = {term: term.table for term in terms if not isinstance(term, Interaction)}
    shapes = []
    for pair in (term for term in terms if isinstance(term, Interaction)):
        if pair.grid.listed is None:
            for side, moved in zip(pair.sides, _purify(pair, rows), strict=True):
                places = side.variable.places
                moved = moved if places is None else interpolate(moved.T, places).T
                tables[side.main] = tables.get(side.main, 0) + moved
        pair.table, mean = _centred(pair.table, pair.weights)
        pair.table, intercept = pair.table * _is_seen(pair), intercept + mean
        columns, part = _pair_part(pair, errors[pair], _shares(rows, pair.grid))
        shapes.append(Shape(PAIR, columns, [part], _spread(rows, [(pair.grid, pair.table)])))

    by_column = defaultdict(list)
    for main, table in tables.items():
        (variable,), shares = main.grid.variables, _shares(rows, main.grid)
        own = errors.get(main, np.zeros(table.shape))
        if isinstance(main, NumberEffect) and not main.is_ordinal:
            kind, part, table, mean = _number_part(main, table, own, shares)
        else:
            table, mean = _centred(table, main.weights)
            is_inner = (
                np.arange(variable.size) < len(variable.slots.points) * variable.slots.is_step
            )
            table = table * (is_inner | (main.weights > 0))
            kind = STEPS if variable.slots.is_step else LEVELS
            part = Part((variable.slots,), table.T.copy(), shares, own.T.copy())
        intercept = intercept + mean
        if main.is_kept or np.abs(table).max() > _NEGLIGIBLE * np.abs(mean).max():
            by_column[variable.column].append((kind, part, (main.grid, table)))
    for column, found in by_column.items():
        found.sort(key=lambda own: own[1].axes[0].season or "")
        kinds, parts, on_bins = zip(*found, strict=True)
        kind = CURVE if parts[-1].axes[0].season else kinds[0]
        shapes.append(Shape(kind, (column,), list(parts), _spread(rows, on_bins)))
    shapes.sort(key=lambda shape: -shape.spread)
    intercept = intercept - intercept.mean() * (len(intercept) > 1)
    return shapes, intercept
