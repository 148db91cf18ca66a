"""A column as interactions see it: a few axes over coarse bins, or else many separate levels."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array
from . import _tuning as tuning
from ._binning import Variable, quantile_places, tail_places
from ._main_effects import NumberEffect
from ._number_scale import contrasts
from ._row_kernels import FRACTION_BITS
from ._rows import Grid, Rows
from ._term import Term

_MOST_BINS = 128  # of a step function, or codes; the screen keeps a bin in a byte
_FEWEST_KNOTS = 8  # and so many more are kept rather than merged
_TAIL_RATIO = 3
_LINE_AMPLITUDE = 0.7  # beside the first cosine's 1, which is much like it
_ROWS_PER_VALUE = 8  # for a number's values to act as levels
_FEWEST_VALUES = 9  # the axes can already give any fewer their own values


class Axes(NamedTuple):
    """Functions of a side's bins, as (bins, functions)."""

    lines: Array  # for the simplest interaction: a number's line, or the levels' contrasts
    smooth: Array  # centred and uncorrelated over the rows, with a variance of 1
    spectrum: Array  # their prior variances, falling from 1

    @property
    def matrix(self) -> Array:
        """A constant, the lines and the smooth axes."""
        return np.hstack([np.ones((len(self.lines), 1)), self.lines, self.smooth])


@dataclass(eq=False)
class Side:
    variable: Variable
    main: Term
    optional_axes: Axes | None = None

    @cached_property
    def is_smooth(self) -> bool:
        return self.optional_axes is not None

    @property
    def axes(self) -> Axes:
        assert self.optional_axes is not None
        return self.optional_axes


def _coarser(main: NumberEffect) -> tuple[Variable, Array]:
    """Return a variable with few enough knots for a table, and their places among the fine ones."""
    (fine,), scale = main.grid.variables, main.scale
    most = int(np.clip(2 * main.counts.sum() ** 0.3, _FEWEST_KNOTS, tuning.SIDE_KNOTS))
    if main.n_knots <= most + _FEWEST_KNOTS or main.is_ordinal:
        return fine, np.arange(main.n_knots)
    tails = tail_places(main.n_knots, most, _TAIL_RATIO)
    knots = np.union1d(quantile_places(scale.shares, most), tails)
    slots = fine.slots._replace(points=scale.knots[knots])
    between = np.interp(scale.knots, slots.points, np.arange(float(len(knots))))
    places = np.append(between, len(knots) + np.arange(fine.size - main.n_knots))
    return Variable(fine.column, slots, FRACTION_BITS, source=fine, places=places), knots


def _smooth_side(main: NumberEffect, rows: Rows) -> Side:
    """Return the principal axes of a prior on a line, cosines, and flags for the other bins."""
    (variable, knots), scale = _coarser(main), main.scale
    weights = main.weights if len(knots) == main.n_knots else rows.weights(Grid((variable,)))[0]
    shares, others = weights / weights.sum(), [(0, variable.size - len(knots)), (0, 0)]
    functions = line = np.pad(scale.line[knots, None], others)
    if main.has_curves:
        n_waves = min(int(np.clip(main.counts.sum() ** 0.25, 4, tuning.SIDE_AXES)), len(knots) - 1)
        waves = scale.cosines(n_waves, tuning.SIDE_RANK_SHARE) / np.arange(1, n_waves + 1)
        on_knots = np.column_stack([_LINE_AMPLITUDE * scale.trends[0], waves])
        functions = np.pad(on_knots[knots], others)
    flags = np.eye(variable.size)[:, len(knots) + np.flatnonzero(shares[len(knots) :])]
    functions = np.hstack([functions, flags])
    functions -= shares @ functions
    variances, vectors = np.linalg.eigh((functions.T * shares) @ functions)
    kept = np.flatnonzero(variances > 1e-8 * variances[-1])[::-1][: tuning.SIDE_AXES]
    smooth = functions @ vectors[:, kept] / np.sqrt(variances[kept])
    return Side(variable, main, Axes(line, smooth, variances[kept] / variances[-1]))


def _level_side(main: Term) -> Side:
    (variable,) = main.grid.variables
    if np.count_nonzero(main.weights) > tuning.DENSE_SIDE_LEVELS or variable.size > _MOST_BINS:
        return Side(variable, main)
    axes, variances = contrasts(main.weights)
    return Side(variable, main, Axes(axes, axes / np.sqrt(variances), variances / variances[0]))


def sides_of(main: Term, rows: Rows) -> list[Side]:
    """Return the ways in which a column can interact. A number's values may also act as levels."""
    if np.count_nonzero(main.weights) < 2:  # as where all rows are in one of the user's bins
        return []
    if not isinstance(main, NumberEffect):
        return [_level_side(main)]
    if main.grid.size - main.n_knots * (not main.is_ordinal) > _MOST_BINS:
        return []
    sides = [_smooth_side(main, rows)]
    fewest_rows = max(tuning.VALUES_PAIR_ROWS, _ROWS_PER_VALUE * main.n_knots)
    if len(main.cells.free) >= _FEWEST_VALUES and main.counts.sum() > fewest_rows:
        sides.append(Side(main.grid.variables[0], main))
    return sides
