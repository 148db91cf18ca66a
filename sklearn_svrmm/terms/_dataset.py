"""A design that is never built: its passes look the rows' positions up in small tables."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._typing import Array
from ..data._dataset import ColumnStatistics, CopyRequest, Evaluation, Model, Sample
from ..data._layout import ABSENT_CLASS
from ..data._sampling import curvature_sample
from ..data.kernels._products import dense_rows
from ..objective._losses import Loss
from ..objective._targets import Targets
from ._design import Design
from ._slots import look_up, slot_sums

_ROWS_AT_A_TIME = 1 << 15  # their arrays stay in the cache
_SAMPLE_BYTES = 1 << 27


@dataclass(frozen=True)
class TermDataset:
    """As much of a ``Dataset`` as one fit with a ridge asks for."""

    design: Design
    positions: Array
    targets: Targets
    loss: Loss
    is_sparse = False

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.targets.values), self.design.width

    @property
    def statistics(self) -> ColumnStatistics:
        """Nominal ones, since they only set the units, and the blocks are scaled already."""
        n_rows, width = self.shape
        return ColumnStatistics(np.zeros(width), np.ones(width), np.full(width, n_rows))

    def row_budget(self, bytes_per_row: float) -> int:
        return int(_SAMPLE_BYTES / bytes_per_row)

    def sum_targets(self, function: Callable[[Targets], Any]) -> Array:
        return np.asarray(function(self.targets))

    def with_targets(self, change: Callable[[Targets], Targets]) -> "TermDataset":
        return replace(self, targets=change(self.targets))

    with_values = with_targets

    def _at(self, rows: Array | slice) -> Array:
        row_ids = self.targets.row_ids
        return self.positions[:, rows if row_ids is None else row_ids[rows]]

    def evaluate(self, model: Model) -> Evaluation:
        tables, (y, weights) = self.design.tables(model), self.targets[:2]
        scores = self.targets.null_scores(model.intercept)
        scores[:, self.loss.n_outputs :] = ABSENT_CLASS
        derivatives, loss = np.empty(scores.shape), 0.0
        sizes = {block.columns: tuple(map(len, block.axes)) for block in self.design.blocks}
        sums = {columns: np.zeros((*own, scores.shape[1])) for columns, own in sizes.items()}
        for start in range(0, len(y), _ROWS_AT_A_TIME):
            at = self._at(span := slice(start, start + _ROWS_AT_A_TIME))
            for columns, table in tables.items():
                scores[span] += look_up(table, *at[list(columns)])
            values, derivatives[span] = self.loss.evaluate(scores[span], y[span])
            loss += float(weights[span] @ values)
            weighted = weights[span, None] * derivatives[span]
            for columns, own in sums.items():
                own += slot_sums(weighted, sizes[columns], *at[list(columns)])
        parts = [block.gradient(sums[block.columns]) for block in self.design.blocks]
        return Evaluation(loss, np.vstack([*parts, weights @ derivatives]), scores, derivatives)

    def sample(
        self, model: Model, known: Evaluation | None, request: CopyRequest, n_rows: int, seed: int
    ) -> Sample:
        *_, scores, derivatives = known or self.evaluate(model)
        y, weights = self.targets[:2]
        rows, chances = np.arange(len(y)), np.ones(len(y))
        if n_rows < len(y):
            curvatures = self.loss.curvature_bound(scores, derivatives, y)
            rng = np.random.default_rng(seed)
            rows, chances = curvature_sample(weights, curvatures, n_rows, rng)
        copy = np.zeros((len(rows), len(request.columns) + 1), request.dtype)
        for start in range(0, len(rows) * bool(len(request.columns)), _ROWS_AT_A_TIME // 8):
            span = slice(start, start + _ROWS_AT_A_TIME // 8)
            part = self.design.matrix(self._at(rows[span]))[:, request.columns]
            copy[span, :-1] = (part - request.shift) * request.unit
        targets = self.targets.copy_rows(rows)._replace(weights=weights[rows] / chances)
        return Sample(dense_rows(copy), targets, scores[rows], derivatives[rows])
