"""The passes over the training data, behind one interface, and its in-memory back end."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._typing import Array, Matrix
from ...objective._losses import Loss
from ._matrix import Pass, RowMatrix, aligned_zeros
from ._sampling import curvature_sample
from ._team import Team
from .kernels._products import Rows

_LARGEST_ENTRY = 1e100
_ABSENT_CLASS = -1e30  # the score of the columns that only pad a vector


@dataclass(frozen=True, eq=False)
class Model:
    """A linear model by its nonzero features. Both arrays may be padded to whole vectors."""

    columns: Array
    coef: Array
    intercept: Array

    def full_coef(self, n_features: int) -> Array:
        coef = aligned_zeros((n_features, self.coef.shape[1]), np.float64)
        coef[self.columns] = self.coef
        return coef


class Columns(NamedTuple):
    """Weighted statistics per column."""

    mean: Array
    variance: Array
    entries: Array


class Evaluation(NamedTuple):
    loss: float
    gradient: Array
    slope_sum: Array  # the gradient in the intercept


class Request(NamedTuple):
    """Which columns to copy, and how: each stored entry as ``(x - shift) * unit``."""

    columns: Array
    mean: Array
    shift: Array  # the mean, except in a sparse copy's columns that have gaps
    unit: Array
    dense: bool
    dtype: Any


class Extract(NamedTuple):
    """Some rows in some columns, with their weights and their state under a model."""

    rows: Rows
    labels: Array
    shares: Array
    scores: Array
    slopes: Array


class Data(Protocol):
    """Training rows, labels and weights. A row's *share* is its weight over the total."""

    shape: tuple[int, int]
    loss: Loss
    class_shares: Array
    columns: Columns
    is_sparse: bool

    def row_budget(self, bytes_per_row: float) -> int:
        """The most rows that an extract may hold."""

    def evaluate(self, model: Model) -> Evaluation:
        """The mean loss and its gradient."""

    def glimpse(self, model: Model) -> tuple[Evaluation, Array]:
        """From a few rows: their part of ``evaluate``, and a median of each used column."""

    def extract(self, model: Model, request: Request, n_rows: int, seed: int) -> Extract:
        """A sample of about ``n_rows`` rows, weighted so that its sums are unbiased."""


def check_magnitude(squares: Array, values: Array) -> None:
    """Raise if the columns' mean squares show an entry that is not finite, or too large."""
    if squares.max(initial=0) <= _LARGEST_ENTRY**2:
        return
    if np.isnan(values.min()):
        raise ValueError("Input X contains NaN. Impute or drop the missing values first.")
    largest = max(-values.min(), values.max())
    if np.isinf(largest):
        raise ValueError("Input X contains infinity.")
    raise ValueError(
        f"Input X contains a value too large to fit on: {largest:.3g}, where the limit is about "
        f"{_LARGEST_ENTRY:.0e}. Scale the features first."
    )


