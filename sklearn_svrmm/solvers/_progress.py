"""The epoch count, the history and early stopping, shared by all solvers."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from .._parallel import check_cancelled
from .._typing import Array
from ..objective._regularizer import Regularizer
from .methods._methods import MM_VR_SOLVERS

# Gets a function that builds the current solution; returns whether to stop.
Observer = Callable[[Callable[[], Any]], bool]


class Progress:
    """Counts epochs against a budget and records how the objective falls."""

    def __init__(
        self,
        max_iter: int,
        verbose: int = 0,
        observer: Observer | None = None,
        is_watched: bool = True,
        unit: float = 1.0,
    ) -> None:
        self.max_iter, self.verbose, self.observer = max_iter, verbose, observer
        self.is_watched = is_watched  # if not, a solver need not record each epoch
        self.unit = unit  # turns the solver's objective into the caller's
        self.epoch, self.kind = 0, "start"
        self.stopped = False
        self.took_method_rounds = False  # rather than Newton rounds alone
        self._rows: dict[int, tuple[float, float, int, str]] = {}
        self._start = time.perf_counter()
        self._next_print, self._printed_epoch = 0.0, -1

    @property
    def exhausted(self) -> bool:
        return self.stopped or self.epoch >= self.max_iter

    def advance(self, kind: str, epoch: int | None = None) -> None:
        """Go on to the next epoch, or to a given one, by a round of this kind."""
        check_cancelled()
        self.epoch, self.kind = self.epoch + 1 if epoch is None else epoch, kind
        self.took_method_rounds |= kind in ("stochastic", "full batch")

    def record(
        self, objective: float, n_features: int, solution: Callable[[], Any] | None = None
    ) -> None:
        """Note the state at this epoch. A later note for the same epoch replaces it."""
        seconds = time.perf_counter() - self._start
        is_new = self.epoch not in self._rows
        self._rows[self.epoch] = (seconds, objective * self.unit, n_features, self.kind)
        if self.verbose and is_new and (self.verbose > 1 or seconds >= self._next_print):
            self._print()
        if self.observer and solution and is_new and self.epoch:
            self.stopped = self.observer(solution)

    def _print(self) -> None:
        seconds, objective, n_features, kind = self._rows[self.epoch]
        self._next_print, self._printed_epoch = seconds + 1, self.epoch
        print(
            f"epoch {self.epoch:5d}  {seconds:8.2f} s  {kind:<10}  objective {objective:.8g}  "
            f"features {n_features}",
            flush=True,
        )

    def finish(self) -> dict[str, Array]:
        """Show the last state, and return the history."""
        if self.verbose and self._printed_epoch != self.epoch and self.epoch in self._rows:
            self._print()
        seconds, objectives, counts, kinds = zip(*self._rows.values(), strict=True)
        return {
            "epoch": np.array(list(self._rows)),
            "seconds": np.array(seconds),
            "objective": np.array(objectives),
            "n_features": np.array(counts),
            "round": np.array(kinds),
        }


class RoundKind(Enum):
    """Which rounds the adaptive schedule takes."""

    FASTEST = auto()
    NEWTON = auto()
    STOCHASTIC_FIRST = auto()  # and the fastest once those have stalled
    STOCHASTIC = auto()


@dataclass(frozen=True)
class Options:
    """What a user may set on a solver; ``None`` leaves a choice to the solver."""

    solver: str  # under the adaptive schedule, that of the stochastic rounds
    tol: float
    batch_size: int | None = None
    restart_period: float | None = None
    step_size: float | None = None
    is_adaptive: bool = False
    continuation: bool = False
    max_iter: int = 1000
    seed: int = 0
    rounds: RoundKind = RoundKind.FASTEST
    is_greedy: bool = False  # whether each fit on a path starts from the last, even if nonconvex
    slack: float = 0.0  # of the least threshold: the violation that a draft may keep

    @property
    def starts_stochastic(self) -> bool:
        return self.rounds in (RoundKind.STOCHASTIC_FIRST, RoundKind.STOCHASTIC)

    @property
    def is_baseline(self) -> bool:
        return self.solver not in MM_VR_SOLVERS

    def is_staged(self, regularizer: Regularizer) -> bool:
        return self.continuation and not regularizer.is_convex
