"""The plot of a stability selection."""

from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._sklearn_private import check_parameters
from ..estimators._parameters import COUNT
from ..estimators._stability import StabilitySelector
from ._display import Display, add_legend, make_literal
from ._names import named_groups


def _selector_and_names(estimator: Any) -> tuple[Any, Any]:
    """The selector, and the names of its columns if it or an earlier step knows them."""
    steps = (
        [step for _, step in estimator.steps] if isinstance(estimator, Pipeline) else [estimator]
    )
    for position, step in enumerate(steps):
        if isinstance(step, StabilitySelector):
            check_is_fitted(step, "support_")
            names = getattr(step, "feature_names_in_", None)
            if names is None and position:
                with suppress(AttributeError):
                    names = estimator[:position].get_feature_names_out()
            return step, names
    raise ValueError(
        "estimator must be a StabilitySelector, or a pipeline that has one as a step; got "
        f"{type(estimator).__name__}."
    )


class StabilityDisplay(Display):
    """How often each feature, or group, was selected: one bar each, the most stable on top.

    Parameters
    ----------
    selection_frequencies : array-like of shape (n_features,)
        The share of the fits that selected each feature.
    threshold : float
        The least frequency of a feature that is kept.
    feature_names : sequence of str, default=None
        The bars' labels; ``x0``, ``x1``, ... by default.
    feature_groups : sequence, default=None
        The name of each feature's group. There is then one bar per group, under its name.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes with the plot.
    figure_ : matplotlib Figure
        The figure that holds them.
    bars_ : matplotlib BarContainer
        The bars, from the top. Those below the threshold are grey.
    line_ : matplotlib Line2D
        The threshold.

    See Also
    --------
    StabilitySelector : Computes the frequencies.

    References
    ----------
    N. Meinshausen and P. Bühlmann (2010). Stability selection. Journal of the Royal Statistical
    Society B 72(4), 417-473.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_svrmm import SparseBinaryClassifier, StabilityDisplay, StabilitySelector
    >>> X = np.random.default_rng(0).normal(size=(200, 20))
    >>> selector = StabilitySelector(SparseBinaryClassifier(), n_resamples=20, random_state=0)
    >>> display = StabilityDisplay.from_estimator(selector.fit(X, X[:, 3] > 0))
    >>> display.ax_.get_yticklabels()[0].get_text()
    'x3'
    """

    def __init__(
        self,
        *,
        selection_frequencies: Any,
        threshold: float,
        feature_names: Any = None,
        feature_groups: Any = None,
    ) -> None:
        self.selection_frequencies, self.threshold = selection_frequencies, threshold
        self.feature_names, self.feature_groups = feature_names, feature_groups

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, feature_names: Any = None, max_bars: int | None = 20, ax: Any = None
    ) -> "StabilityDisplay":
        """Plot a fitted selector.

        Parameters
        ----------
        estimator : StabilitySelector or Pipeline
            A fitted selector, or a fitted pipeline that has one as a step.
        feature_names : sequence of str, default=None
            By default, the names that the selector or the steps before it have seen.
        max_bars : int or None, default=20
            The most bars to draw; None draws all.
        ax : matplotlib Axes, default=None
            Where to draw; a new figure by default.

        Returns
        -------
        StabilityDisplay
            The display, drawn.
        """
        selector, names = _selector_and_names(estimator)
        display = cls(
            selection_frequencies=selector.selection_frequencies_,
            threshold=selector.threshold_,
            feature_names=names if feature_names is None else feature_names,
            feature_groups=selector.feature_groups_,
        )
        return display.plot(ax=ax, max_bars=max_bars)

    def plot(self, ax: Any = None, *, max_bars: int | None = 20) -> "StabilityDisplay":
        """Draw the bars and the threshold.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; a new figure by default.
        max_bars : int or None, default=20
            The most bars to draw; None draws all.

        Returns
        -------
        StabilityDisplay
            This display.
        """
        check_parameters({"max_bars": [COUNT, None]}, {"max_bars": max_bars}, type(self).__name__)
        frequencies = np.asarray(self.selection_frequencies)
        groups, names = named_groups(self.feature_names, self.feature_groups, len(frequencies))
        frequencies = frequencies[np.unique(groups, return_index=True)[1]]  # a group's are equal
        shown = np.argsort(-frequencies, kind="stable")[:max_bars]

        ax, places = self._axes(ax), np.arange(len(shown))
        colors = np.where(frequencies[shown] >= self.threshold, "C0", "0.75").tolist()
        self.bars_ = ax.barh(places, frequencies[shown], color=colors)
        self.line_ = ax.axvline(self.threshold, color="black", linestyle="--")
        ax.set_yticks(places, [names[j] for j in shown])
        make_literal(*ax.get_yticklabels())
        ax.yaxis.set_inverted(True)
        unit = "feature" if self.feature_groups is None else "group"
        if len(shown) < len(names):
            unit += f" (top {len(shown)} of {len(names):,})"
        ax.set(xlim=(0, 1), xlabel="selection frequency", ylabel=unit)
        add_legend(ax, [self.line_], [f"threshold {self.threshold:g}"], loc="lower right")
        return self
