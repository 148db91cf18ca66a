"""Stability selection on complementary pairs of half-samples."""

import warnings
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils.parallel import Parallel, delayed

from .._sklearn_private import Interval, check_parameters
from ..inputs._feature_groups import number_groups
from ..inputs._lazy import is_dask, is_dask_frame
from ._fitting import all_or_nothing, draw_seed
from ._parameters import CONSTRAINTS, COUNT
from ._selectors import EstimatorSelector
from ._wrapped_model import unwrap
from .stability._bound import false_selection_bound
from .stability._complaints import warn_once_per_kind
from .stability._fits import Fit, estimator_for_halves, fit_rows, refuse_fixed_folds
from .stability._halves import half_samples, stratify
from .stability._rows import Rows, line_up


class StabilitySelector(EstimatorSelector):
    """A transformer that keeps the features that a sparse model selects on most half-samples.

    The rows are split at random into two halves, many times, and a clone of the estimator is
    fitted to each half. For a classifier each half gets half of every class, rounded down.

    Parameters
    ----------
    estimator : estimator
        As for :class:`SparseSelector`. Set it to select somewhat more features than you expect
        to matter, from half of the rows. A half that cannot reach ``n_features_to_select`` selects
        what it can; one more fit checks that all of the rows can.
    n_resamples : int, default=100
        The number of half-samples, and so of fits. They come in complementary pairs, so an odd
        number is rounded up.
    threshold : float, default=0.75
        The least share of the fits that must select a feature, in (0, 1]. The default is the
        middle of the usual range, 0.6 to 0.9. The error bound needs more than 0.5.
    random_state : int, RandomState or Generator, default=None
        Seeds the half-samples, and replaces every ``random_state`` in the estimator. An int gives
        the same result for any ``n_jobs``. NumPy's global state is never used.
    n_jobs : int, default=None
        The number of fits to run at once, through joblib; -1 is all cores. On a Dask array the
        fits run in turn, and Dask spreads each one.

    Attributes
    ----------
    selection_frequencies_ : ndarray of shape (n_features,)
        The share of the fits that selected each feature or, with groups, any of its group.
    support_ : ndarray of bool of shape (n_features,)
        The columns that are kept: ``selection_frequencies_ >= threshold_``.
    threshold_ : float
        The threshold that was applied.
    n_selected_ : ndarray of shape (n_fits,)
        How many features, or groups, each fit selected.
    false_selection_bound_ : float
        A bound on the expected number of kept features, or groups, that are noise; see the
        Notes. It is infinite if ``threshold`` is 0.5 or less, or if the columns that reach the
        model cannot be measured, as with text or NaN.
    feature_groups_ : ndarray of shape (n_features,) or None
        The name of each column's group, if the estimator has ``feature_groups``.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if ``X`` had names that are all strings.

    See Also
    --------
    SparseSelector : Keeps the features of a single fit.
    StabilityDisplay : Plots the frequencies.

    Notes
    -----
    The bound is ``q² / ((2 threshold - 1) p)``, where a fit selects ``q`` of the ``p`` features
    or groups on average; ``q`` is estimated by the mean of ``n_selected_``. It needs independent
    rows, an estimator that does no worse than guessing, and noise features that are equally
    likely to be selected (Meinshausen and Bühlmann, Theorem 1; Shah and Samworth, Theorem 1).

    So features that clearly differ are counted apart, each set with its own ``q`` and ``p``, and
    the bounds are added. They may differ in being constant, rare or copies of others, in scale
    unless they are standardised, or in ``penalty_factor``, ``bounds`` or the size of their group.
    Another package's settings for single features are not seen. The bound need not cover a
    feature that is correlated with a useful one. The expectation is over data sets: one result
    can exceed it.

    References
    ----------
    N. Meinshausen and P. Bühlmann (2010). Stability selection. Journal of the Royal Statistical
    Society B 72(4), 417-473.

    R. D. Shah and R. J. Samworth (2013). Variable selection with error control: another look at
    stability selection. Journal of the Royal Statistical Society B 75(1), 55-80.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_svrmm import SparseBinaryClassifier, StabilitySelector
    >>> X = np.random.default_rng(0).normal(size=(200, 50))
    >>> y = X[:, 3] - X[:, 7] > 0
    >>> selector = StabilitySelector(SparseBinaryClassifier(lam=0.01), random_state=0).fit(X, y)
    >>> selector.get_support(indices=True).tolist()
    [3, 7]
    >>> selector.false_selection_bound_ < 1
    True
    """

    _constraints: ClassVar[dict[str, Any]] = EstimatorSelector._constraints | {
        "n_resamples": [COUNT],
        "threshold": [Interval(Real, 0, 1, closed="right")],
        "random_state": CONSTRAINTS["random_state"],
        "n_jobs": CONSTRAINTS["n_jobs"],
    }

    def __init__(
        self,
        estimator: Any,
        *,
        n_resamples: int = 100,
        threshold: float = 0.75,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.n_resamples = n_resamples
        self.threshold = threshold
        self.random_state = random_state
        self.n_jobs = n_jobs

    @all_or_nothing
    def fit(self, X: Any, y: Any = None, **params: Any) -> "StabilitySelector":
        """Fit the estimator to every half-sample. If this fails, the selector stays as it was.

        Each kind of warning from the fits is given once, with its count. Empty models are
        reported only if no feature is kept.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array or DataFrame} of shape (n_samples, n_features)
            The halves of a DataFrame keep its names, and those of Dask input stay lazy.
        y : array-like of shape (n_samples,), default=None
            The target. A class of one row cannot be halved, and is left out with a warning.
        **params : dict
            For the estimator's ``fit``, such as ``sample_weight`` or ``groups``. Those with one
            entry per row are halved with the rows; they do not steer the halving, except that
            rows whose ``sample_weight`` is 0 are left out. With metadata routing enabled, the
            estimator must request them.

        Returns
        -------
        self
            The fitted selector.
        """
        check_parameters(self._constraints, self.__dict__, type(self).__name__)
        refuse_fixed_folds(self.estimator)
        data = line_up(self, X, y, self._route(params))
        self._note_columns(X if is_dask_frame(X) else data.X)
        # A half-sample must not spend its share of a class on rows without weight.
        counted = np.flatnonzero(data.weights())
        strata = stratify(counted, data.y if is_classifier(self.estimator) else None)
        estimator = estimator_for_halves(self.estimator, data, counted)

        rng = np.random.default_rng(draw_seed(self.random_state))
        jobs = (
            delayed(fit_rows)(estimator, data, rows, draw_seed(rng), keep=not k)
            for k, rows in enumerate(half_samples(strata, (self.n_resamples + 1) // 2, rng))
        )
        # Fits on threads restore each other's warning filters out of order; this undoes that.
        with warnings.catch_warnings():
            fits = Parallel(1 if is_dask(X) else self.n_jobs)(jobs)
        self._count(fits, data)
        warn_once_per_kind([fit.complaints for fit in fits], bool(self.support_.any()))
        return self

    def _count(self, fits: list[Fit], data: Rows) -> None:
        """Set the fitted attributes. Without groups, each feature is a group of its own."""
        self.feature_groups_ = fits[0].feature_groups
        self._kinds_ = getattr(unwrap(fits[0].fitted)[1], "_kinds_", [])  # of columns, for export
        group_of = number_groups(self.feature_groups_, data.X.shape[1])
        selected = [np.unique(group_of[fit.columns]) for fit in fits]
        shares = np.bincount(np.concatenate(selected), minlength=group_of.max() + 1) / len(fits)

        self.selection_frequencies_ = shares[group_of]
        self.threshold_ = float(self.threshold)
        self.support_ = self.selection_frequencies_ >= self.threshold_
        self.n_selected_ = np.array([len(groups) for groups in selected])
        self.false_selection_bound_ = false_selection_bound(
            fits[0].fitted, data, group_of, shares, self.threshold_
        )
