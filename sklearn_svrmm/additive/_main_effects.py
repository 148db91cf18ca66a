"""The term of one column: a number's line and curve, or a category's levels."""

from functools import lru_cache

import numpy as np
from scipy.optimize import isotonic_regression

from .._typing import Array
from . import _tuning as tuning
from ._bases import FLAT, Block, Matrix
from ._binning import Variable
from ._cell_effects import NO_CELLS, CellData, CellEffects
from ._evidence import own_gain, unconfirmed
from ._number_scale import NumberScale, contrasts
from ._prices import strictness
from ._request import Request
from ._rows import Grid, Rows
from ._term import Term

_FEWEST_FOR_SPIKE = 2.5  # observations
_FEWEST_BESIDE_STEP = 5  # observations
_FEWEST_VALUES = 5  # a curve can pass through any fewer
_FIRST_WAVES = 32  # at most; the evidence doubles them if it needs more
_MOST_WAVES = 128
_MOST_STEPS = 12
_MOST_UNSHRUNK = 50  # levels of a kept category; more would be too rare to stand alone
_MOST_IN_GLM = 1000  # the same where all columns are kept
_TINY = 1e-300


@lru_cache
def _curve_spectra(n_waves: int) -> Array:
    """Return the variances of the cosines: for a cubic spline, a random walk, and smooth waves."""
    k = np.arange(1.0, n_waves + 1)
    return np.array([k**-4, k**-2, (1 + (k / 4) ** 2) ** -3])


class LevelEffect(Term):
    """A random effect for each level, so that rare levels shrink most."""

    def __init__(self, variable: Variable, rows: Rows, is_kept: bool, most_unshrunk: int) -> None:
        super().__init__(Grid((variable,)), rows)
        seen = np.flatnonzero(self.weights)
        self.is_kept, self._is_flat = is_kept, is_kept and len(seen) <= most_unshrunk
        if len(seen) > 2 and not self._is_flat:
            free = seen if len(seen) > tuning.DENSE_LEVELS else NO_CELLS
            spiky = np.flatnonzero(self.counts > _FEWEST_FOR_SPIKE)
            self.cells = CellEffects(free, tuning.LEVELS_PRICE, spiky)
        self.lay_out()

    def design(self) -> tuple[Matrix, list[Block]]:
        constant = np.ones((self.grid.size, 1))
        if len(self.cells.free):
            return Matrix(constant), [Block.fixed(FLAT)]
        axes, _ = contrasts(self.weights)
        size = axes.shape[1]
        levels = Block.single(tuning.LEVELS_PRICE * (size > 1), size)
        blocks = [Block.fixed(FLAT), Block.fixed(FLAT, size) if self._is_flat else levels]
        return Matrix(np.hstack([constant, axes])), blocks


