"""Bring a model down to ``max_features`` columns."""

from collections.abc import Mapping

from ._backfitting import Backfitter
from ._term import Effort

Gains = Mapping[frozenset[int], float]
_ONE_AT_A_TIME = 8  # columns too many; those that are left take over from each one that goes


def _worth(gains: Gains, columns: frozenset[int]) -> float:
    return sum(gain for own, gain in gains.items() if own <= columns)


def _best_columns(gains: Gains, required: frozenset[int], most: int) -> frozenset[int]:
    """Return about the set of columns whose terms gain most.

    Half of a pair is worth nothing, so one greedy search takes the best term per new column, and
    another the best single columns.
    """

    def greedy(options: list[frozenset[int]]) -> frozenset[int]:
        chosen = required
        while open_ := [own for own in options if len(chosen) < len(chosen | own) <= most]:
            base = _worth(gains, chosen)
            chosen |= max(
                open_, key=lambda own: (_worth(gains, chosen | own) - base) / len(own - chosen)
            )
        return chosen

    singles = [frozenset([j]) for j in sorted(frozenset().union(*gains))]
    return max(greedy(singles), greedy(list(gains)), key=lambda own: _worth(gains, own))


def fit_budget(fit: Backfitter, most: int, required: frozenset[int]) -> None:
    """Drop the weakest columns a few at a time, and forget the terms of all that are unused."""
    while (excess := len(fit.uses) - most) > 0:
        gains: dict[frozenset[int], float] = {}
        for term in fit.active:
            gains[term.columns] = gains.get(term.columns, 0.0) + max(term.gain, 0.0)
        spare = sorted(fit.uses.keys() - _best_columns(gains, required, most))
        spare.sort(key=lambda j: sum(gain for own, gain in gains.items() if j in own))
        leaving = set(spare[: 1 if excess <= _ONE_AT_A_TIME else excess // 3])
        for term in fit.active:
            if not leaving.isdisjoint(term.columns):
                fit.drop(term)
        fit.sweep(Effort.WEIGHTS)
        fit.sweep(Effort.VARIANCES)
    fit.terms = [term for term in fit.terms if term.columns <= fit.uses.keys()]
