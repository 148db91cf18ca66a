"""Backfitting inside IRLS: each term in turn is fitted to what the others leave."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from .._parallel import check_cancelled
from .._typing import Array
from . import _tuning as tuning
from ._dispersion import robust_threshold
from ._prices import Prices
from ._rows import Chunk, Rows
from ._term import Noise, Term

_LONGEST_MOVE = 1.0  # of a score under a link; its quadratic model holds no further
_SOFTMAX_STEP = 0.8  # its Hessian is up to twice its diagonal, so a whole step might not descend
_LEAST_DISPERSION = 1e-16  # of the empty model's; the positions' rounding leaves about that
_LEAST_FREEDOM = 0.1  # the share of the observations that count as left for the noise
_ENOUGH_FREEDOM = 10  # observations left, from which a table of totals may show overdispersion
_SETTLED = 0.05  # nats; a step that gains this much moves the model by a third of a standard error
_PRIOR_SLACK = 2  # nats per term, which a joint step may lose in the loss and gain in the prior


class Backfitter:
    """The terms of a model in training, and the rows' scores under them.

    ``holds_totals`` says that the rows are too few to show the dispersion of their counts.
    """

    def __init__(self, rows: Rows, n_columns: int, holds_totals: bool) -> None:
        self.rows, self.terms = rows, list[Term]()
        self.n_observations = rows.n_observations()
        self.total_weight = float(rows.total(lambda chunk: chunk.targets.weights.sum()))
        self.prices = Prices(n_columns, self.n_observations)
        self.uses: Counter[int] = Counter()  # the number of active terms that hold each column
        self.inflation = 1.0  # of the dispersion, for rows that are not independent
        self.assumes_dispersion = self._holds_totals = holds_totals
        self.on_sweep: Callable[[Backfitter], object] = lambda fit: None
        self._is_quadratic, self._least_dispersion = rows.loss.link.name == "identity", 1e-100
        self.intercept = np.zeros(rows.loss.n_outputs)
        self.shift(rows.null_intercept())
        self.linearise()
        self._least_dispersion = max(_LEAST_DISPERSION * self.noise.dispersion, 1e-100)

    @property
    def active(self) -> list[Term]:
        return [term for term in self.terms if term.is_active]

    @property
    def degrees(self) -> float:
        """The model's effective number of parameters."""
        return 1 + sum(term.degrees for term in self.active)

    def price(self, term: Term) -> float:
        return self.prices.of(term.columns, self.uses, term.is_active)

    def linearise(self) -> None:
        """Expand the loss around the scores, and estimate the dispersion there."""
        rows, left = self.rows, self.n_observations - self.degrees
        freedom = max(left / self.n_observations, _LEAST_FREEDOM)
        if rows.loss.has_threshold:
            rows.threshold = robust_threshold(rows, freedom)
        self.totals = totals = rows.linearise()
        if rows.loss.has_fixed_dispersion:
            dispersion = totals.expected_squares / totals.curvature
        else:
            dispersion = max(totals.squares / totals.curvature / freedom, self._least_dispersion)
        if self._holds_totals:
            is_assumed = self.assumes_dispersion or left < _ENOUGH_FREEDOM
            dispersion = 1.0 if is_assumed else max(dispersion, 1.0)
        self.noise = Noise(
            self.inflation * dispersion, self.inflation, self._holds_totals, self._is_quadratic
        )

    def move(self, term: Term, change: Array) -> None:
        """Add to a term's table, which stays centred, and to the scores."""
        self.rows.move(term.grid, change)
        term.table += change
        mean = term.table @ term.shares
        term.table -= mean[:, None]
        self.intercept += mean

    def shift(self, change: Array) -> None:
        self.rows.shift(change)
        self.intercept += change

    def best_length(self, changes: list[tuple[Term, Array]], shift: Array) -> float:
        """Return the longest of a few fractions of a joint step that does not overshoot, or 0."""
        lengths, threshold = (1.0, 0.5, 0.25, 0.0), self.rows.threshold

        def losses(chunk: Chunk) -> Array:
            step = sum(chunk.read(term.grid, change) for term, change in changes) + shift[:, None]
            return np.array([chunk.total_loss(chunk.scores + k * step, threshold) for k in lengths])

        each = self.rows.total(losses) / self.noise.dispersion
        return lengths[np.argmax(each <= np.nanmin(each) + _PRIOR_SLACK * len(changes))]

    def _step(self, term: Term, table: Array, step: float) -> float:
        """Move towards this table. Return the loss that the whole way would gain, in nats."""
        change = table - term.table
        gain = float(np.vdot(term.precisions, change * change)) / 2
        change *= step * (_SOFTMAX_STEP if len(change) > 1 else 1)
        if not self._is_quadratic:
            np.minimum(np.maximum(change, -_LONGEST_MOVE, out=change), _LONGEST_MOVE, out=change)
        self.move(term, change)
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
        change, dispersion = self._without(term), self.noise.dispersion
        modelled = np.vdot(term.precisions, change * change) / 2
        modelled -= np.vdot(self.rows.residual_sums(term.grid), change) / dispersion
        return float(term.gain + self.rows.rise_in_loss(term.grid, change) / dispersion - modelled)

    def judge(self, term: Term, searches: bool) -> Array:
        """Choose a term's prior again, and so its gain. Return the table that it would take."""
        check_cancelled()
        return term.refresh(self.rows.sums(term.grid), self.noise, searches)

    def visit(self, term: Term, searches: bool, step: float = 1.0) -> float:
        """Judge a term; then fit, admit or drop it. Return the progress in nats."""
        table, price = self.judge(term, searches), self.price(term)
        if term.is_active and not self._is_quadratic:
            is_doubtful = term.gain <= price and np.abs(term.table).max() > _LONGEST_MOVE
            if is_doubtful or (
                len(table) > 1 and searches and term.gain < tuning.SURE * len(table)
            ):
                term.gain = self._exact_gain(term)
        if term.is_kept or term.gain > price:
            if not term.is_active:
                self.activate(term)
            return self._step(term, table, step)
        if not term.is_active:
            return 0.0
        self.drop(term)
        return max(term.gain, 0.0) + 1

    def sweep(self, searches: bool = False, admits: bool = False, step: float = 1.0) -> float:
        """Take one step of IRLS: visit the terms, and smooth them again. Return the progress."""
        self.linearise()
        terms = self.terms if admits else self.active
        progress = sum(self.visit(term, searches, step) for term in terms)
        for term in self.active:
            self._step(term, term.propose(self.rows.residual_sums(term.grid)), step)
        self.on_sweep(self)
        return progress

    def settle(self, most_sweeps: int, tolerance: float) -> bool:
        """Sweep until that gains less than ``tolerance`` nats per observation. Return if it did."""
        enough = tolerance * self.n_observations + _SETTLED
        return any(self.sweep() < enough for _ in range(most_sweeps))

    def finish(self) -> None:
        """Make each table exactly its prior's posterior mean, which short steps only approach."""
        self.linearise()
        for term in self.active:
            change = self.judge(term, False) - term.table
            self.move(
                term,
                change.clip(-2 * _LONGEST_MOVE, 2 * _LONGEST_MOVE)
                if not self._is_quadratic
                else change,
            )
        self.linearise()
