"""The caller's ``feature_groups`` as a number and a name for each column."""

import sys
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from .._typing import Array
from ._columns import column_name, find_columns, per_feature, plain


def number_groups(feature_groups: Array | None, n_features: int) -> Array:
    """Each column's group as 0, 1, ... in order of appearance. Names need not be sortable."""
    if feature_groups is None:
        return np.arange(n_features)
    numbers: dict[Any, int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in feature_groups], np.intp)


def _is_missing(label: Any) -> bool:
    missing = getattr(sys.modules.get("pandas"), "NA", None)
    return label is None or label is missing or bool(label != label)


def _labels_of_members(groups: Mapping[Any, Any], names: Array | None, n_features: int) -> Array:
    keys, owners = [], []
    for group, members in groups.items():
        group = plain(group)
        if _is_missing(group):
            raise ValueError(f"A group in feature_groups needs a name; got {group!r}.")
        is_one = isinstance(members, str) or not isinstance(members, Iterable)
        if not (members := [members] if is_one else list(members)):
            raise ValueError(f"The group {group!r} in feature_groups is empty.")
        keys += members
        owners += [group] * len(members)
    labels = np.full(n_features, None, dtype=object)
    columns = find_columns(keys, "feature_groups", names, n_features)
    for column, group in zip(columns, owners, strict=True):
        if labels[column] is not None and labels[column] != group:
            raise ValueError(
                f"feature_groups must not overlap, but the column {column_name(names, column)!r} "
                f"is in both {labels[column]!r} and {group!r}."
            )
        labels[column] = group
    return labels


def check_feature_groups(
    feature_groups: Any, names: Array | None, n_features: int
) -> tuple[Array, Array] | None:
    """Each column's group, as a number in order of appearance and as a name.

    A column without a group is one of its own, named after it; "age (2)" if "age" is taken.
    """
    if feature_groups is None:
        return None
    if isinstance(feature_groups, Mapping):
        given = _labels_of_members(feature_groups, names, n_features)
    else:
        given = per_feature(feature_groups, "feature_groups", names, n_features, None)
    if given.dtype.kind in "biuU":  # none is missing, so no loop is needed
        _, firsts, codes = np.unique(given, return_index=True, return_inverse=True)
        return firsts.argsort().argsort()[codes], given.astype(object)
    labels = np.fromiter(map(plain, given), object)
    if odd := [label for label in labels if not isinstance(label, Hashable)]:
        raise ValueError(
            "feature_groups must be one label per column, or a dict from a group's name to its "
            f"columns; got the label {odd[0]!r}."
        )
    taken = {label for label in labels if not _is_missing(label)}
    for column in [j for j, label in enumerate(labels) if _is_missing(label)]:
        name = stem = column_name(names, column)
        copies = 1
        while name in taken:
            copies += 1
            name = f"{stem} ({copies})"
        taken.add(name)
        labels[column] = name
    return number_groups(labels, n_features), labels
