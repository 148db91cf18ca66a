"""One term in training: its prior, which the evidence chooses, and its smoother."""

from abc import ABC, abstractmethod
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .._typing import Array
from . import _tuning as tuning
from ._bases import FLAT, Block, Matrix, Prior, Product
from ._cell_effects import CellData, CellEffects
from ._evidence import fit_variances
from ._rows import Grid, Rows

_FEWEST_FOR_SPREAD = 2.5  # observations in a cell; the spread of fewer says nothing
_TINY = 1e-300


class Effort(IntEnum):
    """How much of a term is chosen again. Each level includes those before it."""

    WEIGHTS = 1  # under the curvature as it was
    CURVATURE = 2
    VARIANCES = 3
    PRIOR = 4  # from the start, with the cells' effects, and with the noise in each cell
    DESIGN = 5  # steps, finer detail, another scale


class Noise(NamedTuple):
    """How the sums of residuals vary by chance."""

    dispersion: float
    inflation: float  # the part of it that allows for dependent rows
    is_known: bool  # whether it holds in every cell, so that their squares need not be asked
    is_quadratic: bool  # whether the loss is its own quadratic model, or nearly


class Term(ABC):
    """A table over some cells: a basis times weights, plus an effect for some cells.

    The prior on the weights is Gaussian, with a variance for each ``Block``. The basis has a *copy*
    for each score, and in some interactions for each level.
    """

    has_constant = True  # as the first weight, which is never shrunk
    is_kept = False
    choice_price = 0.0

    def __init__(self, grid: Grid, rows: Rows, n_levels: int = 1) -> None:
        self.grid = grid
        self.columns = frozenset(variable.column for variable in grid.variables)
        self.weights, self.counts = rows.weights(grid)
        self.shares = self.weights / self.weights.sum()
        self.table = np.zeros((rows.loss.n_outputs, grid.size))
        self.shape = len(self.table) * n_levels, grid.size // n_levels  # (copies, cells)
        self.is_active, self.gain, self.degrees = False, 0.0, 0.0
        self.resolution = 0  # the size of the basis's finest block
        self.cells = CellEffects()
        self._has_fixed_curvature = rows.loss.is_quadratic
        self._excess: Array | float | None = None  # each cell's noise over the dispersion

    @abstractmethod
    def design(self) -> tuple[Matrix | Product, list[Block]]:
        """Return the basis and its blocks, of which the last is the finest."""

    def refine(self) -> bool:
        """Raise the ``resolution``, if that is possible."""
        return False

    def try_other_design(self, data: CellData) -> None:  # noqa: B027
        """Switch to another design, if there is one with more evidence."""

    def find_feature(self, data: CellData) -> bool:
        """Add to the design something that the residuals ask for, if there is any."""
        return False

    def constrained(self, table: Array, precisions: Array) -> Array:
        return table

    def lay_out(self) -> None:
        self.basis, blocks = self.design()
        self.prior = Prior.of(blocks)
        self.variances = self.prior.initial.copy()

    def n_sums(self, effort: Effort) -> int:
        """Return how many of the sums of residuals, curvatures and squares an update needs."""
        if effort >= Effort.PRIOR or self._excess is None:
            return 3
        return 1 if effort == Effort.WEIGHTS or self._has_fixed_curvature else 2

    def update(self, sums: Array, noise: Noise, effort: Effort) -> Array:
        """Return the table that these sums over the cells give, and perhaps a new ``gain``."""
        if effort == Effort.WEIGHTS:
            table = self._smooth(self._centred_scores(sums[0]))
            return (self.constrained(table, self.precisions) + self._level).reshape(
                self.table.shape
            )
        data, gain = self._cell_data(sums, noise), self.gain
        if effort == Effort.CURVATURE:
            self.fit_weights(data, n_rounds=0)
        else:
            self._choose_prior(data, effort)
        free = self._smooth(data.scores)
        table = self.constrained(free, data.precisions)
        if effort == Effort.CURVATURE:
            self.gain = gain
        elif table is not free:
            self.gain -= float(np.vdot(data.precisions, (table - free) ** 2)) / 2
        return (table + self._level).reshape(self.table.shape)

    def _centred_scores(self, residuals: Array) -> Array:
        scores = residuals.reshape(self.shape) / self._dispersion
        scores += self.precisions * self.table.reshape(self.shape)
        self._level: Array | float = 0.0
        if self.has_constant:
            self._level = scores.sum(axis=1, keepdims=True) / self._total_precision
            scores -= self._level * self.precisions
        return np.asarray(scores)

    def _cell_data(self, sums: Array, noise: Noise) -> CellData:
        if len(sums) > 1:
            self._curvatures = sums[1].reshape(self.shape)
        self._dispersion, self.precisions = noise.dispersion, self._curvatures / noise.dispersion
        self._total_precision = self.precisions.sum(axis=1, keepdims=True) + _TINY
        if noise.is_known:
            self._excess, self._paired = 1.0, np.ones(self.grid.size)
        elif len(sums) > 2:
            # What a cell's rows have in common is signal, so it is taken out of their squares.
            others = np.where(self.counts > _FEWEST_FOR_SPREAD, self.counts - 1, np.inf)
            within = np.maximum(sums[2] - (sums[0] ** 2 - sums[2]) / others, 0).reshape(self.shape)
            self._excess = within / (
                self._curvatures * (noise.dispersion / noise.inflation) + _TINY
            )
            self._paired = 1 - 1 / np.maximum(self.counts, 1)
        scores, variances = self._centred_scores(sums[0]), self._excess * self.precisions
        return CellData(scores, self.precisions, variances, self._paired, noise.is_quadratic)

    def _choose_prior(self, data: CellData, effort: Effort) -> None:
        cells, restarts = self.cells, effort >= Effort.PRIOR
        if restarts:
            self.variances = self.prior.initial.copy()
        self.fit_weights(data)
        had_effects = cells.variances is not None
        if had_effects or (restarts and cells.are_possible):
            fitted = self.basis.expand(self.coefficients)
            cells.choose(data, fitted, self.basis.cell_variances(self.covariance), restarts)
            if had_effects or cells.variances is not None:
                self.fit_weights(data)
        if effort == Effort.DESIGN:
            while self.find_feature(data) or (self.wants_detail() and self.refine()):
                self.lay_out()
                self.fit_weights(data)
            if self.is_active:
                self.try_other_design(data)
        self.gain += cells.gain(data)
        if self.is_kept and not self.degrees:
            self._keep_something(data)

    def fit_weights(self, data: CellData, n_rounds: int = 2) -> None:
        """Choose the blocks' variances, in so many rounds, and find the weights' posterior."""
        scores, precisions, variances, *_ = self.cells.integrated_out(data)
        basis, prior, size = self.basis, self.prior, len(self.variances)
        system, swept = np.empty((2, len(scores), size, size + 1))
        system[:, :, :size], system[:, :, size] = basis.gram(precisions), basis.project(scores)
        # Where a weight's rows are noisier than the dispersion says, its score is worth less.
        expected = system.diagonal(axis1=1, axis2=2) + _TINY
        self.trust = expected / np.maximum(basis.diagonal(variances), expected)
        gains, scratch = np.empty(size), np.empty((2, len(scores) * size))
        paid = fit_variances(
            system, self.trust, prior.starts, prior.spectra, prior.prices, n_rounds, self.variances,
            swept, gains, scratch,
        )  # fmt: skip
        # Noise has several chances to pass for a curve. That counts against a term, not its curve.
        finest = gains[prior.starts[-2] :].sum() - prior.prices[0, -1]
        self.gain = gains.sum() - paid - min(max(finest, 0), self.choice_price)
        if self.has_constant:  # the model without the term has it too
            self.gain += np.log(FLAT * self._total_precision).sum() / 2
        is_used = self.variances > 0
        self.covariance = swept[:, :, :size] * (-1.0 * is_used[:, None] * is_used)
        self.coefficients = swept[:, :, size] * is_used
        known = self.covariance.diagonal(axis1=1, axis2=2) / (self.variances + _TINY)
        self.freedom = is_used - known  # each weight's degrees of freedom
        self.degrees = self.freedom[:, int(self.has_constant) :].sum()
        if self.cells.variances is not None:
            self.degrees += float(np.sum(1 - self.cells.kept(data.precisions)))

    def wants_detail(self) -> bool:
        """Return whether the finest weights are still well determined."""
        start, stop = self.prior.starts[-2:]
        return bool(self.freedom[:, stop - (stop - start + 3) // 4 :].mean() > tuning.GROWTH)

    def _keep_something(self, data: CellData) -> None:
        """Give a term that has no evidence, but must be in, the prior that halves its estimate."""
        start, prior = self.prior.starts[-2], self.prior
        if start >= self.has_constant:
            spectrum = prior.spectra[0, start:]
            largest = (self.basis.diagonal(data.precisions)[:, start:] * spectrum).max()
            self.variances[start:] = spectrum / (largest + _TINY)
        elif len(self.cells.free):
            self.cells.variances = (self.weights > 0) / data.precisions.max()
        self.fit_weights(data, n_rounds=0)

    def _smooth(self, scores: Array) -> Array:
        """Return the posterior mean of the table, and keep its parts."""
        cells, kept = self.cells, self.cells.kept(self.precisions)
        projected = self.basis.project(scores if cells.variances is None else kept * scores)
        self.coefficients = (self.covariance @ projected[:, :, None])[:, :, 0]
        table = self.basis.expand(self.coefficients)
        if cells.variances is None:
            return table
        cells.values = cells.variances * kept * (scores - self.precisions * table)
        return np.asarray(table + cells.values)

    def error_variances(self) -> Array:
        """Return the posterior variance of each cell's centred value, given the other terms."""
        variances = self.basis.cell_variances(self.covariance)
        if not self.has_constant:
            return variances.reshape(self.table.shape)
        # A cell's value is ``kept`` times the basis's, plus an independent part.
        kept = self.cells.kept(self.precisions) * np.ones(self.shape)
        own = kept * (0 if self.cells.variances is None else self.cells.variances)
        towards = self.covariance @ self.basis.project(self.shares * kept)[:, :, None]
        with_mean = kept * self.basis.expand(towards[:, :, 0]) + self.shares * own
        centring = (with_mean @ self.shares)[:, None] - 2 * with_mean
        return np.asarray(kept**2 * variances + own + centring)
