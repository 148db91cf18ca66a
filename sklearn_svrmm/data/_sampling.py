"""Weighted samples of the rows."""

import numpy as np

from .._jit import kernel
from .._jit._intrinsics import unsigned
from .._typing import Array

_BY_LEVERAGE_ALONE = 0.15  # rows without curvature gain it as the model moves


@kernel
def _draw_rows(expected: Array, offset: float, state: int, out: Array) -> int:
    """Systematic sampling in shuffled order: row ``i`` comes ``expected[i]`` times on average."""
    count, reach = 0, offset
    for i in range(len(expected)):
        reach += expected[i]
        while count < len(out) and count + 1 <= reach:
            state = state * unsigned(6364136223846793005) + unsigned(1442695040888963407)
            place = ((state >> unsigned(32)) * unsigned(count + 1)) >> unsigned(32)
            out[count] = out[place]
            out[place] = i
            count += 1
    return count


def draw_batches(probabilities: Array, n_draws: int, rng: np.random.Generator) -> Array:
    """Rows in random order, with repeats; each is drawn with its probability at every draw."""
    row_ids = np.empty(n_draws, np.uint32)
    seed = rng.integers(1 << 63, dtype=np.uint64)
    # The offset stays clear of 0, so that rounding cannot lose the last draw.
    count = _draw_rows(n_draws * probabilities, 1e-6 + rng.random() * (1 - 1e-6), seed, row_ids)
    return row_ids[:count]


def curvature_sample(
    leverage: Array, curvature: Array, size: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """About ``size`` distinct rows that describe the Hessian, and their probabilities.

    ``leverage`` is a row's sample weight times its squared norm.
    """
    probabilities = curvature * ((1 - _BY_LEVERAGE_ALONE) * size / (leverage @ curvature + 1e-200))
    probabilities += _BY_LEVERAGE_ALONE * size / (leverage.sum() + 1e-200)
    probabilities *= leverage
    row_ids = np.flatnonzero(rng.random(len(probabilities)) < probabilities).astype(np.uint32)
    return row_ids, np.minimum(probabilities[row_ids], 1)
