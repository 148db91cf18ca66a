"""A number's main effect as a part of a fitted model: a curve through few knots, and codes."""

import numpy as np

from .._typing import Array
from ..terms._predictor import CURVE, LINE, MISSING, Part, interpolate
from ._binning import quantile_places
from ._main_effects import NumberEffect

NEGLIGIBLE = 1e-7  # of a table's largest value
_FEWEST_KNOTS = 24  # of a curve; they also carry its band and the rows' density
_THINNING = 0.1  # of its standard error: how far a curve may move when knots are left out


def kind_of(main: NumberEffect, table: Array) -> str:
    """Return what to call a table. A line may level off among far outliers."""
    knots, values = main.scale.knots, table[:, : main.n_knots]
    if not np.ptp(values, axis=1).max() > NEGLIGIBLE * np.abs(table).max():
        return MISSING if main.weights[main.n_knots :].any() else LINE
    if len(knots) > 2:
        is_bulk = knots == knots.clip(*main.scale.bulk)
        knots, values = knots[is_bulk], values[:, is_bulk]
    ahead = (knots - knots[0]) / (knots[-1] - knots[0])
    bends = np.abs(values - values[:, :1] - ahead * (values[:, -1:] - values[:, :1]))
    return CURVE if bends.max() > 10 * NEGLIGIBLE * np.abs(values).max() else LINE


def _needed_knots(knots: Array, values: Array, errors: Array, weights: Array) -> Array:
    """Return the indices of enough knots to draw the curve (Douglas and Peucker)."""
    is_kept = np.full(len(knots), len(knots) <= 2 * _FEWEST_KNOTS)
    is_kept[quantile_places(weights + 1e-12 * weights.sum(), _FEWEST_KNOTS)] = True
    tolerance = _THINNING * errors + NEGLIGIBLE * np.abs(values).max() + 1e-300
    while True:
        kept = np.flatnonzero(is_kept)
        drawn = np.array([np.interp(knots, knots[kept], own[kept]) for own in values])
        misses = (np.abs(drawn - values) / tolerance).max(axis=0)
        worst = np.maximum.reduceat(misses, kept)[is_kept.cumsum() - 1]  # between two kept knots
        if not (is_needed := (misses > 1) & (misses == worst)).any():
            return kept
        is_kept |= is_needed


def with_pivot(line: Part) -> Part:
    """Return a line with a knot where its band is narrowest, since the band has a corner there."""
    (slots,), errors = line.axes, np.asarray(line.errors)
    knots, k = slots.points, int(errors[: len(slots.points), 0].argmin())
    if len(knots) < 3:
        return line
    near = np.arange(3) + max(min(k - 1, len(knots) - 3), 0)
    width = np.ptp(knots[near])
    ahead = (knots[near] - knots[k]) / width
    square, slope, constant = np.linalg.solve(np.vander(ahead), errors[near] ** 2)  # a parabola
    least = -slope[0] / (2 * square[0]) if square[0] > 0 else 0.0
    error = np.sqrt(np.maximum((square * least + slope) * least + constant, 0))
    pivot = knots[k] + least * width
    if not knots[near[0]] < pivot < knots[near[-1]] or pivot in knots:
        return line
    place = knots.searchsorted(pivot)
    value = [np.interp(pivot, knots, own[: len(knots)]) for own in line.values.T]
    return Part(
        (slots._replace(points=np.insert(knots, place, pivot)),),
        np.insert(line.values, place, value, axis=0),
        np.insert(line.shares, place, 0),
        np.insert(errors, place, error, axis=0),
    )


def number_part(
    main: NumberEffect, table: Array, errors: Array, shares: Array
) -> tuple[Part, Array]:
    """Return the part, not yet centred, and the table that it has on the training bins.

    A value with an effect of its own becomes a code, so that it does not bend the curve beside it.
    """
    (variable,), n_knots, knots = main.grid.variables, main.n_knots, main.scale.knots
    curve, atoms = table[:, :n_knots], np.empty(0, np.intp)
    if main.is_active and main.cells.variances is not None:
        atoms = np.flatnonzero(main.cells.variances[:n_knots])
        curve = curve - main.cells.values[:, :n_knots]
    kept = _needed_knots(knots, curve, errors[:, :n_knots], main.weights[:n_knots])
    places = np.interp(knots, knots[kept], np.arange(float(len(kept))))
    drawn = table.copy()
    drawn[:, :n_knots] = interpolate(curve[:, kept].T, places).T
    drawn[:, atoms] = table[:, atoms]

    on_curve, lower = shares[:n_knots].copy(), places.astype(np.intp)
    on_curve[atoms] = 0
    upper = on_curve * (places - lower)
    knot_shares = np.bincount(lower, on_curve - upper, len(kept))
    knot_shares[1:] += np.bincount(lower, upper, len(kept))[:-1]

    codes = np.concatenate([knots[atoms], variable.slots.codes])
    order = np.argsort(codes)
    others = np.append(n_knots, np.append(atoms, np.arange(n_knots + 1, variable.size))[order])
    part = Part(
        (variable.slots._replace(points=knots[kept], codes=codes[order]),),
        np.vstack([curve[:, kept].T, table[:, others].T]),
        np.append(knot_shares, shares[others]),
        errors.T[np.append(kept, others)],
    )
    return part, drawn