class Block:
    """Rows held in this process: all of the data, or one block of a Dask array."""

    is_whole = False

    def __init__(self, X: Matrix, labels: Array, shares: Array, loss: Loss, team: Team) -> None:
        self.X, self.loss = X, loss
        self.labels = np.require(labels, np.int32, ["C", "W"])
        self.shares = np.require(shares, np.float64, ["C", "W"])
        self.matrix = RowMatrix.wrap(X, team, self.is_whole)
        self._last: tuple[Model, Pass] | None = None
        self._whole_copy: tuple[Request, Rows] | None = None

    def survey(self) -> tuple[Columns, bool]:
        """The column statistics, and whether repeated entries had to be summed first."""
        total = self.shares.sum()
        weights = self.shares / total if total else self.shares
        sums = self.matrix.survey(weights)
        had_repeats = sums is None
        if sums is None:
            self.sum_repeats()
            sums = self.matrix.survey(weights)
        assert sums is not None
        mean, squares, entries = sums
        check_magnitude(squares, self.matrix.rows[0])
        variance = squares - mean * mean
        # Those two cancel in a nearly constant column, so measure it again from its mean.
        flat = np.flatnonzero(variance < 1e-6 * squares)
        if len(flat):
            drift, spread = np.zeros((2, len(flat)))
            stride, ones = max(1, (1 << 20) // len(flat)), np.ones(len(flat))
            for start in range(0, len(weights), stride):
                span = slice(start, start + stride)
                picks = self.matrix.all_rows[span]
                rest = self.matrix.copy_dense(picks, flat, mean[flat], ones, np.float64)[:, :-1]
                drift += weights[span] @ rest
                spread += weights[span] @ (rest * rest)
            mean[flat] += drift
            variance[flat] = np.maximum(spread - drift * drift, 0)
        return Columns(mean, variance, entries), had_repeats

    def sum_repeats(self) -> None:
        X = self.X
        self.X = type(X)((X.data, X.indices, X.indptr), shape=X.shape, copy=True)
        self.X.sum_duplicates()
        self.matrix = RowMatrix.wrap(self.X, self.matrix.team, self.is_whole)

    def run(self, model: Model) -> Pass:
        if self._last is None or self._last[0] is not model:
            self._last = None
            self._last = model, self._pass(self.matrix, model)
        return self._last[1]

    def _pass(self, matrix: RowMatrix, model: Model) -> Pass:
        weights = model.full_coef(matrix.shape[1]) if len(model.columns) else None
        bias = model.intercept.copy()
        bias[self.loss.n_outputs :] = _ABSENT_CLASS
        return matrix.gradient_pass(self.loss, self.labels, self.shares, weights, bias)

    def glimpse(self, model: Model) -> tuple[Evaluation, Array]:
        head, ones = self.matrix.head(self.matrix.shape[0] // 20 + 1), np.ones(len(model.columns))
        picks = np.ascontiguousarray(self.matrix.all_rows[:: self.matrix.shape[0] // 15 + 1])
        values = self.matrix.copy_dense(picks, model.columns, 0 * ones, ones, np.float64)
        medians = np.sort(values[:, :-1], axis=0)[len(picks) // 2]
        return Evaluation(*self._pass(head, model)[:3]), medians

    def evaluate(self, model: Model) -> Evaluation:
        return Evaluation(*self.run(model)[:3])

    def extract(self, model: Model, request: Request, n_rows: int, seed: int) -> Extract:
        state, picks = self.run(model), self.matrix.all_rows
        per_row: list[Array] = [self.labels, self.shares, state.scores, state.slopes]
        if n_rows >= len(picks):
            if not (self._whole_copy and self._whole_copy[0] is request):
                self._whole_copy = None
                self._whole_copy = request, self._copy(picks, request)
            return Extract(self._whole_copy[1], *per_row)
        self._whole_copy = None
        centre, metric = np.zeros((2, self.matrix.shape[1]))
        centre[request.columns], metric[request.columns] = request.mean, request.unit**2
        leverage = self.matrix.squared_distances(centre, metric)
        leverage += 1  # the intercept's part
        leverage *= self.shares
        curvature = self.loss.curvature_bound(state.scores, state.slopes, self.labels)
        picks, chances = curvature_sample(leverage, curvature, n_rows, np.random.default_rng(seed))
        per_row = [part[picks] for part in per_row]
        per_row[1] /= chances
        return Extract(self._copy(picks, request), *per_row)

    def _copy(self, picks: Array, request: Request) -> Rows:
        columns, _, shift, unit, dense, dtype = request
        if not dense:
            return self.matrix.copy_sparse(picks, columns, shift, unit, dtype)
        values = self.matrix.copy_dense(picks, columns, shift, unit, dtype)
        return values, np.uint64(0), np.uint64(values.shape[1])


class MemoryData(Block):
    """All of the data, in memory."""

    is_whole = True

    def __init__(self, X: Matrix, labels: Array, shares: Array, loss: Loss, team: Team) -> None:
        super().__init__(X, labels, shares, loss, team)
        self.columns, _ = self.survey()
        self.shape, self.is_sparse = self.matrix.shape, self.matrix.is_sparse
        self.class_shares = np.bincount(labels, shares, max(loss.n_outputs, 2))

    def row_budget(self, bytes_per_row: float) -> int:
        return self.shape[0]
