"""The local search on one shortlist: grow or prune to a size, then exchange blocks."""

import math
from collections.abc import Iterator

import numpy as np

from ..._typing import Array
from . import _tuning as tuning
from ._quadratic import Quadratic, largest
from ._shortlist import Fit, Shortlist


class Exchange:
    """The quadratic model proposes each move, and a refit decides it."""

    def __init__(self, shortlist: Shortlist, size: int) -> None:
        self.shortlist, self.size = shortlist, size
        self._last: Quadratic | None = None
        self._tried: set[bytes] = set()  # subsets that have been refitted as a swap
        self._visited: set[bytes] = set()  # subsets from which the search has gone on

    def resized(self, fit: Fit) -> Fit:
        """Of the right size, unless the shortlist or the bounds allow only a smaller one."""
        for _ in range(tuning.MOST_MOVES + self.size):
            if fit.size == self.size:
                break
            model, missing = self._model(fit), self.size - fit.size
            if missing < 0:
                count = min(-missing, math.ceil(tuning.SHRINKAGE * fit.size))
                fit = self.shortlist.refit(*model.without(int(model.costs.argmin()), count))
                continue
            blocks = largest(model.gains, min(missing, max(int(tuning.GROWTH * fit.size), 1)))
            if not len(blocks):
                break
            fit = self.shortlist.refit(*model.with_added(blocks))
        return fit

    def improved(self, fit: Fit) -> Fit:
        """Exchange until no move that is tried helps."""
        batch = int(tuning.FIRST_BATCH * self.size) if self.size >= tuning.MANY_BLOCKS else 0
        if self.shortlist.is_forced[fit.columns].all():
            return fit
        for _ in range(tuning.MOST_MOVES):
            if fit.columns.tobytes() in self._visited:
                break
            self._visited.add(fit.columns.tobytes())
            model = self._model(fit)
            target = self._target(fit)
            batch = min(batch, model.n_plausible_swaps()) if batch > 1 else 0
            while batch > 1 and not self._beats(new := self._spliced(model, batch), target):
                batch //= tuning.BATCH_CUT
            if batch <= 1:
                moves = self._small_moves(model)
                new = next((new for new in moves if self._beats(new, target)), fit)
            if new is fit:
                break
            fit = new
        return fit

    def restarted(self, fit: Fit) -> Fit:
        """The best of ``fit`` and of the searches from other starts."""
        for start in self._other_starts(fit):
            start = self.resized(start)
            is_hopeful = start.objective < fit.objective + tuning.HOPEFUL_START * self._yardstick(
                fit
            )
            if start.size == self.size and (is_hopeful or self._is_tiny(fit)):
                new = self.improved(start)
                fit = new if self._beats(new, self._target(fit)) else fit
        return fit

    def _other_starts(self, fit: Fit) -> Iterator[Fit]:
        """These weigh all features at once, so they find sets that are only useful together."""
        shortlist, problem, model = self.shortlist, self.shortlist.problem, self._model(fit)
        is_dear = self.size >= tuning.MANY_BLOCKS and not shortlist.is_cheap(fit)
        if is_dear or self.size == 1 or len(fit.columns) == len(shortlist.features):
            return
        worth = model.costs.min()
        if not tuning.LEAST_GAIN * self._yardstick(fit) < worth < np.inf:
            return
        price = tuning.START_PRICE * worth
        just_worthwhile = math.sqrt(2 * price / problem.curvature_at(fit.objective))
        yield shortlist.nonconvex_fit(price, tuning.START_STEEPNESS / just_worthwhile)
        if self._is_tiny(fit):
            yield shortlist.refit(*model.with_added(largest(model.gains, len(model.gains))))

    def _is_tiny(self, fit: Fit) -> bool:
        return len(self.shortlist.features) <= tuning.FEW_COLUMNS and self.shortlist.is_cheap(fit)

    def _target(self, fit: Fit) -> float:
        """The objective below which a move is worth taking."""
        gain = tuning.LEAST_GAIN if self.shortlist.is_cheap(fit) else tuning.LEAST_DEAR_GAIN
        return fit.objective - gain * self._yardstick(fit)

    def _yardstick(self, fit: Fit) -> float:
        return self.shortlist.problem.unexplained(fit.result.loss)

    def _model(self, fit: Fit) -> Quadratic:
        if self._last is None or self._last.fit is not fit:
            self._last = Quadratic(self.shortlist, fit)
        return self._last

    def _beats(self, fit: Fit, target: float) -> bool:
        return fit.size == self.size and fit.objective < target

    def _spliced(self, model: Quadratic, count: int) -> Fit:
        """Add the best outsiders, and then drop as many blocks."""
        blocks = largest(model.gains, count)
        if not len(blocks):
            return model.fit
        return self.resized(self.shortlist.refit(*model.with_added(blocks)))

    def _small_moves(self, model: Quadratic) -> Iterator[Fit]:
        is_cheap, is_tiny = self.shortlist.is_cheap(model.fit), self._is_tiny(model.fit)
        count = tuning.CHEAP_SWAPS_TRIED if is_cheap else tuning.SWAPS_TRIED
        for dropped, added in model.best_swaps(count):
            yield from self._if_new(*model.with_added(np.array([added]), model.without(dropped)))
        # The quadratic ranks swaps of groups only roughly.
        if is_tiny or self.shortlist.regularizer.groups is not None:
            yield self._spliced(model, tuning.SMALL_BATCH)
        if is_cheap and self.shortlist.has_heavy_tails:
            for dropped in largest(-model.costs, tuning.MOST_REPLACED):
                yield from self._replaced(model, int(dropped))

    def _replaced(self, model: Quadratic, dropped: int) -> Iterator[Fit]:
        """A block that settles its rows hides its rivals, so look for them once it is gone."""
        rest = Quadratic(self.shortlist, self.shortlist.refit(*model.without(dropped)))
        gains = rest.gains.copy()
        gains[self.shortlist.blocks[model.fit.columns]] = -np.inf
        for block in largest(gains, 1):
            if gains[block] > tuning.PLAUSIBLE * (rest.fit.objective - model.fit.objective):
                yield from self._if_new(*rest.with_added(np.array([block])))

    def _if_new(self, columns: Array, weights: Array) -> Iterator[Fit]:
        if (key := np.sort(columns).tobytes()) not in self._tried:
            self._tried.add(key)
            yield self.resized(self.shortlist.refit(columns, weights))
