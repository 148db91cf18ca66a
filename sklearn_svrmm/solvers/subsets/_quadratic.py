"""What adding, dropping and exchanging blocks would do, by a quadratic model around one fit.

Arrays have the scores on their first axis. Softmax's classes are treated as independent, which
makes the work linear in their number. Refits have the last word, so this only has to rank well.
"""

from functools import cached_property

import numpy as np

from ..._typing import Array
from ...data._working_matrix import WorkingMatrix
from ...objective._losses import CURVATURE_FLOOR
from .._problem import with_intercept
from . import _tuning as tuning
from ._shortlist import Fit, Shortlist


def largest(values: Array, count: int) -> Array:
    """The places of the largest values, best first, without those of minus infinity."""
    if count == 1 and len(values):
        best = np.array([values.argmax()])
        return best[values[best] > -np.inf]
    places = np.arange(len(values))
    if count < len(values):
        places = np.sort(np.argpartition(-values, count)[:count])
    places = places[np.argsort(-values[places], kind="stable")]
    return places[values[places] > -np.inf]


class Quadratic:
    """With ``H`` the Hessian of the kept columns and ``b`` an outsider's column of it:

    adding gains ``g² / 2 (h - b' H⁻¹ b)``, the score test, and dropping costs ``w² / 2 (H⁻¹)_ii``,
    Wald's. Both let the kept weights adjust.
    """

    def __init__(self, shortlist: Shortlist, fit: Fit) -> None:
        self.shortlist, self.fit, loss = shortlist, fit, shortlist.loss
        self._rows, self._ridge = with_intercept(fit.columns), shortlist.regularizer.ridge
        self._kept = shortlist.design[self._rows]
        self._scores = shortlist.scores(fit, self._kept)
        self._values, self._derivatives = loss.evaluate(self._scores, shortlist.targets)
        if loss.n_outputs > 1:
            variances = loss.fisher_weights(self._scores, self._derivatives, shortlist.targets)
            # The factor makes this exact where the classes are equally likely.
            curvature = variances / loss.smoothness + CURVATURE_FLOOR * np.abs(self._derivatives)
        else:
            per_row = self._values, self._derivatives, shortlist.targets
            curvature = loss.curvatures(*per_row)[1][:, None]
        self._curvature = np.ascontiguousarray(curvature.T * shortlist.sample_weight)
        self._floor = tuning.ROUNDING**2 * shortlist.problem.curvature + 1e-100
        self._weights = fit.weights[:, : loss.n_outputs].T

    def _gram(self, rows: Array) -> Array:
        """The loss's Hessian in these rows of the design."""
        some = self._kept if rows is self._rows else self.shortlist.design[rows]
        if self.shortlist.is_dense:
            return self._dense_products(some, some)
        matrix = WorkingMatrix.wrap(some.T.tocsr(), self.shortlist.pool, is_whole=False)
        columns = np.arange(len(rows))
        return np.array([matrix.gram(matrix.all_rows, row, columns) for row in self._curvature])

    def _dense_products(self, left: Array, right: Array) -> Array:
        out = np.empty((len(self._curvature), len(left), len(right)))
        for curvature, products in zip(self._curvature, out, strict=True):
            np.matmul(left * curvature, right.T, out=products)
        return out

    def _inverted(self, hessian: Array, ridge: Array) -> Array:
        diagonal = np.einsum("cii->ci", hessian)
        diagonal += tuning.ROUNDING * np.abs(diagonal) + ridge + self._floor
        return np.linalg.inv(hessian)

    @cached_property
    def _hessian(self) -> Array:
        return self._gram(self._rows)

    @cached_property
    def _inverse(self) -> Array:
        ridge = self._ridge[self._rows]
        ridge[-1] = 0
        return self._inverted(self._hessian.copy(), ridge)

    @cached_property
    def _gradient(self) -> Array:
        return self.shortlist.gradient(self.fit, self._derivatives).T

    def _gains(self, gradient: Array, curvature: Array, columns: Array) -> Array:
        """Of the best step from zero within the bounds, summed over the scores."""
        if (bounds := self.shortlist.regularizer.bounds) is None:
            return 0.5 * (gradient * gradient / curvature).sum(axis=0)
        step = np.clip(-gradient / curvature, *bounds[columns].T)
        return -(step * (gradient + 0.5 * curvature * step)).sum(axis=0)

    def _directions(self, columns: Array) -> Array:
        """For each column, the signs in which its weights can leave zero without going uphill."""
        gradient, bounds = self._gradient[:, columns], self.shortlist.regularizer.bounds
        if bounds is None:
            return np.copysign(1.0, -gradient)
        lower, upper = bounds[columns].T
        return np.where((gradient <= 0) & (upper > 0), 1.0, -1.0 * ((gradient >= 0) & (lower < 0)))

    def _by_block(self, gains: Array, columns: Array) -> Array:
        """Minus infinity for a block with none of these columns."""
        blocks = self.shortlist.blocks
        totals = np.full(len(blocks), -np.inf)
        if self.shortlist.regularizer.groups is None:
            totals[columns] = gains
            return totals
        totals[blocks[columns]] = 0
        return totals + np.bincount(blocks[columns], gains, len(blocks))

    @cached_property
    def _synergy(self) -> Array:
        """For each block."""
        ratios = np.ones(len(self.shortlist.blocks))
        ratios[self.shortlist.blocks] = self.shortlist.synergy(self._gradient.T)
        return ratios

    @cached_property
    def _own_curvature(self) -> Array:
        squares = self.shortlist.squares
        return np.asarray((squares @ self._curvature.T).T[:, :-1] + (self._ridge + self._floor))

    @cached_property
    def _outsiders(self) -> tuple[Array, Array, Array]:
        """Their columns, ``H⁻¹ b`` for each, and the curvature that the kept ones leave it."""
        shortlist, fit = self.shortlist, self.fit
        is_outside = np.ones(len(shortlist.blocks), bool)
        is_outside[fit.columns] = False
        columns = np.flatnonzero(is_outside)
        own = self._own_curvature
        if shortlist.is_dense:
            products = self._dense_products(self._kept, shortlist.design)
            self._hessian, cross = products.take(self._rows, 2), products.take(columns, 2)
        else:
            alone = self._gains(self._gradient[:, columns], own[:, columns], columns)
            count = tuning.FEWEST_RANKED + int(tuning.RANKED_PER_KEPT * fit.size)
            ranked = largest(self._synergy * self._by_block(alone, columns), count)
            columns = np.sort(shortlist.columns_of(ranked))
            n_kept, gram = len(self._rows), self._gram(np.append(self._rows, columns))
            self._hessian, cross = gram[:, :n_kept, :n_kept], gram[:, :n_kept, n_kept:]
        solved, own = self._inverse @ cross, own[:, columns]
        left = np.maximum(own - np.einsum("cij,cij->cj", cross, solved), tuning.ROUNDING * own)
        return columns, solved, left

    @cached_property
    def _outside_gradient(self) -> Array:
        return self._gradient[:, self._outsiders[0]]

    @cached_property
    def gains(self) -> Array:
        """For each block; minus infinity if it is kept, unranked or held at zero by its bounds."""
        (columns, solved, left), shortlist = self._outsiders, self.shortlist
        gradient, has_bounds = self._outside_gradient, shortlist.regularizer.bounds is not None
        is_free = self._directions(columns).any(axis=0) if has_bounds else slice(None)
        gains = self._gain_corrections * self._gains(gradient, left, columns)
        gains = self._by_block(gains[is_free], columns[is_free])
        if shortlist.regularizer.groups is None:
            return gains
        free = np.arange(len(columns))[is_free]
        has_several = np.bincount(shortlist.blocks[columns[free]], minlength=len(gains)) > 1
        rough = np.where(has_several, self._synergy * gains, -np.inf)
        for block in largest(rough, tuning.GROUPS_SOLVED):
            places = free[shortlist.blocks[columns[free]] == block]
            members = columns[places]
            gram = self._gram(np.append(members, self._rows))[:, : len(members)]
            inner = gram[:, :, : len(members)]
            floor = self._ridge[members] + tuning.ROUNDING * inner.diagonal(0, 1, 2)
            inverse = self._inverted(
                inner - gram[:, :, len(members) :] @ solved[:, :, places], floor
            )
            own = gradient[:, places]
            gains[block] = 0.5 * np.einsum("ci,cij,cj->", own, inverse, own)
        return gains

    def with_added(
        self, blocks: Array, start: tuple[Array, Array] | None = None
    ) -> tuple[Array, Array]:
        """A start with these blocks too."""
        columns, weights = start or self.fit[:2]
        added = self.shortlist.columns_of(blocks)
        token = np.zeros((len(added), weights.shape[1]))
        token[:, : len(self._weights)] = tuning.TOKEN_WEIGHT * self._directions(added).T
        return np.concatenate([added, columns]), np.concatenate([token, weights])

    def _loss_changes(self, moves: Array) -> Array:
        """For moves of the scores, of shape (scores, moves, rows)."""
        shortlist, (n_outputs, n_moves, n_rows) = self.shortlist, moves.shape
        scores = (moves.transpose(1, 2, 0) + self._scores).reshape(-1, n_outputs)
        values, _ = shortlist.loss.evaluate(scores, np.tile(shortlist.targets, n_moves))
        return (values.reshape(n_moves, n_rows) - self._values) @ shortlist.sample_weight

    @cached_property
    def _corrections(self) -> Array:
        """For each kept column, the true cost of dropping it over the quadratic's.

        A feature that settles its rows leaves them no curvature, and would seem free to drop.
        """
        if self.shortlist.loss.is_quadratic or self.shortlist.is_sample:
            return np.ones(len(self.fit.columns))
        return self._dense_corrections() if self.shortlist.is_dense else self._rare_corrections()

    def _dense_corrections(self) -> Array:
        """Along the line on which the other weights make up for the column."""
        weights, ridge = self._weights[:, :-1], self._ridge[self.fit.columns]
        lengths = weights / self._inverse.diagonal(0, 1, 2)[:, :-1]
        steps = -lengths[:, :, None] * self._inverse[:, :-1]
        rises = ((steps[:, :, :-1] * (weights[:, None] + 0.5 * steps[:, :, :-1])) @ ridge).sum(
            axis=0
        )
        stride = max(tuning.SCORES_AT_A_TIME // self._scores.size, 1)
        for start in range(0, len(rises), stride):
            span = slice(start, start + stride)
            rises[span] += self._loss_changes(steps[:, span] @ self._kept)
        noise = tuning.LEAST_GAIN * self.shortlist.problem.unexplained(self.fit.result.loss)
        modelled = 0.5 * (lengths * weights).sum(axis=0)
        return (np.maximum(rises - self._pressure, 0) + noise) / (modelled + noise)

    def _beyond_quadratic(self, columns: Array, steps: Array) -> Array:
        """How much more than the quadratic says a step in each column alone costs its far rows."""
        shortlist, (owners, rows, values) = self.shortlist, self.shortlist.tails
        places = np.full(len(shortlist.features) + 1, -1)
        places[columns] = np.arange(len(columns))
        own = np.flatnonzero(places[owners] >= 0)
        places, rows = places[owners[own]], rows[own]
        moves = (steps[:, places] * values[own]).T
        losses, _ = shortlist.loss.evaluate(self._scores[rows] + moves, shortlist.targets[rows])
        rises = losses - self._values[rows] - (moves * self._derivatives[rows]).sum(axis=1)
        modelled = 0.5 * (self._curvature[:, rows].T * moves * moves).sum(axis=1)
        return np.bincount(places, shortlist.sample_weight[rows] * rises - modelled, len(columns))

    def _rare_corrections(self) -> Array:
        """Of zeroing each column alone."""
        columns, weights = self.fit.columns, self._weights[:, :-1]
        modelled = 0.5 * (self._own_curvature[:, columns] * weights**2).sum(axis=0) + self._floor
        return np.maximum(1 + self._beyond_quadratic(columns, -weights) / modelled, tuning.ROUNDING)

    @cached_property
    def _gain_corrections(self) -> Array:
        """For each outsider, the true gain of adding it over the quadratic's.

        One row of a word that is used very often can hold most of its column's curvature.
        """
        (columns, _, left), gradient = self._outsiders, self._outside_gradient
        if self.shortlist.loss.is_quadratic or self.shortlist.is_sample:
            return np.ones(len(columns))
        steps, modelled = -gradient / left, 0.5 * (gradient**2 / left).sum(axis=0) + self._floor
        # What the kept columns explain of a column does not move its rows.
        shares = np.sqrt(left / self._own_curvature[:, columns])
        ratios = [
            t * (2 - t) - self._beyond_quadratic(columns, t * shares * steps) / modelled
            for t in tuning.STRETCHES
        ]
        return np.maximum(np.max(ratios, axis=0), tuning.ROUNDING)

    @cached_property
    def _pressure(self) -> Array:
        """The part of the cost of dropping a column that comes from a bound holding it back."""
        columns, weights = self.fit.columns, self._weights[:, :-1]
        if self.shortlist.regularizer.bounds is None:
            return np.zeros(len(columns))
        return -((self._gradient[:, columns] + self._ridge[columns] * weights) * weights).sum(
            axis=0
        )

    @cached_property
    def _members(self) -> list[Array]:
        """For each kept block, its places among the kept columns."""
        blocks = self.shortlist.blocks[self.fit.columns]
        if self.shortlist.regularizer.groups is None:
            return list(np.arange(len(blocks))[:, None])
        return [np.flatnonzero(blocks == block) for block in np.unique(blocks)]

    def _costs(self, weights: Array, inverse: Array) -> Array:
        is_forced = self.shortlist.is_forced[self.fit.columns]
        if self.shortlist.regularizer.groups is None:
            costs = (weights**2 / inverse.diagonal(0, 1, 2)).sum(axis=0)[:-1]
            return np.where(is_forced, np.inf, 0.5 * costs * self._corrections + self._pressure)
        costs = np.full(len(self._members), np.inf)
        for i, places in enumerate(self._members):
            if not is_forced[places[0]]:
                own = weights[:, places, None]
                wald = np.vdot(own, np.linalg.solve(inverse[:, places[:, None], places], own))
                costs[i] = (
                    0.5 * wald * self._corrections[places].mean() + self._pressure[places].sum()
                )
        return costs

    @cached_property
    def costs(self) -> Array:
        """For each kept block, in order; infinite for a forced one."""
        return self._costs(self._weights, self._inverse)

    def without(self, first: int, count: int = 1) -> tuple[Array, Array]:
        """A start without the kept block ``first``, and then each time without the cheapest."""
        weights, inverse = self._weights.copy(), self._inverse
        is_kept, dropped = np.ones(len(self._rows), bool), [first]
        while True:
            places = self._members[dropped[-1]]
            across = inverse[:, places]
            if len(places) == 1:
                shares = across / across[:, :, places]
            else:
                shares = np.linalg.solve(across[:, :, places], across)
            weights -= (weights[:, None, places] @ shares)[:, 0]
            is_kept[places] = False
            if len(dropped) == count:
                break
            inverse = inverse - np.einsum("cki,ckj->cij", across, shares)
            inverse[:, places, places] = 1  # in place of 0, which the costs would divide by
            costs = self._costs(weights, inverse)
            costs[dropped] = np.inf
            dropped.append(int(costs.argmin()))
        if not self.shortlist.is_dense:
            centre = self.shortlist.centre[self.fit.columns]
            weights[:, -1] += (weights - self._weights)[:, :-1] @ centre
        start = self.fit.weights.copy()
        start[:, : len(weights)] = weights.T
        return self.fit.columns[is_kept[:-1]], start[is_kept]

    def n_plausible_swaps(self) -> int:
        """How many of the best outsiders might each take the place of one of the cheapest."""
        gains = self.gains[largest(self.gains, len(self.costs))]
        return int(np.sum(gains > tuning.PLAUSIBLE * np.sort(self.costs)[: len(gains)]))

    def best_swaps(self, count: int) -> list[tuple[int, int]]:
        """The most promising pairs of a kept block to drop and a block to add."""
        (columns, solved, left), costs = self._outsiders, self.costs[:, None]
        if self.shortlist.regularizer.groups is None:
            # Dropping a column hands its part of the gradient and the curvature to each outsider.
            shares = solved[:, :-1] / self._inverse.diagonal(0, 1, 2)[:, :-1, None]
            gradient = self._outside_gradient[:, None] - shares * self._weights[:, :-1, None]
            gains = self._gains(gradient, left[:, None] + shares * solved[:, :-1], columns)
            gains, blocks = gains * self._gain_corrections, columns
            pairs = np.flatnonzero(gains > tuning.PLAUSIBLE * costs)
        else:
            blocks = largest(self.gains, count)
            gains = self.gains[blocks]
            pairs = np.arange(len(costs) * len(blocks))
        pairs = pairs[largest((gains - costs).ravel()[pairs], count)]
        return [(int(pair) // len(blocks), blocks[pair % len(blocks)]) for pair in pairs]
