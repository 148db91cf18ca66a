"""A search's ``cv``, as the rows of each fold."""

from numbers import Integral
from typing import Any

from sklearn.base import is_classifier
from sklearn.model_selection import (
    KFold,
    RepeatedKFold,
    RepeatedStratifiedKFold,
    StratifiedKFold,
    check_cv,
)

from .._typing import Array, Matrix
from ..search._splits import Split, checked_splits

_N_FOLDS = 5


def is_fold_count(cv: Any) -> bool:
    return cv is None or isinstance(cv, Integral)


def fold_count(cv: Any, n_rows: int, params: dict[str, Any]) -> int:
    if params.get("groups") is not None:
        raise ValueError("groups needs a splitter that uses it, such as cv=GroupKFold().")
    if cv is not None and not 2 <= int(cv) <= n_rows:
        raise ValueError(f"cv must be from 2 to n_samples={n_rows}; got {cv}.")
    return int(cv or _N_FOLDS)


def _is_random(splitter: Any) -> bool:
    """Groups, periods or a table's own order may differ from fold to fold."""
    shuffles = type(splitter) in (KFold, StratifiedKFold) and splitter.shuffle
    return shuffles or type(splitter) in (RepeatedKFold, RepeatedStratifiedKFold)


def splitter_splits(
    search: Any, given: tuple[Any, Any], arrays: tuple[Matrix, Array], params: dict[str, Any]
) -> list[Split]:
    """A splitter gets the caller's ``X`` and ``y``, and the ``arrays`` if it cannot read those."""
    splitter = check_cv(search.cv, arrays[1], classifier=is_classifier(search))
    try:
        splits = list(splitter.split(*given, **params))
    except Exception as error:
        try:
            splits = list(splitter.split(*arrays, **params))
        except Exception:
            raise error from None
    return checked_splits(splits, len(arrays[1]), _is_random(splitter))
