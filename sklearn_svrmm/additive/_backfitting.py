"""Backfitting inside IRLS: each term in turn is fitted to what the others leave."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from .._typing import Array
from . import _tuning as tuning
from ._rows import Rows, Totals
from ._term import Noise, Term

_LONGEST_MOVE = 1.0  # of a score under a link; its quadratic model holds no further
_SOFTMAX_STEP = 0.8  # its Hessian is up to twice its diagonal, so a whole step might not descend
_LEAST_DISPERSION = 1e-16  # of the empty model's; the positions' rounding leaves about that
_LEAST_FREEDOM = 0.1  # of the observations


class Backfitter:
    """The terms of a model in training, and the rows' scores under them."""

    def __init__(self, rows: Rows, intercept: Array, n_observations: float, is_known: bool) -> None:
        self.rows, self.intercept, self.n_observations = rows, intercept.copy(), n_observations
        self.terms: list[Term] = []
        self.inflation = 1.0  # of the dispersion, for rows that are not independent
        self.price: Callable[[Term], float] = lambda term: 0.0
        self.uses: Counter[int] = Counter()  # the number of active terms that hold each column
        self._is_known, self._is_quadratic = is_known, rows.loss.link.name == "identity"
        self._least = 0.0
        rows.shift(intercept)
        self.linearise()
        self._least = _LEAST_DISPERSION * self.noise.dispersion
        self.null_loss = self.totals.loss

    @property
    def active(self) -> list[Term]:
        return [term for term in self.terms if term.is_active]

    def linearise(self) -> None:
        self.totals = self.rows.linearise()
        dispersion = max(self._dispersion(self.totals), self._least, 1e-100)
        self.noise = Noise(self.inflation * dispersion, self._is_known, self._is_quadratic)

    def _dispersion(self, totals: Totals) -> float:
        if self.rows.loss.has_fixed_dispersion:
            return totals.expected_squares / totals.curvature
        left = 1 - (1 + sum(term.degrees for term in self.active)) / self.n_observations
        return totals.squares / totals.curvature / max(left, _LEAST_FREEDOM)

    def move(self, term: Term, change: Array) -> None:
        """Add to a term's table, which stays centred, and to the scores."""
        self.rows.move(term.grid, change)
        term.table += change
        mean = term.table @ term.weights / term.weights.sum()
        term.table -= mean[:, None]
        self.intercept += mean

    def _step(self, term: Term, table: Array, step: float) -> float:
        """Move towards this table. Return the loss that the whole way would gain, in nats."""
        change = table - term.table
        gain = float(np.vdot(term.precisions, change * change)) / 2
        change *= step * (_SOFTMAX_STEP if len(change) > 1 else 1)
        self.move(
            term, change if self._is_quadratic else change.clip(-_LONGEST_MOVE, _LONGEST_MOVE)
        )
        return gain

    def _without(self, term: Term) -> Array:
        """Return the change that leaves only a constant of the term."""
        precisions = term.precisions.reshape(term.table.shape)
        mean = (precisions * term.table).sum(axis=1) / (precisions.sum(axis=1) + 1e-300)
        return np.asarray(mean[:, None] - term.table)

    def activate(self, term: Term) -> None:
        term.is_active = True
        self.uses.update(term.columns)

    def drop(self, term: Term) -> None:
        self.move(term, self._without(term))
        term.table[:], term.is_active = 0, False
        self.uses -= Counter(term.columns)

    def _exact_gain(self, term: Term) -> float:
        """Return the gain, corrected by the true loss of dropping the term.

        The quadratic model sees little loss in an effect that all but separates its rows. With
        several classes, it sees some in a shift of all scores, which changes nothing.
        """
        change = self._without(term)
        rise = self.rows.loss_after(term.grid, change) - self.rows.loss_after(term.grid, 0 * change)
        modelled = np.vdot(term.precisions, change * change) / 2
        modelled -= np.vdot(self.rows.residual_sums(term.grid), change) / self.noise.dispersion
        return float(term.gain + rise / self.noise.dispersion - modelled)

    def visit(self, term: Term, searches: bool, step: float = 1.0) -> float:
        """Choose a term's prior again; then fit, admit or drop it. Return the progress in nats."""
        table = term.refresh(self.rows.sums(term.grid), self.noise, searches)
        price = self.price(term)
        if term.is_active and not self._is_quadratic:
            is_doubtful = term.gain <= price and np.abs(term.table).max() > _LONGEST_MOVE
            if is_doubtful or (len(table) > 1 and searches):
                term.gain = self._exact_gain(term)
        if term.gain > price or term.is_kept:
            if not term.is_active:
                self.activate(term)
            return self._step(term, table, step)
        if not term.is_active:
            return 0.0
        self.drop(term)
        return max(term.gain, 0.0) + 1

    def sweep(self, searches: bool = False, admits: bool = False, step: float = 1.0) -> float:
        """Take one step of IRLS. Return its progress in nats."""
        self.linearise()
        terms = self.terms if admits else self.active
        progress = sum(self.visit(term, searches or not term.is_active, step) for term in terms)
        for _ in range(tuning.SWEEPS):
            for term in self.active:
                self._step(term, term.propose(self.rows.residual_sums(term.grid)), step)
        return progress

    def settle(self, most_sweeps: int, tolerance: float) -> bool:
        """Sweep over the active terms until that gains less than ``tolerance`` per observation."""
        enough = tolerance * self.n_observations + 0.05
        return any(self.sweep() < enough for _ in range(most_sweeps))
