"""Planted Gamma and Tweedie targets."""

import numpy as np

from benchmarks.helpers.generated import draw_amounts

TRUTH = np.array([0.6, -0.6, 0.5])


def make_amounts(n=400, d=12, power=1.5, zeros=0.5, seed=0, exposure=1.0):
    """Return columns, and amounts of some hundreds that depend on the first three."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, d))
    return X, draw_amounts(rng, 300 * np.exp(X[:, :3] @ TRUTH), power, zeros, exposure)