class NumberEffect(Term):
    """A line, and a value for missing and for each code.

    With curves, also cosines, steps, and effects of single values that repeat. The bins of a step
    function, and the levels of an ordered category, count as the numbers 0, 1, 2...
    """

    def __init__(
        self, variable: Variable, rows: Rows, is_kept: bool, has_curves: bool, sign: int
    ) -> None:
        super().__init__(Grid((variable,)), rows)
        slots, self.is_kept, self.sign = variable.slots, is_kept, sign
        self.n_knots, self.is_ordinal = len(slots.points), slots.is_step or slots.is_category
        self.has_curves = (has_curves or self.is_ordinal) and self.n_knots > 2
        knots = np.arange(float(self.n_knots)) if self.is_ordinal else slots.points
        self.scale = NumberScale(knots, self.weights[: self.n_knots])
        self.steps: list[int] = []  # the first knot above each
        self._rank_share, n_observations = tuning.RANK_SHARES[0], self.counts.sum()
        self._strictness = strictness(n_observations, tuning.ROWS_PER_CURVE_NAT) * (
            not self.is_ordinal
        )
        self._most_waves = min(
            self.n_knots // 2 if variable.shift else self.n_knots - 1, _MOST_WAVES
        )
        self._is_flat = is_kept and self.is_ordinal and self.n_knots <= _MOST_UNSHRUNK
        if self.has_curves and not self._is_flat:
            waves = 4 + int(tuning.WAVES * n_observations**0.25)
            self.resolution = min(waves, _FIRST_WAVES, self._most_waves)
            self.choice_price = tuning.CHOICE_PRICE
        if self.has_curves and not (sign or self.is_ordinal) and self.n_knots >= _FEWEST_VALUES:
            spiky = variable.atoms[self.counts[variable.atoms] > _FEWEST_FOR_SPIKE]
            free = NO_CELLS if variable.shift or len(spiky) < _FEWEST_VALUES else variable.atoms
            self.cells = CellEffects(free, tuning.VALUE_EFFECTS_PRICE + self._strictness, spiky)
        self.lay_out()
        # Where the plain line is among the weights, or 0.
        self.line_place = next(
            (k for k, own in enumerate(self._trends()[0], 1) if own is self.scale.line), 0
        )

    def _trends(self) -> tuple[list[Array], list[Block]]:
        """Return the functions of the knots that come before any curve, and their one block."""
        if np.count_nonzero(self.scale.shares) < 2:
            return [], []
        if self._is_flat:
            axes = contrasts(self.scale.shares)[0]
            return list(axes.T), [Block.fixed(FLAT, axes.shape[1])]
        if self.is_kept:
            return [self.scale.line], [Block.fixed(FLAT)]
        trends = self.scale.trends if self.resolution else [self.scale.line]
        prices = [0.0] + [tuning.CURVE_PRICE + self._strictness] * (len(trends) - 1)
        return trends, [Block(np.eye(len(trends)), tuple(prices))]

    def design(self) -> tuple[Matrix, list[Block]]:
        n_knots, scale = self.n_knots, self.scale
        on_knots, blocks = self._trends()
        for step in self.steps:
            on_knots = [*on_knots, (np.arange(n_knots) >= step) - scale.shares[step:].sum()]
            blocks.append(Block.single(tuning.STEP_PRICE / 2))
        flags = n_knots + np.flatnonzero(self.weights[n_knots:])
        blocks += [Block.fixed(FLAT) if self.is_kept else Block.single(0.0)] * len(flags)
        first_wave = 1 + len(on_knots) + len(flags)

        matrix = np.zeros((self.grid.size, first_wave + self.resolution))
        matrix[:, 0] = 1
        for k, function in enumerate(on_knots, 1):
            matrix[:n_knots, k] = function
        for k, flag in enumerate(flags, 1 + len(on_knots)):
            matrix[:, k] = -self.shares[flag]
            matrix[flag, k] += 1
        if self.resolution:
            matrix[:n_knots, first_wave:] = scale.cosines(self.resolution, self._rank_share)
            price = tuning.CURVE_PRICE + self._strictness
            other = price + tuning.OTHER_SPECTRUM_PRICE
            blocks.append(Block(_curve_spectra(self.resolution), (price, other, other)))
        return Matrix(matrix), [Block.fixed(FLAT), *blocks]

    @property
    def line(self) -> Array:
        return np.pad(self.scale.line, (0, self.grid.size - self.n_knots))

    @property
    def has_curve(self) -> bool:
        return bool(self.resolution and self.variances[-self.resolution :].any())

    def try_other_design(self, data: CellData) -> None:
        """Try the cosines on the other scale."""
        if not self.resolution or self.gain <= 0 or self.scale.is_uniform:
            return
        before = vars(self).copy()
        self._rank_share = sum(tuning.RANK_SHARES) - self._rank_share
        self.lay_out()
        self.fit_weights(data)
        if self.gain <= before["gain"] + 0.01:
            vars(self).update(before)

    def refine(self) -> bool:
        if self.resolution in (0, self._most_waves) or self.cells.shared_variance:
            return False  # the values' own effects hold any finer detail
        self.resolution = min(2 * self.resolution, self._most_waves)
        return True

    def _step_gains(self, data: CellData) -> Array:
        """Return the gain of a step below each knot but the first, given the weights in use."""
        assert isinstance(self.basis, Matrix)
        scores, precisions, variances, *_ = self.cells.integrated_out(data)

        def above(values: Array) -> Array:
            return values[:, self.n_knots - 1 : 0 : -1].cumsum(axis=1)[:, ::-1]

        def on_smaller_side(values: Array) -> Array:
            upper = above(values)
            return np.where(is_upper, upper, values[:, : self.n_knots].sum(axis=1)[:, None] - upper)

        used = np.flatnonzero(self.variances)
        overlaps = above(precisions[:, :, None] * self.basis.matrix[:, used])
        explained = np.sum(overlaps @ self.covariance[:, used[:, None], used] * overlaps, axis=2)
        q, upper = (
            above(scores - precisions * self.basis.expand(self.coefficients)),
            above(precisions),
        )
        s = np.maximum(upper - explained, 1e-6 * upper + _TINY)
        is_upper = 2 * above(self.counts[None]) < self.counts[: self.n_knots].sum()
        chance = on_smaller_side(variances) / (on_smaller_side(precisions) + _TINY)
        ratios = (
            q * q / (s * np.maximum(chance, 1) * (1 if data.is_quadratic else unconfirmed(q, s)))
        )
        is_open = (on_smaller_side(self.counts[None]) >= _FEWEST_BESIDE_STEP) & (
            self.sign * q[:1] >= 0
        )
        return np.asarray(own_gain(ratios.sum(axis=0), len(s)) * is_open[0])

    def find_feature(self, data: CellData) -> bool:
        """Add the step that gains most, if it is worth its price."""
        if not self.resolution or self.n_knots < _FEWEST_VALUES or len(self.steps) == _MOST_STEPS:
            return False
        gains = self._step_gains(data)
        gains[np.array(self.steps, np.intp) - 1] = 0
        if gains.max() <= tuning.STEP_PRICE + self._strictness:
            return False
        self.steps.append(int(gains.argmax()) + 1)
        return True

    def constrained(self, table: Array, precisions: Array) -> Array:
        """Return the nearest monotone table (Mammen, Annals of Statistics 19, 1991)."""
        values, weights = table[0, : self.n_knots], precisions[0, : self.n_knots]
        if not self.sign or (self.sign * np.diff(values) >= 0).all():
            return table
        table, weights = table.copy(), weights + 1e-9 * weights.mean() + _TINY
        monotone = isotonic_regression(values, weights=weights, increasing=self.sign > 0)
        table[0, : self.n_knots] = monotone.x
        return table


def main_effect(variable: Variable, rows: Rows, request: Request) -> Term:
    is_kept = variable.column in request.kept and variable.slots.season is None
    if variable.is_ordered:
        sign = request.signs.get(variable.column, 0)
        return NumberEffect(variable, rows, is_kept, request.has_curves, sign)
    return LevelEffect(
        variable, rows, is_kept, _MOST_IN_GLM if request.keeps_all else _MOST_UNSHRUNK
    )
