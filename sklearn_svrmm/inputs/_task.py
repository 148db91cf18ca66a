"""The caller's data and settings, checked and joined into something that can be solved."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._jit import check_jit_enabled
from .._parallel import ThreadPool, blas_limit
from .._typing import Array, Matrix
from ..data._dataset import Dataset, Model
from ..data._layout import padded_width
from ..data._memory import MemoryDataset
from ..data._row_keys import merge_equal_rows
from ..objective._losses import Huber
from ..objective._regularizer import Regularizer, count_blocks
from ..solvers._noise import HUBER_THRESHOLD, TargetUnits, estimate_noise, target_units
from ..solvers._problem import FEW_ROWS, Problem
from ..solvers._progress import Options, RoundKind
from ..solvers._solve import Solver
from ..solvers.paper._methods import METHODS, Stepper
from ._feature_settings import FeatureSettings, feature_settings
from ._intake import take_rows
from ._lazy import in_memory
from ._memory_limit import check_memory
from ._text import is_unit_norm_text
from ._weights import weigh

AUTO_RIDGE = 0.01  # l2="auto", times the total weight
_ROUNDING = 1e-14  # what the changes of units can do to a weight at its bound


class Settings(NamedTuple):
    """What an estimator asks of every fit. None leaves a value to the data."""

    options: Options
    penalty: Any
    l2: float | None
    standardize: bool | None
    fit_intercept: bool
    class_weight: Any = None
    huber_threshold: float | None = None
    needs_noise: bool = False
    is_path: bool = True  # whether many fits will follow


class Inputs(NamedTuple):
    """What all rows, and so all folds, have in common. The weights are still the caller's."""

    data: Dataset
    classes: Array | None  # None in regression
    features: FeatureSettings
    settings: Settings

    def arrays(self) -> tuple[Matrix, Array]:
        """The checked ``X`` and ``y``, of data that is in memory."""
        assert isinstance(self.data, MemoryDataset)
        y = self.data.targets.values
        return self.data.X, y if self.classes is None else self.classes[y.astype(np.intp)]


@dataclass(frozen=True)
class Task:
    """Some rows, ready to be fitted for any ``lam``, ``alpha`` and ridge."""

    inputs: Inputs  # with what all rows have settled, so that every fold has the same objective
    solver: Solver
    total_weight: float
    n_effective: float  # the rows that the weights are worth; a small sum counts as relative
    units: TargetUnits
    noise: float  # the target's dispersion, where a setting needs it; else NaN
    l2: float
    is_text: bool

    @property
    def problem(self) -> Problem:
        return self.solver.problem

    @property
    def classes(self) -> Array | None:
        return self.inputs.classes

    @property
    def features(self) -> FeatureSettings:
        return self.inputs.features

    def regularizer(self, lam: float, alpha: float, l2: float | None = None) -> Regularizer:
        """For the solver, from values in the caller's units. ``l2`` defaults to the estimator's."""
        (factors, _, bounds, groups, _), scale = self.features, self.units.scale
        if bounds is not None:
            bounds = bounds * self.problem.scale[:, None] / scale
        penalty, l2 = self.inputs.settings.penalty, self.l2 if l2 is None else l2
        own = Regularizer.create(penalty, lam, alpha, l2, factors, groups, bounds)
        return own if scale == 1 else own.scaled(scale**-2, scale)

    def size_of(self, model: Model) -> int:
        """The number of features, or of groups if there are any."""
        return count_blocks(self.features.groups, model.columns)

    def in_callers_units(self, model: Model) -> Model:
        """Without the padding, for the target as it was given, and exactly within the bounds."""
        n_outputs, (centre, scale) = self.problem.data.loss.n_outputs, self.units
        columns, coef, intercept = model
        if n_outputs > 1:
            coef, intercept = coef[:, :n_outputs], intercept[:n_outputs]
            intercept = intercept - intercept.mean()  # softmax does not see a common shift
        if self.classes is None:
            coef, intercept = scale * coef, scale * intercept + centre
        if self.features.bounds is not None:
            lower, upper = self.features.bounds[columns].T[:, :, None]
            coef = np.where(coef <= lower * (1 - _ROUNDING), lower, coef)
            coef = np.where(coef >= upper * (1 - _ROUNDING), upper, coef)
        return Model(columns, coef, intercept)


