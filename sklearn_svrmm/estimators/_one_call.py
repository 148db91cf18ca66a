"""The estimators that take a raw table, and need no setting."""

from numbers import Real
from typing import Any, ClassVar

from ..inputs._settings import Settings
from ..inputs._task import Task
from ..search._recipe import recipe_tracks
from ..search._search import Outcome
from ..search._splits import Split, shuffled_folds
from ..search._tracks import Track
from ._linear import SparseMulticlassLogistic
from ._parameters import AUTO, COUNT, fit_settings, unless_auto
from ._regressor import SparseRegressor
from ._scorers import is_row_mean
from ._search import SparseLinearCV
from ._splitters import fold_count, is_fold_count
from ._targets import MulticlassTarget, RealTarget


class OneCall(SparseLinearCV):
    """Follows the recipe's paths until the held-out score has turned."""

    _grid_constraints: ClassVar[dict[str, Any]] = {
        "lams": [AUTO, COUNT, "array-like"],
        "alphas": [AUTO, Real, "array-like"],
        "l2s": [AUTO, Real, "array-like"],
        "standardize": [AUTO, "boolean"],
    }
    _is_exhaustive = False

    def _settings(self) -> Settings:
        # Continuation reaches lower objectives, but no better held-out scores, in 4 times as long.
        settings = fit_settings(self, continuation=False, random_state=self.random_state or 0)
        return settings._replace(
            needs_noise=True,
            caps_large_claims=unless_auto(self.lams) is None,
            noise_is_rough=True,
            detects_text=True,
            gathers_small=True,
        )

    def _needs_memory(self) -> str | None:
        name = type(self).__name__
        if not is_fold_count(self.cv):
            return f"With a splitter as cv, which needs all rows at once, {name}"
        if not is_row_mean(self):
            return f"With scoring={self.scoring!r}, which needs all rows at once, {name}"
        return None

    def _tracks(self, task: Task) -> list[Track]:
        grids = map(unless_auto, (self.lams, self.alphas, self.l2s))
        return recipe_tracks(task, self.max_features is not None, *grids)

    def _splits(self, task: Task, X: Any, y: Any, params: dict[str, Any]) -> list[Split]:
        if not is_fold_count(self.cv):
            return super()._splits(task, X, y, params)
        data = task.inputs.data
        n_folds = fold_count(self.cv, data.shape[0], params)
        return shuffled_folds(data, n_folds, task.solver.options.seed)

    def _take_on(self, task: Task, outcome: Outcome) -> None:
        super()._take_on(task, outcome)
        self.standardize_ = task.problem.standardize


