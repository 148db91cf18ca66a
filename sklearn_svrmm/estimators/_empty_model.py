"""The warning for a model without features, where the library chose ``lam``."""

from typing import Any

import numpy as np

from .._warn import warn
from ..data._dataset import Dataset
from ..inputs._task import Task
from ._scorers import is_accuracy

EMPTY_MODEL = "The model uses no feature"
_RARE = 0.2  # of an equal share; from here down, a useful feature seldom changes a prediction
_SMALL_MEAN_WEIGHT = 0.5  # lam="auto" is then at least twice that of unweighted rows
_CONSTANT = "y is constant, or differs from the offset by a constant, so no feature is needed."
_NO_SIGNAL = "The features may carry no signal that this model can use"


def warn_empty(cause: str, has_offset: bool = False) -> None:
    effect = (
        "it adds only a constant to the offset"
        if has_offset
        else "it predicts the same for every row"
    )
    warn(f"{EMPTY_MODEL}, so {effect}. {cause}")


def _is_constant(task: Task) -> bool:
    return task.classes is None and task.problem.null.loss < 1e-12 * max(
        task.problem.curvature, 1e-6
    )


def _rare_class(data: Dataset) -> str | None:
    if not data.loss.is_for_classes:
        return None
    n_classes = max(data.loss.n_outputs, 2)
    shares = data.sum_targets(lambda y: y.class_totals(n_classes))
    shares = shares[shares > 0]
    is_rare = shares.min() * len(shares) <= _RARE
    return f"One class has only {100 * shares.min():.2g}% of the weight" if is_rare else None


def why_empty(lam: float, total_weight: float, data: Dataset) -> str:
    """For ``lam="auto"``."""
    n_rows = data.shape[0]
    if data.loss.is_for_classes and total_weight <= _SMALL_MEAN_WEIGHT * n_rows:
        cause = (
            f"The sample weights of {n_rows} rows sum to only {total_weight:.3g}, and lam='auto' "
            f"is 1 over that sum. Scale them to a mean of 1, or set lam={1 / n_rows:.2g}."
        )
    elif rare := _rare_class(data):
        cause = (
            f"{rare}, so no feature gains its price, lam={lam:.2g}. Set class_weight='balanced', "
            "or a smaller lam."
        )
    else:
        cause = (
            f"{_NO_SIGNAL}, or be on too small a scale: none gains its price, lam={lam:.2g}. "
            "Scale the features, or set a smaller lam."
        )
    return cause


def warn_empty_task(task: Task, lam: float) -> None:
    """For a linear model with ``lam="auto"``."""
    if _is_constant(task):
        cause = _CONSTANT
    elif not task.features.allowed.any():
        cause = "bounds holds every feature at 0."
    else:
        cause = why_empty(lam, task.total_weight, task.problem.data)
    warn_empty(cause, task.inputs.has_offset)


def warn_empty_search(search: Any, task: Task) -> None:
    """For a fitted CV estimator."""
    scores, sizes = search.cv_results_["mean_test_score"], search.cv_results_["mean_n_features"]
    was_beaten = np.nanmax(scores) > search.best_score_ + 1e-12 * abs(search.best_score_)
    by_accuracy = task.classes is not None and is_accuracy(search.scoring)
    # The bounded loss fits a rare class too loosely for its probabilities to win.
    logistic = "" if task.problem.data.loss.is_convex else " with loss='logistic',"
    instead = "" if hasattr(search, "standardize_") else ", or use SparseClassifierCV"
    if _is_constant(task):
        cause = _CONSTANT
    elif not sizes.any():
        cause = "No value in lams selects one. Add smaller values, and check that the columns vary."
    elif by_accuracy and (rare := _rare_class(task.problem.data)):
        cause = (
            f"{rare}, so the candidates all but tie on accuracy, and the sparsest wins. Set "
            f"scoring='neg_log_loss'{logistic} or class_weight='balanced'{instead}."
        )
    elif was_beaten and search.max_features is not None and search.rule != "margin":
        cause = (
            f"The better candidates have more than max_features={search.max_features} features, "
            "or too small a lead. Raise max_features, or use a finer grid of lams."
        )
    elif was_beaten:
        cause = (
            f"{_NO_SIGNAL}: no candidate leads it by enough for rule={search.rule!r}. To take the "
            "best one all the same, set rule='best'."
        )
    else:
        cause = f"{_NO_SIGNAL}: no candidate scored better on held-out rows. " + (
            "Set scoring='neg_log_loss', which sees smaller gains than accuracy."
            if by_accuracy
            else "To force features in, give lams, without the largest values of lams_."
        )
    warn_empty(cause, task.inputs.has_offset)
