"""The choice of terms: first the main effects, then the interactions."""

from collections.abc import Sequence

from . import _tuning as tuning
from ._backfitting import Backfitter
from ._binning import Variable
from ._budget import fit_budget
from ._collinearity import admit_differences, free_products, joint_step
from ._main_effects import main_effect
from ._pair_search import PairSearch
from ._request import Request
from ._shortlist import Shortlist
from ._steps import best_edges, merged
from ._term import Effort

_MOST_ADMISSIONS = 8  # rounds; each strong effect that is fitted may uncover weaker ones
_UNCOVERED = 0.85  # of the dispersion; a round that leaves less is followed by another
_DOMINANT = 0.5  # of the loss; what pairs leave that were most of it
_SIMPLER = 0.95  # of the degrees of freedom
_MOST_SWEEPS = 30
_MOST_JOINT_STEPS = 4
_EXACT = 1e-10  # nats in a Newton step, for a model without any shrinkage


class Selection:
    """Chooses and fits the terms of a ``Backfitter``."""

    def __init__(self, fit: Backfitter, variables: Sequence[Variable], request: Request) -> None:
        self.fit, self.request = fit, request
        self.mains = Shortlist(fit, variables, lambda own: main_effect(own, fit.rows, request))
        self.pair_search = PairSearch(fit, self.mains, request)
        self.has_converged = True

    def run(self) -> None:
        if self.request.max_features == 0:
            return
        self._start_gently()
        self._admit_main_effects()
        self._choose_edges()
        self._add_pairs()
        self._keep_to_budget()
        self.converge()

    def _offer_main_effects(self) -> None:
        self.fit.terms = self.fit.active + self.mains.candidates(self.request.required)

    def _start_gently(self) -> None:
        """Take short steps, or the first of two correlated columns would take all."""
        fit = self.fit
        self._offer_main_effects()
        for term in fit.terms:
            fit.judge(term, Effort.PRIOR)
        fit.terms.sort(key=lambda term: -term.gain)
        fit.prices.note_marginal_gains({min(own.columns): own.gain for own in fit.terms[::-1]})
        fit.prices.discount = tuning.FIRST_DISCOUNT
        fit.sweep(Effort.VARIANCES, admits=True, step=tuning.FIRST_STEP)
        fit.sweep(Effort.WEIGHTS, step=tuning.FIRST_STEP)
        fit.sweep(Effort.PRIOR, admits=True, step=tuning.FIRST_STEP)
        fit.sweep(Effort.WEIGHTS)
        fit.prices.discount = 1.0

    def _admit_main_effects(self) -> None:
        fit = self.fit
        for _ in range(_MOST_ADMISSIONS):
            self._offer_main_effects()
            fit.sweep(Effort.DESIGN, admits=True)
            before = fit.totals.loss
            fit.settle(3, tuning.ROUGH)
            has_differences = admit_differences(fit)
            joint_step(fit, prunes=True)
            fit.linearise()
            if fit.totals.loss >= _UNCOVERED * before and not has_differences:
                return

    def _choose_edges(self) -> None:
        """Merge the fine bins of each column that may have only so many."""
        fit, request = self.fit, self.request
        for fine in list(self.mains.variables):
            if not isinstance(most := request.bins.get(fine.column), int):
                continue
            term, n_knots = self.mains.term(fine), len(fine.slots.points)
            fit.linearise()
            was_active = term.is_active
            if was_active:
                fit.drop(term)
            sums = fit.rows.sums(term.grid, 2)
            scores, precisions = sums[:, :, :n_knots] / fit.noise.dispersion
            sign = request.signs.get(fine.column, 0)
            coarse = merged(fine, best_edges(scores, precisions, most, sign))
            self.mains.replace(fine, coarse)
            fit.terms = [own for own in fit.terms if own is not term] + [self.mains.term(coarse)]
            if was_active:
                fit.visit(fit.terms[-1], Effort.DESIGN)
                fit.settle(3, tuning.ROUGH)

    def _add_pairs(self) -> None:
        fit, request, before = self.fit, self.request, self.fit.totals.loss
        if request.pairs is not None:
            self.pair_search.add_named(request.pairs)
        elif request.max_pairs != 0:
            self.pair_search.run(request.max_pairs, tuning.PAIR_ROUNDS)
        if self.pair_search.pairs:
            joint_step(fit)
        for _ in range(_MOST_JOINT_STEPS * bool(fit.totals.loss < _DOMINANT * before)):
            degrees = fit.degrees
            free_products(fit)
            fit.sweep(Effort.PRIOR)
            if fit.degrees > _SIMPLER * degrees:
                break
        fit.assumes_dispersion = False
        self._offer_main_effects()
        fit.sweep(Effort.DESIGN, admits=True)

    def _keep_to_budget(self) -> None:
        fit, request = self.fit, self.request
        if request.max_features is None or len(fit.uses) <= request.max_features:
            return
        fit_budget(fit, request.max_features, request.required)
        self.mains.variables = [own for own in self.mains.variables if own.column in fit.uses]
        if request.pairs is None and request.max_pairs != 0:
            self.pair_search.run(request.max_pairs, 2)
        self._offer_main_effects()
        fit.sweep(Effort.DESIGN, admits=True)

    def _converge_once(self) -> bool:
        """Fit the weights under the priors as they are, and return whether they have settled."""
        fit = self.fit
        is_glm = all(term.is_kept and len(term.columns) == 1 for term in fit.active)
        for _ in range(_MOST_SWEEPS if is_glm else _MOST_JOINT_STEPS):
            is_settled = fit.settle(3, tuning.FINE * (not is_glm))
            if is_settled and not is_glm:
                return True
            if joint_step(fit) < _EXACT and is_settled:
                return True
        return fit.settle(_MOST_SWEEPS, tuning.ROUGH)

    def converge(self) -> None:
        """Fit the active terms, and drop them all if together they are no more than noise."""
        fit = self.fit
        fit.settle(2, tuning.FINE)
        # With little noise the dispersion falls by much, and the priors have to follow it.
        for _ in range(_MOST_ADMISSIONS):
            fit.sweep(Effort.VARIANCES)
            dispersion, self.has_converged = fit.noise.dispersion, self._converge_once()
            if fit.noise.dispersion > _DOMINANT * dispersion:
                break
        optional = [term for term in fit.active if not term.is_kept]
        gains = [term.gain - fit.price(term) * (len(term.columns) > 1) for term in optional]
        if optional and not fit.prices.is_more_than_noise(gains):
            for term in optional:
                fit.drop(term)
            self.has_converged = self._converge_once()
