"""Ranks the candidates of a search over its folds, and chooses among them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ._fits import Candidate
from ._folds import Point

RULES = "best", "1se", "margin"
_TIE = 1e-12  # relative
# The margin is a factor (features + FEW_FEATURES) ** (_MARGIN / √N). It all but ties small models,
# and asks 15% for twice as many features in a large one on 100 rows.
FEW_FEATURES, _MARGIN = 30, 2.0


def with_margin(scores: Array, sizes: Array, n_rows: float) -> Array:
    """A larger model must win by a margin, which shrinks as the scores' sampling error does.

    The margin is a fraction of the loss: of a negative score, or of what a positive one lacks of 1.
    """
    highest = np.nanmax(scores)
    perfect = 0 if highest <= 0 else max(highest, 1)
    return (scores - perfect) * (sizes + FEW_FEATURES) ** (_MARGIN / max(n_rows, 1) ** 0.5)


class Ranking(NamedTuple):
    """``scores`` and ``sizes`` have a row for each fold that counts."""

    results: dict[str, Array]  # ``cv_results_``
    scores: Array
    sizes: Array

    def choose(self, eligible: Array, rule: str, n_rows: float) -> int:
        """Ties go to the sparser candidate, then to the larger ``lam``."""
        results, n_folds = self.results, len(self.scores)
        mean = np.where(eligible, results["mean_test_score"], np.nan)
        if rule == "margin":
            mean = with_margin(mean, results["mean_n_features"], n_rows)
        best = np.nanargmax(mean)
        slack = tie = _TIE * abs(np.nan_to_num(mean[best], posinf=0, neginf=0))
        if rule == "1se":
            slack += np.nan_to_num(results["std_test_score"][best]) / np.sqrt(max(n_folds - 1, 1))
        close = np.flatnonzero(mean >= mean[best] - slack)
        sizes = results["mean_n_features"][close]
        close = close[sizes == sizes.min()]
        close = close[mean[close] >= mean[close].max() - tie]
        return int(close[results["param_lam"][close].argmax()])


def rank(candidates: Sequence[Candidate], folds: Sequence[Sequence[Point]]) -> Ranking:
    """A fold on which no candidate has a score says nothing, and is left out.

    A candidate that lacks a score on any other fold has the mean NaN, and ranks last.
    """
    scores, sizes = np.array([[point[:2] for point in fold] for fold in folds]).transpose(2, 0, 1)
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
    return Ranking(results, usable, sizes[counts])