def make_task(inputs: Inputs, pool: ThreadPool) -> Task:
    """The caller holds the BLAS limit."""
    data, classes, features, settings = inputs
    options, fit_intercept = settings.options, settings.fit_intercept
    data, total_weight, n_rows = weigh(data, classes, settings.class_weight)
    n_effective = max(n_rows, 1 / float(data.sum_targets(lambda y: y.weights @ y.weights)))
    statistics = data.statistics  # the first pass, which refuses entries that are not finite
    is_named = options.rounds is RoundKind.STOCHASTIC_FIRST
    if is_named and isinstance(data, MemoryDataset) and data.shape[0] <= FEW_ROWS:
        # Integer weights and repeated rows then draw the same batches.
        data = data.with_targets(partial(merge_equal_rows, data.own_rows(), statistics))
    is_text = settings.is_path and not settings.standardize and is_unit_norm_text(data)
    if settings.standardize is None:
        settings = settings._replace(standardize=not is_text)

    units, noise = target_units(data, fit_intercept), np.nan
    if classes is None:
        is_huber, threshold = isinstance(data.loss, Huber), settings.huber_threshold
        if settings.needs_noise or (is_huber and threshold is None):
            noise = estimate_noise(data, units, fit_intercept, features.allowed, n_effective, pool)
        if is_huber:
            units = units._replace(scale=threshold or HUBER_THRESHOLD * noise**0.5)
            settings = settings._replace(huber_threshold=units.scale)
        data = data.rescaled(*units)

    problem = Problem(
        data, fit_intercept, features.allowed, bool(settings.standardize), features.groups
    )
    per_row = problem.curvature / n_effective if classes is None else 1 / total_weight
    l2 = AUTO_RIDGE * per_row if settings.l2 is None else settings.l2
    solver, inputs = (
        Solver(problem, options, pool, settings.is_path),
        inputs._replace(settings=settings),
    )
    return Task(inputs, solver, total_weight, n_effective, units, noise, l2, is_text)


def _check_room(inputs: Inputs, pool: ThreadPool) -> None:
    data, classes, _, settings = inputs
    n_rows, n_features = data.shape[0] * isinstance(data, MemoryDataset), data.shape[1]
    copies = 6 + pool.size if METHODS[settings.options.solver].stepper is Stepper else 14
    width = padded_width(data.loss.n_outputs)
    check_memory(
        8 * (n_features * (copies * width + 10) + n_rows * (6 * width + 10)),
        f"{n_features:,} features" + ("" if classes is None else f" × {len(classes):,} classes"),
    )


@contextmanager
def open_task(
    estimator: Any, X: Any, y: Any, sample_weight: Any, settings: Settings, n_jobs: int | None
) -> Iterator[Task]:
    """The one way in for a linear model's data, in memory, in a frame or on Dask.

    It notes the columns on the estimator, and reads its loss and its per-column settings.
    """
    check_jit_enabled()
    if not settings.options.is_adaptive:
        who = f"solver={settings.options.solver!r} with schedule='paper'"
        X, given = in_memory(who, X, y=y, sample_weight=sample_weight)
        y, sample_weight = given.values()
    with ThreadPool(n_jobs) as pool, blas_limit().hold():
        data, classes = take_rows(estimator, X, y, sample_weight, pool)
        inputs = Inputs(data, classes, feature_settings(estimator), settings)
        _check_room(inputs, pool)
        yield make_task(inputs, pool)
