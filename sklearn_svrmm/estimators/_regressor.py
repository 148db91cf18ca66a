"""The linear estimator of a number."""

from typing import Any

from ._single_fit import SparseLinear
from ._targets import RealTarget


class SparseRegressor(SparseLinear, RealTarget):
    """A linear model of a number, a count or an amount that selects few features.

    It minimises ``mean loss + lam Σ_j penalty_factor_j φ(alpha |w_j|) + (l2 / 2) ‖w‖²``.

    Parameters
    ----------
    lam : float or "auto", default="auto"
        The price of a feature, in units of the mean loss. With ``penalty="l1"`` and ``l2=0`` it
        is the ``alpha`` of scikit-learn's ``Lasso``. "auto" estimates the noise from a pilot fit,
        and is the price that keeps out about all features that are only noise.
    alpha : float, default=5.0
        How fast a growing weight reaches its full price. With ``lam="auto"`` it is taken per
        standard deviation of the noise, so that the units of ``y`` do not matter; under a log
        link the weights have none. Unused by ``penalty="l1"``.
    loss : {"squared_error", "huber", "poisson", "gamma", "tweedie"}, default="squared_error"
        Half the squared error, or the same up to a threshold and linear beyond, which resists
        outliers in ``y``. The others are half a deviance, with a log link: Poisson's for counts,
        Gamma's for positive amounts, and Tweedie's for amounts with zeros.
    power : float, default=1.5
        For ``loss="tweedie"``, the variance of ``y`` grows as its mean to this power. It is from
        1, which is Poisson's loss, to 2, which is Gamma's.
    huber_threshold : float or "auto", default="auto"
        In the units of ``y``. "auto" is 1.345 times a robust estimate of the noise.
    penalty : str or Penalty, default="exp"
        The function φ: "exp", "log", "geman", "mcp", "scad", "l1" or a :class:`Penalty`.
    l2 : float or "auto", default="auto"
        The ridge coefficient. "auto" is ``0.01 / N``; under a log link, times the mean of ``y``
        to the power 1 for Poisson, 0 for Gamma, and ``2 - power`` for Tweedie.
    standardize : bool, default=False
        Whether the penalty and the ridge act on the weights of columns of unit variance, as
        after a ``StandardScaler``. ``coef_`` and ``bounds`` stay in the units of ``X``.
    n_features_to_select : int, default=None
        Select exactly this many features, or groups: those with the lowest loss plus ridge that
        a local search finds. ``lam``, ``alpha`` and ``penalty`` are then unused.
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
        Stop once ``stationarity_`` is below this. 0 runs all the epochs, without a warning.
    random_state : int, RandomState or Generator, default=None
        Seeds the batches. None draws a fresh seed; NumPy's global state is not used.
    verbose : int, default=0
        1 prints progress about once a second, 2 at every epoch.
    warm_start : bool, default=False
        Start from the last fit, if its classes and features are the same.
    n_jobs : int, default=None
        The threads of one fit. None is 1 and -1 is all cores. A positive number gives the same
        model on any number of cores.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The weights. Unselected features are exactly 0.
    intercept_ : float
    huber_threshold_ : float or None
        The threshold that Huber's loss used.
    alpha_ : float
        The value of ``alpha`` in the objective.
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
    >>> from sklearn_svrmm import SparseRegressor
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> model = SparseRegressor(n_features_to_select=3, standardize=True).fit(X, y)
    >>> model.summary()["feature"].tolist()
    ['bmi', 's5', 'bp']
    """

    def __init__(
        self,
        lam: float | str = "auto",
        alpha: float = 5.0,
        *,
        loss: str = "squared_error",
        power: float = 1.5,
        huber_threshold: float | str = "auto",
        penalty: Any = "exp",
        l2: float | str = "auto",
        standardize: bool = False,
        n_features_to_select: int | None = None,
        penalty_factor: Any = None,
        bounds: Any = None,
        feature_groups: Any = None,
        fit_intercept: bool = True,
        solver: str = "auto",
        schedule: str = "auto",
        continuation: bool | str = "auto",
        batch_size: int | str = "auto",
        restart_period: float | str = "auto",
        step_size: float | str = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.lam = lam
        self.alpha = alpha
        self.loss = loss
        self.power = power
        self.huber_threshold = huber_threshold
        self.penalty = penalty
        self.l2 = l2
        self.standardize = standardize
        self.n_features_to_select = n_features_to_select
        self.penalty_factor = penalty_factor
        self.bounds = bounds
        self.feature_groups = feature_groups
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.schedule = schedule
        self.continuation = continuation
        self.batch_size = batch_size
        self.restart_period = restart_period
        self.step_size = step_size
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
