"""The evidence that a term must show, in nats: minus the log of its prior odds."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from operator import sub

from . import _tuning as tuning


def strictness(n_observations: float, rows_per_nat: float) -> float:
    """Return what simplicity adds to every price.

    A doubtful effect is worth about a nat to the predictions. That matters among a few hundred
    rows, and is nothing among many thousands, where a plainer model is worth more.
    """
    return min(n_observations / rows_per_nat, tuning.MOST_STRICTNESS)


class Prices:
    def __init__(self, n_columns: int, n_observations: float) -> None:
        self.n_columns, self.strictness = n_columns, strictness(n_observations, tuning.ROWS_PER_NAT)
        # A column that predicts well by itself is no noise, even where others leave it little.
        # Among few rows, a blend of such columns predicts better than the best of them.
        self._informative, self._best_alone = frozenset[int](), 0.0
        self._shape_strictness = strictness(n_observations, tuning.ROWS_PER_CURVE_NAT)
        self._n_weak = 0.0
        self.discount = 1.0  # on columns, while the dispersion still holds most of the signal

    def note_gains(self, gains: Iterable[float]) -> None:
        """Learn from the main effects in use how common weak ones are. Strong ones say little."""
        self._n_weak = sum(1 / (1 + max(gain, 0) / tuning.WEAK_GAIN) for gain in gains)

    def column(self, n_used: int) -> float:
        """Return the price of one more column."""
        n_unused = max(self.n_columns - n_used, 1)
        # Half the log of the odds predicts best, but in a crowd it would admit noise without end.
        crowding = math.log1p(n_unused / (self._n_weak + tuning.WEAK_PRIOR)) / 2
        crowding += math.log1p(n_unused / (n_used + 1) / tuning.CROWD)
        return self.discount * max(tuning.COLUMN_PRICE + crowding + self.strictness, 0.1)

    def pair(self, n_columns: int) -> float:
        """Return the price of choosing a pair among so many columns."""
        return (
            tuning.PAIR_PRICE * math.log(n_columns * (n_columns - 1) / 2 + 3)
            + self._shape_strictness
        )

    def of(self, columns: frozenset[int], uses: Counter[int], is_active: bool) -> float:
        """Return the price of a term, given the number of active terms that hold each column."""
        n_new = sum(uses[column] == is_active for column in columns)
        n_used = len(uses) - n_new * is_active
        if len(columns) == 1:
            price = self.column(n_used) if n_new else self.strictness / 2
            return min(price, self._shape_strictness) if columns <= self._informative else price
        return self.pair(self.n_columns if n_new else n_used) + n_new * tuning.NEW_IN_PAIR

    def note_marginal_gains(self, gains: Mapping[int, float]) -> None:
        """Learn from the gain of each column by itself."""
        least = tuning.INFORMATIVE * math.log(self.n_columns + 1)
        self._informative = frozenset(j for j, gain in gains.items() if gain > least)
        self._best_alone = max(gains.values(), default=0.0)

    def is_more_than_noise(self, gains: Sequence[float]) -> bool:
        """Return whether a model beats what a search among columns of noise would find.

        Either its best few terms do, each given the others, or one column does by itself. The
        second matters where columns can stand in for each other.
        """
        n = max(self.n_columns, len(gains))
        prices = [math.log((n - k) / (k + 1)) + tuning.NULL_GAIN for k in range(len(gains))]
        best_few = max(accumulate(map(sub, sorted(gains, reverse=True), prices)))
        return max(best_few, self._best_alone - prices[0]) > tuning.ANY_MODEL_PRICE
