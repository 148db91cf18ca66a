"""Score tests: which pairs, or curves, may explain what a model leaves."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ._blocks import PAIR, Block, ColumnBasis
from ._slots import Slots, look_up

_PRIOR = 0.005  # the variance of a weight on a unit axis, over that of the noise
_LEAST_SCORE = 3  # the folds screen for themselves, and so show whether that was too bold
_SHORTLIST = 4  # times the pairs that are wanted; copies of a column have the same pairs
_N_WAVES = 3  # cosines over a column's ranks, which are about a curve's leading axes
# The screen sees a category's leading axes. A pair that is surely real gets the other levels too.
_SURE_SCORE, _ROWS_PER_LEVEL, _ROWS_PER_WEIGHT = 10, 50, 20
_MORE_CURVE_AXES = 2  # those over ranks alone would bend a straight effect by a fifth
_MOST_WIDENED = 1 << 23  # entries that this may add to the design
_MOST_PARTNERS, _MOST_PARTNER_WORK = 1000, 1 << 30  # columns, and products; a fraction of a second
_ENTRIES_AT_A_TIME = 1 << 18


class Residuals(NamedTuple):
    """Each row's part in the loss's gradient, in that gradient's variance, and in the curvature."""

    gradients: Array  # (rows, scores)
    variances: Array
    curvatures: Array
    n_rows: float

    @property
    def ridge(self) -> float:
        """The prior's, in the units of the variances."""
        return float(self.variances.sum() / (_PRIOR * self.n_rows)) + 1e-300

    def standard_scores(
        self, gradients: Array, variances: Array, group_sums: Callable[[Array], Array]
    ) -> Array:
        """For groups of features, with mean 0 and spread 1 on noise.

        A feature counts by how much the prior lets it gain. ``gradients`` has the scores first.
        """
        strengths = variances / (variances + self.ridge)
        excess = np.square(gradients).sum(axis=0) / (variances + self.ridge) - strengths
        n_free = max(len(gradients) - 1, 1)
        return group_sums(excess) / np.sqrt(2 * group_sums(strengths**2) / n_free + 1e-300)


def _highest(scores: Array, count: int) -> Array:
    order = np.argsort(-scores, kind="stable")[:count]
    return order[scores[order] > _LEAST_SCORE]


def best_curves(
    slots: Sequence[Slots], positions: Array, lefts: Sequence[Residuals], count: int
) -> list[list[int]]:
    """For each of the residuals, up to ``count`` columns."""
    lasts = np.array([0 if own.is_category else len(own.points) - 1 for own in slots])
    columns, scores = np.flatnonzero(lasts > 1), np.zeros((len(lefts), len(slots)))
    for some in np.array_split(
        columns, len(columns) * positions.shape[1] // _ENTRIES_AT_A_TIME + 1
    ):
        ranks = (positions[some] / lasts[some, None]).astype(np.float32)
        orders = np.arange(1, _N_WAVES + 1, dtype=np.float32)[:, None, None]
        waves = (np.cos(np.pi * orders * ranks) * (ranks <= 1)).astype(float)
        squares = waves**2
        for own, left in zip(scores, lefts, strict=True):
            gradients = np.moveaxis(waves @ left.gradients, -1, 0)
            own[some] = left.standard_scores(gradients, squares @ left.variances, np.add.reduce)
    return [_highest(own, count).tolist() for own in scores]


def best_partners(
    slots: Sequence[Slots], positions: Array, lefts: Sequence[Residuals], count: int
) -> list[list[int]]:
    """For each of the residuals, the columns of up to ``count`` pairs whose product stands out.

    Two columns may matter only together, and there are too many for ``Pairs``.
    """
    n_columns, n_rows = positions.shape
    if n_columns > _MOST_PARTNERS or n_columns**2 * n_rows > _MOST_PARTNER_WORK:
        return [[] for _ in lefts]
    lasts = np.array([len(own.points) - 1 for own in slots])[:, None]
    is_known = positions <= lasts
    means = (
        np.sum(positions, axis=1, where=is_known, keepdims=True)
        / np.maximum(is_known.sum(1), 1)[:, None]
    )
    ranks = ((positions - means) * is_known).astype(np.float32)
    ranks /= np.sqrt(np.mean(ranks**2, axis=1, keepdims=True)) + 1e-30
    found = []
    for left in lefts:
        parts = (left.gradients / np.sqrt(left.variances.sum() + 1e-300)).T.astype(np.float32)
        squares = np.triu(sum(np.square((ranks * part) @ ranks.T) for part in parts), 1).ravel()
        clear = np.flatnonzero(squares > 4 * np.log(n_columns))  # about the best that noise has
        pairs = np.divmod(clear[np.argsort(-squares[clear], kind="stable")[:count]], n_columns)
        found.append(np.unique(pairs).tolist())
    return found


