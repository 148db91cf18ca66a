"""Settings with one value per feature, lined up with the columns of ``X``.

``names`` is ``feature_names_in_`` or None, and ``what`` names the setting in an error.
"""

import sys
from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from .._typing import Array
from .._warn import warn

_MOST_LISTED = 10  # in one error


def names_of(estimator: Any) -> Array | None:
    return getattr(estimator, "feature_names_in_", None)


def default_names(n_features: int) -> list[str]:
    return [f"x{j}" for j in range(n_features)]


def column_name(names: Array | None, column: int) -> str:
    return f"x{column}" if names is None else str(names[column])


def plain(value: Any) -> Any:
    """A NumPy scalar as Python's own."""
    return value.item() if isinstance(value, np.generic) else value


def is_missing(value: Any) -> bool:
    """Return whether a single value is None, NaN, NaT or pandas' NA."""
    if value is None or type(value).__name__ == "NAType":
        return True
    differs = value != value
    return isinstance(differs, bool | np.bool_) and bool(differs)


def listing(items: Iterable[Any]) -> str:
    words = [repr(plain(item)) for item in items]
    rest = f" and {len(words) - _MOST_LISTED} more" if len(words) > _MOST_LISTED else ""
    return ", ".join(words[:_MOST_LISTED]) + rest


def _refuse(is_bad: Array, names: Array | None, problem: str) -> None:
    if is_bad.any():
        columns = listing(column_name(names, j) for j in np.flatnonzero(is_bad).tolist())
        raise ValueError(f"{problem}; see {columns}.")


def find_columns(keys: list[Any], what: str, names: Array | None, n_features: int) -> list[int]:
    """The position of each key, which is a column's name or already its position."""
    known = [] if names is None else list(names)
    position_of = {name: j for j, name in enumerate(known)}

    def find(key: Any) -> int | None:
        if isinstance(key, Integral) and not isinstance(key, bool):
            return int(key) if 0 <= int(key) < n_features else None
        return position_of.get(key) if isinstance(key, str) else None

    found = list(map(find, keys))
    if unknown := [key for key, j in zip(keys, found, strict=True) if j is None]:
        hint = "X has no column names, and positions" if names is None else "Positions"
        raise ValueError(
            f"{what} names columns that X does not have: {listing(unknown)}. {hint} run from 0 "
            f"to {n_features - 1}."
        )
    counts = Counter(known)
    if shared := [key for key in keys if counts[key] > 1]:
        raise ValueError(f"X has several columns named {listing(shared)}, so {what} is ambiguous.")
    return [j for j in found if j is not None]


def has_names(setting: Any) -> bool:
    """An index without strings numbers a Series' rows; it does not name columns."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(setting, pandas.Series):
        return any(isinstance(key, str) for key in setting.index)
    return isinstance(setting, Mapping)


def per_feature(
    setting: Any, what: str, names: Array | None, n_features: int, default: Any
) -> Array:
    """One value per column, from an array, or from a dict or Series by name.

    Columns that a dict or Series leaves out get the default. The values are not checked.
    """
    if has_names(setting) and (names is not None or isinstance(setting, Mapping)):
        items = list(setting.items())
        columns = find_columns([key for key, _ in items], what, names, n_features)
        is_repeated = np.bincount(np.array(columns, np.intp), minlength=n_features) > 1
        _refuse(is_repeated, names, f"{what} gives a column more than one value")
        values = np.full(n_features, default, dtype=object)
        for column, (_, value) in zip(columns, items, strict=True):
            values[column] = value
        return values
    if isinstance(setting, list | tuple):
        values = np.fromiter(setting, object, len(setting))  # or [1, "a"] would become strings
    elif hasattr(setting, "to_list"):
        values = np.fromiter(setting.to_list(), object)  # or [1, <NA>] would become floats
    else:
        values = np.asarray(setting)
    if values.shape != (n_features,):
        raise ValueError(
            f"{what} needs one value per feature, shape {(n_features,)}; got shape {values.shape}."
        )
    if has_names(setting):
        warn(
            f"{what} is a Series with names, but X has no column names, so it is read by position. "
            "Pass X as a DataFrame, or the Series' values."
        )
    return values


def _numbers(
    setting: Any, what: str, names: Array | None, n_features: int, default: float
) -> Array:
    """``per_feature`` as floats. One number serves all columns, and None is the default."""
    if setting is None or np.isscalar(setting) or getattr(setting, "shape", None) == ():
        values = np.full(n_features, default if setting is None else setting)
    else:
        values = per_feature(setting, what, names, n_features, default)
    if values.dtype == object:
        values = np.fromiter((default if value is None else value for value in values), object)
    try:
        numbers = values.astype(
            np.float64, casting="same_kind" if values.dtype.kind == "c" else "unsafe"
        )
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must hold real numbers: {error}") from error
    _refuse(np.isnan(numbers), names, f"{what} contains NaN")
    return numbers


def check_penalty_factor(penalty_factor: Any, names: Array | None, n_features: int) -> Array:
    """One factor per column. An infinite one excludes its feature."""
    if penalty_factor is None:
        return np.ones(n_features)
    factors = _numbers(penalty_factor, "penalty_factor", names, n_features, 1.0)
    _refuse(factors < 0, names, "penalty_factor must not be negative")
    if np.isinf(factors).all():
        raise ValueError("penalty_factor is infinite for every feature, which excludes them all.")
    return factors


def split_exclusions(factors: Array) -> tuple[Array, Array]:
    """Finite factors, and the mask of the features that may be selected."""
    allowed = np.isfinite(factors)
    return np.where(allowed, factors, 1.0), allowed


def check_bounds(bounds: Any, names: Array | None, n_features: int) -> Array | None:
    """Each column's lower and upper bound, of shape (n_features, 2); None if none is finite."""
    if bounds is None:
        return None
    is_sequence = isinstance(bounds, list | tuple) or (
        isinstance(bounds, np.ndarray) and bounds.ndim > 0
    )
    if not is_sequence or len(bounds) != 2:
        size = f" of length {len(bounds)}" if is_sequence else ""
        raise ValueError(
            "bounds must be a pair (lower, upper), each None, a number, an array, or a dict or "
            f"Series by column name; got {type(bounds).__name__}{size}."
        )
    lower = _numbers(bounds[0], "The lower side of bounds", names, n_features, -np.inf)
    upper = _numbers(bounds[1], "The upper side of bounds", names, n_features, np.inf)
    _refuse(lower > upper, names, "bounds has a lower bound above the upper one")
    _refuse(
        (lower > 0) | (upper < 0),
        names,
        "Each interval in bounds must contain 0, the weight of a feature that is not selected",
    )
    limits = np.column_stack([lower, upper])
    return limits if np.isfinite(limits).any() else None
