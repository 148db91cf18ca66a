"""Models of an exact size: the shortlists that the search moves on, and the final refit."""

from contextlib import suppress

import numpy as np

from ..._typing import Array
from ...objective._regularizer import Regularizer, count_blocks
from .._problem import FEW_ROWS, Iterate, Problem, spread_over
from .._progress import RoundKind
from .._result import Result, Stop
from .._solve import Solver
from . import _tuning as tuning
from ._exchange import Exchange
from ._quadratic import largest
from ._shortlist import Fit, Shortlist


class NoSuchSubset(ValueError):
    """No model has exactly this many features."""


def possible_sizes(problem: Problem, base: Regularizer) -> range:
    """From the blocks without a price, which are always in, to all of the usable ones."""
    usable = base.take(np.flatnonzero(problem.unit))
    return range(
        round(usable.total(1.0 * (usable.price == 0))),
        round(usable.total(np.ones(len(usable.price)))) + 1,
    )


class SubsetPath:
    """For each of some rising sizes, a model of so many blocks with a low loss plus ridge.

    Each starts from the last one's model, so the objective never rises. Of ``base``, only the
    ridge, the groups, the bounds and which prices are 0 matter.
    """

    def __init__(self, solver: Solver, base: Regularizer) -> None:
        # The hundreds of small refits are never stochastic just to follow an option.
        rounds = RoundKind.FASTEST if solver.options.starts_stochastic else solver.options.rounds
        steps = dict.fromkeys(["batch_size", "restart_period", "step_size"])
        self.solver = solver.with_options(rounds=rounds, continuation=False, **steps)
        self.problem = solver.problem
        self.base = base
        self.sizes = possible_sizes(solver.problem, base)
        self.usable = np.flatnonzero(self.problem.unit)
        self._all_standard = self.problem.in_standard_units(base)
        self.standard = self._all_standard.take(self.usable)
        groups = self.standard.groups
        self.blocks = np.arange(len(self.usable)) if groups is None else groups
        self.iterate = self.problem.null
        self._exchange: Exchange | None = None
        self._skips_dear_restarts = False  # once one has been in vain

    def solve(self, size: int, start: Iterate | None = None) -> Result:
        """A ``start`` is the best model of like rows, so only its neighbours are searched."""
        if start:
            self.iterate, self._exchange, self._skips_dear_restarts = start, None, True
        if size not in self.sizes:
            raise NoSuchSubset(f"The usable columns allow no model of size {size}.")
        fit = self._or_from_other_start(self._find(size)) if size else None
        if fit and fit.result.stationarity < self.solver.options.tol:
            result = fit.result._replace(
                model=self.problem.to_model(*self.iterate[:2]), stop=Stop.CONVERGED, warm_start=None
            )
        else:
            result = self._refit_as_asked()
        result = result._replace(n_epochs=max(result.n_epochs, 1))
        return self.solver.checked(result, self.base.scaled(0.0))

    def _refit_as_asked(self) -> Result:
        """To the caller's tolerance. A weight that this sets to zero gets its token back."""
        columns, old = self.iterate[:2]
        adaptive = self.solver.adaptive(self.base)
        result = adaptive.refit(Iterate(columns, old), self.solver.unwatched())
        assert result.warm_start
        weights = spread_over(columns, result.warm_start)
        lost = np.flatnonzero(self.base.take(columns).norms(weights[:-1]) == 0)
        weights[lost] = np.clip(old[lost], -tuning.TOKEN_WEIGHT, tuning.TOKEN_WEIGHT)
        self.iterate = Iterate(columns, weights)
        return result._replace(model=self.problem.to_model(columns, weights))

    def _find(self, size: int) -> Fit:
        self._refresh(size)
        fit = self._settle(size)
        if self._skips_dear_restarts and not self._current.shortlist.is_cheap(fit):
            return fit
        if (better := self._current.restarted(fit)) is fit:
            self._skips_dear_restarts = not self._current.shortlist.is_cheap(fit)
            return fit
        self._move_to(better)
        return self._settle(size) if self._refresh(size) else better

    def _or_from_other_start(self, fit: Fit) -> Fit:
        if not (start := self.solver.other_start(self._all_standard)):
            return fit
        before, self.iterate, self._exchange = (self.iterate, self._exchange), start, None
        with suppress(NoSuchSubset):
            self._refresh(fit.size)
            if (other := self._settle(fit.size)).objective < fit.objective:
                return other
        self.iterate, self._exchange = before
        return fit

    def _settle(self, size: int) -> Fit:
        """Search one shortlist after another, while the data has better outsiders to offer."""
        n_searches = 0
        while True:
            start = self._current.shortlist.fit_from(self.iterate)
            fit = self._current.resized(start)
            if fit.size == size:
                fit, n_searches = self._current.improved(fit), n_searches + 1
            self._move_to(fit)
            if fit.size == size and (fit is start or n_searches >= tuning.MOST_SHORTLISTS):
                return fit
            if not self._refresh(size):
                if fit.size != size:
                    raise NoSuchSubset(self._why_not(size))
                return fit

    @property
    def _current(self) -> Exchange:
        assert self._exchange
        return self._exchange

    def _move_to(self, fit: Fit) -> None:
        self.iterate = Iterate(self._current.shortlist.features[fit.columns], fit.weights)

    def _why_not(self, size: int) -> str:
        kind = "features" if self.base.groups is None else "groups"
        reached = count_blocks(self.base.groups, self.iterate.columns)
        return (
            f"Cannot select exactly {size} {kind} within these bounds: the best model has "
            f"{reached}, and the bounds hold every other weight at 0. Ask for at most {reached}, "
            "or widen the bounds."
        )

    def _refresh(self, size: int) -> bool:
        """Move to a new shortlist, unless the old one has the best outsiders."""
        features = self._new_features(size)
        if features is not None:
            self._exchange = None  # so that two copies never coexist
            shortlist = Shortlist(self.solver, self.base, features, self.iterate)
            self._exchange = Exchange(shortlist, size)
        elif self._current.size != size:
            self._exchange = Exchange(self._current.shortlist, size)
        return features is not None

    def _new_features(self, size: int) -> Array | None:
        old = self._exchange.shortlist.features if self._exchange else None
        if old is not None and len(old) == len(self.usable):
            return None
        data = self.problem.data
        per_column = max(data.shape[0], FEW_ROWS) * data.loss.n_outputs
        count = max(
            tuning.FEWEST_OUTSIDERS,
            tuning.OUTSIDERS_PER_KEPT * size,
            tuning.CHEAP_ENTRIES // per_column,
        )
        if len(self.usable) <= tuning.WORTH_A_SHORTLIST * count:
            return self.usable

        if self.iterate.gradient is None:
            self.iterate = self.problem.evaluate(*self.iterate[:2])
        used = self.blocks[self.usable.searchsorted(self.iterate.columns)]
        kept = np.union1d(used, self.blocks[self.standard.price == 0])
        promise = self._promise(self.iterate)
        promise[kept] = -np.inf
        leaders = largest(promise, tuning.LEADERS + max(size - len(kept), 0))
        if old is not None and np.isin(self._features_of(leaders), old).all():
            return None
        blocks_per_column = (self.blocks.max() + 1) / len(self.blocks)
        count = max(int(count * min(blocks_per_column, 1)), tuning.LEADERS + size)
        stand_ins = largest(self._promise(self.problem.null), int(tuning.STAND_INS * count))
        return self._features_of(np.concatenate([kept, largest(promise, count), stand_ins]))

    def _features_of(self, blocks: Array) -> Array:
        return self.usable[np.isin(self.blocks, blocks)]

    def _promise(self, iterate: Iterate) -> Array:
        """For each block, about what it would gain if it were unrelated to the kept ones."""
        curvature = self.problem.curvature_at(iterate.loss) + self.standard.ridge
        norms = self.standard.free_norms(iterate.gradient[self.usable])
        promise = np.full(self.blocks.max() + 1, -np.inf)
        synergy = self.solver.collinear_groups.get().synergy(iterate.gradient)[self.usable]
        promise[self.blocks] = synergy * norms**2 / curvature
        return promise
