"""The classifiers that search a full grid of ``lam``, ``alpha`` and the ridge."""

from numbers import Real
from typing import Any, ClassVar

from ..inputs._task import Task
from ..search._tracks import Track, grid_tracks
from ._linear import SparseBinaryClassifier, SparseMulticlassLogistic
from ._parameters import COUNT
from ._search import SparseLinearCV
from ._targets import BinaryTarget, MulticlassTarget


class GridSearch(SparseLinearCV):
    """Scores every candidate on every fold."""

    _grid_constraints: ClassVar[dict[str, Any]] = {
        "lams": [COUNT, "array-like"],
        "alphas": [Real, "array-like"],
        "l2s": [Real, "array-like", None],
    }
    _is_exhaustive = True

    def _tracks(self, task: Task) -> list[Track]:
        return grid_tracks(task, self.lams, self.alphas, self.l2s)


class SparseBinaryClassifierCV(GridSearch, BinaryTarget):
    """:class:`SparseBinaryClassifier` with ``lam`` and ``alpha`` chosen by cross-validation.

    Parameters
    ----------
    lams : int or array-like, default=20
        The values of ``lam``, or how many to spread from the empty model to a dense one.
    alphas : float or array-like, default=(5.0,)
        The values of ``alpha``.
    cv : int, splitter or iterable, default=None
        As in ``GridSearchCV``; None is 5 stratified folds.
    scoring : str or callable, default=None
        A scikit-learn scorer; None is accuracy. It gets the held-out sample weights, and a
        metric of probabilities gets the full list of labels.
    rule : {"best", "1se", "margin"}, default="best"
        The rule "best" takes the best mean score, and "1se" the sparsest model within one
        standard error of it. "margin" takes the lowest held-out loss times
        ``(features + 30) ** (2 / √N)``, so that a larger model must win clearly.
    max_features : int, default=None
        Choose only among models with at most this many features, or groups, on every fold and
        in the refit. Models of exact sizes up to the limit join the candidates.
    n_jobs : int, default=None
        The folds to fit at once, through joblib.
    loss : {"sigmoid_squared", "logistic"}, default="sigmoid_squared"
        The squared error of the predicted probability, or the log-loss.
    penalty : str or Penalty, default="exp"
        The function φ: "exp", "log", "geman", "mcp", "scad", "l1" or a :class:`Penalty`.
    l2 : float or "auto", default="auto"
        The ridge coefficient. "auto" is ``0.01 / N``, which only keeps the weights finite. With
        few rows, ``1 / N`` to ``3 / N`` predicts better.
    l2s : float or array-like, default=None
        The values of the ridge to search, in place of ``l2``.
    standardize : bool, default=False
        Whether the penalty and the ridge act on the weights of columns of unit variance, as
        after a ``StandardScaler``. ``coef_`` and ``bounds`` stay in the units of ``X``.
    penalty_factor : array-like of shape (n_features,), dict, Series or callable, default=None
        A factor on each feature's price; 0 leaves it out of the sparsity penalty, and ``np.inf``
        out of the model. A dict or Series is matched to the columns or groups by name; the rest
        get 1. The columns of a group share one factor.
    bounds : tuple or callable, default=None
        ``(lower, upper)`` for the weights: each None, a number, an array, or a dict or Series by
        column name. Every interval must contain 0. ``(0, None)`` allows no negative weight.
    feature_groups : array-like of shape (n_features,), dict or callable, default=None
        One label per column, or a dict from a group's name to its columns; a column left out is
        its own group. A group of ``m`` columns is kept or dropped as one, and costs
        ``lam φ(alpha √m ‖W_g‖)``. Here and in the last two parameters, a callable gets the array
        of column names at each fit, and returns the setting.
    fit_intercept : bool, default=True
        Whether to fit an intercept. It is never penalised.
    class_weight : dict or "balanced", default=None
        Factors on the sample weights. "balanced" gives each class the same total.
    solver : str, default="auto"
        "saga", "svrg" or "sarah" takes that method's stochastic rounds, and Newton rounds only if
        those stall. So do the slower baselines "mm", "miso", "dca", "sdca", "dca-saga" and
        "dca-svrg". "newton" takes no stochastic round. "auto" takes whichever are fastest, or is
        "sarah" under ``schedule="paper"``.
    schedule : {"auto", "adaptive", "paper"}, default="auto"
        "adaptive" is compiled and tunes itself; "paper" runs the algorithms as published.
        "auto" is "adaptive", unless a baseline is given a ``step_size``.
    continuation : bool or "auto", default="auto"
        Whether to raise ``alpha`` in stages, which finds better stationary points. "auto" does
        so under the adaptive schedule, from a cold start.
    batch_size : int or "auto", default="auto"
        The rows per step, ``b``.
    restart_period : float or "auto", default="auto"
        The steps between full gradients, ``m``.
    step_size : float or "auto", default="auto"
        ``1 / μ`` under the paper's schedule; the largest relative step under the adaptive one.
    max_iter : int, default=1000
        The most epochs.
    tol : float, default=1e-4
        Each fit stops once its ``stationarity_`` is below this. On larger data the folds fit
        drafts, unless it is under the default.
    random_state : int, RandomState or Generator, default=None
        Seeds the batches. None draws a fresh seed; NumPy's global state is not used.
    verbose : int, default=0
        1 shows a progress line, and the epochs of the refit.

    Attributes
    ----------
    alpha_ : float
        The chosen ``alpha``; ``lam_`` and ``l2_`` are the other two.
    n_features_to_select_ : int or None
        The chosen size, if a model of an exact size won; ``lam_`` is then 0. Those compete under
        ``max_features``, and in the one-call estimators if a group seems to have misled the path.
    lams_ : ndarray
        The values of ``lam`` that were tried, falling.
    best_index_ : int
        The chosen row of ``cv_results_``.
    best_score_ : float
        Its mean score.
    cv_results_ : dict of ndarray
        One entry per candidate under "param_lam", "param_alpha", "param_l2",
        "param_n_features_to_select", "split<k>_test_score", "mean_test_score", "std_test_score",
        "rank_test_score" and "mean_n_features", which counts groups if there are any.
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        The weights; one row for two classes. Unselected features are exactly 0.
    intercept_ : ndarray of shape (1,) or (n_classes,)
    classes_ : ndarray of shape (n_classes,)
    lam_ : float
        The value of ``lam`` that was used; 0 for an exact number of features.
    l2_ : float
        The ridge coefficient that was used.
    solver_ : str
        The named solver. Under "auto", the one whose rounds ran: "svrg" or "newton".
    n_iter_ : int
        The epochs used.
    objective_ : float
        The objective at the solution.
    stationarity_ : float
        The largest distance from 0 to a feature's subdifferential, for standardised columns,
        over the largest gradient of the model without features.
    history_ : dict of ndarray
        "epoch", "seconds", "objective" and "n_features" along the fit, and the kind of each
        epoch's "round": "newton", "stochastic", "full batch", "gradient" or "exchange", after the
        "start".
    feature_groups_ : ndarray of shape (n_features,) or None
        The name of each column's group.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if ``X`` had string column names.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn.preprocessing import scale
    >>> from sklearn_svrmm import SparseBinaryClassifierCV
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> clf = SparseBinaryClassifierCV(max_features=3, random_state=0).fit(scale(X), y)
    >>> int(clf.get_support().sum()) <= 3 and clf.best_score_ > 0.93
    True
    """

    _single = SparseBinaryClassifier

    def __init__(
        self,
        lams: Any = 20,
        alphas: Any = (5.0,),
        *,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "best",
        max_features: int | None = None,
        penalty: Any = "exp",
        loss: str = "sigmoid_squared",
        l2: float | str = "auto",
        l2s: Any = None,
        standardize: bool = False,
        penalty_factor: Any = None,
        bounds: Any = None,
        feature_groups: Any = None,
        fit_intercept: bool = True,
        class_weight: Any = None,
        solver: str = "auto",
        schedule: str = "auto",
        continuation: bool | str = "auto",
        batch_size: int | str = "auto",
        restart_period: float | str = "auto",
        step_size: float | str = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.lams = lams
        self.alphas = alphas
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.max_features = max_features
        self.penalty = penalty
        self.loss = loss
        self.l2 = l2
        self.l2s = l2s
        self.standardize = standardize
        self.penalty_factor = penalty_factor
        self.bounds = bounds
        self.feature_groups = feature_groups
        self.fit_intercept = fit_intercept
        self.class_weight = class_weight
        self.solver = solver
        self.schedule = schedule
        self.continuation = continuation
        self.batch_size = batch_size
        self.restart_period = restart_period
        self.step_size = step_size
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose


class SparseMulticlassLogisticCV(GridSearch, MulticlassTarget):
    """:class:`SparseMulticlassLogistic` with ``lam`` and ``alpha`` chosen by cross-validation.

    Parameters
    ----------
    lams : int or array-like, default=20
        The values of ``lam``, or how many to spread from the empty model to a dense one.
    alphas : float or array-like, default=(5.0,)
        The values of ``alpha``.
    cv : int, splitter or iterable, default=None
        As in ``GridSearchCV``; None is 5 stratified folds.
    scoring : str or callable, default=None
        A scikit-learn scorer; None is accuracy. It gets the held-out sample weights, and a
        metric of probabilities gets the full list of labels.
    rule : {"best", "1se", "margin"}, default="best"
        The rule "best" takes the best mean score, and "1se" the sparsest model within one
        standard error of it. "margin" takes the lowest held-out loss times
        ``(features + 30) ** (2 / √N)``, so that a larger model must win clearly.
    max_features : int, default=None
        Choose only among models with at most this many features, or groups, on every fold and
        in the refit. Models of exact sizes up to the limit join the candidates.
    n_jobs : int, default=None
        The folds to fit at once, through joblib.
    penalty : str or Penalty, default="exp"
        The function φ: "exp", "log", "geman", "mcp", "scad", "l1" or a :class:`Penalty`.
    l2 : float or "auto", default="auto"
        The ridge coefficient. "auto" is ``0.01 / N``, which only keeps the weights finite. With
        few rows, ``1 / N`` to ``3 / N`` predicts better.
    l2s : float or array-like, default=None
        The values of the ridge to search, in place of ``l2``.
    standardize : bool, default=False
        Whether the penalty and the ridge act on the weights of columns of unit variance, as
        after a ``StandardScaler``. ``coef_`` and ``bounds`` stay in the units of ``X``.
    penalty_factor : array-like of shape (n_features,), dict, Series or callable, default=None
        A factor on each feature's price; 0 leaves it out of the sparsity penalty, and ``np.inf``
        out of the model. A dict or Series is matched to the columns or groups by name; the rest
        get 1. The columns of a group share one factor.
    bounds : tuple or callable, default=None
        ``(lower, upper)`` for the weights: each None, a number, an array, or a dict or Series by
        column name. Every interval must contain 0. ``(0, None)`` allows no negative weight.
    feature_groups : array-like of shape (n_features,), dict or callable, default=None
        One label per column, or a dict from a group's name to its columns; a column left out is
        its own group. A group of ``m`` columns is kept or dropped as one, and costs
        ``lam φ(alpha √m ‖W_g‖)``. Here and in the last two parameters, a callable gets the array
        of column names at each fit, and returns the setting.
    fit_intercept : bool, default=True
        Whether to fit an intercept. It is never penalised.
    class_weight : dict or "balanced", default=None
        Factors on the sample weights. "balanced" gives each class the same total.
    solver : str, default="auto"
        "saga", "svrg" or "sarah" takes that method's stochastic rounds, and Newton rounds only if
        those stall. So do the slower baselines "mm", "miso", "dca", "sdca", "dca-saga" and
        "dca-svrg". "newton" takes no stochastic round. "auto" takes whichever are fastest, or is
        "sarah" under ``schedule="paper"``.
    schedule : {"auto", "adaptive", "paper"}, default="auto"
        "adaptive" is compiled and tunes itself; "paper" runs the algorithms as published.
        "auto" is "adaptive", unless a baseline is given a ``step_size``.
    continuation : bool or "auto", default="auto"
        Whether to raise ``alpha`` in stages, which finds better stationary points. "auto" does
        so under the adaptive schedule, from a cold start.
    batch_size : int or "auto", default="auto"
        The rows per step, ``b``.
    restart_period : float or "auto", default="auto"
        The steps between full gradients, ``m``.
    step_size : float or "auto", default="auto"
        ``1 / μ`` under the paper's schedule; the largest relative step under the adaptive one.
    max_iter : int, default=1000
        The most epochs.
    tol : float, default=1e-4
        Each fit stops once its ``stationarity_`` is below this. On larger data the folds fit
        drafts, unless it is under the default.
    random_state : int, RandomState or Generator, default=None
        Seeds the batches. None draws a fresh seed; NumPy's global state is not used.
    verbose : int, default=0
        1 shows a progress line, and the epochs of the refit.

    Attributes
    ----------
    alpha_ : float
        The chosen ``alpha``; ``lam_`` and ``l2_`` are the other two.
    n_features_to_select_ : int or None
        The chosen size, if a model of an exact size won; ``lam_`` is then 0. Those compete under
        ``max_features``, and in the one-call estimators if a group seems to have misled the path.
    lams_ : ndarray
        The values of ``lam`` that were tried, falling.
    best_index_ : int
        The chosen row of ``cv_results_``.
    best_score_ : float
        Its mean score.
    cv_results_ : dict of ndarray
        One entry per candidate under "param_lam", "param_alpha", "param_l2",
        "param_n_features_to_select", "split<k>_test_score", "mean_test_score", "std_test_score",
        "rank_test_score" and "mean_n_features", which counts groups if there are any.
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        The weights; one row for two classes. Unselected features are exactly 0.
    intercept_ : ndarray of shape (1,) or (n_classes,)
    classes_ : ndarray of shape (n_classes,)
    lam_ : float
        The value of ``lam`` that was used; 0 for an exact number of features.
    l2_ : float
        The ridge coefficient that was used.
    solver_ : str
        The named solver. Under "auto", the one whose rounds ran: "svrg" or "newton".
    n_iter_ : int
        The epochs used.
    objective_ : float
        The objective at the solution.
    stationarity_ : float
        The largest distance from 0 to a feature's subdifferential, for standardised columns,
        over the largest gradient of the model without features.
    history_ : dict of ndarray
        "epoch", "seconds", "objective" and "n_features" along the fit, and the kind of each
        epoch's "round": "newton", "stochastic", "full batch", "gradient" or "exchange", after the
        "start".
    feature_groups_ : ndarray of shape (n_features,) or None
        The name of each column's group.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if ``X`` had string column names.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn.preprocessing import scale
    >>> from sklearn_svrmm import SparseMulticlassLogisticCV
    >>> X, y = load_wine(return_X_y=True)
    >>> clf = SparseMulticlassLogisticCV(rule="1se", random_state=0).fit(scale(X), y)
    >>> int(clf.get_support().sum()) < 13 and clf.best_score_ > 0.93
    True
    """

    _single = SparseMulticlassLogistic

    def __init__(
        self,
        lams: Any = 20,
        alphas: Any = (5.0,),
        *,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "best",
        max_features: int | None = None,
        penalty: Any = "exp",
        l2: float | str = "auto",
        l2s: Any = None,
        standardize: bool = False,
        penalty_factor: Any = None,
        bounds: Any = None,
        feature_groups: Any = None,
        fit_intercept: bool = True,
        class_weight: Any = None,
        solver: str = "auto",
        schedule: str = "auto",
        continuation: bool | str = "auto",
        batch_size: int | str = "auto",
        restart_period: float | str = "auto",
        step_size: float | str = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.lams = lams
        self.alphas = alphas
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.max_features = max_features
        self.penalty = penalty
        self.l2 = l2
        self.l2s = l2s
        self.standardize = standardize
        self.penalty_factor = penalty_factor
        self.bounds = bounds
        self.feature_groups = feature_groups
        self.fit_intercept = fit_intercept
        self.class_weight = class_weight
        self.solver = solver
        self.schedule = schedule
        self.continuation = continuation
        self.batch_size = batch_size
        self.restart_period = restart_period
        self.step_size = step_size
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