class Pairs:
    """Any two of some columns, whose axes are multiplied.

    ``own_terms`` has each column's fitted function, if it has one.
    """

    def __init__(
        self, bases: Sequence[ColumnBasis], own_terms: dict[Any, Array], positions: Array
    ) -> None:
        self._bases, self._own_terms = {basis.column: basis for basis in bases}, own_terms
        axes = {j: self._axes(j) for j in self._bases}
        self.axes = {j: own for j, own in axes.items() if own.shape[1]}
        self._values = {j: look_up(own, positions[j]) for j, own in self.axes.items()}

    def _axes(self, j: int, count: int | None = None) -> Array:
        return self._bases[j].pair_axes(self._own_terms.get((j,)), count)

    def _widened(self, pair: Sequence[int], n_rows: float, room: float) -> list[Array]:
        """With an axis for every level that has rows enough, or the line, if there is ``room``."""
        widths = [self.axes[j].shape[1] for j in pair]
        counts = [
            max(int(np.sum(basis.shares * n_rows > _ROWS_PER_LEVEL)), width)
            if basis.slots.is_category
            else width + _MORE_CURVE_AXES
            for basis, width in zip(map(self._bases.__getitem__, pair), widths, strict=True)
        ]
        while counts != widths and counts[0] * counts[1] > min(room, n_rows / _ROWS_PER_WEIGHT):
            counts[int(counts[1] - widths[1] > counts[0] - widths[0])] -= 1
        return [
            self._axes(j, count) if count > width else self.axes[j]
            for j, count, width in zip(pair, counts, widths, strict=True)
        ]

    def _block(self, pair: Sequence[int], axes: Sequence[Array]) -> Block:
        each = [
            np.einsum("ij,ij->j", own, self._bases[j].moments @ own)
            for j, own in zip(pair, axes, strict=True)
        ]
        variances = np.outer(*each).ravel()
        scaled = axes[0] / variances.max() ** 0.5, axes[1]
        return Block(PAIR, tuple(pair), scaled, variances / variances.max())

    def _shortlist(self, columns: Sequence[int], left: Residuals, count: int) -> list[list[int]]:
        values = np.hstack([self._values[j] for j in columns])
        starts = np.cumsum([0, *(self.axes[j].shape[1] for j in columns[:-1])])
        squares = values**2
        scores = left.standard_scores(
            np.array([(values.T * part) @ values for part in left.gradients.T]),
            (squares.T * left.variances) @ squares,
            lambda each: np.add.reduceat(np.add.reduceat(each, starts), starts, axis=1),
        )
        places = np.triu_indices(len(columns), 1)
        pairs = np.take(columns, np.transpose(places)[_highest(scores[places], count)])
        return list(pairs.tolist())

    def best(self, columns: Sequence[int], left: Residuals, count: int) -> list[Block]:
        """Up to ``count`` pairs of these columns, each judged given those before it."""
        columns = [j for j in columns if j in self.axes]
        if len(columns) < 2 or not (listed := self._shortlist(columns, left, _SHORTLIST * count)):
            return []
        starts = np.cumsum([0, *(self.axes[a].shape[1] * self.axes[b].shape[1] for a, b in listed)])
        design = np.empty((starts[-1], len(left.variances)))
        parts = np.split(design, starts[1:-1])
        for part, (a, b) in zip(parts, listed, strict=True):
            part[:] = (self._values[a].T[:, None] * self._values[b].T).reshape(part.shape)
        gradients = design @ left.gradients
        variances = np.concatenate([np.square(part) @ left.variances for part in parts])
        curvatures = left.curvatures * (left.variances.sum() / left.curvatures.sum())
        chosen: list[int] = []
        blocks, room = [], _MOST_WIDENED / len(left.variances)
        while len(chosen) < count:
            scores = left.standard_scores(
                gradients.T, variances, lambda each: np.add.reduceat(each, starts[:-1])
            )
            scores[chosen] = -np.inf
            if not scores[k := int(scores.argmax())] > _LEAST_SCORE:
                break
            chosen.append(k)
            axes = self._widened(listed[k], left.n_rows, room * (scores[k] > _SURE_SCORE))
            blocks.append(self._block(listed[k], axes))
            room -= blocks[-1].width - len(parts[k])
            weighted = parts[k] * curvatures
            own = weighted @ parts[k].T + left.ridge * np.eye(len(weighted))
            step = np.linalg.solve(own, gradients[starts[k] : starts[k + 1]])
            gradients -= design @ (weighted.T @ step)
        return blocks
