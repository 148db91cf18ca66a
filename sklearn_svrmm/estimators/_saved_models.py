"""Brings a model that an earlier release saved up to date as it is opened."""

import inspect
from functools import cache
from typing import Any

import numpy as np

from ..inputs._settings import AUTO_RIDGE
from ._parameters import unless_auto


@cache
def _parameter_defaults(cls: type) -> dict[str, Any]:
    """Those of the base classes too, since a user's subclass need not repeat them."""
    constructors = [vars(base).get("__init__") for base in reversed(cls.__mro__)]
    return {
        name: parameter.default
        for constructor in filter(inspect.isfunction, constructors)
        for name, parameter in inspect.signature(constructor).parameters.items()
        if parameter.default is not parameter.empty
    }


def _ridge_used(state: dict[str, Any]) -> float:
    """0.1.0 did not keep the total weight, but ``lam="auto"`` is its inverse."""
    is_lam_auto = unless_auto(state.get("lam", 0)) is None
    return float(unless_auto(state["l2"], AUTO_RIDGE * state["lam_"] if is_lam_auto else np.nan))


class SavedModelMixin:
    """Gives an unpickled estimator the parameters and attributes that were added since."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = _parameter_defaults(type(self)) | state  # type: ignore[arg-type,unused-ignore]
        if {"l2", "lam_"} <= state.keys() and "l2_" not in state:
            state |= {"l2_": _ridge_used(state), "feature_groups_": None}
            if "cv_results_" in state:
                state["n_features_to_select_"] = None
        super().__setstate__(state)  # type: ignore[misc]
