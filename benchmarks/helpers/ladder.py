"""Time each solver at the loosest of its settings that solves the problem well enough."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .cache import remembered
from .processes import capped, capped_time
from .timing import median_time

TOLERANCES = list(10 ** -np.arange(0.5, 12.1, 0.25))
STRIDE = 4  # rungs to a step on the way up; the last step is then bisected
HOPELESS = 1.5  # a peer this many times slower than another changes no ratio, and is stopped
LEAST_CAP = 0.1


class Solver(NamedTuple):
    """``fit`` takes a rung of ``ladder``. A peer names its distribution, and is compiled."""

    fit: Callable
    distribution: str | None = None
    ladder: list = TOLERANCES


class Time(NamedTuple):
    """A fit that was stopped has its cap as its seconds. One that fell short has infinity."""

    seconds: float
    was_stopped: bool = False

    def __str__(self):
        if np.isinf(self.seconds):
            return "not reached"
        return f"{'>' * self.was_stopped}{1e3 * self.seconds:,.{int(self.seconds < 0.01)}f}"


def time_within(cap, function):
    try:
        return Time(capped_time(function, cap))
    except TimeoutError:
        return Time(cap, was_stopped=True)


def _first_rung(n_rungs, is_enough):
    """The least index at which ``is_enough``, or ``n_rungs``."""
    low = -1
    high = min(STRIDE, n_rungs)
    while high < n_rungs and not is_enough(high):
        low, high = high, min(high + STRIDE, n_rungs)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


def peer_objective(solver, setting, objective, key, cap=600):
    """What a peer reaches at a setting, which never varies."""
    evaluate = partial(capped, lambda: objective(solver.fit(setting)), cap)
    return remembered(solver.distribution, (key, setting), evaluate)


def _own_time(solver, objective, target):
    def is_enough(rung):
        return np.all(objective(solver.fit(solver.ladder[rung])) <= target)

    rung = _first_rung(len(solver.ladder), is_enough)
    if rung == len(solver.ladder):
        return Time(np.inf)
    return Time(median_time(partial(solver.fit, solver.ladder[rung]), compiles=False))


def _peer_time(solver, objective, target, key, cap):
    too_slow = set()

    def is_enough(rung):
        try:  # with some more time, to evaluate the objective
            reached = peer_objective(solver, solver.ladder[rung], objective, key, 1.2 * cap)
        except TimeoutError:  # only a looser setting can still be in time
            too_slow.add(rung)
            return True
        return np.all(reached <= target)

    rung = _first_rung(len(solver.ladder), is_enough)
    if rung == len(solver.ladder):
        return Time(np.inf)
    if rung in too_slow:
        return Time(cap, was_stopped=True)
    return time_within(cap, partial(solver.fit, solver.ladder[rung]))


def race(solvers, objective, target, key, cap):
    """Each solver's ``Time`` to bring ``objective`` down to ``target``, a number or an array.

    ``key`` tells this problem from all others.
    """
    times = {}
    for name, solver in solvers.items():
        if solver.distribution is None:
            times[name] = _own_time(solver, objective, target)
        else:
            times[name] = _peer_time(solver, objective, target, (key, name), cap)
            cap = min(cap, max(HOPELESS * times[name].seconds, LEAST_CAP))
    return times


def speed_up(times):
    """The fastest peer's time over ours, and that as text."""
    own = min(time.seconds for name, time in times.items() if name.startswith("ours"))
    peers = [time for name, time in times.items() if not name.startswith("ours")]
    fastest = min(peers, default=Time(np.inf))
    if np.isinf(fastest.seconds):
        return np.nan, "no peer"
    ratio = fastest.seconds / own
    return ratio, f"{'>' * fastest.was_stopped}{ratio:.2f}"
