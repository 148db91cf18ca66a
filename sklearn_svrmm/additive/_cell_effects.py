"""A random effect for each cell of a term: a level, a repeated value, or a pair of those.

The *free* cells share one variance. A *spike* stands so far out that it has a variance of its own.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from . import _tuning as tuning
from ._bases import FLAT
from ._evidence import best_variances, own_gain, unconfirmed

NO_CELLS = np.empty(0, np.intp)
_SPIKE_STAYS = 1.0  # nats; a spike that separates its rows shows little gain once it is fitted
_BESIDE_SPIKE = 0.25  # of the best gain; a spike bends the curve, so its neighbours stand out too
_TINY = 1e-300


class CellData(NamedTuple):
    """What the rows say of a term's cells, as (copies, cells), in units of the dispersion."""

    scores: Array  # the sums of the partial residuals, which include the term's own effect
    precisions: Array
    variances: Array  # of the scores, as the residuals show them
    paired: Array  # the share of the products within each cell that are of two different rows
    is_quadratic: bool


class CellEffects:
    def __init__(self, free: Array = NO_CELLS, price: float = 0, spiky: Array = NO_CELLS) -> None:
        self.free, self.price, self.spiky = free, price, spiky  # ``spiky`` cells may be spikes
        self.variances: Array | None = None  # of each cell, unless all are 0
        self.shared_variance = self._paid = 0.0
        self.values = np.zeros((1, 1))  # as last fitted
        self._spikes = NO_CELLS

    @property
    def are_possible(self) -> bool:
        return bool(len(self.free) or len(self.spiky))

    def integrated_out(self, data: CellData) -> CellData:
        """Return the data as the term's other weights see it."""
        if self.variances is None:
            return data
        kept = 1 / (1 + self.variances * data.precisions)
        precisions = kept * data.precisions
        variances = kept * kept * data.variances + self.variances * precisions**2
        return data._replace(scores=kept * data.scores, precisions=precisions, variances=variances)

    def _of_pairs(self, s: Array, q: Array, data: CellData, cells: Array) -> tuple[Array, Array]:
        """Return ``s`` and ``q²`` of these cells, from products of different rows alone.

        A row's own square would pass any outlier, or any cell of one row, for an effect.
        """
        s, q, paired = s[:, cells], q[:, cells], data.paired[cells]
        noise = s * data.variances[:, cells] / (data.precisions[:, cells] + _TINY)
        return paired * s, paired * (s + paired * (q * q - noise))

    def choose(self, data: CellData, fitted: Array, uncertainty: Array, searches: bool) -> None:
        """Choose the variances, given the posterior mean and variance of the term's other part."""
        scores, precisions, *_ = self.integrated_out(data)
        leverage = precisions * uncertainty
        s, q = precisions * np.maximum(1 - leverage, 0), scores - precisions * fitted
        if self.variances is not None:  # take each cell's own variance out again
            rest = (
                1 / (1 + self.variances * data.precisions) + self.variances * precisions * leverage
            )
            s, q = s / rest, q / rest

        variances, self.shared_variance, self._paid = np.zeros(s.shape[1]), 0.0, 0.0
        plain = np.setdiff1d(self.free, self._spikes, True) if len(self._spikes) else self.free
        if len(plain):
            statistics = (own.reshape(1, -1) for own in self._of_pairs(s, q, data, plain))
            (gain,), (variance,) = best_variances(*statistics)
            if gain > self.price:
                variances[self.free] = self.shared_variance = variance
                self._paid = self.price
        if len(cells := self.spiky if searches else self._spikes):
            self._choose_spikes(cells, s[:, cells] + _TINY, q[:, cells], data, variances)
        self.variances = variances if self.shared_variance or len(self._spikes) else None

    def _choose_spikes(self, cells: Array, s: Array, q: Array, data: CellData, out: Array) -> None:
        noise = data.variances[:, cells] / (data.precisions[:, cells] + _TINY)
        ratios = q * q / (s * (np.maximum(noise, 1) + out[cells] * s))
        is_spike = np.zeros(len(cells), bool)
        is_spike[cells.searchsorted(self._spikes)] = True
        is_spike &= own_gain(ratios.sum(axis=0), len(s)) > _SPIKE_STAYS
        price = tuning.SPIKE_PRICE + np.log(len(self.spiky))
        if ratios.sum(axis=0).max() > 2 * price:
            ratios /= 1 if data.is_quadratic else unconfirmed(q, s)
            gains = own_gain(ratios.sum(axis=0), len(s))
            is_spike |= gains > max(price, _BESIDE_SPIKE * gains[~is_spike].max(initial=0))
        self._spikes, s, q = cells[is_spike], s[:, is_spike], q[:, is_spike]
        own = (q * q - s).sum(axis=0) / ((s * s).sum(axis=0) + _TINY)
        out[self._spikes] = np.minimum(np.maximum(own, out[self._spikes]), FLAT)
        self._paid += price * len(self._spikes)

    def gain(self, data: CellData) -> float:
        """Return the net gain of these effects alone."""
        if self.variances is None:
            return 0.0
        s, squares = data.precisions.copy(), data.scores**2
        s[:, self.free], squares[:, self.free] = self._of_pairs(s, data.scores, data, self.free)
        scaled = self.variances * s
        gain = np.sum(self.variances * squares / (1 + scaled) - np.log1p(scaled)) / 2
        return float(gain) - self._paid

    def kept(self, precisions: Array) -> Array | float:
        """Return the part of each cell's data that its own effect leaves to the other weights."""
        return 1.0 if self.variances is None else 1 / (1 + self.variances * precisions)
