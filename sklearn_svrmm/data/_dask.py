"""The passes over the blocks of a Dask array.

Every task is a pure function of its block and its arguments, so the scheduler can repeat the
tasks of a lost worker, with the same result.
"""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from operator import add
from typing import Any, NamedTuple

import dask
import numpy as np
from dask.utils import parse_bytes
from scipy import sparse

from .._parallel import ThreadPool
from .._typing import Array, Matrix
from ..objective._losses import Loss
from ..objective._targets import Targets
from ._dataset import ColumnStatistics, CopyRequest, Evaluation, Model, Sample
from ._memory import Block, MemoryDataset
from ._row_keys import row_marks
from ._statistics import pooled
from .kernels._products import SparseRows, dense_rows

_FAN_IN = 16  # of the tree that adds up the blocks' results
_SMALLEST_SAMPLE = 100
_PROBED_ROWS, _PROBE_TOLERANCE = 64, 1e-3  # of their range; rows that trade places differ far more

CHANGING_ROWS = (
    "The rows of X differ from one evaluation to the next, or from what its chunks state, so they "
    "cannot be matched with y. Persist the table that X and y are taken from, or seed whatever is "
    "random in it."
)


class Part(NamedTuple):
    """One block's lazy ``X`` and ``Targets``, and its number of rows."""

    X: Any
    targets: Any
    n_rows: int


class _Survey(NamedTuple):
    statistics: ColumnStatistics
    weight: float
    has_repeats: bool
    is_sparse: bool
    probes: list[Array]


