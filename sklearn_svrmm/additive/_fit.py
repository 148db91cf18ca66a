"""The additive fit from start to end."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..terms._predictor import Shape
from ._backfitting import Backfitter
from ._binning import Variable
from ._main_effects import LevelEffect, NumberEffect
from ._rows import Rows
from ._selection import Limits, Selection
from ._tables import fitted_shapes
from ._term import Term
from ._training_rows import TrainingRows


class Request(NamedTuple):
    max_features: int | None
    max_pairs: int | None
    has_curves: bool
    signs: Array


class Fitted(NamedTuple):
    shapes: list[Shape]
    intercept: Array


def _main_effect(variable: Variable, rows: Rows, request: Request) -> Term:
    if variable.is_ordered:
        return NumberEffect(variable, rows, request.has_curves, request.signs[variable.column])
    return LevelEffect(variable, rows)


def _in_callers_units(shape: Shape, scale: float) -> Shape:
    parts = [
        part._replace(values=scale * part.values, errors=scale * part.errors)
        for part in shape.parts
    ]
    return shape._replace(parts=parts, spread=scale * shape.spread)


def fit_additive(data: TrainingRows, request: Request) -> Fitted:
    rows, signs = data.rows, request.signs
    total = rows.total(lambda chunk: chunk.targets.weights.sum())
    intercept = rows.loss.null_intercept(
        lambda f: rows.total(lambda chunk: f(chunk.targets.reweighted(1 / total)))
    )
    n_observations = rows.total(lambda chunk: np.sum(1 / chunk.repeats))
    fit = Backfitter(rows, intercept, n_observations, data.holds_totals)
    mains = [_main_effect(variable, rows, request) for variable in data.variables]
    mains = [term for term in mains if term.grid.variables[0].is_ordered or term.counts.max() > 1.5]
    limits = Limits(
        request.max_features, request.max_pairs, lambda a, b: not (signs[a] or signs[b])
    )
    Selection(fit, mains, limits).run()
    errors = {term: np.sqrt(np.maximum(term.error_variances(), 0)) for term in fit.active}
    shapes, intercept = fitted_shapes(rows, fit.active, errors, fit.intercept)
    shapes = [_in_callers_units(shape, data.units.scale) for shape in shapes]
    return Fitted(shapes, intercept * data.units.scale + data.units.centre)
