"""How far a search has come, for a progress line and for callbacks."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ._folds import Point

N_TICKS = 20  # the parts in which a search of unknown length reports to callbacks
_TYPICAL_STEPS = 30  # after so many, it reports two thirds of them
_LINE_SECONDS, _LOG_SECONDS = 0.1, 1.0  # between updates, in place and on a new line


class Monitor:
    """Any thread may note a step; only the search's own calls ``on_tick``."""

    def __init__(self, verbose: int, on_tick: Callable[[], object], n_ticks: int) -> None:
        self.verbose, self._on_tick, self._n_ticks = verbose, on_tick, n_ticks
        self._steps = self._ticks = 0
        self._size, self._best, self._line = 0.0, -np.inf, ""
        self._start = self._due = time.perf_counter()
        self._thread = threading.get_ident()
        self._is_live = (
            getattr(sys.stdout, "isatty", bool)() or "ipykernel" in type(sys.stdout).__module__
        )
        if verbose:
            self._show()

    def note(self, points: Sequence[Point], ticks: int | None = None) -> None:
        """One step, with its points on some folds. ``ticks`` counts the parts done, if known."""
        size, score = self._size, self._best
        if scored := [point for point in points if point.score == point.score]:
            size = sum(point.size for point in scored) / len(scored)
            score = sum(point.score for point in scored) / len(scored)
        self.note_model(size, score, ticks)

    def note_model(self, size: float, score: float, ticks: int | None = None) -> None:
        """One step, which has led to a model of this size and score."""
        self._steps += 1
        self._size, self._best = size, max(self._best, score)
        if self.verbose and time.perf_counter() >= self._due:
            self._show()
        if ticks is None:
            ticks = int(self._n_ticks * -math.expm1(-self._steps / _TYPICAL_STEPS))
        self._tick_to(min(ticks, self._n_ticks - 1))

    @contextmanager
    def line(self) -> Iterator[None]:
        """Ends the progress line afterwards, also if interrupted."""
        try:
            yield
        finally:
            if self.verbose:
                self._show()
                print(end="\n" * self._is_live, flush=True)

    def finish(self) -> None:
        self._tick_to(self._n_ticks)

    def _tick_to(self, ticks: int) -> None:
        while self._ticks < ticks and threading.get_ident() == self._thread:
            self._ticks += 1
            self._on_tick()

    def _show(self) -> None:
        now, before = time.perf_counter(), self._line
        self._due = now + (_LINE_SECONDS if self._is_live else _LOG_SECONDS)
        self._line = (
            f"step {self._steps}  features {self._size:,.0f}  best score {self._best:.5g}  "
            f"{now - self._start:.1f} s"
        )
        text = "\r" + self._line.ljust(len(before)) if self._is_live else self._line + "\n"
        print(end=text, flush=True)
