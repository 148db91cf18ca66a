"""Clocks. They need only NumPy, so that a peer's own environment can use them too."""

import time

import numpy as np

SLOW_SECONDS = 1.0  # a call this long is steady enough to be timed once
REPEAT_SECONDS = 0.3  # a quicker one is repeated for about this long, 3 to 15 times


def timed(function):
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def median_time(function, compiles=True):
    """Warm seconds. The first call counts only if it is slow and cannot have compiled anything."""
    seconds = timed(function)[0]
    if compiles or seconds < SLOW_SECONDS:
        seconds = timed(function)[0]
    if seconds >= SLOW_SECONDS:
        return seconds
    n_more = int(np.clip(REPEAT_SECONDS / seconds, 2, 14))
    return float(np.median([seconds, *(timed(function)[0] for _ in range(n_more))]))


def interleaved(functions, repeats=5):
    """Each function's median time, warm. Taking turns spreads a busy spell over all of them."""
    for function in functions:
        function()
    return np.median([[timed(function)[0] for function in functions] for _ in range(repeats)], 0)
