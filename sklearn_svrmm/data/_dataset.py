"""What a solver may ask of the training data, and the records that go to and fro.

Shapes use ``n`` rows, ``d`` features, ``p`` of them in use, and ``width``: the number of scores
per row, padded to whole vectors.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from .._typing import Array
from ..objective._losses import Loss
from ..objective._targets import Targets
from .kernels._products import Rows


class Model(NamedTuple):
    """A linear model by its nonzero features, in the units of the caller's columns."""

    columns: Array  # (p,)
    coef: Array  # (p, width)
    intercept: Array  # (width,)


class Evaluation(NamedTuple):
    """The mean loss of a model. Only data in memory keeps the two arrays per row."""

    loss: float
    gradient: Array  # (d + 1, width); the last row is the intercept's
    scores: Any = None  # (n, width)
    derivatives: Any = None  # (n, width)


class ColumnStatistics(NamedTuple):
    """Each of shape (d,), and weighted by the sample weights."""

    mean: Array
    variance: Array
    n_entries: Array


class CopyRequest(NamedTuple):
    """Which columns to copy, and how: each stored entry as ``(x - shift) * unit``."""

    columns: Array
    mean: Array
    shift: Array  # the mean, except in a sparse copy's columns that have gaps
    unit: Array
    dense: bool
    dtype: Any

    def bytes_per_row(self, n_entries: float, width: int) -> float:
        """With the indices of a sparse copy, and the arrays of ``width`` scores."""
        return n_entries * self.dtype.itemsize * (1 if self.dense else 2) + 64 * width


class Sample(NamedTuple):
    """A copy of some rows in some columns, with their state under a model."""

    rows: Rows
    targets: Targets
    scores: Array
    derivatives: Array


class Dataset(Protocol):
    """Rows with their targets. For a solver, the sample weights are positive and sum to 1."""

    loss: Loss

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def statistics(self) -> ColumnStatistics:
        """From a pass at first use, which also checks that the entries are finite."""

    @property
    def is_sparse(self) -> bool: ...

    def row_budget(self, bytes_per_row: float) -> int:
        """The most rows that a sample may hold."""

    def sum_targets(self, function: Callable[[Targets], Any]) -> Array:
        """The sum of ``function`` over the blocks, without a pass over the features."""

    def sum_blocks(self, function: Callable[[Any], Array]) -> Array:
        """The sum of ``function`` over each ``Block``."""

    def with_targets(self, change: Callable[[Targets], Targets]) -> "Dataset":
        """Other weights, or only some of the rows, of the same matrix."""

    def gathered(self) -> "Dataset":
        """These rows in memory."""

    def with_values(self, change: Callable[[Targets], Targets]) -> "Dataset":
        """The same for a change that keeps the rows and the weights, and so the statistics."""

    def evaluate(self, model: Model) -> Evaluation:
        """One pass over all rows."""

    def evaluate_head(self, model: Model) -> tuple[Evaluation, Array]:
        """From a few rows: their part of ``evaluate``, and a median of each used column."""

    def sample(
        self, model: Model, known: Evaluation | None, request: CopyRequest, n_rows: int, seed: int
    ) -> Sample:
        """About ``n_rows`` rows, weighted so that sums are unbiased. ``known`` saves a pass."""
