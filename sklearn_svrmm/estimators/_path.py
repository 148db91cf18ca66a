"""Models along a grid of ``lam``."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import Bunch

from .._typing import Array
from ..solvers._linear import Solution
from ..solvers._progress import Progress
from ._linear import SparseLinear
from ._parameters import check_own_parameters
from ._task import Task, warn_unconverged


def check_grid(values: Any, name: str, allow_zero: bool) -> Array:
    """The distinct values, falling."""
    try:
        grid = np.atleast_1d(np.asarray(values, dtype=np.float64))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers; got {values!r}.") from error
    is_valid = ((grid >= 0) if allow_zero else (grid > 0)) & (grid <= 1e100)
    if grid.ndim != 1 or not len(grid) or not is_valid.all():
        bound = "at least 0" if allow_zero else "above 0"
        raise ValueError(f"{name} must hold one or more finite numbers {bound}; got {values!r}.")
    return np.unique(grid)[::-1].copy()


def _lam_of_empty_model(task: Task, alpha: float) -> float:
    """Within a factor of 2, the least ``lam`` at which no penalised feature is selected."""
    units, regularizer = task.solver.units, task.regularizer(1.0, alpha)
    slopes = regularizer.thresholds_at_zero()
    priced = np.flatnonzero((slopes > 0) & (units.null.pulls > 1e-3 * units.reference))
    if not len(priced):
        return 1 / task.total_weight
    pulls = units.null.pulls[priced]
    # Below this, zero is not even stationary.
    lam = 1.001 * float(np.max(pulls / (slopes[priced] * units.unit[priced])))
    is_staged = task.continuation() and not regularizer.is_convex
    if is_staged:
        # Continuation also finds features whose gain, about this, exceeds their price.
        gains = np.minimum(pulls**2 / (2 * units.data.loss.smoothness), units.null.loss)
        lam = min(max(lam, float(np.max(gains / regularizer.price[priced]))), 20 * lam)
    for _ in range(40):
        solution, _ = next(walk(task, np.array([lam]), alpha))
        total_factor = task.factors[solution.model.columns].sum()
        if not total_factor:
            break
        # Up to this, the model that was found still beats the empty one.
        breakeven = lam + (units.null.loss - solution.objective) / total_factor
        lam = max(2 * lam, breakeven if task.factors.all() and is_staged else 0)
    return lam


def lam_grid(task: Task, lams: Any, alphas: Array) -> Array:
    """The given values, or that many from the empty model down to a dense one."""
    if not isinstance(lams, Integral):
        return check_grid(lams, "lams", allow_zero=True)
    if int(lams) < 1:
        raise ValueError(f"lams must be a count of at least 1, or the values; got {lams}.")
    largest = max(_lam_of_empty_model(task, alpha) for alpha in alphas)
    return np.geomspace(largest, min(largest / 100, 0.5 / task.total_weight), int(lams))


def walk(
    task: Task, lams: Array, alpha: float, is_draft: bool = False
) -> Iterator[tuple[Solution, Progress]]:
    """Solve for each ``lam``.

    A nonconvex solution is a poor start for a smaller ``lam``: it keeps good features out. So
    each point goes through all of its stages, and only the nearly convex first one starts warm.
    """
    solve = task.solver.draft if is_draft else task.solver.solve
    for lam in lams:
        progress = Progress(task.estimator.max_iter)
        yield solve(task.regularizer(lam, alpha), progress, task.continuation()), progress


def summarise(complaints: list[str | None]) -> str | None:
    found = [complaint for complaint in complaints if complaint]
    return f"In {len(found)} of {len(complaints)} fits: {found[-1]}" if found else None


def regularization_path(
    estimator: Any, X: Any, y: Any, *, lams: Any = 20, sample_weight: Any = None
) -> Bunch:
    """Fit a linear estimator along a grid of ``lam``, reusing work between the points.

    Each point is as good as a separate fit with that ``lam``.

    Parameters
    ----------
    estimator : SparseBinaryClassifier or SparseMulticlassLogistic
        Gives every setting but ``lam``. It is not changed.
    X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
    y : array-like of shape (n_samples,)
    lams : int or array-like, default=20
        The values of ``lam``, or how many to spread from the empty model to a dense one.
    sample_weight : array-like of shape (n_samples,), default=None

    Returns
    -------
    sklearn.utils.Bunch
        ``lams``, falling, and one entry for each in ``coefs`` and ``intercepts`` (shaped as
        ``coef_`` and ``intercept_``), ``objectives``, ``n_features`` and ``n_iter``. Also
        ``classes``, and ``feature_names``, which is None unless ``X`` has column names.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn.preprocessing import scale
    >>> from sklearn_svrmm import SparseBinaryClassifier, regularization_path
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> path = regularization_path(SparseBinaryClassifier(), scale(X), y, lams=10)
    >>> path.coefs.shape
    (10, 1, 30)
    >>> int(path.n_features[0]), bool(path.n_features[-1] > 5)
    (0, True)
    """
    if not isinstance(estimator, SparseLinear):
        raise ValueError(
            "estimator must be a SparseBinaryClassifier or a SparseMulticlassLogistic; "
            f"got {type(estimator).__name__}."
        )
    estimator = clone(estimator)
    check_own_parameters(estimator)
    with Task.open(estimator, X, y, sample_weight) as task:
        grid = lam_grid(task, lams, np.array([estimator.alpha]))
        task.check_room_for(len(grid))
        coefs = np.empty((len(grid), task.n_outputs, task.n_features))
        intercepts, objectives = np.empty((len(grid), task.n_outputs)), np.empty(len(grid))
        n_features, n_iter = np.empty((2, len(grid)), int)
        complaints = []
        for k, (solution, progress) in enumerate(walk(task, grid, estimator.alpha)):
            fitted = task.coefficients(solution.model)
            coefs[k], intercepts[k] = fitted["coef_"], fitted["intercept_"]
            objectives[k], n_iter[k] = solution.objective, progress.epoch
            n_features[k] = len(solution.model.columns)
            complaints.append(task.complaint(solution, progress))
            if estimator.verbose:
                print(f"lam {grid[k]:.3e}  objective {objectives[k]:.8g}  features {n_features[k]}")
    warn_unconverged(summarise(complaints))
    return Bunch(
        lams=grid,
        coefs=coefs,
        intercepts=intercepts,
        objectives=objectives,
        n_features=n_features,
        n_iter=n_iter,
        classes=task.classes,
        feature_names=getattr(estimator, "feature_names_in_", None),
    )
