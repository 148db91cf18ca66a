"""The choice of interactions: screen all pairs roughly, then admit the best one at a time."""

from collections.abc import Iterable
from itertools import product

import numpy as np

from .._typing import Array
from . import _tuning as tuning
from ._backfitting import Backfitter
from ._interactions import Interaction, Side, interaction, sides_of
from ._request import Request
from ._rows import Chunk
from ._screening import Screen
from ._shortlist import Shortlist
from ._term import Term

_ALL_PAIR = 24  # columns; in a wider table, an unused one needs a product that stands out
_MOST_PRODUCTS = 2000  # columns; those of more would take too long, and need too much evidence
_STRANGERS = 3  # products that stand out, for each round
_MOST_SCREENED = 60  # columns, the strongest first
_ROWS_AT_ONCE = 8192
_SPARE = 0.3  # of max_pairs; an early pair may lose its worth to a later one
_FIRST_ROOM = 4
_MOST_ROUNDS = 7  # without a limit; the room doubles in each, up to the next constant
_MOST_ROOM = 24


class PairSearch:
    def __init__(self, fit: Backfitter, mains: Shortlist, request: Request) -> None:
        self.fit, self.mains, self.request = fit, mains, request
        self._sides: dict[Term, list[Side]] = {}

    @property
    def pairs(self) -> list[Term]:
        return [term for term in self.fit.active if len(term.columns) == 2]

    def _sides_of(self, columns: Iterable[int]) -> list[Side]:
        wanted = set(columns)
        mains = [self.mains.term(own) for own in self.mains.variables if own.column in wanted]
        for main in mains:
            if main not in self._sides:
                self._sides[main] = sides_of(main, self.fit.rows)
        return [side for main in mains for side in self._sides[main]]

    def add_named(self, pairs: Iterable[frozenset[int]]) -> None:
        """Add each pair by the two sides that gain most."""
        fit = self.fit
        for first, second in map(sorted, pairs):
            fit.linearise()
            both = product(self._sides_of([first]), self._sides_of([second]))
            options = [interaction(*sides, fit.rows) for sides in both]
            for term in options:
                fit.judge(term, True)
            if options:
                best = max(options, key=lambda term: term.gain)
                best.is_kept = True
                fit.terms.append(best)
                fit.visit(best, True)

    def _strangers(self) -> set[int]:
        """Return the columns of the products that the residuals follow most closely."""
        fit = self.fit
        variables = [own for own in self.mains.variables if own.is_ordered or own.size < 5]
        if not 1 < len(variables) <= _MOST_PRODUCTS:
            return set()
        tables = []
        for variable in variables:
            grid, shares, axes = self.mains.rough_axes(variable)
            table = axes[:, 0] if axes is not None else np.eye(grid.size)[0] - shares[0]
            tables.append((grid, table[None] / np.sqrt(shares @ table**2 + 1e-300)))

        def moments(chunk: Chunk) -> Array:
            sums = np.zeros((chunk.n_scores, len(tables), len(tables)))
            for start in range(0, chunk.n_rows, _ROWS_AT_ONCE):
                span = slice(start, start + _ROWS_AT_ONCE)
                values = np.vstack([chunk.read(*own, span) for own in tables])
                for own, residuals in zip(sums, chunk.per_row[0, :, span], strict=True):
                    own += (values * residuals) @ values.T
            return sums

        squares = np.triu(np.square(fit.rows.total(moments)).sum(axis=0), 1)
        is_used = np.array([own.column in fit.uses for own in variables])
        squares[np.ix_(is_used, is_used)] = 0
        best = np.argpartition(-squares, min(_STRANGERS, squares.size - 1), axis=None)[:_STRANGERS]
        return {variables[k].column for k in np.ravel(np.divmod(best, len(variables)))}

    def _offered(self) -> set[int]:
        fit = self.fit
        if fit.prices.n_columns <= _ALL_PAIR:
            return {variable.column for variable in self.mains.variables}
        ranked = [
            j for term in sorted(fit.active, key=lambda term: -term.gain) for j in term.columns
        ]
        return set(list(dict.fromkeys(ranked))[:_MOST_SCREENED]) | self._strangers()

    def _candidates(self, count: int) -> list[Interaction]:
        fit, taken = self.fit, {term.columns for term in self.pairs}

        def is_allowed(first: Side, second: Side) -> bool:
            columns = frozenset((first.variable.column, second.variable.column))
            return columns not in taken and self.request.may_pair(columns)

        sides = self._sides_of(self._offered() - self.request.signs.keys())
        least = tuning.SCREENED_SHARE * fit.prices.pair(len(fit.uses))
        found = [
            own
            for own in Screen(fit.rows, sides).gains(fit.noise.dispersion, is_allowed)
            if own[0] > least
        ]
        found.sort(key=lambda own: -own[0])
        return [interaction(first, second, fit.rows) for _, first, second in found[:count]]

    def _add_some(self, room: int) -> int:
        """Admit up to so many pairs, and return their number."""
        fit = self.fit
        fit.linearise()
        waiting = self._candidates(2 * room + 4)
        for term in waiting:
            fit.judge(term, True)
        fresh, unused, n_added = set(waiting), set(waiting), 0
        # A gain seldom rises as other pairs enter, so only the leader is judged again.
        while waiting and n_added < room:
            best = max(waiting, key=lambda term: term.gain - fit.price(term))
            if best.gain <= fit.price(best):
                break
            if best not in fresh:
                fit.judge(best, False)
                fresh.add(best)
                continue
            fit.terms.append(best)
            fit.visit(best, False)
            unused.remove(best)
            fresh, n_added = set(), n_added + 1
            waiting = [term for term in waiting if term.columns != best.columns]
        for term in unused:
            fit.rows.forget(term.grid)
        return n_added

    def run(self, most: int | None, n_rounds: int) -> None:
        fit = self.fit
        for done in range(n_rounds if most is not None else _MOST_ROUNDS):
            room = min(_FIRST_ROOM << done, _MOST_ROOM)
            if most is not None:
                room = -((len(self.pairs) - most - int(_SPARE * most)) // (n_rounds - done))
            n_added = self._add_some(room) if room > 0 else 0
            if n_added:
                fit.sweep(searches=True)
                fit.settle(2, tuning.ROUGH)
            if n_added < max(room / 2, 1) and (done or not n_added):
                break
        while most is not None and len(self.pairs) > most:
            fit.drop(min(self.pairs, key=lambda term: term.gain))
            fit.sweep()
        fit.terms = [term for term in fit.terms if term.is_active or len(term.columns) == 1]
