"""The solvers on a finite sum of the user's own."""

from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._sklearn_private import StrOptions, check_parameters
from .._typing import Array
from ..inputs._columns import check_penalty_factor, split_exclusions
from ..objective._finite_sums import CallableSum
from ..objective._regularizer import Regularizer
from ..objective._surrogates import ReweightedNorms, Surrogate
from ..solvers._progress import Options, Progress
from ..solvers._result import Stop
from ..solvers.methods._methods import METHODS
from ..solvers.paper._loop import Reading, choose_mu, run_paper_schedule
from ..solvers.paper._step_search import local_smoothness, run_step_search
from ._fitting import draw_seed
from ._parameters import CONSTRAINTS, COUNT, POSITIVE, unless_auto

_CONSTRAINTS = CONSTRAINTS | {
    "fun": [callable],
    "grad": [callable],
    "n_samples": [COUNT],
    "lipschitz": [POSITIVE, None],
    "penalty": [*CONSTRAINTS["penalty"], Surrogate, None],
    "solver": [StrOptions(set(METHODS))],
    "l2": CONSTRAINTS["tol"],
}


def _gradient_within(
    allowed: Array, grad: Callable[[Array, Array], Array], x: Array, indices: Array
) -> Array:
    """Without a gradient, an excluded row stays at 0 under every method."""
    gradient = np.array(grad(x, indices), dtype=np.float64)
    if gradient.shape == x.shape:  # ``CallableSum`` reports any other shape
        gradient[~allowed] = 0
    return gradient


