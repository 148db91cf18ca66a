"""The rows on which an additive model's terms are chosen."""

import numpy as np

from .._typing import Array
from ..objective._targets import Targets

# So many rows show any term that gains a thousandth of the loss; weaker ones are dropped anyway.
_FEWEST_ROWS, _MOST_ROWS = 5000, 30_000
_MOST_ENTRIES = 1 << 24  # of the design
_WORTH_SAMPLING = 1.3  # times the sample


def _quota(sizes: Array, total: int) -> float:
    """The most rows of one class, so that all have about ``total``."""
    sizes = np.sort(sizes)
    return float(np.max((total - (sizes.cumsum() - sizes)) / np.arange(len(sizes), 0, -1)))


class RowSample:
    """All rows, or a sample that spares the rarer classes and is weighted to make up for that."""

    def __init__(self, targets: Targets, has_classes: bool, width: int, seed: int) -> None:
        y, weights = targets[:2]
        size = int(np.clip(_MOST_ENTRIES // max(width, 1), _FEWEST_ROWS, _MOST_ROWS))
        self.is_whole = len(y) <= _WORTH_SAMPLING * size
        self.rows, self.targets = np.arange(len(y)), targets
        self.noise_ratio = 1.0  # the variance of a gradient on all rows, over that on these
        if self.is_whole:
            return
        strata = y.astype(np.intp) if has_classes else np.zeros(len(y), np.intp)
        sizes = np.maximum(np.bincount(strata), 1)
        chances = np.minimum(_quota(sizes, size) / sizes, 1)[strata]
        self.rows = np.flatnonzero(np.random.default_rng([seed, 1]).random(len(y)) < chances)
        factors = size / len(y) / chances[self.rows]
        self.targets = targets.copy_rows(self.rows)._replace(weights=weights[self.rows] * factors)
        # A row's squared gradient, without features, is about the other classes' share.
        parts = weights**2 * (1 - has_classes * (sizes / len(y))[strata]) ** 2
        self.noise_ratio = float(parts.sum() / (parts / chances).sum())
