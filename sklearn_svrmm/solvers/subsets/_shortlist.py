"""The columns among which a search moves, copied in standard units.

Here a *column* is a place in the shortlist, and weights are as in ``Iterate``.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._typing import Array, Matrix
from ...data._memory import MemoryDataset
from ...data.kernels._products import Rows
from ...objective._penalties import resolve_penalty
from ...objective._regularizer import Regularizer, count_blocks
from .._problem import FEW_ROWS, Iterate, Problem, spread_over, with_intercept
from .._result import Result
from .._solve import Solver
from . import _tuning as tuning


class Fit(NamedTuple):
    """The least loss plus ridge on some whole blocks, all of them nonzero."""

    columns: Array  # sorted
    weights: Array
    objective: float
    size: int  # in blocks
    result: Result  # of the refit; its model is in the units of the shortlist's own problem


def _sorted(columns: Array, weights: Array) -> tuple[Array, Array]:
    order, weights = columns.argsort(), weights.copy()
    weights[:-1] = weights[order]
    return columns[order], weights


def _as_matrix(rows: Rows, n_columns: int) -> Matrix:
    if rows.values.ndim == 2:
        return rows.values[:, :n_columns]
    starts, lengths = rows.starts.astype(np.intp), (rows.stops - rows.starts).astype(np.intp)
    pointers = np.append(0, lengths.cumsum())
    stored: Array | slice = slice(pointers[-1])
    if not np.array_equal(starts, pointers[:-1]):  # threads leave gaps between their parts
        stored = np.repeat(starts - pointers[:-1], lengths) + np.arange(pointers[-1])
    entries = rows.values[stored].copy(), rows.indices[stored].astype(np.int32), pointers
    return sparse.csr_matrix(entries, shape=(len(starts), n_columns))


class Shortlist:
    """Some whole blocks of usable ``features``, and fits on any subset of them.

    A copy of all rows is a problem of its own, whose fits cost no pass over the data. A sample
    gives only the curvature: fits and gradients then come from all of the data.
    """

    def __init__(self, solver: Solver, base: Regularizer, features: Array, at: Iterate) -> None:
        problem, options = solver.problem, solver.options
        self.features, self.loss, self.pool = features, problem.data.loss, solver.pool
        self.regularizer = own = problem.in_standard_units(base).take(features)
        self.blocks = np.arange(len(features))
        if own.groups is not None:
            self.blocks = np.unique(own.groups, return_inverse=True)[1]
            self.regularizer = own = own._replace(groups=self.blocks)
        self.is_forced = own.price == 0
        self._forced = np.flatnonzero(self.is_forced)

        request, per_row = problem.copy_request(features, tuning.DENSE_FROM)
        least = max(tuning.FEWEST_ROWS, tuning.ROWS_PER_COLUMN * len(features))
        budget = problem.data.row_budget(request.bytes_per_row(per_row, at.weights.shape[1]))
        n_rows = min(max(int(tuning.MOST_ENTRIES / (1 + per_row)), least), budget)
        model = problem.to_model(*at[:2])
        sample = problem.data.sample(model, at.evaluation, request, n_rows, options.seed)
        X = _as_matrix(sample.rows, len(features))
        self._rows = sample.targets
        self.targets, self.sample_weight = self._rows[:2]
        del sample
        self.is_sample = n_rows < problem.data.shape[0]
        self.centre = (request.mean - request.shift) * request.unit
        self.n_rows = problem.data.shape[0]

        # One row per column, and a last one for the intercept; not centred if sparse.
        ones = np.full((1, X.shape[0]), float(problem.fit_intercept))
        self.is_dense = request.dense
        self.design: Matrix
        if self.is_dense:
            self.design = np.empty((len(features) + 1, len(X)))
            self.design[:-1], self.design[-1] = X.T, ones
        else:
            self.design = sparse.vstack([X.T.tocsr(), sparse.csr_matrix(ones)], format="csr")

        # Another tolerance would make the many refits slow, or too rough to compare.
        is_suited = options.tol == tuning.SEARCH_TOL
        is_all = len(features) == np.count_nonzero(problem.unit)
        self._names = features  # of the columns, in the solver's problem
        is_same = is_suited and is_all and isinstance(problem.data, MemoryDataset)
        if not (self.is_sample or is_same):
            data = MemoryDataset(X, self._rows, self.loss, solver.pool)
            problem = Problem(data, problem.fit_intercept, groups=own.groups)
            options = replace(options, tol=tuning.SEARCH_TOL)
            solver, base = Solver(problem, options, solver.pool, is_path=True), own
            self._names = np.arange(len(features))
        self._solver, self._base = solver, base
        self._adaptive = self._solver.adaptive(base)
        self.problem = problem

    @cached_property
    def squares(self) -> Matrix:
        design = self.design
        if self.is_dense:
            return design**2
        return sparse.csr_matrix((design.data**2, design.indices, design.indptr), design.shape)

    @cached_property
    def tails(self) -> tuple[Array, Array, Array]:
        """The column, the row and the value of each entry far from its column's mean."""
        if self.is_dense:
            columns, rows = np.nonzero(np.abs(self.design) > tuning.TAIL)
            return columns, rows, self.design[columns, rows]
        entries = self.design.tocoo()
        is_far = np.abs(entries.data) > tuning.TAIL
        return entries.row[is_far], entries.col[is_far], entries.data[is_far]

    @cached_property
    def has_heavy_tails(self) -> bool:
        """Whether a few rows may decide a feature's gain, as they do for word counts."""
        _, rows, values = self.tails
        mass = self.sample_weight[rows] @ values**2 / len(self.features)
        return bool(mass > tuning.HEAVY_TAILS)

    def columns_of(self, blocks: Array) -> Array:
        if self.regularizer.groups is None:
            return blocks
        is_chosen = np.zeros(len(self.blocks), bool)
        is_chosen[blocks] = True
        return np.flatnonzero(is_chosen[self.blocks])

    def is_cheap(self, fit: Fit) -> bool:
        entries = max(self.n_rows, FEW_ROWS) * (len(fit.columns) + 1)
        return entries * self.loss.n_outputs <= tuning.CHEAP_WORK and not self.is_sample

    def scores(self, fit: Fit, kept: Matrix) -> Array:
        """``kept`` is the fit's rows of ``design``."""
        weights = fit.weights[:, : self.loss.n_outputs]
        scores = self._rows.with_offsets(kept.T @ weights)
        return scores if self.is_dense else scores - self.centre[fit.columns] @ weights[:-1]

    def gradient(self, fit: Fit, derivatives: Array) -> Array:
        """The loss's, for each row of ``design``."""
        if not self.is_sample:
            return np.asarray(self.design @ (self.sample_weight[:, None] * derivatives))
        whole = self.problem.evaluate(self.features[fit.columns], fit.weights).gradient
        return whole[with_intercept(self.features), : self.loss.n_outputs]

    def synergy(self, gradient: Array) -> Array | float:
        """Of each column's group; see ``CollinearGroups``."""
        if not (collinear := self._solver.collinear_groups.get()):
            return 1.0
        whole = np.zeros((len(self.problem.unit), gradient.shape[1]))
        whole[self._names] = gradient[:-1]
        return np.asarray(collinear.synergy(whole)[self._names])

    def refit(self, columns: Array, weights: Array) -> Fit:
        """On these blocks and the forced ones, from these weights. Bounds may zero some."""
        if len(self._forced):
            start, columns = Iterate(columns, weights), np.union1d(columns, self._forced)
            weights = spread_over(columns, start)
            absent = np.flatnonzero(self.is_forced[columns] & ~weights[:-1].any(axis=1))
            bounds = self.regularizer.bounds
            signs = 1 if bounds is None else np.where(bounds[columns[absent], 1] > 0, 1, -1)
            weights[absent, 0] = tuning.TOKEN_WEIGHT * signs
        fit = self._refit(columns, weights)
        null = self.problem.null
        if not fit.objective <= null.loss * (1 + tuning.LEAST_GAIN):
            # A nonconvex loss can strand a poor start.
            tokens = tuning.TOKEN_WEIGHT * np.sign(weights[:-1])
            fit = self._refit(columns, np.vstack([tokens, null.weights]))
        return fit

    def fit_from(self, iterate: Iterate) -> Fit:
        """From an iterate of the whole problem, whose features must be listed."""
        return self.refit(
            *self._whole(self.features.searchsorted(iterate.columns), iterate.weights)
        )

    def _refit(self, columns: Array, weights: Array) -> Fit:
        columns, weights = _sorted(columns, weights)
        if self.regularizer.bounds is not None:
            weights[:-1] = self.regularizer.take(columns).clip(weights[:-1])
        start = Iterate(self._names[columns], weights)
        result = self._adaptive.refit(start, self._solver.unwatched())
        assert result.warm_start
        names, weights = result.warm_start[:2]
        if len(result.model.columns) < len(names):
            is_used = weights[:-1].any(axis=1)
            names, weights = names[is_used], weights[np.append(is_used, True)]
        columns, weights = self._whole(self._names.searchsorted(names), weights)
        size = count_blocks(self.regularizer.groups, columns)
        return Fit(columns, weights, result.objective, size, result)

    def _whole(self, columns: Array, weights: Array) -> tuple[Array, Array]:
        """The same weights, sorted, with zeros for the other columns of their blocks."""
        if self.regularizer.groups is None:
            return _sorted(columns, weights)
        whole = self.columns_of(self.blocks[columns])
        return whole, spread_over(whole, Iterate(columns, weights))

    def nonconvex_fit(self, price: float, rate: float) -> Fit:
        """The blocks that the exponential penalty selects at this price for each, refitted."""
        problem, base = self.problem, self._base
        penalised = base._replace(
            penalty=resolve_penalty("exp"),
            price=price * (base.price > 0),
            rate=rate / problem.penalty_unit,
        )
        rough = self._solver.with_options(tol=tuning.START_TOL)
        model = rough.adaptive(penalised).solve(1.0, rough.unwatched(), problem.null).model
        is_listed = np.isin(model.columns, self._names)
        names, coef = model.columns[is_listed], model.coef[is_listed]
        intercept = model.intercept + problem.mean[model.columns] @ model.coef
        weights = np.vstack([coef / problem.unit[names, None], intercept])
        return self.refit(*self._whole(self._names.searchsorted(names), weights))
