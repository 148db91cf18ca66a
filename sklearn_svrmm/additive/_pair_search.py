"""The choice of interactions: screen all pairs roughly, then admit the best one at a time."""

from collections.abc import Iterable
from itertools import combinations, product, starmap

from . import _tuning as tuning
from ._backfitting import Backfitter
from ._interactions import Interaction, Pair, in_order, interaction, is_small
from ._request import Request
from ._screening import Screen
from ._shortlist import Shortlist
from ._sides import Side, sides_of
from ._term import Effort, Term

_ALL_PAIR = 24  # columns; in a wider table, an unused one needs a product that stands out
_MOST_PRODUCTS = 2000  # columns; those of more would take too long, and need too much evidence
_STRANGERS = 3  # products that stand out, for each round
_MOST_SCREENED = 60  # columns, the strongest first
_SPARE = 0.3  # of max_pairs; an early pair may lose its worth to a later one
_FIRST_ROOM = 4
_MOST_ROUNDS = 7  # without a limit; the room doubles in each, up to the next constant
_MOST_ROOM = 24


class PairSearch:
    def __init__(self, fit: Backfitter, mains: Shortlist, request: Request) -> None:
        self.fit, self.mains, self.request = fit, mains, request
        self._sides: dict[Term, list[Side]] = {}
        self._idle: set[Pair] = set()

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
            options = [interaction(*in_order(*sides), fit.rows) for sides in both]
            for term in options:
                fit.judge(term, Effort.DESIGN)
            if options:
                best = max(options, key=lambda term: term.gain)
                best.is_kept = True
                fit.terms.append(best)
                fit.visit(best, Effort.DESIGN)

    def _offered(self) -> set[int]:
        fit = self.fit
        if fit.prices.n_columns <= _ALL_PAIR:
            return {variable.column for variable in self.mains.variables}
        strangers = self.mains.outstanding_products(_STRANGERS, _MOST_PRODUCTS)
        ranked = [
            j for term in sorted(fit.active, key=lambda term: -term.gain) for j in term.columns
        ]
        return set(list(dict.fromkeys(ranked))[:_MOST_SCREENED]) | strangers

    def _candidates(self, room: int) -> list[Interaction]:
        """Return the pairs that the screen ranks highest. One that it once found idle stays so."""
        fit, taken = self.fit, {term.columns for term in self.pairs}
        offered = self._sides_of(self._offered() - self.request.signs.keys())
        pairs = [
            pair
            for pair in starmap(in_order, combinations(offered, 2))
            if pair not in self._idle
            and (columns := pair[0].main.columns | pair[1].main.columns) not in taken
            and self.request.may_pair(columns)
            and is_small(*pair)
        ]
        sides = list(dict.fromkeys(side for pair in pairs for side in pair))
        gains = Screen(fit.rows, sides).gains(pairs, fit.noise.dispersion)
        least = tuning.SCREENED_SHARE * fit.prices.pair(len(fit.uses))
        self._idle.update(pair for pair, gain in gains.items() if gain < least * tuning.IDLE)
        ranked = sorted(
            (pair for pair in pairs if gains[pair] > least), key=lambda pair: -gains[pair]
        )
        return [interaction(*pair, fit.rows) for pair in ranked[: room + tuning.SPARE_CANDIDATES]]

    def _add_some(self, room: int) -> int:
        """Admit up to so many pairs, and return their number."""
        fit = self.fit
        fit.linearise()
        waiting = self._candidates(room)
        for term in waiting:
            fit.judge(term, Effort.DESIGN)
        fresh, unused, n_added = set(waiting), set(waiting), 0
        # A gain seldom rises as other pairs enter, so only the leader is judged again.
        while waiting and n_added < room:
            best = max(waiting, key=lambda term: term.gain - fit.price(term))
            if best.gain <= fit.price(best):
                break
            if best not in fresh:
                fit.judge(best, Effort.VARIANCES)
                fresh.add(best)
                continue
            fit.terms.append(best)
            fit.visit(best, Effort.VARIANCES)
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
                fit.settle(1, tuning.ROUGH)
                fit.sweep(Effort.VARIANCES)
                fit.settle(1, tuning.ROUGH)
            if not n_added:
                break
        while most is not None and len(self.pairs) > most:
            fit.drop(min(self.pairs, key=lambda term: term.gain))
            fit.sweep(Effort.WEIGHTS)
        fit.terms = [term for term in fit.terms if term.is_active or len(term.columns) == 1]
