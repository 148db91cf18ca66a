"""Everything that the package takes from scikit-learn's private API."""

import copy
import inspect
from typing import Any

from sklearn.utils._param_validation import (
    HasMethods,
    Interval,
    StrOptions,
    validate_parameter_constraints,
)

__all__ = [
    "OUTPUT_CONFIG",
    "HasMethods",
    "Interval",
    "StrOptions",
    "check_parameters",
    "metric_of",
    "open_metric_options",
    "with_metric_options",
]

OUTPUT_CONFIG = "_sklearn_output_config"  # the attribute of ``set_output``, which ``clone`` copies


def check_parameters(constraints: dict[str, Any], values: dict[str, Any], owner: str) -> None:
    """Raise scikit-learn's ``InvalidParameterError``, a ``ValueError``, for a bad value."""
    validate_parameter_constraints(constraints, values, caller_name=owner)


def metric_of(scorer: Any) -> Any:
    """The metric inside a scorer from ``make_scorer``; any other scorer itself."""
    return getattr(scorer, "_score_func", scorer)


def open_metric_options(scorer: Any) -> set[str]:
    """The options that a scorer of probabilities or decision values leaves at None."""
    if getattr(scorer, "_response_method", "predict") in ("predict", ["predict"], ("predict",)):
        return set()
    parameters = inspect.signature(metric_of(scorer)).parameters
    return {name for name, p in parameters.items() if scorer._kwargs.get(name, p.default) is None}


def with_metric_options(scorer: Any, options: dict[str, Any]) -> Any:
    if not options:
        return scorer
    scorer = copy.copy(scorer)
    scorer._kwargs = scorer._kwargs | options
    return scorer
