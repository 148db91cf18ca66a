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
from ._term import Effort, Noise, Term

_LONGEST_MOVE = 1.0  # of a score under a link; its quadratic model holds no further
_SOFTMAX_STEP = 0.8  # its Hessian is up to twice its diagonal, so a whole step might not descend
_LEAST_DISPERSION = 1e-13  # of the empty model's; the rounding of positions must stay below it
_LEAST_FREEDOM = 0.1  # the share of the observations that count as left for the noise
_ENOUGH_FREEDOM = 10  # observations left, from which a table of totals may show overdispersion
_SETTLED = 0.05  # nats; a step that gains this much moves the model by a third of a standard error
_SWEEPS_PER_CURVATURE = 2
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
        modelled -= np.vdot(self.rows.sums(term.grid)[0], change) / dispersion
        return float(term.gain + self.rows.rise_in_loss(term.grid, change) / dispersion - modelled)

    def judge(self, term: Term, effort: Effort) -> Array:
        """Update a term's prior and gain, and return the table that it would take."""
        check_cancelled()
        return term.update(self.rows.sums(term.grid, term.n_sums(effort)), self.noise, effort)

    def is_worthy(self, term: Term, effort: Effort) -> bool:
        """Return whether a term that has just been judged should be in the model."""
        if term.is_kept or effort < Effort.VARIANCES:
            return True
        price, n_scores = self.price(term), len(term.table)
        if term.is_active and not self._is_quadratic:
            is_doubtful = term.gain <= price and np.abs(term.table).max() > _LONGEST_MOVE
            is_overrated = n_scores > 1 and term.gain < tuning.SURE * n_scores
            if is_doubtful or (is_overrated and effort >= Effort.PRIOR):
                term.gain = self._exact_gain(term)
        return term.gain > price

    def visit(self, term: Term, effort: Effort, step: float = 1.0) -> float:
        """Judge a term; then fit, admit or drop it. Return the progress in nats."""
        table = self.judge(term, effort)
        if self.is_worthy(term, effort):
            if not term.is_active:
                self.activate(term)
            return self._step(term, table, step)
        if not term.is_active:
            return 0.0
        self.drop(term)
        return max(term.gain, 0.0) + 1

    def sweep(self, effort: Effort, admits: bool = False, step: float = 1.0) -> float:
        """Take one step of IRLS, by a visit to each term. Return its progress in nats."""
        self.linearise()
        self.prices.note_gains(own.gain for own in self.active if len(own.columns) == 1)
        progress = sum(
            self.visit(own, effort, step) for own in (self.terms if admits else self.active)
        )
        self.on_sweep(self)
        return progress

    def settle(self, most_sweeps: int, tolerance: float) -> bool:
        """Fit the weights until a sweep gains under ``tolerance`` nats per observation.

        Return whether that happened. The priors stay as they are, so nothing can cycle.
        """
        enough = tolerance * self.n_observations + _SETTLED
        for done in range(most_sweeps):
            renews = done % _SWEEPS_PER_CURVATURE == 1 and not self.rows.loss.is_quadratic
            if self.sweep(Effort.CURVATURE if renews else Effort.WEIGHTS) < enough:
                return True
        return False

    def finish(self) -> None:
        """Make each table exactly a posterior mean, which short steps only approach."""
        self.linearise()
        reach = np.inf if self._is_quadratic else 2 * _LONGEST_MOVE
        for term in self.active:
            self.move(term, (self.judge(term, Effort.CURVATURE) - term.table).clip(-reach, reach))
        self.linearise()
