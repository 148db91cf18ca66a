"""The proximal step of a weighted norm, for NumPy and for the kernels alike."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._jit import helper, kernel, scalar_routine
from .._typing import Array
from ._regularizer import Regularizer, sort_into_blocks

# What ``proximal_block`` needs of each entry; a record may have further fields.
ENTRY_FIELDS = [(name, np.float64) for name in ("trial", "metric", "lower", "upper")]
_MOST_ITERATIONS = 100  # Newton's method needs a few, and bisection about 50


@helper
def shrinkage(norm: Any, threshold: Any, decay: Any) -> Any:
    """The fraction of a block that the step takes off: 1 sets it to zero.

    ``threshold`` is what it takes off the block's ``norm``, and ``decay`` the ridge's fraction.
    A norm of 0 gives infinity or NaN on the way, and ``fmin`` makes either a 1.
    """
    return np.fmin(decay + threshold / norm, np.float32(1))


@scalar_routine
def proximal_block(entries: Array, first: int, stop: int, threshold: float) -> None:
    """Set ``trial`` to the minimiser of ``Σ (metric x² / 2 - trial x) + threshold ‖x‖``, in bounds.

    It is ``trial / (metric + threshold / t)``, clipped, where ``t`` is its own norm. With one
    metric and no bound in the way, the first guess at ``t`` is exact, and this is ``shrinkage``.
    """
    squares, stiffest, is_plain = 0.0, 0.0, True
    for a in range(first, stop):
        entry = entries[a]
        if (entry.upper if entry.trial > 0 else entry.lower) == 0:
            entry.trial = 0.0
        squares += entry.trial * entry.trial
        stiffest = max(stiffest, entry.metric)
        is_plain &= entry.metric == entries[first].metric and entry.upper == -entry.lower == np.inf
    norm = (math.sqrt(squares) - threshold) / stiffest
    below, above = 0.0, np.inf
    for _ in range(_MOST_ITERATIONS):
        if is_plain or not norm > 0:
            break
        squares = slope = 0.0
        for a in range(first, stop):
            entry = entries[a]
            share = 1.0 / (entry.metric * norm + threshold)
            free = entry.trial * norm * share
            x = min(max(free, entry.lower), entry.upper)
            squares += x * x
            slope += x * x * (entry.metric * norm * share if x == free else 1.0)
        ratio = math.sqrt(squares) / norm
        if not abs(ratio - 1.0) > 1e-14:
            break
        below, above = (norm, above) if ratio > 1 else (below, norm)
        # Newton's step on 1 / ratio, which is nearly linear.
        norm *= 1.0 + (ratio - 1.0) * squares / slope
        if not below < norm < above:
            norm = 0.5 * (below + above)
    for a in range(first, stop):
        entry = entries[a]
        free = entry.trial * norm / (entry.metric * norm + threshold) if norm > 0 else 0.0
        entry.trial = min(max(free, entry.lower), entry.upper)


class Blocks(NamedTuple):
    """Weights with groups or bounds, laid out for ``proximal_rows``."""

    order: Array  # as ``sort_into_blocks`` gives these two
    starts: Array
    bounds: Array
    entries: Array  # scratch space for the largest block

    @classmethod
    def of(cls, regularizer: Regularizer, width: int) -> "Blocks":
        order, starts = sort_into_blocks(regularizer.groups, len(regularizer.price))
        bounds = regularizer.bounds
        if bounds is None:
            bounds = np.full((len(order), 2), [-np.inf, np.inf])
        entries = np.empty(width * np.diff(starts).max(), ENTRY_FIELDS)
        return cls(order, starts, np.ascontiguousarray(bounds), entries)


@kernel
def proximal_rows(blocks: Blocks, metric: Array, thresholds: Array, trials: Array) -> None:
    """``proximal_block`` on each block of the rows of ``trials``, in place."""
    order, starts, bounds, entries = blocks
    width = trials.shape[1]
    for block in range(len(starts) - 1):
        rows = order[starts[block] : starts[block + 1]]
        for k, j in enumerate(rows):
            for c in range(width):
                entry = entries[k * width + c]
                entry.trial, entry.metric = trials[j, c], metric[j]
                entry.lower, entry.upper = bounds[j, 0], bounds[j, 1]
        proximal_block(entries, 0, len(rows) * width, thresholds[rows[0]])
        for k, j in enumerate(rows):
            for c in range(width):
                trials[j, c] = entries[k * width + c].trial
