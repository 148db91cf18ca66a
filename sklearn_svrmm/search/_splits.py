"""The rows that each fold trains and scores on."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..data._dataset import Dataset
from ..data._memory import MemoryDataset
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
    is_random: bool  # whether its rows are drawn at random, so that it may stand for the others
    allowed: Array | None = None  # the features that this fold may use, if it has its own


def _split(train: Array, test: Array, n_rows: int, is_random: bool) -> Split:
    return Split(
        Rows(train.astype(np.uint32)), Rows(test.astype(np.uint32)), len(test) / n_rows, is_random
    )


def _deal(y: Array, n_hands: int, rng: np.random.Generator, is_real: bool) -> Array:
    """Each row's hand, when they are dealt in the order of ``y``, and at random among equals."""
    shuffled = rng.permutation(len(y))
    turns = np.arange(len(y)) % n_hands
    if is_real:  # numbers seldom tie, so the seed would have no say
        rounds = turns[: len(y) - len(y) % n_hands].reshape(-1, n_hands)
        rng.permuted(rounds, axis=1, out=rounds)
    else:
        y = y.astype(np.min_scalar_type(int(y.max(initial=0))))  # which NumPy sorts by radix
    hands = np.empty(len(y), np.intp)
    hands[shuffled[np.argsort(y[shuffled], kind="stable")]] = turns
    return hands


def balanced_folds(y: Array, n_folds: int, seed: int, is_real: bool) -> list[Split]:
    """Each has its part of every class, or of every range of a number.

    A class of two rows is in every training set.
    """
    if len(y) < 2:
        raise ValueError(f"Cross-validation needs at least 2 rows; got n_samples={len(y)}.")
    n_folds = min(n_folds, len(y))
    folds = _deal(y, n_folds, np.random.default_rng(seed), is_real)
    return [
        _split(np.flatnonzero(folds != k), np.flatnonzero(folds == k), len(y), True)
        for k in range(n_folds)
    ]


def shuffled_folds(data: Dataset, n_folds: int, seed: int) -> list[Split]:
    is_real = not data.loss.is_for_classes
    if isinstance(data, MemoryDataset):
        return balanced_folds(data.targets.values, n_folds, seed, is_real)
    return blockwise_folds(n_folds, seed, is_real)


@dataclass(frozen=True)
class Dealt:
    """Picks from each block the rows that are dealt to one of several hands, or all the others."""

    n_hands: int
    hand: int
    seed: int
    is_real: bool
    takes_others: bool = False

    def __call__(self, y: Targets) -> Targets:
        rng = np.random.default_rng([self.seed, y.block])
        # Each block begins elsewhere, so that its odd rows do not all go to the first hand.
        is_own = (
            _deal(y.values, self.n_hands, rng, self.is_real) + y.block
        ) % self.n_hands == self.hand
        return y.take(np.flatnonzero(is_own != self.takes_others))


def blockwise_folds(n_folds: int, seed: int, is_real: bool) -> list[Split]:
    """``balanced_folds`` within each block of a Dask collection."""
    tests = [Dealt(n_folds, k, seed, is_real) for k in range(n_folds)]
    return [Split(replace(test, takes_others=True), test, 1 / n_folds, True) for test in tests]


@dataclass(frozen=True)
class Drawn:
    """Picks a share of the rows at random."""

    share: float
    seed: int

    def __call__(self, y: Targets) -> Targets:
        rng = np.random.default_rng([self.seed, y.block, 1])
        return y.take(np.flatnonzero(rng.random(len(y.values)) < self.share))


def checked_splits(splits: Iterable[tuple[Any, Any]], n_rows: int, is_random: bool) -> list[Split]:
    """As arrays of positions, from whatever picks rows: positions in any sequence, or a mask."""
    rows = np.arange(n_rows)

    def positions(key: Any) -> Array:
        try:
            return rows[key if isinstance(key, slice) else np.asarray(key) if len(key) else []]
        except (IndexError, TypeError) as error:
            raise ValueError(f"cv gave a split that does not fit {n_rows} rows: {error}") from error

    if not (
        checked := [
            _split(positions(train), positions(test), n_rows, is_random) for train, test in splits
        ]
    ):
        raise ValueError("cv gave no splits. If it is a generator, it may be used up.")
    return checked


def splits_among(splits: Iterable[Split], rows: Array, n_rows: int) -> list[Split]:
    """Splits of ``n_rows`` rows in memory, as splits of only some of them."""
    places = np.full(n_rows, -1)
    places[rows] = np.arange(len(rows))

    def among(picker: Any) -> Array:
        own = places[picker.positions]
        return np.asarray(own[own >= 0])

    return [
        _split(among(split.train), among(split.test), len(rows), split.is_random)
        for split in splits
    ]
