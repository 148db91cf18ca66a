"""The last fit of the chosen terms by a solver that the user has named.

At their variances the terms are a ridge problem, which the solver takes from zero.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._typing import Array
from ..data._layout import padded_width
from ..data._memory import MemoryDataset
from ..objective._regularizer import Regularizer
from ..objective._targets import Targets
from ..solvers._problem import Problem
from ..solvers._progress import Options
from ..solvers._result import Result
from ..solvers._solve import Solver
from ._backfitting import Backfitter
from ._joint import determined_weights
from ._term import Term

_MOST_ENTRIES = 1 << 25  # of the design; the least determined weights beyond it stay as they are


class _Columns(NamedTuple):
    """Some columns of the design, as functions of a term's cells."""

    term: Term
    tables: Array | None  # (columns, cells); None is a column for each cell
    variances: Array
    values: Array  # (scores, columns), from backfitting
    lowest: float = -np.inf

    def table(self, values: Array) -> Array:
        return values if self.tables is None else values @ self.tables

    def design(self, fit: Backfitter) -> sparse.csr_array:
        grid, rows = self.term.grid, fit.rows
        tables = np.arange(float(grid.size))[None] if self.tables is None else self.tables
        values = np.hstack(rows.each(lambda chunk: chunk.read(grid, tables)))
        if self.tables is not None:
            return sparse.csr_array(values.T)
        cells = values[0].astype(np.int32)  # a cell with an effect of its own is never interpolated
        is_in = (self.variances[cells] > 0) & (values[0] == cells)
        return sparse.csr_array(
            (1.0 * is_in, cells, np.arange(len(cells) + 1)), (len(cells), grid.size)
        )


def _columns(terms: Sequence[Term], most: int) -> list[_Columns]:
    found = []
    for term, places in zip(terms, determined_weights(terms, most), strict=True):
        if getattr(term, "sign", 0):  # any positive multiple of its table is monotone too
            found.append(
                _Columns(term, term.table.copy(), np.array([np.inf]), np.ones((1, 1)), 0.0)
            )
            continue
        if term.cells.variances is not None:
            found.append(_Columns(term, None, term.cells.variances, term.cells.values))
        if len(places):
            tables = term.basis.expand(np.eye(len(term.variances))[places])
            found.append(
                _Columns(term, tables, term.variances[places], term.coefficients[:, places])
            )
    return found


def refit(fit: Backfitter, options: Options) -> Result | None:
    """Replace the terms' weights by the solver's. Return its result, if there were any."""
    rows, n_scores = fit.rows, len(fit.intercept)
    columns = _columns(fit.active, max(_MOST_ENTRIES // rows.n_rows, len(fit.active)))
    if not columns:
        return None
    for own in columns:
        fit.move(own.term, -own.table(own.values))
    X = sparse.hstack([own.design(fit) for own in columns], "csr")
    X = X.toarray() if 2 * X.nnz > X.shape[0] * X.shape[1] else X

    # What is left of the scores is known. A robust loss has its threshold as the unit.
    targets, unit = Targets.joined(rows.each(lambda chunk: chunk.targets)), rows.threshold
    known, total = np.hstack(rows.each(lambda chunk: chunk.scores)).T, targets.weights.sum()
    if rows.loss.link.name == "identity":
        targets = Targets((targets.values - known[:, 0]) / unit, targets.weights / total)
    else:
        offsets = np.pad(known, [(0, 0), (0, padded_width(n_scores) - n_scores)])
        targets = Targets(targets.values, targets.weights / total, np.ascontiguousarray(offsets))
    variances = np.concatenate([own.variances for own in columns])
    problem = Problem(MemoryDataset(X, targets, rows.loss, rows.pool), True, variances > 0)
    lowest = np.concatenate([np.full(len(own.variances), own.lowest) for own in columns])
    bounds = (
        np.column_stack([lowest, np.full(len(lowest), np.inf)]) if (lowest == 0).any() else None
    )
    ridge = fit.noise.dispersion / total / np.where(variances > 0, variances, 1)
    regularizer = Regularizer.create("l1", 0.0, 1.0, 0.0, np.ones(len(ridge)), None, bounds)
    solver = Solver(problem, options, rows.pool, is_path=False)
    result = solver.solve(regularizer._replace(ridge=ridge), solver.unwatched())

    weights = np.zeros((n_scores, len(ridge)))
    weights[:, result.model.columns] = unit * result.model.coef[:, :n_scores].T
    ends = np.cumsum([len(own.variances) for own in columns])
    for own, values in zip(columns, np.split(weights, ends[:-1], axis=1), strict=True):
        fit.move(own.term, own.table(values))
        if own.tables is None:
            own.term.cells.values = values
    fit.shift(unit * result.model.intercept[:n_scores])
    fit.linearise()
    return result
