"""The term of two columns: smooth by smooth, level by smooth, or level by level."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array
from . import _tuning as tuning
from ._bases import FLAT, Block, Matrix, Product
from ._binning import Variable, quantile_places, tail_places
from ._cell_effects import CellEffects
from ._main_effects import NumberEffect
from ._number_scale import contrasts
from ._row_kernels import FRACTION_BITS
from ._rows import Grid, Rows
from ._term import Term

_ROUGHNESS = (1, 1), (2, 2), (1, 2), (2, 1), (0.5, 0.5)  # powers of the two sides' spectra
_MOST_BINS = 128  # of a step function, or codes; the screen keeps a bin in a byte
_ROWS_PER_VALUE = 8


@dataclass(eq=False)
class Side:
    """A column as interactions see it: a few axes over coarse bins, or else many separate levels."""

    variable: Variable
    main: Term
    axes: Array | None = None  # (bins, axes), centred and uncorrelated over the rows
    spectrum: Array | None = None  # their prior variances, falling from 1
    lines: Array | None = None  # those of the simplest interaction: a line, or levels' contrasts

    @cached_property
    def matrix(self) -> Array:
        """A constant, the lines and the axes."""
        assert self.axes is not None and self.lines is not None
        return np.hstack([np.ones((len(self.axes), 1)), self.lines, self.axes])


Pair = tuple[Side, Side]


def _smooth_side(main: NumberEffect, rows: Rows) -> Side:
    (fine,), scale, n_rows = main.grid.variables, main.scale, main.counts.sum()
    n_knots, knots = main.n_knots, np.arange(main.n_knots)
    most = int(np.clip(2 * n_rows**0.3, 8, tuning.SIDE_KNOTS))
    variable, weights = fine, main.weights
    if n_knots > most + 8 and not main.is_ordinal:
        places = [quantile_places(scale.shares, most), tail_places(n_knots, most, 3)]
        knots = np.unique(np.concatenate(places))
        slots = fine.slots._replace(points=scale.knots[knots])
        between = np.interp(scale.knots, slots.points, np.arange(float(len(knots))))
        places = np.append(between, len(knots) + np.arange(fine.size - n_knots))
        variable = Variable(fine.column, slots, FRACTION_BITS, source=fine, places=places)
        weights = rows.weights(Grid((variable,)))[0]
    shares, count = weights / weights.sum(), len(knots)
    n_waves = (
        min(int(np.clip(n_rows**0.25, 4, tuning.SIDE_AXES)), count - 1)
        * (count > 2)
        * main.has_curves
    )
    flags = np.eye(len(shares))[:, count + np.flatnonzero(shares[count:])]
    functions = np.zeros((len(shares), 1 + n_waves))
    line = np.zeros((len(shares), 1))
    if count > 1:
        line[:count, 0] = scale.line[knots]
        functions[:count, 0] = 0.7 * scale.trends[0][knots] if n_waves else line[:count, 0]
        functions[:count, 1:] = (
            scale.cosines(n_waves, tuning.SIDE_RANK_SHARE)[knots] / np.arange(1, n_waves + 1)
            if n_waves
            else 0
        )
    functions = np.hstack([functions, flags])
    functions -= shares @ functions
    variances, vectors = np.linalg.eigh((functions.T * shares) @ functions)
    kept = np.flatnonzero(variances > 1e-8 * variances[-1])[::-1][: tuning.SIDE_AXES]
    axes = functions @ vectors[:, kept] / np.sqrt(variances[kept])
    return Side(variable, main, axes, variances[kept] / variances[-1], line)


def _level_side(main: Term) -> Side:
    (variable,) = main.grid.variables
    if np.count_nonzero(main.weights) > tuning.DENSE_SIDE_LEVELS:
        return Side(variable, main)
    axes, variances = contrasts(main.weights)
    return Side(variable, main, axes / np.sqrt(variances), variances / variances[0], axes)


def sides_of(main: Term, rows: Rows) -> list[Side]:
    """Return the ways in which a column can interact. A number's values may also act as levels."""
    if not isinstance(main, NumberEffect):
        return [_level_side(main)]
    if main.is_ordinal and main.grid.size > _MOST_BINS:
        return []
    sides = [_smooth_side(main, rows)] * (main.grid.size - main.n_knots < _MOST_BINS)
    n_rows = main.counts.sum()
    if len(main.cells.free) > 8 and n_rows > max(
        tuning.VALUES_PAIR_ROWS, _ROWS_PER_VALUE * main.n_knots
    ):
        sides.append(Side(main.grid.variables[0], main))
    return sides


class Interaction(Term):
    """The term of two sides."""

    sides: tuple[Side, Side]


