"""A solver's result as a linear estimator's fitted attributes."""

from typing import Any

import numpy as np

from .._typing import Array
from ..data._dataset import Model
from ..inputs._task import Task
from ..search._fits import Candidate
from ..solvers._result import Result


def coefficients(task: Task, model: Model) -> dict[str, Any]:
    """The attributes that predictions need."""
    columns, weights, intercept = task.in_callers_units(model)
    coef: Array = np.zeros((len(intercept), task.problem.data.shape[1]))
    coef[:, columns] = weights.T
    if task.classes is None:
        return {"coef_": coef[0], "intercept_": float(intercept[0])}
    return {"coef_": coef, "intercept_": intercept, "classes_": task.classes}


def fitted_attributes(task: Task, candidate: Candidate, result: Result) -> dict[str, Any]:
    attributes = coefficients(task, result.model) | {
        "lam_": float(candidate.lam),
        "l2_": float(candidate.l2),
        "solver_": result.method,
        "n_iter_": result.n_epochs,
        "objective_": float(result.objective * task.units.of_loss),
        "stationarity_": float(result.stationarity),
        "feature_groups_": task.features.group_names,
        "_feature_std_": np.sqrt(task.problem.data.statistics.variance),
        "_has_offset_": task.inputs.has_offset,
        "_is_compact_": False,
    }
    if task.classes is None:
        has_threshold = task.problem.data.loss.has_threshold
        attributes["huber_threshold_"] = task.units.scale if has_threshold else None
        attributes["alpha_"] = float(candidate.alpha)
    return attributes
