"""The choice between a stochastic round and an exact one. It counts work, never seconds."""

import numpy as np

from .._progress import Options
from ._exact_rounds import ExactRounds
from ._stochastic_rounds import StochasticRounds
from ._working_set import State, WorkingSet

_CHEAP = 8e6  # about what Python's share of a few stochastic rounds costs


class Rounds:
    """Takes stochastic rounds, and exact ones where those are cheap or the others are slow.

    Stochastic rounds earn credit. Once it would pay for a few exact rounds, those take over
    until it is spent, so neither kind can waste much more than the other needed.
    """

    def __init__(self, options: Options, rng: np.random.Generator) -> None:
        self._stochastic = StochasticRounds(options, rng)
        self._exact = ExactRounds(rng)
        self._may_be_exact = not (options.batch_size or options.restart_period or options.step_size)
        self.begin()

    def begin(self) -> None:
        self._credit, self._is_exact = 0.0, False

    def forget(self) -> None:
        self._stochastic.forget()

    def __call__(self, working: WorkingSet, state: State, tolerance: float) -> State:
        exact, stochastic = self._exact.cost(working), self._stochastic.cost(working)
        affordable = self._credit >= (0.5 if self._is_exact else min(exact / stochastic, 4)) * exact
        self._is_exact = self._may_be_exact and (exact <= _CHEAP or affordable)
        if not self._is_exact:
            self._credit += stochastic
            with np.errstate(over="ignore", invalid="ignore"):  # such a round is not kept
                return self._stochastic(working, state)
        self._credit = max(self._credit - 0.5 * max(exact - stochastic, 0), 0)
        self.forget()
        return self._exact(working, state, tolerance)