class SparseClassifierCV(OneCall, MulticlassTarget):
    """A logistic model of few features, from a raw table and with nothing to tune.

    It scales the columns, and chooses ``lam``, ``alpha`` and the ridge together by held-out
    log-loss. The result is that of :class:`SparseMulticlassLogistic` with ``lam_``, ``alpha_``,
    ``l2_``, ``standardize_`` and ``continuation=False``, for any number of classes.

    Parameters
    ----------
    max_features : int, default=None
        Choose only among models with at most this many features, or groups, on every fold and
        in the refit. Models of exact sizes up to the limit join the candidates.
    cv : int, splitter or iterable, default=None
        A number of shuffled folds that are balanced in ``y``, 5 if None; or as in
        ``GridSearchCV``. Give a splitter if the rows are in groups or in time order.
    scoring : str or callable, default="neg_log_loss"
        A scikit-learn scorer. It gets the held-out sample weights.
    rule : {"margin", "best", "1se"}, default="margin"
        The rule "best" takes the best mean score, and "1se" the sparsest model within one
        standard error of it. "margin" takes the lowest held-out loss times
        ``(features + 30) ** (2 / √N)``, so that a larger model must win clearly.
    standardize : bool or "auto", default="auto"
        Whether to scale the columns to unit variance. "auto" does, except for text: rows of norm
        1 that are mostly zeros. ``coef_`` and ``bounds`` stay in the units of ``X``.
    lams : "auto", int or array-like, default="auto"
        "auto" lowers ``lam`` from the empty model until the held-out score has turned. Or the
        values, or how many to spread from the empty model to a dense one.
    alphas, l2s : "auto", float or array-like, default="auto"
        "auto" for both tries a steep penalty with a strong ridge, and one close to L1 with a
        weaker ridge. Large groups add one close to the group lasso, and collinear columns may add
        weaker ridges. If you give either, every combination is tried.
    penalty : str or Penalty, default="exp"
        The function φ: "exp", "log", "geman", "mcp", "scad", "l1" or a :class:`Penalty`.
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
        As for the single estimators. "auto" takes whichever rounds are fastest.
    max_iter : int, default=1000
        The most epochs of each fit.
    tol : float, default=1e-4
        Each fit stops once its ``stationarity_`` is below this. On larger data the folds fit
        drafts, unless it is under the default.
    random_state : int, RandomState or Generator, default=None
        Seeds the folds and the solver. None is 0, so that a fit is repeatable.
    n_jobs : int, default=None
        The threads that share the folds. The model does not depend on it.
    verbose : int, default=0
        1 shows a progress line: the step, the size of the model, the best score and the time.

    Attributes
    ----------
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        The weights; one row for two classes. Unselected features are exactly 0.
    intercept_ : ndarray of shape (1,) or (n_classes,)
    classes_ : ndarray of shape (n_classes,)
    standardize_ : bool
        Whether the columns were scaled.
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
    >>> from sklearn_svrmm import SparseClassifierCV
    >>> X, y = load_breast_cancer(return_X_y=True, as_frame=True)
    >>> clf = SparseClassifierCV(max_features=3).fit(X, y)
    >>> len(clf.summary()["feature"]), clf.best_score_ > -0.15
    (3, True)
    """

    _single = SparseMulticlassLogistic

    def __init__(
        self,
        *,
        max_features: int | None = None,
        cv: Any = None,
        scoring: Any = "neg_log_loss",
        rule: str = "margin",
        standardize: bool | str = "auto",
        lams: Any = "auto",
        alphas: Any = "auto",
        l2s: Any = "auto",
        penalty: Any = "exp",
        penalty_factor: Any = None,
        bounds: Any = None,
        feature_groups: Any = None,
        class_weight: Any = None,
        fit_intercept: bool = True,
        solver: str = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.max_features = max_features
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.standardize = standardize
        self.lams = lams
        self.alphas = alphas
        self.l2s = l2s
        self.penalty = penalty
        self.penalty_factor = penalty_factor
        self.bounds = bounds
        self.feature_groups = feature_groups
        self.class_weight = class_weight
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose


class SparseRegressorCV(OneCall, RealTarget):
    """A linear model of a number, a count or an amount, of few features and with nothing to tune.

    It scales the columns, and chooses ``lam``, ``alpha`` and the ridge together by held-out loss.
    The choice does not depend on the units of ``X`` or ``y``. The result is that of
    :class:`SparseRegressor` with ``lam_``, ``alpha_``, ``l2_``, ``standardize_`` and
    ``continuation=False``.

    Parameters
    ----------
    loss : {"squared_error", "huber", "poisson", "gamma", "tweedie"}, default="squared_error"
        Half the squared error, or the same up to a threshold and linear beyond, which resists
        outliers in ``y``. The others are half a deviance, with a log link: Poisson's for counts,
        Gamma's for positive amounts, and Tweedie's for amounts with zeros.
    power : float, default=1.5
        For ``loss="tweedie"``, the variance of ``y`` grows as its mean to this power. It is from
        1, which is Poisson's loss, to 2, which is Gamma's.
    huber_threshold : float or "auto", default="auto"
        In the units of ``y``. "auto" is 1.345 times a robust estimate of the noise.
    max_features : int, default=None
        Choose only among models with at most this many features, or groups, on every fold and
        in the refit. Models of exact sizes up to the limit join the candidates.
    cv : int, splitter or iterable, default=None
        A number of shuffled folds that are balanced in ``y``, 5 if None; or as in
        ``GridSearchCV``. Give a splitter if the rows are in groups or in time order.
    scoring : str or callable, default=None
        A scikit-learn scorer. None is the negative of twice the loss: of the mean squared error,
        of its Huber form, or of the Poisson, Gamma or Tweedie deviance.
    rule : {"margin", "best", "1se"}, default="margin"
        The rule "best" takes the best mean score, and "1se" the sparsest model within one
        standard error of it. "margin" takes the lowest held-out loss times
        ``(features + 30) ** (2 / √N)``, so that a larger model must win clearly.
    standardize : bool or "auto", default="auto"
        Whether to scale the columns to unit variance. "auto" does, except for text: rows of norm
        1 that are mostly zeros. ``coef_`` and ``bounds`` stay in the units of ``X``.
    lams : "auto", int or array-like, default="auto"
        "auto" lowers ``lam`` from the empty model until the held-out score has turned. Or the
        values, or how many to spread from the empty model to a dense one.
    alphas, l2s : "auto", float or array-like, default="auto"
        "auto" for both tries a steep penalty with a strong ridge, and one close to L1 with a
        weaker ridge. Large groups add one close to the group lasso, and collinear columns may add
        weaker ridges. If you give either, every combination is tried.
    penalty : str or Penalty, default="exp"
        The function φ: "exp", "log", "geman", "mcp", "scad", "l1" or a :class:`Penalty`.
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
    solver : str, default="auto"
        As for the single estimators. "auto" takes whichever rounds are fastest.
    max_iter : int, default=1000
        The most epochs of each fit.
    tol : float, default=1e-4
        Each fit stops once its ``stationarity_`` is below this. On larger data the folds fit
        drafts, unless it is under the default.
    random_state : int, RandomState or Generator, default=None
        Seeds the folds and the solver. None is 0, so that a fit is repeatable.
    n_jobs : int, default=None
        The threads that share the folds. The model does not depend on it.
    verbose : int, default=0
        1 shows a progress line: the step, the size of the model, the best score and the time.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The weights. Unselected features are exactly 0.
    intercept_ : float
    huber_threshold_ : float or None
        The threshold that Huber's loss used.
    standardize_ : bool
        Whether the columns were scaled.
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
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_svrmm import SparseRegressorCV
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> model = SparseRegressorCV().fit(X, y)
    >>> int(model.get_support().sum()) < 10, model.score(X, y) > 0.5
    (True, True)
    """

    _single = SparseRegressor

    def __init__(
        self,
        *,
        loss: str = "squared_error",
        power: float = 1.5,
        huber_threshold: float | str = "auto",
        max_features: int | None = None,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "margin",
        standardize: bool | str = "auto",
        lams: Any = "auto",
        alphas: Any = "auto",
        l2s: Any = "auto",
        penalty: Any = "exp",
        penalty_factor: Any = None,
        bounds: Any = None,
        feature_groups: Any = None,
        fit_intercept: bool = True,
        solver: str = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.loss = loss
        self.power = power
        self.huber_threshold = huber_threshold
        self.max_features = max_features
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.standardize = standardize
        self.lams = lams
        self.alphas = alphas
        self.l2s = l2s
        self.penalty = penalty
        self.penalty_factor = penalty_factor
        self.bounds = bounds
        self.feature_groups = feature_groups
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
