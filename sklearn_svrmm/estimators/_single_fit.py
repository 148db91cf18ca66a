"""The ``fit`` that the linear estimators share."""

from functools import partial
from typing import Any, TypeVar

import numpy as np

from .._warn import warn, warn_unconverged
from ..inputs._task import Task, open_task
from ..search._auto_lam import NoisePrice
from ..search._fits import Candidate, convergence_message, fit_candidate
from ..solvers._problem import Iterate
from ..solvers._progress import Progress
from ..solvers._solve import usable_start
from ._attributes import coefficients, fitted_attributes
from ._callbacks import CallbackMixin, observed, with_callbacks
from ._empty_model import warn_empty_task
from ._fitting import all_or_nothing
from ._parameters import check_own_parameters, fit_settings, unless_auto
from ._predictor import LinearModel

Self = TypeVar("Self", bound="SparseLinear")


class SparseLinear(CallbackMixin, LinearModel):
    """Fits one ``lam`` and ``alpha``, or one number of features."""

    lam: float | str
    alpha: float
    n_features_to_select: int | None
    continuation: bool | str
    max_iter: int
    n_jobs: int | None
    verbose: int
    warm_start: bool

    @all_or_nothing
    @with_callbacks
    def fit(self: Self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model. If this fails or is interrupted, the estimator stays as it was.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array or DataFrame} of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
        sample_weight : array-like of shape (n_samples,), default=None
            A weight of 2 counts as the row twice.

        Returns
        -------
        self
        """
        check_own_parameters(self)
        old_names = getattr(self, "feature_names_in_", None)
        settings = fit_settings(self, is_path=False)
        with (
            open_task(self, X, y, sample_weight, settings, self.n_jobs) as task,
            observed(
                self, X, y, sample_weight, self.max_iter, partial(coefficients, task)
            ) as observer,
        ):
            lam, size, start = self.lam, self.n_features_to_select, None
            is_auto = lam == "auto" and size is None
            price = NoisePrice(task, self.alpha) if is_auto and task.classes is None else None
            lam = unless_auto(lam, 1 / task.total_weight) if size is None else 0.0
            candidate = Candidate(lam, self.alpha, task.l2, size)
            if price:
                task, candidate = price.task, price.candidate
            progress = Progress(self.max_iter, self.verbose, observer, unit=task.units.scale**2)
            if size is None and self.warm_start and self._is_fitted_like(task, old_names):
                start = self._last_model(task, candidate)
            is_staged = not start or self.continuation != "auto"
            if price and not start and (start := price.start(progress)):
                is_staged = False
            if not is_staged:
                task = task.with_options(continuation=False)
            result = fit_candidate(task, candidate, progress, start)
            self.__dict__.update(
                fitted_attributes(task, candidate, result), history_=progress.finish()
            )
            message = convergence_message(task, result)
            is_trusted = is_auto and not (progress.stopped or message)
            missed = (
                price.missed_part(result)
                if price and is_trusted and result.model.columns.size
                else 0
            )
        warn_unconverged(message)
        if is_trusted and not len(result.model.columns):
            warn_empty_task(task, candidate.lam)
        elif missed:
            warn(
                "Many features seem to matter a little, each too little for lam='auto'. A model "
                f"with more of them may lose {missed:.0%} less on new rows: use SparseRegressorCV."
            )
        return self

    def _last_model(self, task: Task, candidate: Candidate) -> Iterate | None:
        centre, scale = task.units
        coef, intercept = (
            np.atleast_2d(self.coef_).T / scale,
            (np.atleast_1d(self.intercept_) - centre) / scale,
        )
        return usable_start(task.problem, coef, intercept, task.regularizer(*candidate[:3]))

    def _is_fitted_like(self, task: Task, old_names: Any) -> bool:
        data, old_classes = task.problem.data, getattr(self, "classes_", None)
        return (
            hasattr(self, "coef_")
            and np.atleast_2d(self.coef_).shape == (data.loss.n_outputs, data.shape[1])
            and np.asarray(old_classes).tolist() == np.asarray(task.classes).tolist()
            and np.array_equal(old_names, getattr(self, "feature_names_in_", None))  # type: ignore[arg-type]
        )
