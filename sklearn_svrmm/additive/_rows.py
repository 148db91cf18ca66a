"""The binned training rows with their current scores, and sums over their bins."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import iadd
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._parallel import ThreadPool, check_cancelled
from .._typing import Array
from ..objective._losses import CURVATURE_FLOOR, Loss
from ..objective._targets import Targets
from ..terms._predictor import find_cells
from . import _row_kernels as kernels
from ._binning import Variable

T = TypeVar("T")
_LEAST_CHUNK = 1 << 16  # rows; a pass over fewer is not worth a thread
_MOST_CHUNKS = 16
_NO_CHANCES = np.empty((0, 0))


@dataclass(eq=False)
class Grid:
    """The cells of a term's table: the bins of one variable, or all pairs of bins of two.

    If ``listed`` is given, the cells are only those pairs, and then one for all others.
    """

    variables: tuple[Variable, ...]
    listed: Array | None = None

    @cached_property
    def size(self) -> int:
        if self.listed is not None:
            return len(self.listed) + 1
        return int(np.prod([variable.size for variable in self.variables]))


class Totals(NamedTuple):
    """Sums over all rows and scores."""

    loss: float
    curvature: float
    squares: float
    expected_squares: float  # under a dispersion of 1


class Chunk:
    """Some of the rows.

    A row stands for ``1 / repeats`` independent observations: 1/5 if it is one of five copies, and
    100 if its weight counts a hundred cases.
    """

    def __init__(
        self, positions: dict[Any, Array], targets: Targets, repeats: Array, loss: Loss
    ) -> None:
        self.positions, self.targets, self.repeats, self.loss = positions, targets, repeats, loss
        self.n_rows, self.n_scores = len(targets.values), loss.n_outputs
        self.scores = np.zeros((self.n_scores, self.n_rows))
        if targets.offsets is not None:
            self.scores += targets.offsets[:, : self.n_scores].T
        # With the sample weights: minus the loss's derivatives, its curvatures, and the squared
        # residuals, whose sum estimates the variance of theirs.
        self.per_row = np.zeros((3, self.n_scores, self.n_rows))
        self._chances = _NO_CHANCES

    @cached_property
    def exposures(self) -> Array:
        """The rows' weights, times what an offset adds to them under a log link."""
        weights, offsets = self.targets.weights, self.targets.offsets
        has_exposure = offsets is not None and self.loss.link.name == "log"
        return weights * np.exp(offsets[:, 0]) if has_exposure else weights  # type: ignore[index]

    def reweighted(self, factors: Array) -> "Chunk":
        """Return the same rows without a model, and with their weights times these."""
        targets = self.targets._replace(weights=factors * self.targets.weights)
        return Chunk(dict(self.positions), targets, self.repeats, self.loss)

    def positions_in(self, variable: Variable) -> Array:
        if variable not in self.positions:
            assert variable.source is not None and variable.places is not None
            places = self.read(Grid((variable.source,)), variable.places[None])[0]
            self.positions[variable] = (places * (1 << variable.shift) + 0.5).astype(np.uint32)
        return self.positions[variable]

    def flat_cells(self, first: Variable, second: Variable) -> Array:
        """Return each row's cell in the full table of two variables without fractions."""
        return self.positions_in(first) * np.int64(second.size) + self.positions_in(second)

    def _layout(self, grid: Grid, rows: Any = slice(None)) -> tuple[Any, ...]:
        """Return the first arguments of the kernels, which are two for one axis."""
        if grid.listed is not None:
            if grid not in self.positions:
                cells = find_cells(grid.listed, self.flat_cells(*grid.variables))
                self.positions[grid] = cells.astype(np.uint32)
            return self.positions[grid][rows], 0
        first, *others = grid.variables
        layout = self.positions_in(first)[rows], first.shift
        for second in others:
            return *layout, self.positions_in(second)[rows], second.shift, second.size
        return layout

    def add_up(self, grid: Grid, values: Array) -> Array:
        """Return the sums over the grid's cells of each row of ``values``."""
        layout, sums = self._layout(grid), np.zeros((len(values), grid.size))
        (kernels.add_to_bins if len(layout) == 2 else kernels.add_to_grid)(*layout, values, sums)
        return sums

    def read(self, grid: Grid, table: Array, rows: Any = slice(None)) -> Array:
        """Return each row of ``table`` at these rows of the data."""
        layout = self._layout(grid, rows)
        values = np.empty((len(table), len(layout[0])))
        read = kernels.read_bins if len(layout) == 2 else kernels.read_grid
        read(*layout, np.ascontiguousarray(table), values)
        return values

    def move(self, change: Array) -> None:
        kernels.move_scores(change, self.scores, self.per_row[0], self.per_row[1], self._chances)

    def losses(self, scores: Array, threshold: float) -> tuple[Array, Array, Array, Array]:
        """Return the rows' losses and derivatives, and the scores and targets that the loss saw."""
        scores, y = scores.T, self.targets.values
        if threshold != 1:
            scores, y = scores / threshold, y / threshold
        return *self.loss.evaluate(scores, y), scores, y

    def total_loss(self, scores: Array, threshold: float) -> float:
        return threshold**2 * float(self.targets.weights @ self.losses(scores, threshold)[0])

    def linearise(self, threshold: float) -> Array:
        """Expand the loss around the scores, as a step of IRLS does. Return the ``Totals``."""
        weights, (residuals, curvatures, squares) = self.targets.weights, self.per_row
        values, derivatives, scores, y = self.losses(self.scores, threshold)
        fisher = self.loss.fisher_weights(scores, derivatives, y).reshape(derivatives.shape)
        if self.loss.link.name != "identity":  # a row far on the wrong side has no curvature
            fisher = np.maximum(fisher, CURVATURE_FLOOR * np.abs(derivatives))
        np.multiply(derivatives.T, -threshold * weights, out=residuals)
        np.multiply(fisher.T, weights, out=curvatures)
        np.multiply(residuals, self.repeats * residuals, out=squares)
        if self.n_scores > 1:
            self._chances = np.vstack([self.loss.probabilities(derivatives, y).T, weights])  # type: ignore[attr-defined]
            self._chances = np.ascontiguousarray(self._chances)
        expected = curvatures.sum(axis=0) @ (self.repeats * weights)
        loss = threshold**2 * (weights @ values)
        return np.array([loss, curvatures.sum(), squares.sum(), expected])


