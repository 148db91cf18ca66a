"""The caller's data and settings, checked and joined into something that can be solved."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._jit import check_jit_enabled
from .._parallel import ThreadPool, blas_limit
from .._typing import Array, Matrix
from .._warn import warn
from ..data._dataset import Dataset, Model
from ..data._layout import padded_width
from ..data._memory import MemoryDataset
from ..data._row_keys import merge_equal_rows
from ..objective._regularizer import Regularizer, count_blocks
from ..objective._targets import Targets
from ..solvers._problem import FEW_ROWS, Iterate, Problem
from ..solvers._progress import RoundKind
from ..solvers._skewed_targets import typical_curvature
from ..solvers._solve import Solver
from ..solvers.methods._methods import METHODS, Stepper
from ._columns import names_of
from ._feature_settings import FeatureSettings, feature_settings
from ._intake import Given, take_rows
from ._large_claims import Caps, find_caps
from ._memory_limit import check_memory
from ._noise import HUBER_THRESHOLD, Noise, estimate_noise
from ._offsets import warn_of_unlogged_exposure
from ._raw_columns import naming_gaps
from ._settings import AUTO_RIDGE, Settings
from ._target_units import TargetUnits, target_units
from ._text import is_unit_norm_text
from ._weights import Weighed, weigh

_GATHERED = 1 << 21  # entries; each of a search's hundreds of passes would cost more than they do
_NOTICEABLE = 0.02  # a regressor's automatic ridge shrinks no column's weight by more
_FURTHEST_OUTLIER = 1e9  # spreads; Huber's fit is the same, and the loss keeps some digits
_LEAST_THRESHOLD = 1e-4  # of the spread; from zero, a smaller one has too little curvature
_ROUNDING = 1e-14  # what the changes of units can do to a weight at its bound


class Inputs(NamedTuple):
    """What all rows, and so all folds, have in common. The weights are still the caller's."""

    data: Dataset
    classes: Array | None  # None in regression
    features: FeatureSettings
    settings: Settings
    has_offset: bool = False

    def arrays(self) -> tuple[Matrix, Array]:
        """The checked ``X`` and ``y``, of data that is in memory."""
        assert isinstance(self.data, MemoryDataset)
        return self.data.X, self.data.targets.given(self.classes)


@dataclass(frozen=True)
class Task:
    """Some rows, ready to be fitted for any ``lam``, ``alpha`` and ridge."""

    inputs: Inputs  # with what all rows have settled, so that every fold has the same objective
    solver: Solver
    total_weight: float
    class_factors: Array | None  # from class_weight
    n_effective: float  # the rows that the weights are worth
    units: TargetUnits
    spread: float  # of a number; a robust one for Huber
    noise: Noise | None  # where a setting needs it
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

    def __reduce__(self) -> Any:
        return make_task, (self.inputs, ThreadPool())

    def with_options(self, **changes: Any) -> "Task":
        solver = self.solver.with_options(**changes)
        settings = self.inputs.settings._replace(options=solver.options)
        return replace(self, inputs=self.inputs._replace(settings=settings), solver=solver)

    def on_rows(
        self,
        rows: Callable[[Targets], Targets],
        shares: bool,
        is_path: bool,
        allowed: Array | None = None,
    ) -> "Task":
        """That of some of the rows, with all the classes.

        If it ``shares``, it keeps this task's units, and so needs no statistics of its own.
        """
        inputs = self.inputs._replace(data=self.inputs.data.with_targets(rows))
        if allowed is not None:
            inputs = inputs._replace(features=self.features._replace(allowed=allowed))
        needs_own_units = allowed is not None or (is_path and self.solver.compresses_paths)
        if needs_own_units or not (shares and self.solver.options.is_adaptive):
            return make_task(
                inputs._replace(settings=inputs.settings._replace(is_path=is_path)), ThreadPool()
            )
        own = weigh(inputs.data, self.classes, inputs.settings.class_weight)
        data = own.data if self.classes is not None else own.data.with_values(self.units.applied)
        solver = self.solver.on_rows(data, is_path)
        l2 = _ridge(inputs.settings, solver.problem, own, self.units, self.noise)
        return replace(
            self,
            inputs=inputs,
            solver=solver,
            total_weight=own.total,
            n_effective=own.n_effective,
            l2=l2,
        )

    def regularizer(self, lam: float, alpha: float, l2: float | None = None) -> Regularizer:
        """For the solver, from values in the caller's units. ``l2`` defaults to the estimator's."""
        (factors, _, _, groups, _, steepness), scale = self.features, self.units.scale
        bounds = self.features.scaled_bounds(self.problem.scale / scale)
        penalty, l2 = self.inputs.settings.penalty, self.l2 if l2 is None else l2
        ridge = l2 / self.units.of_curvature
        own = Regularizer.create(penalty, lam, alpha, ridge, factors, groups, bounds)
        return own.scaled(1 / self.units.of_loss, scale * steepness)

    def size_of(self, model: Model) -> int:
        """The number of features, or of groups if there are any."""
        return count_blocks(self.features.groups, model.columns)

    def start_from(self, model: Model) -> Iterate:
        """A model in the caller's units, as the solver's iterate."""
        return self.problem.from_model(self.units.to_solver(model))

    def in_callers_units(self, model: Model) -> Model:
        """Without the padding, for the target as it was given, and exactly within the bounds."""
        n_outputs = self.problem.data.loss.n_outputs
        columns, coef, intercept = self.units.to_caller(model) if self.classes is None else model
        if n_outputs > 1:
            coef, intercept = coef[:, :n_outputs], intercept[:n_outputs]
            intercept = intercept - intercept.mean()  # softmax does not see a common shift
        if self.features.bounds is not None:
            lower, upper = self.features.bounds[columns].T[:, :, None]
            coef = np.where(coef <= lower * (1 - _ROUNDING), lower, coef)
            coef = np.where(coef >= upper * (1 - _ROUNDING), upper, coef)
        return Model(columns, coef, intercept)


