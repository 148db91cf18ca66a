"""The additive fit from start to end."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..solvers._progress import Options
from ..solvers._result import Stop
from ..terms._predictor import Shape
from ._backfitting import Backfitter
from ._bands import standard_errors
from ._dispersion import pearson_sum
from ._inflation import choose_inflation
from ._named_solver import refit
from ._request import Request
from ._rows import Grid, Rows
from ._selection import Selection
from ._tables import fitted_shapes
from ._training_rows import TrainingRows


class Fitted(NamedTuple):
    shapes: list[Shape]
    intercept: Array
    has_converged: bool


def _glm_dispersion(fit: Backfitter, data: TrainingRows) -> float:
    """Return the dispersion by which a GLM's standard errors are usually stated."""
    loss, n_fractions = (
        fit.rows.loss,
        fit.rows.total(lambda own: np.count_nonzero(own.targets.values % 1)),
    )
    if loss.has_fixed_dispersion or data.holds_counts or (loss.is_for_counts and not n_fractions):
        return fit.inflation
    return fit.inflation * pearson_sum(fit.rows) / max(data.n_counted - fit.degrees, 1)


def _scaled(shape: Shape, scale: float) -> Shape:
    parts = [
        part._replace(values=scale * part.values, errors=scale * np.asarray(part.errors))
        for part in shape.parts
    ]
    return shape._replace(parts=parts, spread=scale * shape.spread)


def fit_additive(
    data: TrainingRows,
    request: Request,
    splits: Sequence[tuple[Array, Array]] = (),
    solver: Options | None = None,
    on_sweep: Callable[[Backfitter], object] = lambda fit: None,
) -> Fitted:
    """Return the model of these rows, in the target's own unit.

    ``splits`` has the training and held-out rows of each fold, if the rows may not be independent.
    """

    def select(rows: Rows, inflation: float = 1.0) -> Selection:
        variables = data.variables
        if rows is not data.rows:  # a column may be constant in a fold
            variables = [
                own for own in variables if np.count_nonzero(rows.weights(Grid((own,)))[0]) > 1
            ]
        fit = Backfitter(rows, len({own.column for own in variables}), data.holds_totals)
        fit.inflation, fit.on_sweep = inflation, on_sweep
        selection = Selection(fit, variables, request)
        selection.run()
        return selection

    # 1. Choose the terms and their priors, and fit them.
    selection = select(data.rows, choose_inflation(data.rows, splits, select) if splits else 1.0)
    fit, has_converged = selection.fit, selection.has_converged
    fit.finish()
    if solver and (result := refit(fit, solver)):
        has_converged &= result.stop is Stop.CONVERGED

    # 2. Say how sure they are.
    is_glm = request.keeps_all and not request.has_curves and all(own.is_kept for own in fit.active)
    errors = standard_errors(fit, _glm_dispersion(fit, data) if is_glm else None)

    # 3. Write them as tables.
    shapes, intercept = fitted_shapes(data.rows, fit.active, errors, fit.intercept)
    centre, scale = data.units.centre, data.units.scale
    return Fitted(
        [_scaled(own, scale) for own in shapes], centre + scale * intercept, has_converged
    )
