"""Weighted samples of the rows."""

import numpy as np

from ..._typing import Array
from .kernels._steps import draw_rows


def draw_batches(chances: Array, n_draws: int, rng: np.random.Generator) -> Array:
    """Rows in random order, with repeats; each is drawn with its chance at every draw."""
    picks = np.empty(n_draws, np.uint32)
    seed = rng.integers(1 << 63, dtype=np.uint64)
    # The offset stays clear of 0, so that rounding cannot lose the last draw.
    count = draw_rows(n_draws * chances, 1e-6 + rng.random() * (1 - 1e-6), seed, picks)
    return picks[:count]


def curvature_sample(
    leverage: Array, curvature: Array, size: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """About ``size`` distinct rows that describe the Hessian, and the chance that each had.

    ``leverage`` is a row's share times its squared norm. Rows without curvature keep some
    chance, since they gain it as the model moves.
    """
    chances = curvature * (0.85 * size / (leverage @ curvature + 1e-200))
    chances += 0.15 * size / (leverage.sum() + 1e-200)
    chances *= leverage
    picks = np.flatnonzero(rng.random(len(chances)) < chances).astype(np.uint32)
    return picks, np.minimum(chances[picks], 1)
