"""The constraints on the estimators' parameters, and what ``"auto"`` stands for."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._sklearn_private import HasMethods, Interval, StrOptions, check_parameters
from ..inputs._settings import Settings
from ..objective._penalties import PENALTIES
from ..solvers._progress import Options, RoundKind
from ..solvers.methods._methods import METHODS, MM_VR_SOLVERS
from ._fitting import draw_seed

AUTO = StrOptions({"auto"})
NONNEGATIVE = Interval(Real, 0, 1e100, closed="both")
POSITIVE = Interval(Real, 0, 1e100, closed="right")
COUNT = Interval(Integral, 1, None, closed="left")
_STEP_SETTINGS = "batch_size", "restart_period", "step_size"
_ROUNDS = {"auto": RoundKind.FASTEST, "newton": RoundKind.NEWTON}
_LEFT_OUT: dict[str, Any] = {"class_weight": None} | dict.fromkeys(
    ["l2", "huber_threshold", "schedule", *_STEP_SETTINGS], "auto"
)

CONSTRAINTS: dict[str, list[Any]] = {
    "lam": [AUTO, NONNEGATIVE],
    "alpha": [POSITIVE],
    "penalty": [StrOptions(set(PENALTIES)), HasMethods(["value", "derivative"])],
    "power": [Interval(Real, 1, 2, closed="both")],
    "huber_threshold": [AUTO, POSITIVE],
    "standardize": ["boolean"],
    "n_features_to_select": [Interval(Integral, 0, None, closed="left"), None],
    "l2": [AUTO, NONNEGATIVE],
    "penalty_factor": ["array-like", Mapping, callable, None],
    "fit_intercept": ["boolean"],
    "class_weight": [dict, StrOptions({"balanced"}), None],
    "solver": [StrOptions({*_ROUNDS, *METHODS})],
    "schedule": [StrOptions({"auto", "adaptive", "paper"})],
    "continuation": [AUTO, "boolean"],
    "batch_size": [AUTO, COUNT],
    "restart_period": [AUTO, Interval(Real, 1, None, closed="left")],
    "step_size": [AUTO, POSITIVE],
    "max_iter": [COUNT],
    "tol": [NONNEGATIVE],
    "warm_start": ["boolean"],
    "random_state": ["random_state", np.random.Generator],
    "n_jobs": [None, Interval(Integral, None, -1, closed="right"), COUNT],
    "verbose": ["verbose"],
}


@cache
def _defaults(constructor: Any) -> dict[str, Any]:
    return {name: p.default for name, p in inspect.signature(constructor).parameters.items()}


def check_own_parameters(estimator: Any, **extra: list[Any]) -> None:
    """Check the parameters that were set. Checking the defaults too would slow a small fit."""
    defaults = _defaults(type(estimator).__init__)
    given = {k: v for k, v in vars(estimator).items() if k not in defaults or v is not defaults[k]}
    if hasattr(estimator, "_losses"):
        extra["loss"] = [StrOptions(set(estimator._losses))]
    check_parameters(CONSTRAINTS | extra, given, type(estimator).__name__)


def unless_auto(value: Any, default: Any = None) -> Any:
    return default if isinstance(value, str) and value == "auto" else value


def _linear_options(given: dict[str, Any]) -> Options:
    named, schedule = given["solver"], given["schedule"]
    is_newton, steps = named == "newton", [unless_auto(given[name]) for name in _STEP_SETTINGS]
    solver = named if named in METHODS else "sarah" if schedule == "paper" else "svrg"
    # A baseline's step_size has always been the paper's 1 / μ.
    sets_mu = solver not in MM_VR_SOLVERS and unless_auto(given["step_size"]) is not None
    is_adaptive = not sets_mu if schedule == "auto" else schedule == "adaptive"
    if is_newton and (any(steps) or not is_adaptive):
        raise ValueError(
            "solver='newton' takes no stochastic steps, so it has no use for schedule='paper', "
            f"{', '.join(_STEP_SETTINGS)}. Leave those at 'auto'."
        )
    continuation = bool(unless_auto(given["continuation"], is_adaptive))
    if continuation and not is_adaptive:
        raise ValueError("continuation=True needs schedule='adaptive'.")
    rounds = RoundKind.STOCHASTIC if any(steps) else _ROUNDS.get(named, RoundKind.STOCHASTIC_FIRST)
    return replace(
        Options(solver, given["tol"], *steps),
        is_adaptive=is_adaptive,
        continuation=continuation,
        max_iter=given["max_iter"],
        seed=draw_seed(given["random_state"]),
        rounds=rounds,
    )


def fit_settings(estimator: Any, is_path: bool = True, **overrides: Any) -> Settings:
    """What a linear estimator asks of its fits. A parameter that it lacks is automatic."""
    given = _LEFT_OUT | vars(estimator) | overrides
    is_lam_auto = not is_path and given["n_features_to_select"] is None and given["lam"] == "auto"
    return Settings(
        _linear_options(given),
        given["penalty"],
        unless_auto(given["l2"]),
        unless_auto(given["standardize"]),
        bool(given["fit_intercept"]),
        given["class_weight"],
        unless_auto(given["huber_threshold"]),
        needs_noise=is_lam_auto,
        caps_large_claims=is_lam_auto,
        is_path=is_path,
    )
