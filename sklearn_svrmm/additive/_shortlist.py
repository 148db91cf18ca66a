"""The main effects that are worth a full look, which in a wide table are few of them."""

from collections.abc import Callable, Sequence

import numpy as np

from .._typing import Array
from ._backfitting import Backfitter
from ._binning import Variable
from ._evidence import best_variances
from ._rows import Grid
from ._term import Term

_FEW_VARIABLES = 150  # up to here, all get a term from the start
_SHORTLISTED = 40  # at a time
_WAVES = np.arange(1, 5)


class Shortlist:
    """Builds a variable's main effect when it is first needed."""

    def __init__(
        self, fit: Backfitter, variables: Sequence[Variable], build: Callable[[Variable], Term]
    ) -> None:
        self.fit, self.variables, self._build = fit, list(variables), build
        self.built: dict[Variable, Term] = {}
        self._quick: dict[Variable, tuple[Grid, Array, Array | None]] = {}

    def term(self, variable: Variable) -> Term:
        if variable not in self.built:
            self.built[variable] = self._build(variable)
        return self.built[variable]

    def replace(self, old: Variable, new: Variable) -> None:
        self.variables[self.variables.index(old)] = new
        self.built.pop(old, None)

    def rough_axes(self, variable: Variable) -> tuple[Grid, Array, Array | None]:
        """Return a grid, its shares of the rows and, for a number, a few cosines over its ranks."""
        if variable not in self._quick:
            grid, n_knots, axes = Grid((variable,)), len(variable.slots.points), None
            weights = self.fit.rows.weights(grid)[0]
            shares = weights / weights.sum()
            if variable.is_ordered:
                known, axes = shares[:n_knots], np.zeros((grid.size, len(_WAVES) + 1))
                ranks = (known.cumsum() - known / 2) / known.sum()
                axes[:n_knots, :-1] = np.cos(np.pi * ranks[:, None] * _WAVES) / _WAVES
                axes[n_knots:, -1] = 1
                axes -= shares @ axes
            self._quick[variable] = grid, shares, axes
        return self._quick[variable]

    def _rough_gain(self, variable: Variable) -> float:
        """Return the gain as if all rows had the same curvature, less 0 to 1 to break ties."""
        (grid, shares, axes), fit = self.rough_axes(variable), self.fit
        scores = fit.rows.residual_sums(grid)
        if axes is not None:
            scores, shares = scores @ axes, shares @ (axes * axes)
        precisions = np.tile(shares * (fit.totals.curvature / len(scores)), len(scores))
        squares = (scores * scores).reshape(1, -1) / fit.noise.dispersion
        return float(best_variances(precisions[None], squares)[0][0])

    def candidates(self, required: frozenset[int]) -> list[Term]:
        """Return the unused main effects that may gain most."""
        unused = [
            own for own in self.variables if not (own in self.built and self.built[own].is_active)
        ]
        if len(unused) > _FEW_VARIABLES:
            self.fit.linearise()
            is_sure = [own.column in required or own.column in self.fit.uses for own in unused]
            gains = np.where(is_sure, np.inf, list(map(self._rough_gain, unused)))
            best = np.argsort(-gains, kind="stable")[: _SHORTLISTED + sum(is_sure)]
            unused = [unused[k] for k in best]
        return list(map(self.term, unused))
