"""Plots, in the style of scikit-learn's displays. They need matplotlib."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._typing import Array
from ._path import regularization_path
from ._search import SparseLinearCV


class _Display:
    def _axes(self, ax: Any) -> Any:
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError(
                f"{type(self).__name__} needs matplotlib, which the extra 'plot' installs."
            ) from error
        self.ax_ = pyplot.subplots(layout="constrained")[1] if ax is None else ax
        self.figure_ = self.ax_.figure
        return self.ax_


class CoefficientPathDisplay(_Display):
    """Each feature's weight against ``lam``; for several classes, the norm of its weights.

    Parameters
    ----------
    lams : ndarray of shape (n_lams,)
    coefs : ndarray of shape (n_lams, n_outputs, n_features)
    feature_names : sequence of str, default=None

    Attributes
    ----------
    ax_, figure_, lines_ : matplotlib objects
        There is one line for each feature that is ever selected.
    """

    def __init__(self, *, lams: Array, coefs: Array, feature_names: Any = None) -> None:
        self.lams, self.coefs, self.feature_names = lams, coefs, feature_names

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        *,
        lams: Any = 20,
        sample_weight: Any = None,
        feature_names: Any = None,
        max_labels: int = 10,
        ax: Any = None,
    ) -> "CoefficientPathDisplay":
        """Compute :func:`regularization_path` and plot it. A DataFrame gives the names."""
        path = regularization_path(estimator, X, y, lams=lams, sample_weight=sample_weight)
        names = path.feature_names if feature_names is None else feature_names
        display = cls(lams=path.lams, coefs=path.coefs, feature_names=names)
        return display.plot(ax=ax, max_labels=max_labels)

    def plot(self, ax: Any = None, *, max_labels: int = 10) -> "CoefficientPathDisplay":
        """Draw the paths, and name the ``max_labels`` features that are selected most often."""
        is_binary, names = self.coefs.shape[1] == 1, self.feature_names
        weights = self.coefs[:, 0] if is_binary else np.linalg.norm(self.coefs, axis=1)
        if names is not None and len(names) != weights.shape[1]:
            raise ValueError(f"Got {len(names)} feature_names for {weights.shape[1]} features.")
        ax, uses = self._axes(ax), np.count_nonzero(weights, axis=0)
        self.lines_ = []
        for rank, j in enumerate(np.argsort(-uses, kind="stable")[: np.count_nonzero(uses)]):
            style: dict[str, Any] = {"color": "0.8", "linewidth": 0.8, "zorder": 1}
            if rank < max_labels:
                style = {"label": f"x{j}" if names is None else str(list(names)[j]), "marker": "."}
            self.lines_ += ax.plot(self.lams, weights[:, j], **style)
        ax.set(xscale="log", xlabel="lam", ylabel="weight" if is_binary else "norm of the weights")
        ax.xaxis.set_inverted(True)
        if self.lines_ and max_labels:
            ax.legend(fontsize="small")
        return self


class SparsityScoreDisplay(_Display):
    """The cross-validated score against the number of features, with standard errors.

    Parameters
    ----------
    cv_results : dict
        A CV estimator's ``cv_results_``.
    best_index : int, default=None
        The candidate to mark.
    score_name : str, default="score"

    Attributes
    ----------
    ax_, figure_, lines_ : matplotlib objects
        There is one line for each ``alpha``.
    """

    def __init__(
        self,
        *,
        cv_results: Mapping[str, Array],
        best_index: int | None = None,
        score_name: str = "score",
    ) -> None:
        self.cv_results, self.best_index, self.score_name = cv_results, best_index, score_name

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None) -> "SparsityScoreDisplay":
        """Plot a fitted CV estimator, or a pipeline that ends in one."""
        search = estimator[-1] if isinstance(estimator, Pipeline) else estimator
        if not isinstance(search, SparseLinearCV):
            raise ValueError(
                "estimator must be a SparseBinaryClassifierCV or a SparseMulticlassLogisticCV; "
                f"got {type(search).__name__}."
            )
        check_is_fitted(search, "cv_results_")
        name = "score" if callable(search.scoring) else search.scoring or "accuracy"
        fitted = vars(search)
        display = cls(
            cv_results=fitted["cv_results_"], best_index=fitted["best_index_"], score_name=name
        )
        return display.plot(ax=ax)

    def plot(self, ax: Any = None) -> "SparsityScoreDisplay":
        """Draw the curves."""
        ax, results = self._axes(ax), self.cv_results
        sizes, means = results["mean_n_features"], results["mean_test_score"]
        n_folds = sum(not np.isnan(v).all() for k, v in results.items() if k.startswith("split"))
        errors = results["std_test_score"] / np.sqrt(max(n_folds - 1, 1))
        self.lines_ = []
        for alpha in np.unique(results["param_alpha"]):
            rows = np.flatnonzero(results["param_alpha"] == alpha)
            rows = rows[np.argsort(sizes[rows], kind="stable")]
            self.lines_ += ax.plot(sizes[rows], means[rows], marker=".", label=f"alpha = {alpha:g}")
            band = means[rows] - errors[rows], means[rows] + errors[rows]
            ax.fill_between(sizes[rows], *band, color=self.lines_[-1].get_color(), alpha=0.15)
        if self.best_index is not None:
            chosen = sizes[self.best_index], means[self.best_index]
            ax.scatter(
                *chosen, s=130, facecolors="none", edgecolors="black", label="chosen", zorder=3
            )
        if sizes.max() > 50:
            ax.set_xscale("symlog", linthresh=1, linscale=0.3)
            ax.set_xlim(left=-0.1)
        ax.set(xlabel="features (mean over the folds)", ylabel=f"cross-validated {self.score_name}")
        ax.legend(loc="lower right")
        return self


class ConvergenceDisplay(_Display):
    """How far each of several fits is above the lowest objective that any of them reached.

    Parameters
    ----------
    histories : dict
        A ``history_``, or the ``history`` of :func:`minimize`, under each label.

    Attributes
    ----------
    ax_, figure_, lines_ : matplotlib objects
    """

    def __init__(self, *, histories: Mapping[str, Mapping[str, Array]]) -> None:
        self.histories = histories

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        *,
        solvers: Sequence[str] = ("saga", "svrg", "sarah"),
        sample_weight: Any = None,
        x_axis: str = "epoch",
        ax: Any = None,
    ) -> "ConvergenceDisplay":
        """Fit a clone of the estimator with each solver, and plot the histories."""
        histories = {
            solver: clone(estimator).set_params(solver=solver).fit(X, y, sample_weight).history_
            for solver in solvers
        }
        return cls(histories=histories).plot(ax=ax, x_axis=x_axis)

    def plot(self, ax: Any = None, *, x_axis: str = "epoch") -> "ConvergenceDisplay":
        """Draw the curves against "epoch" or "seconds"."""
        if x_axis not in ("epoch", "seconds"):
            raise ValueError(f"x_axis must be 'epoch' or 'seconds'; got {x_axis!r}.")
        if not self.histories:
            raise ValueError("There is no history to plot: name at least one solver.")
        ax = self._axes(ax)
        lowest = min(history["objective"].min() for history in self.histories.values())
        self.lines_ = []
        for label, history in self.histories.items():
            gaps = (history["objective"] - lowest) / (abs(lowest) or 1)
            self.lines_ += ax.plot(history[x_axis], np.where(gaps > 0, gaps, np.nan), label=label)
        ax.set(yscale="log", xlabel=x_axis, ylabel="relative gap to the lowest objective")
        ax.legend()
        return self
