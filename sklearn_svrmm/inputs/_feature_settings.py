"""What an estimator's parameters say about each feature, checked against one another."""

from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from .._warn import warn
from ._columns import (
    check_bounds,
    check_penalty_factor,
    default_names,
    has_names,
    names_of,
    split_exclusions,
)
from ._feature_groups import check_feature_groups

_PER_FEATURE = "feature_groups", "penalty_factor", "bounds"


class FeatureSettings(NamedTuple):
    """Each has one entry per column of ``X``."""

    factors: Array
    allowed: Array
    bounds: Array | None
    groups: Array | None  # numbers; None too if every group is one column
    group_names: Array | None
    steepness: Array | float = 1.0  # a factor on alpha

    def scaled_bounds(self, factors: Array) -> Array | None:
        return None if self.bounds is None else self.bounds * factors[:, None]


def _by_column(penalty_factor: Any, group_names: Array, names: Array | None) -> Any:
    """In a dict or Series, a group's name stands for all of its columns."""
    if not has_names(penalty_factor):
        return penalty_factor
    members: dict[Any, list[int]] = {}
    for column, group in enumerate(group_names):
        members.setdefault(group, []).append(column)
    columns = set() if names is None else set(names)
    named = {
        key for key, _ in penalty_factor.items() if isinstance(key, str)
    } & members.keys() - columns
    if not named:
        return penalty_factor
    return {
        j: value
        for key, value in penalty_factor.items()
        for j in (members[key] if key in named else [key])
    }


def _one_per_group(factors: Array, allowed: Array, groups: Array, group_names: Array) -> Array:
    shared = np.ones(groups.max() + 1)
    shared[groups[allowed]] = factors[allowed]
    if (differs := allowed & (factors != shared[groups])).any():
        raise ValueError(
            f"A group has one price, but penalty_factor differs within the group "
            f"{group_names[differs.argmax()]!r}. Give all of its columns the same factor."
        )
    return shared[groups]


def _resolved(setting: Any, what: str, names: Array | None, n_features: int) -> Any:
    """A callable's answer for the columns' names; anything else as it is."""
    if not callable(setting):
        return setting
    if names is None:
        warn(
            f"{what} is a callable, but X has no column names, so it gets x0, x1 and so on. In a "
            "Pipeline, call set_output(transform='pandas') to keep the names."
        )
    try:
        return setting(np.array(default_names(n_features) if names is None else names, object))
    except Exception as error:
        raise ValueError(
            f"{what} failed on the array of all column names, for which it must return the whole "
            f"setting: {error!r}"
        ) from error


def feature_settings(estimator: Any) -> FeatureSettings:
    """Of an estimator that has seen ``X``."""
    columns = names, n_features = names_of(estimator), estimator.n_features_in_
    grouping, given, limits = (
        _resolved(getattr(estimator, what), what, *columns) for what in _PER_FEATURE
    )
    if isinstance(limits, list | tuple):
        limits = [_resolved(side, "bounds", *columns) for side in limits]
    groups, group_names = check_feature_groups(grouping, *columns) or (None, None)
    given = given if group_names is None else _by_column(given, group_names, names)
    factors, allowed = split_exclusions(check_penalty_factor(given, *columns))
    bounds = check_bounds(limits, *columns)
    if bounds is not None:
        allowed = allowed & bounds.any(axis=1)
    if groups is None or group_names is None or groups.max() + 1 == n_features:
        return FeatureSettings(factors, allowed, bounds, None, group_names)
    return FeatureSettings(
        _one_per_group(factors, allowed, groups, group_names), allowed, bounds, groups, group_names
    )


def settings_in_columns(estimator: Any, kept: Array) -> dict[str, Any]:
    """Its per-column parameters as plain values, for only these columns."""
    factors, _, bounds, _, group_names, _ = feature_settings(estimator)
    return {
        "feature_groups": None if group_names is None else group_names[kept].tolist(),
        "penalty_factor": None if estimator.penalty_factor is None else factors[kept].tolist(),
        "bounds": None if bounds is None else tuple(bounds[kept].T.tolist()),
    }
