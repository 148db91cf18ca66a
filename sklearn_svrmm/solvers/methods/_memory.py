"""What the incremental methods remember of each row, never as an n × d table."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from ..._typing import Array
from ...objective._finite_sums import FiniteSum, LinearSum


@dataclass
class _Entry:
    places: Array | slice
    values: Array
    n_rows: int


class RowMemory:
    """One array per row. Each distinct array is kept once, and only while a row refers to it.

    Of each, only the entries that differ from the first array are stored.
    """

    def __init__(self, first: Array, n_rows: int) -> None:
        self._first, self._shape = first.flatten(), first.shape
        self._keys = count(1)
        self._owners = np.zeros(n_rows, np.int64)
        self._entries = {0: _Entry(slice(0), self._first[:0], n_rows)}
        self.mean = first.copy()

    def __len__(self) -> int:
        return len(self._entries)

    def groups(self, batch: Array) -> Iterator[tuple[Array, Array]]:
        """Each array that rows of the batch refer to, with those rows."""
        owners = self._owners[batch]
        for key in np.unique(owners):
            entry, array = self._entries[key], self._first.copy()
            array[entry.places] = entry.values
            yield array.reshape(self._shape), batch[owners == key]

    def batch_mean(self, batch: Array) -> Array:
        total = np.zeros_like(self._first)
        for key, n_rows in zip(*np.unique(self._owners[batch], return_counts=True), strict=True):
            entry = self._entries[key]
            total[entry.places] += n_rows * (entry.values - self._first[entry.places])
        return (self._first + total / len(batch)).reshape(self._shape)

    def assign(self, batch: Array, array: Array) -> None:
        rows = np.unique(batch)
        self.mean = self.mean + len(rows) / len(self._owners) * (array - self.batch_mean(rows))
        for key, n_rows in zip(*np.unique(self._owners[rows], return_counts=True), strict=True):
            self._entries[key].n_rows -= n_rows
            if not self._entries[key].n_rows:
                del self._entries[key]
        flat = array.flatten()
        changed = np.flatnonzero(flat != self._first)
        places = changed if 2 * len(changed) < len(flat) else slice(None)
        self._owners[rows] = new_key = next(self._keys)
        self._entries[new_key] = _Entry(places, flat[places], len(rows))


class DerivativeTable:
    """A linear model's stored gradients, as one derivative per row and class."""

    def __init__(self, problem: LinearSum, x: Array) -> None:
        self._problem = problem
        self._derivatives = problem.derivatives(x, problem.X, None)
        self.mean = problem.combine(problem.X, self._derivatives / problem.n_rows)

    def renew(self, x: Array, batch: Array) -> Array:
        """Store the batch's gradients at ``x``; return their mean change, repeats counted."""
        problem = self._problem
        unique, repeats = np.unique(batch, return_counts=True)
        rows = problem.rows(unique)
        derivatives = problem.derivatives(x, rows, unique)
        change = derivatives - self._derivatives[unique]
        self._derivatives[unique] = derivatives
        self.mean = self.mean + problem.combine(rows, change / problem.n_rows)
        return problem.combine(rows, change * (repeats / len(batch))[:, None])


class IterateTable:
    """Any sum's stored gradients, as the iterates at which they were taken."""

    def __init__(self, problem: FiniteSum, x: Array) -> None:
        self._problem, self._iterates = problem, RowMemory(x, problem.n_rows)
        self.mean = problem.gradient(x)

    def renew(self, x: Array, batch: Array) -> Array:
        """Store the batch's gradients at ``x``; return their mean change, repeats counted."""
        unique, repeats = np.unique(batch, return_counts=True)
        once, repeated = np.zeros_like(x), np.zeros_like(x)
        for times in np.unique(repeats):
            rows = unique[repeats == times]
            change = len(rows) * self._problem.gradient(x, rows)
            for old, owners in self._iterates.groups(rows):
                change -= len(owners) * self._problem.gradient(old, owners)
            once += change
            repeated += times * change
        self._iterates.assign(unique, x)
        self.mean = self.mean + once / self._problem.n_rows
        return repeated / len(batch)


def gradient_table(problem: FiniteSum, x: Array) -> DerivativeTable | IterateTable:
    return (
        DerivativeTable(problem, x) if isinstance(problem, LinearSum) else IterateTable(problem, x)
    )
