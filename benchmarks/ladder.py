"""Climb a solver's ladder of settings in a process of its own, so that a cap can stop it."""

import multiprocessing
import warnings

import numpy as np

from .common import timed


def _climb(connection, setup, arguments):
    """``setup`` gives the ladder, the fit, the objective, and the objectives to reach."""
    warnings.simplefilter("ignore")
    ladder, fit, objective, targets = setup(*arguments)
    connection.send("ready")
    fit(ladder[0])
    connection.send("warm")
    rung, pending = 0, list(targets)
    while pending and rung < len(ladder):
        seconds, weights = timed(lambda: fit(ladder[rung]))  # noqa: B023
        reached = objective(weights)
        connection.send("step")
        if reached <= pending[0]:
            times = [seconds]
            for _ in range(10 if seconds < 0.1 else 4 if seconds < 1 else 2 if seconds < 5 else 0):
                times.append(timed(lambda: fit(ladder[rung]))[0])  # noqa: B023
                connection.send("step")
            while pending and reached <= pending[0]:
                connection.send((pending.pop(0), float(np.median(times)), reached))
        # A slow solver that is still far off skips rungs, but never close to a target.
        is_far = pending and seconds > 0.3 and reached > pending[0] * 1.003
        rung += 2 if is_far else 1
    connection.send("done")


def times_to_targets(setup, arguments, cap):
    """``(seconds, objective)`` for each target that a fit of under ``cap`` seconds reaches."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_climb, args=(theirs, setup, arguments))
    process.start()
    theirs.close()
    results, patience = [], 600
    try:
        while ours.poll(patience) and (message := ours.recv()) != "done":
            patience = cap + 30 if message == "ready" else cap  # the first fit may compile
            if isinstance(message, tuple):
                results.append(message[1:])
    except EOFError:
        raise RuntimeError(f"{setup.__name__}{arguments} failed; see above") from None
    finally:
        process.kill()
        process.join()
    return results
