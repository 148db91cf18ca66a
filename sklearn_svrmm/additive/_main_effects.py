"""The term of one column: a number's line and curve, or a category's levels."""

from functools import lru_cache

import numpy as np
from scipy.optimize import isotonic_regression

from .._typing import Array
from . import _tuning as tuning
from ._bases import FLAT, Block, Matrix
from ._binning import Variable
from ._evidence import own_gain
from ._rows import Grid, Rows
from ._shapes_of_numbers import NumberScale, contrasts
from ._term import CellData, Term, _far_from_quadratic

_FEWEST_FOR_SPIKE = 2.5  # observations
_FEWEST_BESIDE_STEP = 5
_FEWEST_VALUES = 5
_MOST_WAVES = 128
_MOST_STEPS = 12


@lru_cache
def _curve_block(n_waves: int, price: float, other: float) -> Block:
    k = np.arange(1.0, n_waves + 1)
    spectra = np.array([k**-4, k**-2, (1 + (k / 4) ** 2) ** -3])
    return Block(spectra, (price, price + other, price + other))


class LevelEffect(Term):
    """A random effect for each level, so that rare levels shrink most."""

    def __init__(self, variable: Variable, rows: Rows) -> None:
        super().__init__(Grid((variable,)), rows)
        self._seen = np.flatnonzero(self.weights)
        if len(self._seen) > 2:
            self.spike_cells = np.flatnonzero(self.counts > _FEWEST_FOR_SPIKE)
        if len(self._seen) > tuning.DENSE_LEVELS:
            self.free_cells, self.cell_price = self._seen, tuning.LEVELS_PRICE
        self.lay_out()

    def design(self) -> tuple[Matrix, list[Block]]:
        constant = np.ones((self.grid.size, 1))
        if len(self.free_cells):
            return Matrix(constant), [Block.fixed(FLAT)]
        axes, _ = contrasts(self.weights)
        price = tuning.LEVELS_PRICE if axes.shape[1] > 1 else tuning.TREND_PRICE
        blocks = [Block.fixed(FLAT), Block.single(price, axes.shape[1])]
        return Matrix(np.hstack([constant, axes])), blocks


