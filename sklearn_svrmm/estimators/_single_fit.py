"""The ``fit`` that the linear estimators share."""

from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from .._warn import warn_unconverged
from ..inputs._task import Task, open_task
from ..objective._regularizer import Regularizer
from ..search._auto_lam import fair_start, priced_for_noise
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
            (task, candidate, fair), start = self._priced(task), None
            progress = Progress(self.max_iter, self.verbose, observer, unit=task.units.scale**2)
            if candidate.size is None and self.warm_start and self._is_fitted_like(task, old_names):
                start = self._last_model(task, candidate)
            if fair and not start:
                start = fair_start(task, fair, progress)
            if start and (fair or self.continuation == "auto"):
                task = replace(task, solver=task.solver.with_options(continuation=False))
            result = fit_candidate(task, candidate, progress, start)
            self.__dict__.update(
                fitted_attributes(task, candidate, result), history_=progress.finish()
            )
        warn_unconverged(message := convergence_message(task, result))
        chose_lam = self.lam == "auto" and candidate.size is None
        if chose_lam and not (len(result.model.columns) or progress.stopped or message):
            warn_empty_task(task, candidate.lam)
        return self

    def _priced(self, task: Task) -> tuple[Task, Candidate, Regularizer | None]:
        if self.n_features_to_select is not None:
            return task, Candidate(0.0, self.alpha, task.l2, self.n_features_to_select), None
        if self.lam == "auto" and task.classes is None:
            return priced_for_noise(task, self.alpha)
        return (
            task,
            Candidate(unless_auto(self.lam, 1 / task.total_weight), self.alpha, task.l2),
            None,
        )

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
