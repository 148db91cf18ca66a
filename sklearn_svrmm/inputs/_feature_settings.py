"""What an estimator's parameters say about each feature, checked against one another."""

from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ._columns import check_bounds, check_penalty_factor, has_names, split_exclusions
from ._feature_groups import check_feature_groups


class FeatureSettings(NamedTuple):
    """Each has one entry per column of ``X``."""

    factors: Array
    allowed: Array
    bounds: Array | None
    groups: Array | None  # numbers; None too if every group is one column
    group_names: Array | None
    steepness: Array | float = 1.0  # a factor on alpha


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


def feature_settings(estimator: Any) -> FeatureSettings:
    """Of an estimator that has seen ``X``."""
    columns = names, n_features = (
        getattr(estimator, "feature_names_in_", None),
        estimator.n_features_in_,
    )
    groups, group_names = check_feature_groups(estimator.feature_groups, *columns) or (None, None)
    given = estimator.penalty_factor
    given = given if group_names is None else _by_column(given, group_names, names)
    factors, allowed = split_exclusions(check_penalty_factor(given, *columns))
    bounds = check_bounds(estimator.bounds, *columns)
    if bounds is not None:
        allowed = allowed & bounds.any(axis=1)
    if groups is None or group_names is None or groups.max() + 1 == n_features:
        return FeatureSettings(factors, allowed, bounds, None, group_names)
    return FeatureSettings(
        _one_per_group(factors, allowed, groups, group_names), allowed, bounds, groups, group_names
    )
