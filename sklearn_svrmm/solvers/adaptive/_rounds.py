"""The choice between a stochastic round and a Newton round. It counts work, never seconds."""

import numpy as np

from ..._typing import Array
from .._problem import Iterate
from .._progress import Options, RoundKind
from ..methods._methods import METHODS
from . import _tuning as tuning
from ._newton_rounds import NewtonRounds
from ._stochastic_rounds import StochasticRounds
from ._subproblem import Subproblem


class Rounds:
    """Takes the kind of round that the options ask for.

    The fastest are Newton rounds where those are cheap or the others are slow. Stochastic rounds
    earn credit. Once it would pay for a few Newton rounds, those take over until it is spent, so
    neither kind can waste much more than the other needed.
    """

    def __init__(self, options: Options, rng: np.random.Generator) -> None:
        self._stochastic, self._newton = StochasticRounds(options, rng), NewtonRounds(rng)
        self._kind, self._credit, self._is_newton = options.rounds, 0.0, False
        self._least_violation, self._n_idle = np.inf, 0
        self._method_kind = METHODS[options.solver].kind
        self._patience = tuning.BASELINE_STALL if options.is_baseline else tuning.STALL_ROUNDS

    def drop_momentum(self) -> None:
        self._stochastic.drop_momentum()

    def move_to(self, columns: Array) -> None:
        self._stochastic.move_to(columns)

    def watch(self, violation: float, is_solved: bool) -> None:
        """Let Newton rounds in once the stochastic ones have stalled."""
        if is_solved or violation < tuning.STALL_GAIN * self._least_violation:
            self._least_violation, self._n_idle = np.inf if is_solved else violation, 0
            return
        self._n_idle += 1
        if self._n_idle >= self._patience and self._kind is RoundKind.STOCHASTIC_FIRST:
            self._kind = RoundKind.FASTEST

    def take(self, subproblem: Subproblem, start: Iterate, accuracy: float) -> tuple[Iterate, str]:
        """One round, and its kind."""
        newton, stochastic = self._newton.cost(subproblem), self._stochastic.cost(subproblem)
        ahead = 0.5 if self._is_newton else min(newton / stochastic, tuning.NEWTON_ROUNDS_AHEAD)
        is_affordable = newton <= tuning.CHEAP_ROUND or self._credit >= ahead * newton
        is_fastest = self._kind is RoundKind.FASTEST and is_affordable
        self._is_newton = is_fastest or self._kind is RoundKind.NEWTON
        if not self._is_newton:
            self._credit += stochastic
            with np.errstate(over="ignore", invalid="ignore"):  # such a round is not kept
                return self._stochastic.take(subproblem, start), self._method_kind
        self._credit = max(self._credit - 0.5 * max(newton - stochastic, 0), 0)
        self.drop_momentum()
        return self._newton.take(subproblem, start, accuracy), "newton"
