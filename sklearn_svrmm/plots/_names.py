"""The names under which features, or their groups, are drawn."""

from typing import Any

import numpy as np

from .._typing import Array
from ..inputs._columns import default_names
from ..inputs._feature_groups import number_groups


def named_groups(
    feature_names: Any, feature_groups: Any, n_features: int
) -> tuple[Array, list[str]]:
    """Each column's group as a number, and each group's name. Without groups, a column is one."""
    unnamed = default_names(n_features)
    names = unnamed if feature_names is None else list(feature_names)
    labels = unnamed if feature_groups is None else list(feature_groups)
    for what, given in ("feature_names", names), ("feature_groups", labels):
        if len(given) != n_features:
            raise ValueError(f"Got {len(given)} {what} for {n_features} features.")
    groups = number_groups(feature_groups, n_features)
    firsts = np.unique(groups, return_index=True)[1]
    # A column outside every group is named after its position, until it has a better name.
    return groups, [str(names[j] if labels[j] == unnamed[j] else labels[j]) for j in firsts]