class NumberEffect(Term):
    """A line and a value for missing; with curves also cosines, steps and single values' effects."""

    def __init__(self, variable: Variable, rows: Rows, has_curves: bool, sign: int = 0) -> None:
        super().__init__(Grid((variable,)), rows)
        self.n_knots, self.has_curves, self.sign = len(variable.slots.points), has_curves, sign
        self.scale = NumberScale(variable.slots.points, self.weights[: self.n_knots])
        self.steps: list[int] = []  # the first knot above each
        self._most_waves = min(
            self.n_knots // 2 if variable.shift else self.n_knots - 1, _MOST_WAVES
        )
        if has_curves and self.n_knots > 2:
            waves = 4 + int(tuning.WAVES * self.counts.sum() ** 0.25)
            self.resolution = min(waves, 32, self._most_waves)
            repeated = variable.atoms[self.counts[variable.atoms] > _FEWEST_FOR_SPIKE]
            self.spike_cells = (
                repeated if self.n_knots >= _FEWEST_VALUES and not sign else repeated[:0]
            )
            if len(self.spike_cells) >= _FEWEST_VALUES and not variable.shift:
                self.free_cells, self.cell_price = variable.atoms, tuning.VALUE_EFFECTS_PRICE
        self.lay_out()

    def design(self) -> tuple[Matrix, list[Block]]:
        n_knots, scale, blocks = self.n_knots, self.scale, [Block.fixed(FLAT)]
        trends = [] if n_knots < 2 else scale.trends() if self.resolution else [scale.line]
        flags = n_knots + np.flatnonzero(self.weights[n_knots:])
        n_plain = 1 + len(trends) + len(flags) + len(self.steps)
        matrix = np.zeros((self.grid.size, n_plain + self.resolution))
        matrix[:, 0] = 1
        for k, trend in enumerate(trends, 1):
            matrix[:n_knots, k] = trend
        if trends:
            prices = tuning.TREND_PRICE + tuning.OTHER_TREND_PRICE * (np.arange(len(trends)) > 0)
            blocks.append(Block(np.eye(len(trends)), tuple(prices)))
        for k, flag in enumerate(flags, 1 + len(trends)):
            matrix[:, k] = (np.arange(len(matrix)) == flag) - self.weights[
                flag
            ] / self.weights.sum()
            blocks.append(Block.single(tuning.MISSING_PRICE))
        for k, step in enumerate(self.steps, 1 + len(trends) + len(flags)):
            matrix[:n_knots, k] = (np.arange(n_knots) >= step) - scale.shares[step:].sum()
            blocks.append(Block.single(tuning.STEP_PRICE / 2))
        if self.resolution:
            matrix[:n_knots, n_plain:] = scale.cosines(self.resolution)
            blocks.append(
                _curve_block(self.resolution, tuning.CURVE_PRICE, tuning.OTHER_SPECTRUM_PRICE)
            )
        return Matrix(matrix), blocks

    def refine(self) -> bool:
        before, self.resolution = self.resolution, min(2 * self.resolution, self._most_waves)
        # The values' own effects hold any finer detail.
        if (
            self.cell_variances is not None
            and self.cell_variances[self.free_cells].min(initial=FLAT) < FLAT
            and self.cell_variances[self.free_cells].all()
        ):
            self.resolution = before
        return self.resolution > before

    def find_feature(self, data: CellData) -> bool:
        """Add the step that gains most, given the curve."""
        if not self.resolution or self.n_knots < _FEWEST_VALUES or len(self.steps) == _MOST_STEPS:
            return False
        assert isinstance(self.basis, Matrix)
        scores, precisions, variances, _ = self.beside_cell_effects(data)
        residuals = scores - precisions * self.basis.expand(self.coefficients)

        def above(values: Array) -> Array:
            return values[:, self.n_knots - 1 : 0 : -1].cumsum(axis=1)[:, ::-1]

        used = np.flatnonzero(self.variances)
        overlaps = above(precisions[:, :, None] * self.basis.matrix[:, used])
        explained = np.sum(overlaps @ self.covariance[:, used[:, None], used] * overlaps, axis=2)
        upper, q = above(precisions), above(residuals)
        s = np.maximum(upper - explained, 1e-6 * upper + 1e-300)
        # The side with fewer rows decides how sure a step is.
        counts, noisy = above(self.counts[None])[0], above(variances)
        lower, others = (
            own[:, : self.n_knots].sum(axis=1, keepdims=True) for own in (precisions, variances)
        )
        fewer = np.minimum(counts, self.counts[: self.n_knots].sum() - counts)
        chance = np.where(
            fewer == counts, noisy / (upper + 1e-300), (others - noisy) / (lower - upper + 1e-300)
        )
        ratios = q * q / (s * np.maximum(chance, 1))
        ratios *= 1 if data.is_quadratic else _far_from_quadratic(q, s)
        gains = (
            own_gain(ratios.sum(axis=0), len(s))
            * (fewer >= _FEWEST_BESIDE_STEP)
            * (self.sign * q[0] >= 0)
        )
        gains[np.array(self.steps, np.intp) - 1] = 0
        if gains.max() <= tuning.STEP_PRICE:
            return False
        self.steps.append(int(gains.argmax()) + 1)
        return True

    def constrained(self, table: Array, precisions: Array) -> Array:
        values = table[0, : self.n_knots]
        if not self.sign or (self.sign * np.diff(values) >= 0).all():
            return table
        weights = precisions[0, : self.n_knots]
        table = table.copy()
        table[0, : self.n_knots] = isotonic_regression(
            values, weights=weights + 1e-9 * weights.mean() + 1e-300, increasing=self.sign > 0
        ).x
        return table
