"""The term of two columns: smooth by smooth, level by smooth, or level by level."""

import numpy as np

from .._typing import Array
from . import _tuning as tuning
from ._bases import FLAT, Block, Matrix, Product
from ._cell_effects import CellEffects
from ._main_effects import NumberEffect
from ._rows import Grid, Rows
from ._sides import Side
from ._term import Term

Pair = tuple[Side, Side]
_ROUGHNESS = (1, 1), (2, 2), (1, 2), (2, 1), (0.5, 0.5)  # powers of the two sides' spectra
_FIRST_AXES = 4  # of each level's curve


def _finest_block(spectra: list[Array]) -> Block:
    others = (tuning.CURVE_PRICE + tuning.OTHER_SPECTRUM_PRICE,) * (len(spectra) - 1)
    return Block(np.array(spectra), (tuning.CURVE_PRICE, *others))


class Interaction(Term):
    """The term of two sides."""

    sides: Pair
    choice_price = tuning.CHOICE_PRICE


class SmoothPair(Interaction):
    """Products of the two sides' axes. On a grid of exact values, cells may get effects too."""

    def __init__(self, first: Side, second: Side, rows: Rows) -> None:
        super().__init__(Grid((first.variable, second.variable)), rows)
        self.sides, self.resolution = (first, second), tuning.PAIR_WEIGHTS
        variances = np.outer(first.axes.spectrum, second.axes.spectrum).ravel()
        self._order = np.argsort(-variances.round(9), kind="stable")
        seen = np.flatnonzero(self.weights)
        is_exact = not (first.variable.shift or second.variable.shift)
        if is_exact and len(seen) > 2 * min(len(variances), self.resolution):
            self.cells = CellEffects(seen, tuning.VALUE_EFFECTS_PRICE)
        self.lay_out()

    @property
    def has_product(self) -> bool:
        """Whether its first weight after the constant is that of two numbers' lines."""
        return all(isinstance(side.main, NumberEffect) for side in self.sides)

    def design(self) -> tuple[Product, list[Block]]:
        first, second = (side.axes for side in self.sides)
        n_left, n_right = first.lines.shape[1], second.lines.shape[1]
        a, b = np.divmod(self._order[: self.resolution], len(second.spectrum))
        spectra = [first.spectrum[a] ** p * second.spectrum[b] ** r for p, r in _ROUGHNESS]
        # The lines' products have a block of their own, unless they are all that there is.
        n_lines = n_left * n_right * (len(self._order) > n_left * n_right)
        blocks = [Block.single(tuning.CURVE_PRICE, n_lines)] * bool(n_lines)
        left = np.concatenate([[0], 1 + np.arange(n_lines) // n_right, 1 + n_left + a])
        right = np.concatenate([[0], 1 + np.arange(n_lines) % n_right, 1 + n_right + b])
        basis = Product(first.matrix, second.matrix, left, right)
        return basis, [Block.fixed(FLAT), *blocks, _finest_block(spectra)]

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
        self.sides = levels, smooth
        self.resolution = _FIRST_AXES if smooth.variable.is_ordered else len(smooth.axes.spectrum)
        self.lay_out()

    def design(self) -> tuple[Matrix, list[Block]]:
        lines, smooth, spectrum = self.sides[1].axes
        matrix, spectrum = smooth[:, : self.resolution], spectrum[: self.resolution]
        curves = _finest_block([spectrum, spectrum**2, spectrum**0.5])
        if smooth.shape[1] <= lines.shape[1]:
            return Matrix(matrix), [curves]
        return Matrix(np.hstack([lines, matrix])), [Block.single(tuning.CURVE_PRICE), curves]

    def wants_detail(self) -> bool:
        """Return whether the finest weight of the commonest levels is still well determined."""
        return bool(self.freedom[:, -1].max() > tuning.GROWTH)

    def refine(self) -> bool:
        if self.resolution >= len(self.sides[1].axes.spectrum):
            return False
        self.resolution *= 2
        return True


class LevelPair(Interaction):
    """A random effect for each combination of two sides' bins that occurs."""

    def __init__(self, first: Side, second: Side, rows: Rows) -> None:
        variables = first.variable, second.variable
        super().__init__(Grid(variables, rows.occurring_cells(*variables)), rows)
        self.sides, self.cells = (first, second), CellEffects(np.flatnonzero(self.weights[:-1]))
        self.lay_out()

    def design(self) -> tuple[Matrix, list[Block]]:
        return Matrix(np.ones((self.grid.size, 1))), [Block.fixed(FLAT)]


def in_order(first: Side, second: Side) -> Pair:
    """Return the two sides with one of separate levels first."""
    return (first, second) if second.is_smooth else (second, first)


def is_by_cells(first: Side, second: Side) -> bool:
    """Return whether the sides, in order, interact by an effect for each pair of their bins."""
    is_large = first.variable.size > tuning.MOST_SIDE_LEVELS
    return not second.is_smooth or (is_large and not second.variable.shift)


def is_small(first: Side, second: Side) -> bool:
    """Return whether the sides, in order, have few enough cells for the search to try them."""
    return is_by_cells(first, second) or first.variable.size <= tuning.MOST_SIDE_LEVELS


def interaction(first: Side, second: Side, rows: Rows) -> Interaction:
    """Return the term that suits two sides, in order."""
    if is_by_cells(first, second):
        return LevelPair(first, second, rows)
    return (SmoothPair if first.is_smooth else LevelsBySmooth)(first, second, rows)
