"""The main effects that are worth a full look, which in a wide table are few of them."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from .._typing import Array
from ._backfitting import Backfitter
from ._binning import RANK_BINS, Variable
from ._evidence import best_variances
from ._row_kernels import add_to_histograms
from ._rows import Chunk, Grid
from ._term import Term

_FEW_VARIABLES = 100  # up to here, all get a term from the start
_SHORTLISTED = 30  # at a time
_ROWS_AT_ONCE = 4096
_WAVES = np.arange(1, 5)
# Over the rank bins and then the missing value: a few cosines, and a flag.
_AXES = np.zeros((RANK_BINS + 1, len(_WAVES) + 1))
_AXES[:-1, :-1] = np.cos(np.pi * np.outer(np.arange(RANK_BINS) + 0.5, _WAVES) / RANK_BINS) / _WAVES
_AXES[-1, -1] = 1


class Shortlist:
    """Builds a variable's main effect when it is first needed."""

    def __init__(
        self, fit: Backfitter, variables: Sequence[Variable], build: Callable[[Variable], Term]
    ) -> None:
        self.fit, self.variables, self._build = fit, list(variables), build
        self._ranked = [own for own in variables if own.rank_bins is not None]
        self._built: dict[Variable, Term] = {}

    def term(self, variable: Variable) -> Term:
        if variable not in self._built:
            self._built[variable] = self._build(variable)
        return self._built[variable]

    def replace(self, old: Variable, new: Variable) -> None:
        self.variables[self.variables.index(old)] = new
        self._built.pop(old, None)

    @cached_property
    def _rank_bins(self) -> dict[Chunk, Array]:
        """Each row's rank bin in each variable that has them, as (variables, rows)."""

        def of(chunk: Chunk) -> Array:
            bins = np.empty((len(self._ranked), chunk.n_rows), np.uint8)
            for own, variable in zip(bins, self._ranked, strict=True):
                own[:] = np.take(variable.rank_bins, chunk.positions[variable] >> variable.shift)  # type: ignore[arg-type]
            return bins

        return dict(zip(self.fit.rows.chunks, self.fit.rows.each(of), strict=True))

    def _gains_by_rank(self) -> dict[Variable, float]:
        places, bins = np.arange(len(self._ranked)), self._rank_bins

        def histograms(chunk: Chunk) -> Array:
            out = np.zeros((chunk.n_scores, len(places), 1, RANK_BINS + 1, 2))
            for own, *values in zip(out, *chunk.per_row[:2], strict=True):
                add_to_histograms(
                    np.zeros(chunk.n_rows, np.uint32), bins[chunk], places, *values, own
                )
            return out[:, :, 0]

        residuals, masses = np.moveaxis(self.fit.rows.total(histograms), 3, 0)
        total = masses.sum(axis=2, keepdims=True)
        mean = masses @ _AXES / total
        scores = residuals @ _AXES - mean * residuals.sum(axis=2, keepdims=True)
        both = masses @ _AXES**2 - total * mean**2, scores**2 / self.fit.noise.dispersion
        gains = best_variances(*(np.hstack(own) for own in both))[0]
        return dict(zip(self._ranked, gains.tolist(), strict=True))

    def _gain_by_level(self, variable: Variable) -> float:
        residuals, masses = self.fit.rows.sums(Grid((variable,)), 2).reshape(2, 1, -1)
        return float(best_variances(masses, residuals**2 / self.fit.noise.dispersion)[0][0])

    def candidates(self, required: frozenset[int]) -> list[Term]:
        """Return the unused main effects that may gain most."""
        fit, active = (
            self.fit,
            {term.grid.variables[0] for term in self.fit.active if len(term.columns) == 1},
        )
        unused = [own for own in self.variables if own not in active]
        if len(unused) <= _FEW_VARIABLES:
            return list(map(self.term, unused))
        fit.linearise()
        gains = self._gains_by_rank() if self._ranked else {}
        sure = {own for own in unused if own.column in required or own.column in fit.uses}
        keys = [
            -np.inf if own in sure else -(gains[own] if own in gains else self._gain_by_level(own))
            for own in unused
        ]
        best = np.argsort(keys, kind="stable")[: _SHORTLISTED + len(sure)]
        return [self.term(unused[k]) for k in best]

    def outstanding_products(self, count: int, most_variables: int) -> set[int]:
        """Return the columns of the products that the residuals follow most closely.

        Products of two columns that are both in use do not count.
        """
        variables = self._ranked
        if not 1 < len(variables) <= most_variables:
            return set()
        bins, ramp = self._rank_bins, _AXES[:, 0].astype(np.float32)

        def moments(chunk: Chunk) -> Array:
            sums = np.zeros((chunk.n_scores, len(variables), len(variables)))
            residuals = chunk.per_row[0] / np.sqrt(self.fit.totals.squares + 1e-300)
            for start in range(0, chunk.n_rows, _ROWS_AT_ONCE):
                span = slice(start, start + _ROWS_AT_ONCE)
                values = ramp.take(bins[chunk][:, span])
                values -= values.mean(axis=1, keepdims=True)
                values /= values.std(axis=1, keepdims=True) + np.float32(1e-3)
                for own, part in zip(sums, residuals[:, span].astype(np.float32), strict=True):
                    own += (values * part) @ values.T
            return sums

        squares = np.triu(np.square(self.fit.rows.total(moments)).sum(axis=0), 1)
        is_used = np.array([own.column in self.fit.uses for own in variables])
        squares[np.ix_(is_used, is_used)] = 0
        best = np.argpartition(-squares, min(count, squares.size - 1), axis=None)[:count]
        return {variables[k].column for k in np.ravel(np.divmod(best, len(variables)))}