def minimize(
    fun: Callable[[Array, Array], float],
    grad: Callable[[Array, Array], Array],
    x0: Any,
    n_samples: int,
    *,
    lipschitz: float | None = None,
    penalty: Any = None,
    lam: float | str = "auto",
    alpha: float = 5.0,
    l2: float = 0.0,
    penalty_factor: Any = None,
    solver: str = "sarah",
    batch_size: int | str = "auto",
    restart_period: float | str = "auto",
    step_size: float | str = "auto",
    max_iter: int = 1000,
    tol: float = 1e-4,
    random_state: Any = None,
    verbose: int = 0,
) -> OptimizeResult:
    """Minimise ``(1 / n) Σ_i f_i(x) + r(x)`` with one of the paper's methods.

    Parameters
    ----------
    fun, grad : callable
        ``fun(x, indices)`` is the mean of ``f_i(x)`` over an array of indices, which may
        repeat. ``grad(x, indices)`` is its gradient, in the shape of ``x``.
    x0 : array-like of shape (d,) or (d, k)
        The start. A named penalty acts on the entries of a vector and on the rows of a matrix.
    n_samples : int
        The number of terms, ``n``.
    lipschitz : float, default=None
        A Lipschitz constant ``L`` for every ``∇f_i``, from which the paper's step follows.
        With neither this nor ``step_size``, the step is searched for.
    penalty : str, Penalty, Surrogate or None, default=None
        A name or a :class:`Penalty` gives the estimators' ``r``, from ``lam``, ``alpha``,
        ``l2`` and ``penalty_factor``. None leaves only the ridge. A surrogate is all of ``r``.
    lam : float or "auto", default="auto"
        "auto" is ``1 / n``.
    alpha : float, default=5.0
    l2 : float, default=0.0
    penalty_factor : array-like of shape (d,) or dict, default=None
        A dict's keys are positions. ``np.inf`` holds an entry, or a row, at 0.
    solver : str, default="sarah"
        "saga", "svrg", "sarah", "mm", "miso", "dca", "sdca", "dca-saga" or "dca-svrg".
    batch_size, restart_period, step_size : number or "auto", default="auto"
        ``b``, ``m`` and ``1 / μ``. "auto" is the paper's choice.
    max_iter : int, default=1000
        The most epochs; an epoch is ``n`` gradient evaluations.
    tol : float, default=1e-4
        Stop once ``stationarity`` is below this. 0 runs all the epochs.
    random_state : int, RandomState or Generator, default=None
    verbose : int, default=0

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x``, ``fun``, ``success``, ``status`` (0 converged, 1 out of epochs, 2 diverged),
        ``message``, ``nit`` (epochs), ``step_size``, ``history`` (as ``history_``),
        ``stationarity`` (the proximal gradient's largest entry, relative to the gradient's at
        ``x0``) and ``njev``: the gradient evaluations, where a batch counts ``b`` and a full
        gradient ``n``. The one full gradient per epoch for the stopping test is not counted.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_svrmm import minimize
    >>> A = np.random.default_rng(0).standard_normal((500, 10))
    >>> b = 2 * A[:, 3] - A[:, 7]
    >>> def fun(x, rows):
    ...     return np.mean((A[rows] @ x - b[rows]) ** 2) / 2
    >>> def grad(x, rows):
    ...     return A[rows].T @ (A[rows] @ x - b[rows]) / len(rows)
    >>> result = minimize(fun, grad, np.zeros(10), 500, penalty="mcp", lam=0.02, random_state=0)
    >>> np.flatnonzero(result.x), result.x[[3, 7]].round(2)
    (array([3, 7]), array([ 2., -1.]))
    """
    check_parameters(_CONSTRAINTS, dict(locals()), "minimize")
    x = np.array(x0, dtype=np.float64)
    if x.ndim == 0 or not x.size or not np.isfinite(x).all():
        raise ValueError("x0 must be a nonempty array of finite numbers.")
    if isinstance(penalty, Surrogate):
        if l2 or penalty_factor is not None or isinstance(lam, Real):
            raise ValueError(
                "A surrogate is the whole regulariser: leave lam, l2 and penalty_factor."
            )
        surrogate = penalty
    else:
        price = 0.0 if penalty is None else unless_auto(lam, 1 / n_samples)
        factors, allowed = split_exclusions(check_penalty_factor(penalty_factor, None, len(x)))
        if not allowed.all():
            x[~allowed], grad = 0, partial(_gradient_within, allowed, grad)
        surrogate = ReweightedNorms(Regularizer.create(penalty or "l1", price, alpha, l2, factors))

    problem, everything = CallableSum(grad, n_samples), np.arange(n_samples)
    options = Options(solver, tol, *map(unless_auto, (batch_size, restart_period, step_size)))
    rng, progress = np.random.default_rng(draw_seed(random_state)), Progress(max_iter, verbose)
    first_gradient = problem.gradient(x)
    if not (np.isfinite(first_gradient).all() and np.isfinite(fun(x, everything))):
        raise ValueError("fun and grad must be finite at x0.")
    is_searched = lipschitz is None and options.step_size is None
    mu = (
        local_smoothness(problem, x, rng)[0]
        if is_searched
        else choose_mu(options, n_samples, lipschitz)
    )

    def proximal_gradient(x: Array, gradient: Array) -> float:
        moved = surrogate._minimize(surrogate._tangent(x), x - gradient / mu, mu)
        return mu * float(np.abs(moved - x).max())

    reference = max(np.abs(first_gradient).max(), proximal_gradient(x, first_gradient)) or 1.0

    def read(x: Array, with_residual: bool = tol > 0) -> Reading:
        residual = proximal_gradient(x, problem.gradient(x)) if with_residual else np.inf
        count = np.count_nonzero(x.reshape(len(x), -1).any(axis=1))
        return Reading(
            float(fun(x, everything)) + surrogate.value(x), int(count), residual / reference
        )

    if is_searched:
        outcome, step = run_step_search(problem, surrogate, x, options, rng, progress, read)
    else:
        outcome = run_paper_schedule(problem, surrogate, x, mu, options, rng, progress, read)
        step = 1 / mu
    objective, _, residual = read(outcome.x, with_residual=True)
    status = 2 if outcome.stop is Stop.DIVERGED else 0 if residual < tol else 1
    return OptimizeResult(
        x=outcome.x,
        fun=objective,
        success=status == 0,
        status=status,
        message=(
            "The stationarity residual is below tol.",
            f"All {max_iter} epochs are used; the stationarity residual is {residual:.2e}.",
            "The iterates diverged, and x is the best one seen. Use a smaller step.",
        )[status],
        nit=progress.epoch,
        njev=outcome.evaluations,
        stationarity=float(residual),
        step_size=step,
        history=progress.finish(),
    )
