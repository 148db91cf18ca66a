"""Everything that the package takes from scikit-learn's private API."""

from typing import Any

from sklearn.utils._param_validation import (
    HasMethods,
    Interval,
    StrOptions,
    validate_parameter_constraints,
)

__all__ = ["HasMethods", "Interval", "StrOptions", "check_parameters"]


def check_parameters(constraints: dict[str, Any], values: dict[str, Any], owner: str) -> None:
    """Raise scikit-learn's ``InvalidParameterError``, a ``ValueError``, for a bad value."""
    validate_parameter_constraints(constraints, values, caller_name=owner)
