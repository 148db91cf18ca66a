"""Score tests: which pairs, or curves, may explain what a model leaves."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ._blocks import PAIR, Block
from ._slots import Slots, look_up

_PRIOR = 0.005  # the variance of a weight on a unit axis, over that of the noise
_LEAST_SCORE = 3  # the folds screen for themselves, and so show whether that was too bold
_SHORTLIST = 4  # times the pairs that are wanted; copies of a column have the same pairs
_N_WAVES = 3  # cosines over a column's ranks, which are about a curve's leading axes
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


class Pairs:
    """Any two of some columns, whose ``axes`` are multiplied. ``shares`` are the rows'."""

    def __init__(self, axes: dict[int, Array], positions: Array, shares: Array) -> None:
        self.axes = {j: own for j, own in axes.items() if own.shape[1]}
        self._values = {j: look_up(own, positions[j]) for j, own in self.axes.items()}
        self._variances = {j: shares @ values**2 for j, values in self._values.items()}

    def _block(self, first: int, second: int) -> Block:
        variances = np.outer(self._variances[first], self._variances[second]).ravel()
        axes = self.axes[first] / variances.max() ** 0.5, self.axes[second]
        return Block(PAIR, (first, second), axes, variances / variances.max())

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
        while len(chosen) < count:
            scores = left.standard_scores(
                gradients.T, variances, lambda each: np.add.reduceat(each, starts[:-1])
            )
            scores[chosen] = -np.inf
            if not scores[k := int(scores.argmax())] > _LEAST_SCORE:
                break
            chosen.append(k)
            weighted = parts[k] * curvatures
            own = weighted @ parts[k].T + left.ridge * np.eye(len(weighted))
            step = np.linalg.solve(own, gradients[starts[k] : starts[k + 1]])
            gradients -= design @ (weighted.T @ step)
        return [self._block(*listed[k]) for k in chosen]
