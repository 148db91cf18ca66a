"""The choice of terms: first the main effects, then the interactions."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import _tuning as tuning
from ._backfitting import Backfitter
from ._interactions import Interaction, Side, interaction, sides_of
from ._screening import Screen
from ._term import Term


class Limits(NamedTuple):
    max_features: int | None
    max_pairs: int | None
    may_pair: Callable[[int, int], bool]


class Selection:
    def __init__(self, fit: Backfitter, mains: list[Term], limits: Limits) -> None:
        self.fit, self.mains, self.limits = fit, mains, limits
        self.n_columns = len({column for term in mains for column in term.columns})
        self._leniency = 1.0
        self._sides: dict[Term, list[Side]] = {}
        self._pair_price = tuning.PAIR_PRICE * math.log(
            self.n_columns * (self.n_columns - 1) / 2 + 3
        )
        fit.price = self.price

    def price(self, term: Term) -> float:
        uses = self.fit.uses
        n_new = sum(uses[column] == term.is_active for column in term.columns)
        n_others = len(uses) - n_new * term.is_active
        odds = (self.n_columns - n_others) / (n_others + 1)
        entry = tuning.COLUMN_PRICE + tuning.CROWDING * math.log1p(odds)
        entry += tuning.MIN_SHARE * self.fit.totals.loss / self.fit.noise.dispersion
        return self._leniency * entry * n_new + (self._pair_price if len(term.columns) > 1 else 0)

    def run(self) -> None:
        fit = self.fit
        for term in self.mains:
            term.refresh(fit.rows.sums(term.grid), fit.noise, False)
        fit.terms = sorted(self.mains, key=lambda term: -term.gain)
        self._leniency = 0.5
        for _ in range(2):
            fit.sweep(True, True, tuning.FIRST_STEP)
        self._leniency = 1.0
        for _ in range(2):
            fit.sweep(True, True)
            fit.settle(4, 1e-3)
        if self.limits.max_pairs != 0:
            self._add_pairs()
        fit.sweep(True, True)
        fit.settle(20, 1e-4)

    def _add_pairs(self) -> None:
        fit, most = self.fit, self.limits.max_pairs
        for left in range(tuning.ROUNDS, 0, -1):
            fit.terms = [term for term in fit.terms if term.is_active or len(term.columns) == 1]
            have = {term.columns for term in fit.terms if len(term.columns) == 2}
            room = (
                -(-(most - len(have)) // left)
                if most is not None
                else 5 * (tuning.ROUNDS + 1 - left) + 3
            )
            if not room:
                break
            fit.linearise()
            sides = []
            for main in self.mains:
                if self.n_columns <= 20 or fit.uses[min(main.columns)]:
                    if main not in self._sides:
                        self._sides[main] = sides_of(main, fit.rows)
                    sides += self._sides[main]

            def is_allowed(a: Side, b: Side) -> bool:
                columns = a.variable.column, b.variable.column
                return (
                    columns[0] != columns[1]
                    and frozenset(columns) not in have
                    and self.limits.may_pair(*columns)
                )

            found = Screen(fit.rows, sides).gains(fit.noise.dispersion, is_allowed)
            ranked = sorted(
                (own for own in found if own[0] > self._pair_price / 2), key=lambda own: -own[0]
            )
            candidates = [interaction(a, b, fit.rows) for _, a, b in ranked[: 2 * room + 4]]
            for term in candidates:
                term.refresh(fit.rows.sums(term.grid), fit.noise, True)
            added = 0
            fresh = set(candidates)
            while candidates and added < room:
                candidates.sort(key=lambda term: term.gain - self.price(term))
                best = candidates[-1]
                if best.gain <= self.price(best):
                    break
                if best not in fresh:
                    best.refresh(fit.rows.sums(best.grid), fit.noise, False)
                    fresh.add(best)
                    continue
                fit.visit(best, False)
                fit.terms.append(best)
                added, fresh = added + 1, set()
                have.add(best.columns)
                candidates = [term for term in candidates if term.columns != best.columns]
            if not added:
                break
            fit.sweep()
            fit.sweep(True)
            fit.settle(2, 1e-3)