def _probe(X: Matrix) -> Array:
    """A number for each of a few rows, by which a later pass knows them again."""
    return row_marks(X[:: X.shape[0] // _PROBED_ROWS + 1])


def _probe_block(block: Block) -> Array:
    return _probe(block.X)


def _check_unchanged(X: Matrix, n_rows: int, probe: Array | None) -> None:
    if X.shape[0] == n_rows and (
        probe is None
        or not np.isfinite(probe).all()  # the check of the entries will name the cause
        or np.allclose(_probe(X), probe, 1e-12, _PROBE_TOLERANCE * np.ptp(probe))
    ):
        return
    raise ValueError(CHANGING_ROWS)


def _survey(block: Block) -> _Survey:
    statistics, has_repeats = block.survey()
    weight, is_sparse = block.targets.weights.sum(), sparse.issparse(block.X)
    return _Survey(statistics, weight, has_repeats, is_sparse, [_probe(block.X)])


def _merge_surveys(a: _Survey, b: _Survey) -> _Survey:
    weight = a.weight + b.weight
    statistics = pooled(a.statistics, b.statistics, b.weight / (weight or 1))
    has_repeats, is_sparse = a.has_repeats or b.has_repeats, a.is_sparse and b.is_sparse
    return _Survey(statistics, weight, has_repeats, is_sparse, a.probes + b.probes)


def _evaluate(block: Block, model: Model) -> Evaluation:
    return Evaluation(*block.evaluate(model)[:2])


def _add_evaluations(a: Evaluation, b: Evaluation) -> Evaluation:
    return Evaluation(a.loss + b.loss, a.gradient + b.gradient)


def _sample(block: Block, model: Model, request: CopyRequest, n_rows: float, seed: int) -> Sample:
    """Each block draws its own part of the sample, in proportion to its weight."""
    share = min(n_rows * (block.targets.weights.sum() or 1) + 1, block.matrix.shape[0])
    sample = block.sample(model, None, request, int(share), seed + block.targets.block)
    if not isinstance(rows := sample.rows, SparseRows):
        return sample
    used = int(rows.stops[-1]) if len(rows.stops) else 0
    rows = rows._replace(values=rows.values[:used].copy(), indices=rows.indices[:used].copy())
    return sample._replace(rows=rows)


def _own_rows(block: Block) -> tuple[Matrix, Targets]:
    return block.own_rows(), block.targets


def _join(samples: Sequence[Sample]) -> Sample:
    parts, targets, scores, derivatives = zip(*samples, strict=True)
    per_row = Targets.joined(targets), np.concatenate(scores), np.concatenate(derivatives)
    values = np.concatenate([rows.values for rows in parts])
    if values.ndim == 2:
        return Sample(dense_rows(values), *per_row)
    sizes = [0] + [len(rows.values) for rows in parts[:-1]]
    offsets = np.repeat(np.cumsum(sizes), [len(rows.starts) for rows in parts]).astype(np.uint64)
    indices, starts, stops = (np.concatenate([rows[k] for rows in parts]) for k in (1, 2, 3))
    rows = SparseRows(values, indices, starts + offsets, stops + offsets)
    return Sample(rows, *per_row)


class _Call:
    """A function of a block, and how to open one. It is opaque to Dask, which would search it."""

    def __init__(self, data: "DaskDataset", function: Callable[..., Any], *args: Any) -> None:
        self.prepare, self.changes, self.loss = data._prepare, data._changes, data.loss
        self.has_repeats, self.function, self.args = data._has_repeats, function, args

    def changed(self, targets: Targets) -> Targets:
        return reduce(lambda y, change: change(y), self.changes, targets)


def _on_targets(call: _Call, targets: Targets) -> Any:
    return call.function(call.changed(targets))


def _on_block(call: _Call, X: Any, targets: Targets, n_rows: int, probe: Array | None) -> Any:
    _check_unchanged(X := call.prepare(X), n_rows, probe)
    block = Block(X, call.changed(targets), call.loss, ThreadPool())
    if call.has_repeats and block.matrix.is_sparse:
        block.sum_repeats()
    return call.function(block, *call.args)


def _fold(merge: Callable[[Any, Any], Any], *parts: Any) -> Any:
    return reduce(merge, parts)


def _reduce(merge: Callable[[Any, Any], Any], lazy: list[Any]) -> Any:
    """A tree of a fixed shape, so that the order of the sums never varies."""
    fold = dask.delayed(_fold)
    while len(lazy) > 1:
        lazy = [fold(merge, *lazy[k : k + _FAN_IN]) for k in range(0, len(lazy), _FAN_IN)]
    return lazy[0].compute(optimize_graph=False)


class DaskDataset:
    """The ``Dataset`` of a row-chunked Dask array. Only sums and samples reach the client."""

    def __init__(
        self, parts: Sequence[Part], n_features: int, prepare: Callable[[Any], Matrix], loss: Loss
    ) -> None:
        self._parts = [part for part in parts if part.n_rows]
        self._n_features, self._prepare, self.loss = n_features, prepare, loss
        self._changes: tuple[Callable[[Targets], Targets], ...] = ()
        self._probes: list[Any] = [None] * len(self._parts)  # shared with all derived data sets
        self._has_repeats = False

    @cached_property
    def shape(self) -> tuple[int, int]:
        return int(self.sum_targets(lambda y: len(y.values))), self._n_features

    @cached_property
    def _surveyed(self) -> _Survey:
        survey: _Survey = _reduce(_merge_surveys, self._map(_survey))
        self._probes[:], self._has_repeats = survey.probes, survey.has_repeats
        return survey

    @property
    def statistics(self) -> ColumnStatistics:
        return self._surveyed.statistics

    @property
    def is_sparse(self) -> bool:
        return self._surveyed.is_sparse

    def _map(self, function: Any, *args: Any) -> list[Any]:
        """One task per block."""
        call = dask.delayed(_Call(self, function, *args), traverse=False)
        each = zip(self._parts, self._probes, strict=True)
        return [dask.delayed(_on_block)(call, *part, probe) for part, probe in each]

    def row_budget(self, bytes_per_row: float) -> int:
        budget = parse_bytes(dask.config.get("svrmm.sample-memory", "256MiB"))
        return max(int(budget / bytes_per_row), _SMALLEST_SAMPLE)

    def gathered(self) -> MemoryDataset:
        if self._probes[0] is None:  # the rows of a single pass could have changed unseen
            self._probes[:] = dask.compute(*self._map(_probe_block), optimize_graph=False)
        parts = dask.compute(*self._map(_own_rows), optimize_graph=False)
        matrices, targets = zip(*parts, strict=True)
        is_sparse = any(map(sparse.issparse, matrices))
        X = (
            sparse.vstack(list(map(sparse.csr_array, matrices)))
            if is_sparse
            else np.vstack(matrices)
        )
        return MemoryDataset(X, Targets.joined(targets), self.loss, ThreadPool())

    def with_values(self, change: Callable[[Targets], Targets]) -> "DaskDataset":
        other = copy.copy(self)
        other._changes = *self._changes, change
        return other

    def with_targets(self, change: Callable[[Targets], Targets]) -> "DaskDataset":
        other = self.with_values(change)
        for name in "shape", "_surveyed":
            vars(other).pop(name, None)
        return other

    def sum_targets(self, function: Callable[[Targets], Any]) -> Array:
        call, task = dask.delayed(_Call(self, function), traverse=False), dask.delayed(_on_targets)
        return np.asarray(_reduce(add, [task(call, part.targets) for part in self._parts]))

    def sum_blocks(self, function: Callable[[Block], Array]) -> Array:
        return np.asarray(_reduce(add, self._map(function)))

    def evaluate(self, model: Model) -> Evaluation:
        return Evaluation(*_reduce(_add_evaluations, self._map(_evaluate, model)))

    def evaluate_head(self, model: Model) -> tuple[Evaluation, Array]:
        first = self._map(Block.evaluate_head, model)[0]
        evaluation, medians = first.compute(optimize_graph=False)
        return evaluation, medians

    def sample(
        self, model: Model, known: Evaluation | None, request: CopyRequest, n_rows: int, seed: int
    ) -> Sample:
        tasks = self._map(
            _sample, model, request, n_rows if n_rows < self.shape[0] else np.inf, seed
        )
        return _join(dask.compute(*tasks, optimize_graph=False))
