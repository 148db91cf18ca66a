"""The plot of a regularization path."""

from typing import Any

import numpy as np

from .._typing import Array
from ..estimators._path import regularization_path
from ._display import Display, add_legend
from ._names import named_groups


class CoefficientPathDisplay(Display):
    """Each feature's weight against ``lam``, or against the size of the model.

    For several classes, or a group of features, a line shows the norm of the weights. They are in
    the units of ``X``, so scale the columns first if you want to compare them.

    Parameters
    ----------
    lams : ndarray of shape (n_models,), default=None
        The value of ``lam`` of each model.
    coefs : ndarray of shape (n_models, n_outputs, n_features) or (n_models, n_features)
        The weights, as :func:`regularization_path` returns them.
    sizes : ndarray of shape (n_models,), default=None
        The size of each model, in place of ``lams``.
    feature_names : sequence of str, default=None
        The name of each column.
    feature_groups : sequence, default=None
        The name of each column's group.

    Attributes
    ----------
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure
    lines_ : list of matplotlib Line2D
        One for each feature, or group, that is ever selected.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_svrmm import CoefficientPathDisplay, SparseRegressor
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> display = CoefficientPathDisplay.from_estimator(SparseRegressor(), X, y, sizes=[1, 2, 3])
    >>> [line.get_label() for line in display.lines_]
    ['bmi', 's5', 'bp']
    """

    # For a display that was saved without them.
    sizes: Array | None = None
    feature_groups: Any = None

    def __init__(
        self,
        *,
        lams: Array | None = None,
        coefs: Array,
        sizes: Array | None = None,
        feature_names: Any = None,
        feature_groups: Any = None,
    ) -> None:
        self.lams, self.coefs, self.sizes = lams, coefs, sizes
        self.feature_names, self.feature_groups = feature_names, feature_groups

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        *,
        lams: Any = 20,
        sizes: Any = None,
        sample_weight: Any = None,
        offset: Any = None,
        feature_names: Any = None,
        max_labels: int = 10,
        ax: Any = None,
    ) -> "CoefficientPathDisplay":
        """Compute :func:`regularization_path` and plot it. A DataFrame gives the names."""
        path = regularization_path(
            estimator, X, y, lams=lams, sizes=sizes, sample_weight=sample_weight, offset=offset
        )
        display = cls(
            lams=path.lams,
            coefs=path.coefs,
            sizes=path.sizes,
            feature_names=path.feature_names if feature_names is None else feature_names,
            feature_groups=path.feature_groups,
        )
        return display.plot(ax=ax, max_labels=max_labels)

    def _curves(self) -> tuple[Array, list[str], str]:
        """A column of values for each line, the lines' names, and what the values are."""
        coefs = np.asarray(self.coefs)
        coefs = coefs[:, None] if coefs.ndim == 2 else coefs
        n_models, n_outputs, n_features = coefs.shape
        groups, names = named_groups(self.feature_names, self.feature_groups, n_features)
        if n_outputs == 1 and len(names) == n_features:
            return coefs[:, 0], names, "weight"
        squares = np.zeros((len(names), n_models))
        np.add.at(squares, groups, np.square(coefs).sum(axis=1).T)
        return np.sqrt(squares.T), names, "norm of the weights"

    def plot(self, ax: Any = None, *, max_labels: int = 10) -> "CoefficientPathDisplay":
        """Draw the paths, and name the ``max_labels`` features that are selected most often."""
        if (self.lams is None) == (self.sizes is None):
            raise ValueError("Give either lams or sizes.")
        weights, names, ylabel = self._curves()
        grid = self.lams if self.sizes is None else self.sizes
        ax, uses = self._axes(ax), np.count_nonzero(weights, axis=0)
        shown = np.argsort(-uses, kind="stable")[: np.count_nonzero(uses)]
        self.lines_, labels = [], []
        for rank, j in enumerate(shown):
            style: dict[str, Any] = {"color": "0.8", "linewidth": 0.8, "zorder": 1}
            if rank < max_labels:
                style = {"marker": "."}
                labels.append(names[j])
            self.lines_ += ax.plot(grid, weights[:, j], **style)
        if self.sizes is None:
            ax.set(xscale="log", xlabel="lam", ylabel=ylabel)
            ax.xaxis.set_inverted(True)
        else:
            ax.set(xlabel="features" if self.feature_groups is None else "groups", ylabel=ylabel)
            ax.locator_params(axis="x", integer=True)
        if labels:
            add_legend(ax, self.lines_[: len(labels)], labels, fontsize="small")
        return self
