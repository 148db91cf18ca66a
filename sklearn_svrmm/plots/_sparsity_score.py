"""The plot of a search's scores against the size of its models."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._typing import Array
from ..estimators._search import SparseLinearCV
from ._display import Display, add_legend, make_literal

_MOST_ON_LINEAR_AXIS = 50  # features


def _score_name(search: Any) -> str:
    if search.scoring is None:
        return "accuracy" if is_classifier(search) else search._make_loss().score_name
    return "score" if callable(search.scoring) else search.scoring


def _tracks(results: Mapping[str, Array]) -> list[tuple[str, Array]]:
    """The label and the rows of each curve. Results from version 0.1.0 have only ``alpha``."""
    alphas = results["param_alpha"]
    l2s = np.nan_to_num(results.get("param_l2", np.zeros(len(alphas))))
    sizes = results.get("param_n_features_to_select", [None] * len(alphas))
    rows: dict[tuple[bool, float, float], list[int]] = {}
    for row, (size, alpha, l2) in enumerate(zip(sizes, alphas, l2s, strict=True)):
        rows.setdefault((size is not None, alpha if size is None else 0, l2), []).append(row)
    has_several_ridges, tracks = len(set(l2s)) > 1, []
    for (is_exact, alpha, l2), members in sorted(rows.items()):
        label = "exact sizes" if is_exact else f"alpha = {alpha:.3g}"
        tracks.append((label + f", l2 = {l2:.3g}" * has_several_ridges, np.array(members)))
    return tracks


class SparsityScoreDisplay(Display):
    """The cross-validated score against the number of features, with standard errors.

    Parameters
    ----------
    cv_results : dict
        A CV estimator's ``cv_results_``.
    best_index : int, default=None
        The candidate to mark.
    score_name : str, default="score"
        For the vertical axis.
    size_name : str, default="features"
        What ``mean_n_features`` counts, for the horizontal axis.

    Attributes
    ----------
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure
    lines_ : list of matplotlib Line2D
        One for each pair of ``alpha`` and ridge, then one for each ridge's models of exact sizes.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn_svrmm import SparseClassifierCV, SparsityScoreDisplay
    >>> X, y = load_wine(return_X_y=True)
    >>> display = SparsityScoreDisplay.from_estimator(SparseClassifierCV().fit(X, y))
    >>> display.ax_.get_ylabel()
    'cross-validated neg_log_loss'
    """

    size_name = "features"  # for a display that was saved without it

    def __init__(
        self,
        *,
        cv_results: Mapping[str, Array],
        best_index: int | None = None,
        score_name: str = "score",
        size_name: str = "features",
    ) -> None:
        self.cv_results, self.best_index = cv_results, best_index
        self.score_name, self.size_name = score_name, size_name

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None) -> "SparsityScoreDisplay":
        """Plot a fitted CV estimator, or a pipeline that ends in one."""
        search = estimator[-1] if isinstance(estimator, Pipeline) else estimator
        if not isinstance(search, SparseLinearCV):
            raise ValueError(
                "estimator must be a SparseClassifierCV, a SparseRegressorCV, a "
                "SparseBinaryClassifierCV or a SparseMulticlassLogisticCV; "
                f"got {type(search).__name__}."
            )
        check_is_fitted(
            search,
            "cv_results_",
            msg="This %(name)s has no cv_results_: it is not fitted, or is compact.",
        )
        fitted = vars(search)
        display = cls(
            cv_results=fitted["cv_results_"],
            best_index=fitted["best_index_"],
            score_name=_score_name(search),
            size_name="features" if fitted.get("feature_groups_") is None else "groups",
        )
        return display.plot(ax=ax)

    def plot(self, ax: Any = None) -> "SparsityScoreDisplay":
        """Draw the curves."""
        ax, results = self._axes(ax), self.cv_results
        sizes, means = results["mean_n_features"], results["mean_test_score"]
        n_folds = sum(not np.isnan(v).all() for k, v in results.items() if k.startswith("split"))
        errors = results["std_test_score"] / np.sqrt(max(n_folds - 1, 1))
        self.lines_, tracks = [], _tracks(results)
        for _, rows in tracks:
            rows = rows[np.argsort(sizes[rows], kind="stable")]
            self.lines_ += ax.plot(sizes[rows], means[rows], marker=".")
            band = means[rows] - errors[rows], means[rows] + errors[rows]
            ax.fill_between(sizes[rows], *band, color=self.lines_[-1].get_color(), alpha=0.15)
        artists, labels = list(self.lines_), [label for label, _ in tracks]
        if self.best_index is not None:
            chosen = sizes[self.best_index], means[self.best_index]
            artists.append(ax.scatter(*chosen, s=130, facecolors="none", edgecolors="k", zorder=3))
            labels.append("chosen")
        if np.nanmax(sizes) > _MOST_ON_LINEAR_AXIS:
            ax.set_xscale("symlog", linthresh=1, linscale=0.3)
            ax.set_xlim(left=-0.1)
        ax.set_xlabel(f"{self.size_name} (mean over the folds)")
        ax.set_ylabel(f"cross-validated {self.score_name}")
        make_literal(ax.xaxis.label, ax.yaxis.label)
        add_legend(ax, artists, labels, loc="lower right")
        return self
