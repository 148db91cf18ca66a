"""The data passes over the blocks of a Dask array.

Every task is a pure function of its block and its arguments, so the scheduler can repeat the
tasks of a lost worker, with the same result.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import dask
import numpy as np
from dask.utils import parse_bytes
from scipy import sparse

from ..._typing import Array, Matrix
from ...objective._losses import Loss
from ._data import Block, Columns, Evaluation, Extract, Model, Request
from ._team import Team

_FAN_IN = 16


class Part(NamedTuple):
    """What the client knows of one block, and the lazy ``X`` and ``(labels, shares)`` behind it."""

    lazy: tuple[Any, Any]
    n_rows: int
    share: float


class _Context(NamedTuple):
    """Turns a raw block into rows that the kernels can read."""

    prepare: Callable[[Any], Matrix]
    loss: Loss
    sums_repeats: bool

    def open(self, X: Any, targets: tuple[Array, Array]) -> Block:
        block = Block(self.prepare(X), *targets, self.loss, Team())
        if self.sums_repeats and block.matrix.is_sparse:
            block.sum_repeats()
        return block


class _Survey(NamedTuple):
    columns: Columns
    share: float
    has_repeats: bool
    is_sparse: bool


def _survey(block: Block) -> _Survey:
    columns, has_repeats = block.survey()
    return _Survey(columns, block.shares.sum(), has_repeats, sparse.issparse(block.X))


def _merge_surveys(a: _Survey, b: _Survey) -> _Survey:
    share = a.share + b.share
    weight = b.share / share if share else 0.0
    gap = b.columns.mean - a.columns.mean
    variance = (1 - weight) * (a.columns.variance + weight * gap**2) + weight * b.columns.variance
    columns = Columns(
        a.columns.mean + weight * gap, variance, a.columns.entries + b.columns.entries
    )
    return _Survey(columns, share, a.has_repeats or b.has_repeats, a.is_sparse and b.is_sparse)


def _add_evaluations(a: Evaluation, b: Evaluation) -> Evaluation:
    return Evaluation(a.loss + b.loss, a.gradient + b.gradient, a.slope_sum + b.slope_sum)


def _sample(block: Block, model: Model, request: Request, n_rows: int, seed: int) -> Extract:
    extract = block.extract(model, request, n_rows, seed)
    if request.dense:
        return extract
    values, indices, starts, stops = extract.rows
    used = int(stops[-1]) if len(stops) else 0
    return extract._replace(rows=(values[:used].copy(), indices[:used].copy(), starts, stops))


def _join(extracts: Sequence[Extract]) -> Extract:
    rows, *per_row = zip(*extracts, strict=True)
    values = np.concatenate([part[0] for part in rows])
    if values.ndim == 2:
        return Extract((values, *rows[0][1:]), *map(np.concatenate, per_row))
    offsets = np.cumsum([0] + [len(part[0]) for part in rows]).astype(np.uint64)
    starts, stops = (
        np.concatenate([part[k] + offset for part, offset in zip(rows, offsets, strict=False)])
        for k in (2, 3)
    )
    indices = np.concatenate([part[1] for part in rows])
    return Extract((values, indices, starts, stops), *map(np.concatenate, per_row))


class _Call:
    """A function with its arguments, opaque to Dask, which would otherwise search them."""

    def __init__(self, context: _Context, function: Callable[..., Any], *args: Any) -> None:
        self.context, self.function, self.args = context, function, args


def _apply(call: _Call, X: Any, targets: tuple[Array, Array], *own: int) -> Any:
    return call.function(call.context.open(X, targets), *call.args, *own)


def _fold(merge: Callable[[Any, Any], Any], *parts: Any) -> Any:
    return reduce(merge, parts)


class DaskData:
    """The ``Data`` of a row-chunked Dask array. Only sums and samples reach the client."""

    def __init__(
        self,
        parts: Sequence[Part],
        n_features: int,
        prepare: Callable[[Any], Matrix],
        class_shares: Array,
        loss: Loss,
    ) -> None:
        self._parts = [part for part in parts if part.n_rows]
        self._context = _Context(prepare, loss, False)
        self.shape = sum(part.n_rows for part in parts), n_features
        self.loss, self.class_shares = loss, class_shares
        survey = self._reduce(_merge_surveys, self._map(_survey))
        self.columns, self.is_sparse = survey.columns, survey.is_sparse
        self._context = self._context._replace(sums_repeats=survey.has_repeats)

    def _map(self, function: Any, *args: Any, own: Sequence[Sequence[int]] = ()) -> list[Any]:
        call = dask.delayed(_Call(self._context, function, *args), traverse=False)
        task = dask.delayed(_apply)
        each = own or [()] * len(self._parts)
        return [task(call, *part.lazy, *mine) for part, mine in zip(self._parts, each, strict=True)]

    def _reduce(self, merge: Callable[[Any, Any], Any], lazy: list[Any]) -> Any:
        """A tree of a fixed shape, so that the order of the sums never varies."""
        fold = dask.delayed(_fold)
        while len(lazy) > 1:
            lazy = [fold(merge, *lazy[k : k + _FAN_IN]) for k in range(0, len(lazy), _FAN_IN)]
        return lazy[0].compute(optimize_graph=False)

    def row_budget(self, bytes_per_row: float) -> int:
        budget = parse_bytes(dask.config.get("svrmm.sample-memory", "256MiB"))
        return max(int(budget / bytes_per_row), 100)

    def evaluate(self, model: Model) -> Evaluation:
        evaluation: Evaluation = self._reduce(_add_evaluations, self._map(Block.evaluate, model))
        return evaluation

    def glimpse(self, model: Model) -> tuple[Evaluation, Array]:
        evaluation, medians = self._map(Block.glimpse, model)[0].compute(optimize_graph=False)
        return evaluation, medians

    def extract(self, model: Model, request: Request, n_rows: int, seed: int) -> Extract:
        """Each block draws its own part of the sample, in proportion to its weight."""
        own = [
            (part.n_rows if n_rows >= self.shape[0] else int(n_rows * part.share) + 1, seed + k)
            for k, part in enumerate(self._parts)
        ]
        return _join(
            dask.compute(*self._map(_sample, model, request, own=own), optimize_graph=False)
        )
