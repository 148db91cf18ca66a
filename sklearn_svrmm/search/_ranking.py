"""Ranks the candidates of a search over its folds, and chooses among them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ._fits import Candidate
from ._folds import Point
from ._scoring import Scoring

RULES = "best", "1se", "margin"
_TIE = 1e-12  # relative
_EXACT = 1e-14  # of the largest loss; below it, losses differ by rounding
# The margin is a factor (features + FEW_FEATURES) ** (_MARGIN / √N). It all but ties small models,
# and asks 15% for twice as many features in a large one on 100 rows.
FEW_FEATURES, _MARGIN = 30, 2.0
_LARGE_LEAD, _SURE_LEAD = 0.05, 8.0  # of the loss, and in held-out log-likelihood
# On noise, the best of a search seldom leads the empty model by this held-out log-likelihood.
# A score that is no likelihood must lead by so many standard errors, or by this part of the loss.
_LEAST_EVIDENCE, _LEAST_ERRORS, _LEAST_PART = 1.5, 2.5, 0.5


def losses_of(scores: Array) -> Array:
    """A negative score negated, or what a positive one lacks of 1."""
    highest = np.fmax.reduce(scores)
    losses: Array = (0 if highest <= 0 else max(highest, 1)) - scores
    return losses + _EXACT * max(losses[losses < np.inf].tolist(), default=0)


def with_margin(losses: Array, sizes: Array, n_rows: float) -> Array:
    """A larger model must win by a margin, which shrinks as the scores' sampling error does."""
    return losses * (sizes + FEW_FEATURES) ** (_MARGIN / max(n_rows, 1) ** 0.5)


class Rule(NamedTuple):
    """How to choose."""

    name: str
    scoring: Scoring
    n_rows: float
    n_held_out: float

    def evidence(self, loss: float, other: float) -> float | None:
        """The held-out log-likelihood ratio, if the score is a likelihood."""
        per_row = self.scoring.evidence(loss, other)
        return None if per_row is None else per_row * self.n_held_out

    def adjusted(self, losses: Array, sizes: Array) -> Array:
        """With the margin, which does not overrule a lead that is both large and sure."""
        adjusted, least = with_margin(losses, sizes, self.n_rows), np.nanmin(losses)
        for k in np.flatnonzero(
            (losses > (1 + _LARGE_LEAD) * least) & (adjusted <= adjusted[np.nanargmin(losses)])
        ):
            if (self.evidence(least, losses[k]) or 0) > _SURE_LEAD:
                adjusted[k] = np.inf
        return adjusted


class Ranking(NamedTuple):
    """``scores`` and ``sizes`` have a row for each fold that counts.

    These scores leave out what outliers cost every candidate alike, so no difference changes.
    """

    results: dict[str, Array]  # ``cv_results_``
    scores: Array
    sizes: Array

    def eligible(self, limit: float) -> Array:
        """The candidates that have a score, and keep to the size on every fold."""
        return np.asarray(
            ~np.isnan(self.results["mean_test_score"]) & (self.sizes.max(axis=0) <= limit)
        )

    def choose(self, eligible: Array, rule: Rule) -> int:
        """Ties go to the sparser candidate, then to the larger ``lam``."""
        sizes = self.results["mean_n_features"]
        losses = losses_of(np.where(eligible, self.scores.mean(axis=0), np.nan))
        if rule.name == "margin":
            losses = rule.adjusted(losses, sizes)
        best = np.nanargmin(losses)
        slack = tie = _TIE * np.nan_to_num(losses[best], posinf=0)
        if rule.name == "1se" and np.isfinite(losses[best]):
            slack += self.scores[:, best].std() / np.sqrt(max(len(self.scores) - 1, 1))
        close = np.flatnonzero(losses <= losses[best] + slack)
        close = close[sizes[close] == sizes[close].min()]
        close = close[losses[close] <= losses[close].min() + tie]
        return int(close[self.results["param_lam"][close].argmax()])

    def leads_clearly(self, index: int, other: int, rule: Rule, surely: bool = False) -> bool:
        """Whether a candidate's lead is more than a search's luck."""
        loss, others = losses_of(self.scores.mean(axis=0))[[index, other]]
        if not loss < others:
            return False
        if (evidence := rule.evidence(loss, others)) is not None:
            return evidence > (_SURE_LEAD if surely else _LEAST_EVIDENCE)
        leads = self.scores[:, index] - self.scores[:, other]
        if loss < (1 - _LEAST_PART) * others:
            return True
        return bool(leads.mean() * (len(leads) - 1) ** 0.5 >= _LEAST_ERRORS * leads.std())


def rank(candidates: Sequence[Candidate], folds: Sequence[Sequence[Point]]) -> Ranking:
    """A fold on which no candidate has a score says nothing, and is left out.

    A candidate that lacks a score on any other fold has the mean NaN, and ranks last.
    """
    table = np.array([[point[:3] for point in fold] for fold in folds])
    scores, outlying, sizes = table.transpose(2, 0, 1)
    counts = ~np.isnan(scores).all(axis=1)
    with np.errstate(invalid="ignore"):
        usable = scores[counts] if counts.any() else scores
        mean, spread = usable.mean(axis=0), usable.std(axis=0)
    if np.isnan(mean).all():
        raise ValueError(
            "No candidate has a cross-validation score: the scorer returned NaN, or the folds "
            "lack the classes that it needs. Change scoring or cv."
        )
    losses = np.where(np.isnan(mean), np.inf, -mean)
    lams, alphas, l2s, exact_sizes = zip(*candidates, strict=True)
    results = {
        "param_lam": np.array(lams, float),
        "param_alpha": np.array(alphas, float),
        "param_l2": np.array(l2s, float),
        "param_n_features_to_select": np.array(exact_sizes, object),
        **{f"split{k}_test_score": row.copy() for k, row in enumerate(scores)},
        "mean_test_score": mean,
        "std_test_score": spread,
        "rank_test_score": 1 + np.sort(losses).searchsorted(losses),
        "mean_n_features": sizes[counts].mean(axis=0),
    }
    return Ranking(
        results, usable + np.nanmin(outlying[counts], axis=1, keepdims=True), sizes[counts]
    )