class SmoothPair(Interaction):
    """Products of the two sides' axes. On a grid of exact values, cells get own effects too."""

    def __init__(self, first: Side, second: Side, rows: Rows) -> None:
        super().__init__(Grid((first.variable, second.variable)), rows)
        self.sides, self.resolution = (first, second), tuning.PAIR_WEIGHTS
        assert first.spectrum is not None and second.spectrum is not None
        self._spectra = first.spectrum, second.spectrum
        self._order = np.argsort(-np.outer(*self._spectra).ravel().round(9), kind="stable")
        is_exact = not (first.variable.shift or second.variable.shift)
        if is_exact and np.count_nonzero(self.weights) > 2 * len(self._order[: self.resolution]):
            self.cells = CellEffects(np.flatnonzero(self.weights), tuning.VALUE_EFFECTS_PRICE)
        self.lay_out()

    @property
    def has_product(self) -> bool:
        """Whether its first weight after the constant is that of two numbers' lines."""
        return all(isinstance(side.main, NumberEffect) for side in self.sides)

    def design(self) -> tuple[Product, list[Block]]:
        first, second = self.sides
        assert first.lines is not None and second.lines is not None
        n_left, n_right = first.lines.shape[1], second.lines.shape[1]
        left, right = [[0]], [[0]]
        blocks = [Block.fixed(FLAT)]
        a, b = np.divmod(self._order[: self.resolution], len(self._spectra[1]))
        if len(self._order) > n_left * n_right:
            lines = np.divmod(np.arange(n_left * n_right), n_right)
            left.append(1 + lines[0])
            right.append(1 + lines[1])
            blocks.append(Block.single(tuning.CURVE_PRICE, n_left * n_right))
        left.append(1 + n_left + a)
        right.append(1 + n_right + b)
        spectra = np.array(
            [self._spectra[0][a] ** p * self._spectra[1][b] ** r for p, r in _ROUGHNESS]
        )
        prices = tuning.CURVE_PRICE + tuning.OTHER_SPECTRUM_PRICE * (np.arange(len(spectra)) > 0)
        blocks.append(Block(spectra, tuple(prices)))
        return Product(
            first.matrix, second.matrix, np.concatenate(left), np.concatenate(right)
        ), blocks

    def refine(self) -> bool:
        most = min(len(self._order), tuning.MOST_PAIR_WEIGHTS)
        if self.resolution >= most:
            return False
        self.resolution = min(2 * self.resolution, most)
        return True


class LevelsBySmooth(Interaction):
    """A curve for each level, all under one prior."""

    has_constant = False

    def __init__(self, levels: Side, smooth: Side, rows: Rows) -> None:
        super().__init__(Grid((levels.variable, smooth.variable)), rows, levels.variable.size)
        self.sides, self.resolution = (levels, smooth), 8 if not smooth.variable.is_ordered else 4
        self.lay_out()

    def design(self) -> tuple[Matrix, list[Block]]:
        side = self.sides[1]
        assert side.axes is not None and side.spectrum is not None and side.lines is not None
        spectrum = side.spectrum[: self.resolution]
        prices = tuning.CURVE_PRICE + tuning.OTHER_SPECTRUM_PRICE * np.array([0, 1, 1])
        blocks = [Block(np.array([spectrum, spectrum**2, spectrum**0.5]), tuple(prices))]
        matrix = side.axes[:, : self.resolution]
        if side.axes.shape[1] > side.lines.shape[1]:
            blocks.insert(0, Block.single(tuning.CURVE_PRICE))
            matrix = np.hstack([side.lines, matrix])
        return Matrix(matrix), blocks

    def _wants_detail(self) -> bool:
        return bool(self.freedom[:, -1].max() > tuning.GROWTH)

    def refine(self) -> bool:
        assert self.sides[1].spectrum is not None
        if self.resolution >= len(self.sides[1].spectrum):
            return False
        self.resolution *= 2
        return True


class LevelPair(Interaction):
    """A random effect for each combination of two sides' levels that occurs."""

    def __init__(self, first: Side, second: Side, rows: Rows) -> None:
        variables = first.variable, second.variable
        cells = np.concatenate(rows.each(lambda chunk: chunk.flat_cells(*variables)))
        super().__init__(Grid(variables, np.unique(cells)), rows)
        self.sides = first, second
        self.cells = CellEffects(np.flatnonzero(self.weights[:-1]))
        self.lay_out()

    def design(self) -> tuple[Matrix, list[Block]]:
        return Matrix(np.ones((self.grid.size, 1))), [Block.fixed(FLAT)]


def in_order(first: Side, second: Side) -> Pair:
    """Return the two sides with one of separate levels first."""
    return (second, first) if second.axes is None else (first, second)


def is_by_cells(first: Side, second: Side) -> bool:
    """Return whether the sides, in order, interact by an effect for each pair of their bins."""
    is_large = first.variable.size > tuning.MOST_SIDE_LEVELS and first.axes is None
    return second.axes is None or (is_large and not second.variable.shift)


def can_pair(first: Side, second: Side) -> bool:
    """Return whether the sides, in order, have few enough cells for a table."""
    return is_by_cells(first, second) or first.variable.size <= tuning.MOST_SIDE_LEVELS


def interaction(first: Side, second: Side, rows: Rows) -> Interaction:
    """Return the term that suits two sides, in order."""
    if is_by_cells(first, second):
        return LevelPair(first, second, rows)
    return (LevelsBySmooth if first.axes is None else SmoothPair)(first, second, rows)
