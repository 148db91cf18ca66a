"""Models along a grid of ``lam``, or of exact sizes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import Bunch

from .._typing import Array
from .._warn import warn_unconverged
from ..inputs._columns import names_of
from ..inputs._intake import Given
from ..inputs._memory_limit import check_memory
from ..inputs._task import Task, open_task
from ..search._fits import convergence_message, summarise
from ..search._sizes import exact_models
from ..search._tracks import lam_grid
from ..solvers._result import Result
from ._parameters import check_own_parameters, fit_settings
from ._single_fit import SparseLinear

_N_LAMS = 20


def _check_sizes(sizes: Any) -> list[int]:
    """The distinct values, rising."""
    grid = np.atleast_1d(sizes)
    if grid.ndim != 1 or not len(grid) or grid.dtype.kind not in "iu" or grid.min() < 0:
        raise ValueError(f"sizes must hold one or more whole numbers, at least 0; got {sizes!r}.")
    return list(np.unique(grid).tolist())


def _collect(task: Task, results: Iterable[Result], name: str, grid: Array, verbose: int) -> Bunch:
    data = task.problem.data
    shape = len(grid), data.loss.n_outputs, data.shape[1]
    check_memory(8.0 * shape[0] * shape[1] * shape[2], f"a path of {len(grid):,} models")
    coefs, intercepts, rows, messages = np.zeros(shape), np.empty(shape[:2]), [], []
    for k, result in enumerate(results):
        columns, coef, intercepts[k] = task.in_callers_units(result.model)
        coefs[k].T[columns] = coef
        rows.append((result.objective * task.units.of_loss, len(columns), result.n_epochs))
        messages.append(convergence_message(task, result))
        if verbose:
            print(f"{name} {grid[k]:.4g}  objective {rows[k][0]:.8g}  features {len(columns)}")
    warn_unconverged(summarise(messages))
    if task.classes is None:
        coefs, intercepts = coefs[:, 0], intercepts[:, 0]
    objectives, n_features, n_iter = map(np.array, zip(*rows, strict=True))
    return Bunch(
        coefs=coefs,
        intercepts=intercepts,
        objectives=objectives,
        n_features=n_features,
        n_iter=n_iter,
    )


def regularization_path(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    lams: Any = _N_LAMS,
    sizes: Any = None,
    sample_weight: Any = None,
    offset: Any = None,
) -> Bunch:
    """Fit a linear estimator along a grid of ``lam`` or of sizes, reusing work between the points.

    Each point is as good as a separate fit with that ``lam``. Along ``sizes``, the objective
    never rises.

    Parameters
    ----------
    estimator : SparseBinaryClassifier, SparseMulticlassLogistic or SparseRegressor
        Gives every setting but ``lam`` and ``n_features_to_select``. It is not changed.
    X : {array-like, sparse matrix, Dask array or DataFrame} of shape (n_samples, n_features)
    y : array-like of shape (n_samples,)
    lams : int or array-like, default=20
        The values of ``lam``, or how many to spread from the empty model to a dense one.
    sizes : array-like of int, default=None
        The values of ``n_features_to_select``, in place of ``lams``.
    sample_weight : array-like of shape (n_samples,), default=None
    offset : float or array-like of shape (n_samples,) or (n_samples, n_classes), default=None
        As in the estimator's ``fit``.

    Returns
    -------
    sklearn.utils.Bunch
        ``lams``, falling, or ``sizes``, rising; the other is None. One entry for each in
        ``coefs`` and ``intercepts`` (shaped as ``coef_`` and ``intercept_``), ``objectives``,
        ``n_features`` and ``n_iter``. Also ``classes``, ``feature_names`` and
        ``feature_groups``, each of which is None if there are none.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_svrmm import SparseBinaryClassifier, regularization_path
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> model = SparseBinaryClassifier(standardize=True)
    >>> path = regularization_path(model, X, y, lams=10)
    >>> path.coefs.shape
    (10, 1, 30)
    >>> int(path.n_features[0]), bool(path.n_features[-1] > 5)
    (0, True)
    >>> regularization_path(model, X, y, sizes=[1, 2, 5]).n_features
    array([1, 2, 5])
    """
    if not isinstance(estimator, SparseLinear):
        raise ValueError(
            "estimator must be a SparseBinaryClassifier, a SparseMulticlassLogistic or a "
            f"SparseRegressor; got {type(estimator).__name__}."
        )
    if sizes is not None and not (lams is None or (isinstance(lams, int) and lams == _N_LAMS)):
        raise ValueError("Give lams or sizes, not both.")
    estimator = clone(estimator)
    check_own_parameters(estimator)
    given = Given(X, y, sample_weight, offset)
    with open_task(estimator, given, fit_settings(estimator), estimator.n_jobs) as task:
        if sizes is None:
            lams = lam_grid(task, lams, [estimator.alpha])
            results = task.solver.walk(task.regularizer(1.0, estimator.alpha), lams)
            path = _collect(task, results, "lam", lams, estimator.verbose)
        else:
            sizes, lams = np.array(_check_sizes(sizes)), None
            path = _collect(
                task, exact_models(task, sizes.tolist(), "sizes"), "size", sizes, estimator.verbose
            )
    path.update(
        lams=lams,
        sizes=sizes,
        classes=task.classes,
        feature_names=names_of(estimator),
        feature_groups=task.features.group_names,
    )
    return path
