"""The evidence that a term must show, in nats: minus the log of its prior odds."""

import math
from collections import Counter
from collections.abc import Sequence

from . import _tuning as tuning


def strictness(n_observations: float) -> float:
    """Return what simplicity adds to every price.

    A doubtful effect is worth about a nat to the predictions. That matters among a few hundred
    rows, and is nothing among many thousands, where a plainer model is worth more.
    """
    return min(n_observations / tuning.ROWS_PER_NAT, tuning.MOST_STRICTNESS)


class Prices:
    def __init__(self, n_columns: int, n_observations: float) -> None:
        self.n_columns, self.strictness = n_columns, strictness(n_observations)
        self.discount = 1.0  # on columns, while the dispersion still holds most of the signal

    def column(self, n_used: int) -> float:
        """Return the price of one more column."""
        odds = max(self.n_columns - n_used, 1) / (n_used + 1)
        # The prior odds are right for finding the truth, and half of their log predicts better.
        # In a crowd of columns, though, that would admit noise without end.
        crowding = (math.log1p(odds) + math.log1p(odds / tuning.CROWD)) / 2
        return self.discount * max(tuning.COLUMN_PRICE + crowding + self.strictness, 0.1)

    def pair(self, n_columns: int) -> float:
        """Return the price of choosing a pair among so many columns."""
        return tuning.PAIR_PRICE * math.log(n_columns * (n_columns - 1) / 2 + 3) + self.strictness

    def of(self, columns: frozenset[int], uses: Counter[int], is_active: bool) -> float:
        """Return the price of a term, given the number of active terms that hold each column."""
        n_new = sum(uses[column] == is_active for column in columns)
        n_used = len(uses) - n_new * is_active
        if len(columns) == 1:
            return self.column(n_used) if n_new else self.strictness / 2
        return self.pair(self.n_columns if n_new else n_used) + n_new * tuning.NEW_IN_PAIR

    def is_more_than_noise(self, surpluses: Sequence[float]) -> bool:
        """Whether the best few of these gains beat what a search among noise columns would find."""
        total, n = 0.0, max(self.n_columns, len(surpluses))
        for k, gain in enumerate(sorted(surpluses, reverse=True)):
            total += gain - math.log((n - k) / (k + 1)) - tuning.NULL_GAIN
            if total > tuning.ANY_MODEL_PRICE:
                return True
        return False
