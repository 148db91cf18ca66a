"""The ``fit`` that the linear estimators share."""

from functools import partial
from typing import Any, TypeVar

import numpy as np

from .._warn import warn, warn_unconverged
from ..data._dataset import Model
from ..inputs._columns import names_of
from ..inputs._intake import Given
from ..inputs._task import Task, open_task
from ..search._auto_lam import NoisePrice
from ..search._fits import Candidate, convergence_message, fit_candidate
from ..solvers._problem import Iterate
from ..solvers._progress import Progress
from ..solvers._result import Result
from ..solvers._solve import usable_start
from ._attributes import coefficients, fitted_attributes
from ._callbacks import CallbackMixin, observed, with_callbacks
from ._empty_model import warn_empty_task
from ._fitting import all_or_nothing
from ._parameters import check_own_parameters, fit_settings, unless_auto
from ._predictor import LinearModel

Self = TypeVar("Self", bound="SparseLinear")


def _warn_if_lam_is_too_large(
    task: Task, candidate: Candidate, price: NoisePrice | None, result: Result
) -> None:
    if not len(result.model.columns):
        warn_empty_task(task, candidate.lam)
    elif price and (missed := price.missed_part(result)):
        warn(
            "Many features seem to matter a little, each too little for lam='auto'. A model "
            f"with more of them may lose {missed:.0%} less on new rows: use SparseRegressorCV."
        )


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
    def fit(self: Self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> Self:
        """Fit the model. If this fails or is interrupted, the estimator stays as it was.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array or DataFrame} of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
        sample_weight : array-like of shape (n_samples,), default=None
            A weight of 2 counts as the row twice.
        offset : float or array-like of shape (n_samples,) or (n_samples, n_classes), default=None
            A known part of each row's score, such as the logarithm of an exposure or a base
            model's log-odds. It has a column per class if there are more than two.

        Returns
        -------
        self
        """
        check_own_parameters(self)
        given, old_names = Given(X, y, sample_weight, offset), names_of(self)
        with (
            open_task(self, given, fit_settings(self, is_path=False), self.n_jobs) as task,
            observed(self, given, self.max_iter, partial(coefficients, task)) as observer,
        ):
            progress = Progress(self.max_iter, self.verbose, observer, unit=task.units.of_loss)
            task, candidate, price = self._candidate(task)
            start = self._last_model(task, candidate) if self._may_reuse(task, old_names) else None
            # Stages would undo a start, so only a user who asks for them gets both.
            is_staged = not start or self.continuation != "auto"
            if price and not start and (start := price.start(progress)):
                is_staged = False
            task = task if is_staged else task.with_options(continuation=False)
            result = fit_candidate(task, candidate, progress, start)
            self.__dict__.update(
                fitted_attributes(task, candidate, result), history_=progress.finish()
            )
            if message := convergence_message(task, result):
                warn_unconverged(message)
            elif self.lam == "auto" and candidate.size is None and not progress.stopped:
                _warn_if_lam_is_too_large(task, candidate, price, result)
        return self

    def _candidate(self, task: Task) -> tuple[Task, Candidate, NoisePrice | None]:
        """A number's ``lam="auto"`` has a price, which may change the task's factors."""
        if self.n_features_to_select is not None:
            return task, Candidate(0.0, self.alpha, task.l2, self.n_features_to_select), None
        if self.lam == "auto" and task.classes is None:
            price = NoisePrice(task, self.alpha)
            return price.task, price.candidate, price
        return (
            task,
            Candidate(unless_auto(self.lam, 1 / task.total_weight), self.alpha, task.l2),
            None,
        )

    def _last_model(self, task: Task, candidate: Candidate) -> Iterate | None:
        coef = np.atleast_2d(self.coef_).T
        model = Model(np.arange(len(coef)), coef, np.atleast_1d(self.intercept_))
        return usable_start(
            task.problem, task.units.to_solver(model), task.regularizer(*candidate[:3])
        )

    def _may_reuse(self, task: Task, old_names: Any) -> bool:
        data, old_classes = task.problem.data, getattr(self, "classes_", None)
        return (
            self.warm_start
            and self.n_features_to_select is None
            and hasattr(self, "coef_")
            and np.atleast_2d(self.coef_).shape == (data.loss.n_outputs, data.shape[1])
            and np.asarray(old_classes).tolist() == np.asarray(task.classes).tolist()
            and np.array_equal(old_names, names_of(self))  # type: ignore[arg-type]
        )
