"""The rows that each fold trains and scores on."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..objective._targets import Targets

Picker = Callable[[Targets], Targets]


@dataclass(frozen=True)
class Rows:
    """Picks these rows of data in memory."""

    positions: Array

    def __call__(self, y: Targets) -> Targets:
        return y.take(self.positions)


class Split(NamedTuple):
    train: Picker
    test: Picker
    held_out_share: float  # of the rows


def _split(train: Array, test: Array, n_rows: int) -> Split:
    return Split(Rows(train.astype(np.uint32)), Rows(test.astype(np.uint32)), len(test) / n_rows)


def balanced_folds(y: Array, n_folds: int, seed: int, is_real: bool) -> list[Split]:
    """Deal the rows out in the order of ``y``, and at random among equals.

    Each fold then has its part of every class, or of every range of a number. A class of two rows
    is in every training set.
    """
    if len(y) < 2:
        raise ValueError(f"Cross-validation needs at least 2 rows; got n_samples={len(y)}.")
    rng, n_folds = np.random.default_rng(seed), min(n_folds, len(y))
    shuffled = rng.permutation(len(y))
    turns = np.arange(len(y)) % n_folds
    if is_real:  # numbers seldom tie, so the seed would have no say
        hands = turns[: len(y) - len(y) % n_folds].reshape(-1, n_folds)
        rng.permuted(hands, axis=1, out=hands)
    folds = np.empty(len(y), np.intp)
    folds[shuffled[np.argsort(y[shuffled], kind="stable")]] = turns
    return [
        _split(np.flatnonzero(folds != k), np.flatnonzero(folds == k), len(y))
        for k in range(n_folds)
    ]


def checked_splits(splits: Iterable[tuple[Any, Any]], n_rows: int) -> list[Split]:
    """As arrays of positions, from whatever picks rows: positions in any sequence, or a mask."""
    rows = np.arange(n_rows)

    def positions(key: Any) -> Array:
        try:
            return rows[key if isinstance(key, slice) else np.asarray(key) if len(key) else []]
        except (IndexError, TypeError) as error:
            raise ValueError(f"cv gave a split that does not fit {n_rows} rows: {error}") from error

    if not (
        checked := [_split(positions(train), positions(test), n_rows) for train, test in splits]
    ):
        raise ValueError("cv gave no splits. If it is a generator, it may be used up.")
    return checked