class Rows:
    """All rows, in memory. Their chunks do not depend on the threads, and so no sum does."""

    def __init__(self, chunks: Sequence[Chunk], pool: ThreadPool) -> None:
        self.chunks, self.pool = chunks, pool
        self.loss, self.n_rows = chunks[0].loss, sum(chunk.n_rows for chunk in chunks)
        self.threshold = 1.0  # of a robust loss

    @classmethod
    def cut(
        cls,
        positions: dict[Any, Array],
        targets: Targets,
        repeats: Array,
        loss: Loss,
        pool: ThreadPool,
    ) -> "Rows":
        n_rows = len(targets.values)
        n_chunks = min(1 << max(n_rows // _LEAST_CHUNK, 1).bit_length() - 1, _MOST_CHUNKS)
        spans: list[Any] = [
            slice(n_rows * k // n_chunks, n_rows * (k + 1) // n_chunks) for k in range(n_chunks)
        ]
        chunks = [
            Chunk({key: own[span] for key, own in positions.items()}, targets.copy_rows(span),
                  repeats[span], loss)
            for span in spans
        ]  # fmt: skip
        return cls(chunks, pool)

    def each(self, function: Callable[[Chunk], T]) -> list[T]:
        if len(self.chunks) == 1:
            return [function(self.chunks[0])]
        check_cancelled()
        return self.pool.map(function, self.chunks)

    def total(self, function: Callable[[Chunk], Any]) -> Any:
        return reduce(iadd, self.each(function))

    def linearise(self) -> Totals:
        return Totals(*self.total(lambda chunk: chunk.linearise(self.threshold)))

    def sums(self, grid: Grid, count: int = 1) -> Array:
        """Return so many of ``per_row`` summed over each cell, as (count, scores, cells)."""

        def sums(chunk: Chunk) -> Array:
            return chunk.add_up(grid, chunk.per_row[:count].reshape(-1, chunk.n_rows))

        return np.asarray(self.total(sums).reshape(count, -1, grid.size))

    def weights(self, grid: Grid) -> tuple[Array, Array]:
        """Return each cell's weight, and the independent observations that it is worth (Kish)."""

        def sums(chunk: Chunk) -> Array:
            weights = chunk.targets.weights
            return chunk.add_up(grid, np.array([weights, chunk.repeats * weights * weights]))

        weights, squares = self.total(sums)
        return weights, weights * weights / (squares + 1e-300)

    def move(self, grid: Grid, change: Array) -> None:
        self.each(lambda chunk: chunk.move(chunk.read(grid, change)))

    def shift(self, change: Array) -> None:
        """Add a constant to each score."""
        self.each(lambda chunk: chunk.move(np.repeat(change[:, None], chunk.n_rows, axis=1)))

    def rise_in_loss(self, grid: Grid, change: Array) -> float:
        """Return exactly how much this change would add to the loss."""

        def rise(chunk: Chunk) -> float:
            after = chunk.total_loss(chunk.scores + chunk.read(grid, change), self.threshold)
            return after - chunk.total_loss(chunk.scores, self.threshold)

        return float(self.total(rise))

    def occurring_cells(self, first: Variable, second: Variable) -> Array:
        """Return the cells with rows in the full table of two variables without fractions."""
        return np.unique(np.concatenate(self.each(lambda chunk: chunk.flat_cells(first, second))))

    @property
    def has_exposures(self) -> bool:
        return self.chunks[0].exposures is not self.chunks[0].targets.weights

    def n_observations(self) -> float:
        return float(self.total(lambda chunk: np.sum((chunk.targets.weights > 0) / chunk.repeats)))

    def null_intercept(self) -> Array:
        share = 1 / self.total(lambda chunk: chunk.targets.weights.sum())

        def sum_targets(function: Callable[[Targets], Any]) -> Array:
            return np.asarray(self.total(lambda chunk: function(chunk.targets.reweighted(share))))

        return self.loss.null_intercept(sum_targets)

    def restricted(self, places: Array) -> "Rows":
        """Return rows without a model, of which only these have weight. All get scores."""
        ends = np.cumsum([chunk.n_rows for chunk in self.chunks])
        counts = np.split(np.bincount(places, minlength=self.n_rows), ends[:-1])
        chunks = [chunk.reweighted(own) for chunk, own in zip(self.chunks, counts, strict=True)]
        return Rows(chunks, self.pool)

    def forget(self, grid: Grid) -> None:
        """Free what was kept for a grid."""
        for chunk in self.chunks:
            chunk.positions.pop(grid, None)
