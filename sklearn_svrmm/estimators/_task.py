"""An estimator's parameters and checked data, joined into something that can be solved."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._typing import Array
from ..objective._regularizer import Regularizer
from ..solvers._linear import LinearSolver, Solution
from ..solvers._methods import METHODS, MM_VR_SOLVERS, Stepper
from ..solvers._progress import Progress
from ..solvers.adaptive._blas import serial_blas
from ..solvers.adaptive._data import Data, MemoryData, Model
from ..solvers.adaptive._matrix import padded_width
from ..solvers.adaptive._team import Team
from ._memory_limit import check_memory
from ._parameters import resolve_solver, solver_options, unless_auto
from ._validation import check_penalty_factor, check_training, draw_seed, is_dask


class Task:
    """One data set, ready to be fitted for any ``lam`` and ``alpha``."""

    def __init__(
        self, estimator: Any, X: Any, y: Any, sample_weight: Any, classes: Any, team: Team
    ) -> None:
        self.estimator = estimator
        self.solver_name, self.is_adaptive = resolve_solver(estimator)
        data: Data
        if is_dask(X):
            if not self.is_adaptive:
                raise ValueError(
                    f"solver={self.solver_name!r} with schedule='paper' cannot fit a Dask array. "
                    f"The solvers {MM_VR_SOLVERS} can, with schedule='adaptive'."
                )
            from ._dask import load_training

            data, self.classes, self.total_weight = load_training(estimator, X, y, sample_weight)
            self._check_size(0, data.shape[1], data.loss.n_outputs, team)
        else:
            data = self._load(X, y, sample_weight, classes, team)
        self.n_features, self.n_outputs = data.shape[1], data.loss.n_outputs
        self.factors = check_penalty_factor(estimator.penalty_factor, self.n_features)
        self.l2 = unless_auto(estimator.l2, 0.01 / self.total_weight)
        self.solver = LinearSolver(
            data,
            bool(estimator.fit_intercept),
            solver_options(estimator, self.solver_name),
            self.is_adaptive,
            team,
            draw_seed(estimator.random_state),
        )

    @classmethod
    @contextmanager
    def open(
        cls, estimator: Any, X: Any, y: Any, sample_weight: Any, classes: Any = None
    ) -> Iterator["Task"]:
        with Team(estimator.n_jobs) as team, serial_blas().hold():
            yield cls(estimator, X, y, sample_weight, classes, team)

    def _load(self, X: Any, y: Any, sample_weight: Any, classes: Any, team: Team) -> Data:
        estimator = self.estimator
        training = check_training(estimator, X, y, sample_weight, classes)
        self.classes, self.total_weight = training.classes, training.total_weight
        loss = estimator._make_loss(len(self.classes))
        n_rows, n_features = training.X.shape
        self._check_size(n_rows, n_features, loss.n_outputs, team)
        return MemoryData(training.X, training.labels, training.shares, loss, team)

    def _check_size(self, n_rows: int, n_features: int, n_outputs: int, team: Team) -> None:
        copies = 6 + team.size if METHODS[self.solver_name].stepper is Stepper else 14
        width = padded_width(n_outputs)
        check_memory(
            8 * (n_features * (copies * width + 10) + n_rows * (6 * width + 10)),
            f"{n_features:,} features × {len(self.classes):,} classes",
        )

    def check_room_for(self, n_models: int) -> None:
        size = 8 * n_models * self.n_outputs * self.n_features
        check_memory(size, f"a path of {n_models:,} models")

    def regularizer(self, lam: float, alpha: float) -> Regularizer:
        return Regularizer.create(self.estimator.penalty, lam, alpha, self.l2, self.factors)

    def continuation(self, is_warm: bool = False) -> bool:
        return bool(unless_auto(self.estimator.continuation, self.is_adaptive and not is_warm))

    def coefficients(self, model: Model) -> dict[str, Array]:
        """The attributes that predictions need."""
        coef = np.zeros((self.n_outputs, self.n_features))
        coef[:, model.columns] = model.coef[:, : self.n_outputs].T
        intercept = model.intercept[: self.n_outputs].copy()
        if self.n_outputs > 1:
            intercept -= intercept.mean()  # softmax does not see a common shift
        return {"coef_": coef, "intercept_": intercept, "classes_": self.classes}

    def attributes(self, solution: Solution, lam: float, progress: Progress) -> dict[str, Any]:
        return self.coefficients(solution.model) | {
            "lam_": float(lam),
            "solver_": self.solver_name,
            "n_iter_": progress.epoch,
            "objective_": float(solution.objective),
            "stationarity_": float(solution.stationarity),
            "history_": progress.finish(),
        }

    def complaint(self, solution: Solution, progress: Progress) -> str | None:
        """Why the solution should not be trusted, if there is a reason."""
        tol, reached = self.estimator.tol, solution.stationarity
        if solution.runs_away:
            return (
                "With l2=0 the objective has no finite minimiser on this data: some weights grow "
                "without bound, and their size is set by tol alone. Use l2='auto' or l2 > 0."
            )
        if solution.diverged:
            return (
                f"solver={self.solver_name!r} diverged; the best model seen is returned, with a "
                f"residual of {reached:.2e}. Use a smaller step_size or a larger batch_size."
            )
        if tol == 0 or reached < tol or progress.stopped or np.isnan(reached):
            return None
        advice = ["raise max_iter or tol", "scale the features"]
        if self.l2 == 0:
            advice.append("use l2='auto' in case weights grow without bound")
        if not self.is_adaptive:
            advice.append("use solver='auto' with schedule='auto', which converges far sooner")
        return (
            f"The fit did not converge in max_iter={progress.max_iter} epochs: the stationarity "
            f"residual is {reached:.2e}, above tol={tol:g}. Try to {', or '.join(advice)}."
        )


def warn_unconverged(message: str | None) -> None:
    if message:
        warnings.warn(message, ConvergenceWarning, stacklevel=4)
