"""The plot of several solvers' progress."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.base import clone

from .._typing import Array
from ._display import Display, add_legend


class ConvergenceDisplay(Display):
    """How far each of several fits is above the lowest objective that any of them reached.

    Parameters
    ----------
    histories : dict
        A ``history_``, or the ``history`` of :func:`minimize`, under each label.

    Attributes
    ----------
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure
    lines_ : list of matplotlib Line2D
        One for each history.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_svrmm import ConvergenceDisplay, SparseRegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = SparseRegressor(lam=50.0, standardize=True, schedule="paper", max_iter=10, tol=0)
    >>> display = ConvergenceDisplay.from_estimator(model, X, y, solvers=["sarah", "dca"])
    >>> [line.get_label() for line in display.lines_]
    ['sarah', 'dca']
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
        for history in self.histories.values():
            gaps = (history["objective"] - lowest) / (abs(lowest) or 1)
            self.lines_ += ax.plot(history[x_axis], np.where(gaps > 0, gaps, np.nan))
        ax.set(yscale="log", xlabel=x_axis, ylabel="relative gap to the lowest objective")
        add_legend(ax, self.lines_, self.histories)
        return self