def _ridge(
    settings: Settings, problem: Problem, rows: Weighed, units: TargetUnits, noise: Noise | None
) -> float:
    """Return the estimator's ``l2``, or what "auto" stands for, in the caller's units."""
    if settings.l2 is not None:
        return settings.l2
    if problem.data.loss.is_for_classes:
        return AUTO_RIDGE / rows.total
    ridge = min(AUTO_RIDGE / rows.n_counted, noise.harmless_ridge if noise else np.inf)
    least = np.min(problem.penalty_unit[problem.unit > 0] ** -2, initial=1)  # of the variances
    curvature = typical_curvature(problem) * units.of_curvature
    return float(curvature * ridge * (least if ridge > _NOTICEABLE * least else 1))


def make_task(inputs: Inputs, pool: ThreadPool) -> Task:
    """The caller holds the BLAS limit."""
    data, classes, features, settings, _ = inputs
    options, fit_intercept = settings.options, settings.fit_intercept
    rows = weigh(data, classes, settings.class_weight)
    data, _ = rows.data, rows.data.statistics  # which refuse entries that are not finite
    is_named = options.rounds is RoundKind.STOCHASTIC_FIRST
    if is_named and isinstance(data, MemoryDataset) and data.shape[0] <= FEW_ROWS:
        # Integer weights and repeated rows then draw the same batches.
        data = data.with_targets(partial(merge_equal_rows, data.own_rows()))
    is_text = settings.detects_text and not settings.standardize and is_unit_norm_text(data)
    standardize = not is_text if settings.standardize is None else bool(settings.standardize)
    settings = settings._replace(standardize=standardize, detects_text=False)

    units, noise = target_units(data, fit_intercept), None
    spread, has_threshold = units.scale, data.loss.has_threshold
    if has_threshold:
        reach = partial(Targets.clipped, centre=units.centre, reach=_FURTHEST_OUTLIER * spread)
        data, rows = data.with_values(reach), rows._replace(data=rows.data.with_values(reach))
        inputs = inputs._replace(data=inputs.data.with_values(reach))
    if classes is None:
        if settings.needs_noise or (has_threshold and settings.huber_threshold is None):
            noise = estimate_noise(rows, units, settings, features, pool)
        if has_threshold:
            own = HUBER_THRESHOLD * noise.dispersion**0.5 if noise else 0.0
            if settings.noise_is_rough or not settings.needs_noise:  # no pilot will be the start
                own = max(own, _LEAST_THRESHOLD * spread)
            units = units._replace(scale=settings.huber_threshold or own)
        settings = settings._replace(huber_threshold=units.scale, needs_noise=False)
        data = data.with_values(units.applied)

    problem = Problem(data, fit_intercept, features.allowed, standardize, features.groups)
    return Task(
        inputs._replace(settings=settings),
        Solver(problem, options, pool, settings.is_path),
        rows.total,
        rows.class_factors,
        rows.n_effective,
        units,
        spread,
        noise,
        _ridge(settings, problem, rows, units, noise),
        is_text,
    )


def _with_large_claims_capped(inputs: Inputs, pool: ThreadPool) -> Inputs:
    """Return the inputs as they are, or with a warning and caps on a few amounts."""

    def capped(caps: Caps) -> Inputs:
        return inputs._replace(data=inputs.data.with_values(caps.applied))

    def pilot(caps: Caps) -> Model:
        noise = make_task(capped(caps), pool).noise
        assert noise and noise.model
        return noise.model

    if not (caps := find_caps(weigh(inputs.data, None, None), pilot)):
        return inputs
    warn(caps.message())
    return capped(caps)


def _check_room(inputs: Inputs, pool: ThreadPool) -> None:
    data, classes, _, settings, _ = inputs
    n_rows, n_features = data.shape[0] * isinstance(data, MemoryDataset), data.shape[1]
    copies = 6 + pool.size if METHODS[settings.options.solver].stepper is Stepper else 14
    width = padded_width(data.loss.n_outputs)
    check_memory(
        8 * (n_features * (copies * width + 10) + n_rows * (6 * width + 10)),
        f"{n_features:,} features" + ("" if classes is None else f" × {len(classes):,} classes"),
    )


@contextmanager
def open_task(
    estimator: Any, given: Given, settings: Settings, n_jobs: int | None
) -> Iterator[Task]:
    """The one way in for a linear model's data, in memory, in a frame or on Dask.

    It notes the columns on the estimator, and reads its loss and its per-column settings.
    """
    check_jit_enabled()
    if not settings.options.is_adaptive:
        who = f"solver={settings.options.solver!r} with schedule='paper'"
        given, _ = given.collected(who)
    with ThreadPool(n_jobs) as pool, blas_limit().hold(), naming_gaps(partial(names_of, estimator)):
        data, classes = take_rows(estimator, given, pool)
        n_rows, n_features = data.shape
        if settings.gathers_small and n_rows <= min(
            _GATHERED / n_features, data.row_budget(8 * n_features)
        ):
            data = data.gathered()
        inputs = Inputs(
            data, classes, feature_settings(estimator), settings, given.offset is not None
        )
        _check_room(inputs, pool)
        if settings.caps_large_claims and data.loss.is_for_amounts:
            inputs = _with_large_claims_capped(inputs, pool)
        task = make_task(inputs, pool)
        if inputs.has_offset:
            warn_of_unlogged_exposure(task.problem.data)
        yield task
