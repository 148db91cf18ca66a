"""One term in training: its prior, which the evidence chooses, and its smoother."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._typing import Array
from . import _tuning as tuning
from ._bases import FLAT, Block, Matrix, Prior, Product
from ._evidence import best_variances, fit_variances, own_gain, unconfirmed
from ._rows import Grid, Rows, Sums

_FEWEST_FOR_SPREAD = 2.5  # observations in a cell; the spread of fewer says nothing
_TINY = 1e-300


class Noise(NamedTuple):
    """How the sums of residuals vary by chance."""

    dispersion: float
    inflation: float  # the part of it that allows for dependent rows
    is_known: bool  # whether it holds in every cell, so that their squares need not be asked
    is_quadratic: bool  # whether the loss is its own quadratic model, or nearly


class CellData(NamedTuple):
    """What the rows say of a term's cells, as (copies, cells), in units of the dispersion."""

    scores: Array  # the sums of the partial residuals, which include the term's own effect
    precisions: Array
    variances: Array  # of the scores, as the residuals show them
    is_quadratic: bool


class Term(ABC):
    """A table over some cells: a basis times weights, plus a random effect for some cells.

    The prior on the weights is Gaussian, with a variance for each ``Block``. The cells' effects
    share one variance, except for *spikes*, which have their own.
    """

    has_constant = True  # as the first weight, which is never shrunk
    cell_price = 0.0
    is_kept = False

    def __init__(self, grid: Grid, rows: Rows, n_copies: int = 1) -> None:
        self.grid = grid
        self.columns = frozenset(variable.column for variable in grid.variables)
        self.weights, self.counts = rows.weights(grid)
        self.shares = self.weights / self.weights.sum()
        self.table = np.zeros((rows.loss.n_outputs, grid.size))
        self.shape = len(self.table) * n_copies, grid.size // n_copies
        self.is_active, self.gain, self.degrees = False, 0.0, 0.0
        self.resolution = 0  # of the basis, in the subclass's own measure
        self.free_cells = self.spike_cells = np.empty(0, np.intp)  # where those effects may be
        self._spikes = np.empty(0, np.intp)
        self.cell_variances: Array | None = None
        self.shared_variance = self._cell_price_paid = 0.0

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

    def refresh(self, sums: Sums, noise: Noise, searches: bool) -> Array:
        """Choose the prior again and return the table that it gives. Sets ``gain``.

        If it ``searches``, it starts afresh, and also looks for spikes, steps and finer detail.
        """
        data = self._cell_data(sums, noise)
        if searches:
            self.variances = self.prior.initial.copy()
        self.fit_weights(data)
        if self._fit_cell_variances(data, searches):
            self.fit_weights(data)
        while searches and (self.find_feature(data) or (self._wants_detail() and self.refine())):
            self.lay_out()
            self.fit_weights(data)
        if searches and self.is_active:
            self.try_other_design(data)
        self.gain += self._cells_gain(data)
        if self.is_kept and not self.degrees:
            self._keep_something(data)
        free = self._smooth(data.scores)
        table = self.constrained(free, data.precisions)
        if table is not free:
            self.gain -= float(np.vdot(data.precisions, (table - free) ** 2)) / 2
        return (table + self._level).reshape(self.table.shape)

    def _keep_something(self, data: CellData) -> None:
        """Give a term that has no evidence, but must be in, the prior that halves its estimate."""
        start, prior = self.prior.starts[-2], self.prior
        if start >= self.has_constant:
            spectrum = prior.spectra[0, start:]
            largest = (self.basis.diagonal(data.precisions)[:, start:] * spectrum).max()
            self.variances[start:] = spectrum / (largest + _TINY)
        elif len(self.free_cells):
            self.cell_variances = (self.weights > 0) / data.precisions.max()
        self.fit_weights(data, n_rounds=0)

    def propose(self, residuals: Array) -> Array:
        """Return the table for these sums of residuals, under the prior and curvature as they are."""
        table = self._smooth(self._centred_scores(residuals))
        return (self.constrained(table, self.precisions) + self._level).reshape(self.table.shape)

    def _centred_scores(self, residuals: Array) -> Array:
        scores = residuals.reshape(self.shape) / self._dispersion
        scores += self.precisions * self.table.reshape(self.shape)
        self._level: Array | float = 0.0
        if self.has_constant:
            self._level = scores.sum(axis=1, keepdims=True) / self._total_precision
            scores -= self._level * self.precisions
        return np.asarray(scores)

    def _cell_data(self, sums: Sums, noise: Noise) -> CellData:
        self._dispersion = noise.dispersion
        self.precisions = sums.curvatures.reshape(self.shape) / noise.dispersion
        self._total_precision = self.precisions.sum(axis=1, keepdims=True) + _TINY
        self._pairs = np.ones(self.grid.size)  # the share of a cell's products that are of two rows
        variances = self.precisions
        if not noise.is_known:
            # What a cell's rows have in common is signal, so it is taken out of their squares.
            others = np.where(self.counts > _FEWEST_FOR_SPREAD, self.counts - 1, np.inf)
            within = np.maximum(sums.squares - (sums.residuals**2 - sums.squares) / others, 0)
            variances = within.reshape(self.shape) * (noise.inflation / noise.dispersion**2)
            self._pairs = 1 - 1 / np.maximum(self.counts, 1)
        scores = self._centred_scores(sums.residuals)
        return CellData(scores, self.precisions, variances, noise.is_quadratic)

    def beside_cell_effects(self, data: CellData) -> CellData:
        """Return the data as the weights see it, once the cells' own effects are integrated out."""
        if self.cell_variances is None:
            return data
        kept = 1 / (1 + self.cell_variances * data.precisions)
        precisions = kept * data.precisions
        variances = kept * kept * data.variances + self.cell_variances * precisions**2
        return CellData(kept * data.scores, precisions, variances, data.is_quadratic)

    def fit_weights(self, data: CellData, n_rounds: int = 2) -> None:
        scores, precisions, variances, _ = self.beside_cell_effects(data)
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
        self.gain = gains.sum() - paid
        if self.has_constant:
            self.gain += np.log(FLAT * self._total_precision).sum() / 2
        is_used = self.variances > 0
        self.covariance = swept[:, :, :size] * (-1.0 * is_used[:, None] * is_used)
        self.coefficients = swept[:, :, size] * is_used
        known = self.covariance.diagonal(axis1=1, axis2=2) / (self.variances + _TINY)
        self.freedom = is_used - known  # each weight's degrees of freedom
        self.degrees = self.freedom[:, int(self.has_constant) :].sum()

    def _wants_detail(self) -> bool:
        """Whether the finest weights are still well determined."""
        start, stop = self.prior.starts[-2:]
        return bool(self.freedom[:, stop - (stop - start + 3) // 4 :].mean() > tuning.GROWTH)

    def _shared_statistics(self, s: Array, q: Array, data: CellData) -> tuple[Array, Array]:
        """Return ``s`` and ``q²`` of the free cells from products of different rows alone.

        A row's own square would pass any outlier, or a cell of one row, for an effect.
        """
        cells, pairs = self.free_cells, self._pairs[self.free_cells]
        s, q = s[:, cells], q[:, cells]
        noise = data.variances[:, cells] * s / (data.precisions[:, cells] + _TINY)
        return pairs * s, pairs * (s + pairs * (q * q - noise))

    def _fit_cell_variances(self, data: CellData, searches: bool) -> bool:
        """Choose the variances of the cells' effects, given the weights. Return whether any is."""
        had_any = self.cell_variances is not None
        if not ((searches or had_any) and len(self.free_cells) + len(self.spike_cells)):
            return False
        scores, precisions, _, _ = self.beside_cell_effects(data)
        leverage = precisions * self.basis.cell_variances(self.covariance)
        s = precisions * np.maximum(1 - leverage, 0)
        q = scores - precisions * self.basis.expand(self.coefficients)
        if self.cell_variances is not None:  # take each cell's own variance out again
            rest = 1 / (1 + self.cell_variances * data.precisions)
            rest += self.cell_variances * precisions * leverage
            s, q = s / rest, q / rest

        variances = np.zeros(self.shape[1])
        self.shared_variance = self._cell_price_paid = 0.0
        if len(self.free_cells):
            shared = self._shared_statistics(s, q, data)
            is_plain = ~np.isin(self.free_cells, self._spikes) if len(self._spikes) else slice(None)
            (gain,), (variance,) = best_variances(*(x[:, is_plain].reshape(1, -1) for x in shared))
            if gain > self.cell_price:
                variances[self.free_cells] = self.shared_variance = variance
                self._cell_price_paid = self.cell_price
        self._fit_spikes(s, q, data, variances, searches)
        self.cell_variances = variances if variances.any() else None
        return had_any or self.cell_variances is not None

    def _fit_spikes(
        self, s: Array, q: Array, data: CellData, variances: Array, searches: bool
    ) -> None:
        """Give a variance of their own to the cells that stand far out from ``variances``."""
        cells = self.spike_cells if searches else self._spikes
        if not len(cells):
            return
        s, q, precisions = s[:, cells] + _TINY, q[:, cells], data.precisions[:, cells] + _TINY
        chance = np.maximum(data.variances[:, cells] / precisions, 1) + variances[cells] * s
        ratios = q * q / (s * chance)
        is_spike = np.isin(cells, self._spikes) & (own_gain(ratios.sum(axis=0), len(s)) > 1)
        price = tuning.SPIKE_PRICE + np.log(len(self.spike_cells))
        if searches:
            ratios /= 1 if data.is_quadratic else unconfirmed(q, s)
            gains = own_gain(ratios.sum(axis=0), len(s))
            # An outlying cell bends the curve, which makes its neighbours stand out a little too.
            is_spike |= gains > max(price, gains[~is_spike].max(initial=0) / 4)
        self._spikes, s, q = cells[is_spike], s[:, is_spike], q[:, is_spike]
        own = (q * q - s).sum(axis=0) / ((s * s).sum(axis=0) + _TINY)
        variances[self._spikes] = np.clip(own, variances[self._spikes], FLAT)
        self._cell_price_paid += price * len(self._spikes)

    def _cells_gain(self, data: CellData) -> float:
        """Return the gain of the cells' effects alone. Adds their degrees of freedom."""
        if self.cell_variances is None:
            return 0.0
        s, squares = data.precisions.copy(), data.scores**2
        self.degrees += float(np.sum(1 - 1 / (1 + self.cell_variances * s)))
        if len(self.free_cells):
            shared = self._shared_statistics(s, data.scores, data)
            s[:, self.free_cells], squares[:, self.free_cells] = shared
        scaled = self.cell_variances * s
        gain = np.sum(self.cell_variances * squares / (1 + scaled) - np.log1p(scaled)) / 2
        return float(gain) - self._cell_price_paid

    def error_variances(self) -> Array:
        """Return the posterior variance of each cell's centred value, given the other terms."""
        if not self.has_constant:
            return self.basis.cell_variances(self.covariance).reshape(self.table.shape)
        kept, own = np.ones(self.shape), np.zeros(self.shape)
        if self.cell_variances is not None:
            kept = 1 / (1 + self.cell_variances * self.precisions)
            own = self.cell_variances * kept
        # A cell's value is ``kept`` times the basis's, plus an independent part.
        mean = self.basis.project(self.shares * kept)
        towards = (self.covariance @ mean[:, :, None])[:, :, 0]
        with_mean = kept * self.basis.expand(towards) + self.shares * own
        variances = kept**2 * self.basis.cell_variances(self.covariance) + own
        return np.asarray(variances - 2 * with_mean + (with_mean @ self.shares)[:, None])

    def _smooth(self, scores: Array) -> Array:
        """Return the posterior mean of the table. Keeps its ``coefficients``."""
        kept: Array | float = 1.0
        if self.cell_variances is not None:
            kept = 1 / (1 + self.cell_variances * self.precisions)
        projected = self.basis.project(kept * scores)
        self.coefficients = (self.covariance @ projected[:, :, None])[:, :, 0]
        table = self.basis.expand(self.coefficients)
        if self.cell_variances is None:
            return table
        self.cell_effects = self.cell_variances * kept * (scores - self.precisions * table)
        return np.asarray(table + self.cell_effects)
