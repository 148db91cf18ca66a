"""The settings of an additive model that name columns."""

from typing import Any

import narwhals.stable.v1 as nw
import numpy as np

from .._typing import Array
from ..inputs._columns import find_columns, per_feature
from ._table import Table


def declared_categories(setting: Any, table: Table, names: Array | None) -> Array:
    """``categorical_features`` as a mask."""
    n_columns, what = table.shape[1], "categorical_features"
    if isinstance(setting, str):
        return np.array([table.has_category_dtype(j) for j in range(n_columns)])
    keys, mask = [] if setting is None else list(setting), np.zeros(n_columns, bool)
    if keys and all(isinstance(key, bool | np.bool_) for key in keys):
        return per_feature(keys, what, names, n_columns, False).astype(bool)
    mask[find_columns(keys, what, names, n_columns)] = True
    if mask.sum() < len(keys):
        raise ValueError(f"{what} names a column twice. For a mask, give booleans, not 0 and 1.")
    return mask


def monotone_signs(setting: Any, names: Array | None, n_columns: int) -> Array:
    """``monotonic_cst`` as -1, 0 or 1 for each column."""
    if setting is None:
        return np.zeros(n_columns, int)
    signs = per_feature(setting, "monotonic_cst", names, n_columns, 0)
    if odd := [sign for sign in signs.tolist() if sign not in (-1, 0, 1)]:
        raise ValueError(f"monotonic_cst may hold only -1, 0 and 1; got {odd[0]!r}.")
    return signs.astype(int)


def category_order(table: Table, j: int) -> list[Any] | None:
    """Return a column's levels from the lowest to the highest, if its dtype orders them."""
    if not table.has_category_dtype(j):
        return None
    series = nw.from_native(table.source, eager_only=True)[:, j]
    if not nw.is_ordered_categorical(series):
        return None
    categories = series.cat.get_categories().to_list()
    return Table(np.fromiter(categories, object)[:, None], "").read(0, is_category=True).levels


def settings_for_kept(estimator: Any, names: Array | None, kept: Array) -> dict[str, Any]:
    """Return the settings that list columns, for a table of only the ``kept`` ones."""
    places = {j: k for k, j in enumerate(kept.tolist())}

    def moved(keys: Any) -> dict[Any, Any]:
        """Map each kept column's key to its new one. A name stays."""
        columns = find_columns(list(keys), "A setting", names, estimator.n_features_in_)
        found = zip(keys, columns, strict=True)
        return {key: key if isinstance(key, str) else places[j] for key, j in found if j in places}

    settings: dict[str, Any] = {}
    if not isinstance(estimator.keep, str | None):
        settings["keep"] = list(moved(estimator.keep).values())
    for name, least in ("pairs", 2), ("interaction_cst", 1):
        if not isinstance(groups := getattr(estimator, name), str | None):
            each = (list(moved(group).values()) for group in groups)
            settings[name] = [group for group in each if len(group) >= least]
    for name in "special_values", "bins":
        if (values := getattr(estimator, name)) is not None:
            settings[name] = {new: values[old] for old, new in moved(values).items()}
    return settings
