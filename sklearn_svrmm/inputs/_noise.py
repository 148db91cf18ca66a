"""How much of a real-valued target no feature explains, and the price that keeps noise out."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import betaln

from .._parallel import ThreadPool
from .._typing import Array
from ..data._dataset import Model
from ..objective._links import LOG
from ..objective._regularizer import Regularizer, count_blocks
from ..objective._targets import Targets
from ..solvers._problem import Problem
from ..solvers._progress import Options
from ..solvers._result import Result
from ..solvers._skewed_targets import typical_curvature
from ..solvers._solve import Solver
from ._feature_settings import FeatureSettings
from ._settings import AUTO_RIDGE, Settings
from ._target_units import CONSTANT, TargetUnits, dispersion, squared_errors
from ._weights import Weighed

HUBER_THRESHOLD = 1.345  # in standard deviations: 95% efficient on normal noise
PILOT = Options("svrg", 1e-4, is_adaptive=True, continuation=True)
TAME = 6  # spreads; Huber's pilots move a target that is further from the centre to here
_PILOT_ALPHA, _LEAST_RIDGE = 5.0, 1e-9
_FINEST = 1e-7  # of the target's spread; the solver resolves no less
_RIDGE_BIAS = 0.1  # of the noise's deviation
# Of the dispersion. Priced for less noise, a fit from zero lets in enough columns to fit every row.
_PRECISE = 0.01
_MOST_PILOTS, _BOLDNESS = 20, 3  # each assumes this many times less noise than the last one left
_SETTLED = 0.9  # a larger model that leaves this much of the noise is the last
_COLLAPSED = 0.5  # but not one that leaves only this much of the deviance
_MOST_SPENT = 0.75  # of the rows, as degrees of freedom
_SURELY_OVERDISPERSED = 3  # standard errors


class Noise(NamedTuple):
    """In the caller's units. A feature that is only noise gains ``dispersion χ² / (2 n_rows)``."""

    dispersion: float
    n_rows: float
    share: float = 1.0  # of the dispersion without features
    model: Model | None = None  # the pilot that leaves it

    @property
    def pilot(self) -> Model | None:
        """The model, if it leaves so little that later fits must start from it."""
        return self.model if self.share < _PRECISE else None

    @property
    def harmless_ridge(self) -> float:
        """Over the curvature. A larger one would hold back more of the signal than is noise."""
        return max(_RIDGE_BIAS * self.share**0.5, _LEAST_RIDGE)

    def in_units(self, units: TargetUnits) -> "Noise":
        """Return the same with the dispersion in the solver's units."""
        return self._replace(dispersion=self.dispersion / units.of_loss)

    def unit_of_weights(self, problem: Problem) -> float:
        """Return what ``alpha`` is taken per: the noise's deviation, unless weights are factors."""
        return 1.0 if problem.data.loss.link == LOG else float(self.dispersion**0.5)

    def gain(self, n_blocks: int, size: Array | int = 1) -> Array:
        """About that of the best of so many blocks of noise, for one of this size."""
        extreme = np.sqrt(size - 1) + np.sqrt(2 * np.log(2 * max(n_blocks, 1)))
        return np.asarray(self.dispersion * extreme**2 / (2 * self.n_rows))

    def price(self, curvature: float, rate: float | None, n_blocks: int) -> float:
        """The ``lam`` that keeps out about all noise in columns of unit variance.

        It covers the best one's gain, and the penalty's slope its gradient. L1 has no ``rate``.
        """
        gain = float(self.gain(n_blocks))
        gradient = (2 * gain * curvature) ** 0.5
        # L1 shrinks the useful features by as much, so it goes halfway.
        return gradient / 2 if rate is None else max(gain, gradient / rate)

    def evened(self, regularizer: Regularizer, problem: Problem, lam: float) -> Regularizer:
        """With the price of each group raised to cover its gain, and its slope as it was."""
        if problem.groups is None:
            return regularizer
        is_usable = problem.unit > 0
        sizes = np.maximum(regularizer.block_sums(1.0 * is_usable), 1)
        factors = np.maximum(self.gain(problem.n_usable_blocks, sizes) / lam, 1)
        return regularizer._replace(
            price=regularizer.price * factors, rate=regularizer.rate / factors
        )


class _Pilots:
    """Sparse fits of standardised columns, each priced for some noise."""

    def __init__(
        self,
        rows: Weighed,
        units: TargetUnits,
        settings: Settings,
        features: FeatureSettings,
        pool: ThreadPool,
    ) -> None:
        self.rows, self.features, self.pool = rows, features, pool
        self.fit_intercept = settings.fit_intercept
        self.options = replace(PILOT, continuation=not settings.noise_is_rough)
        self.rescale(units)
        self.n_blocks = max(self.problem.n_usable_blocks, 1)
        self._n_telling = rows.n_effective  # the rows from which the dispersion is known
        if rows.data.loss.is_for_amounts:  # a zero says hardly anything about it
            positive = float(rows.data.sum_targets(lambda y: y.weights @ (y.values > 0)))
            self._n_telling = max(positive * rows.n_effective, 1)
        self._typical = typical_curvature(self.problem)
        self._asked = settings.l2 and settings.l2 / units.of_curvature

    def rescale(self, units: TargetUnits) -> None:
        data, features = self.rows.data.with_values(units.applied), self.features
        self.problem = Problem(data, self.fit_intercept, features.allowed, True, features.groups)
        self.solver = Solver(self.problem, self.options, self.pool, is_path=False)
        self.units = units

    def ridge(self, noise: Noise) -> float:
        """The automatic one, or about the caller's if that is less."""
        automatic = self._typical * min(AUTO_RIDGE / self.rows.n_counted, noise.harmless_ridge)
        least = self._typical * _LEAST_RIDGE
        return automatic if self._asked is None else min(automatic, max(self._asked, least))

    def fit(self, noise: Noise, start: Model | None) -> Result:
        problem, scale, features = self.problem, self.units.scale, self.features
        noise = noise.in_units(self.units)
        alpha = _PILOT_ALPHA / noise.unit_of_weights(problem)
        lam = noise.price(problem.curvature, alpha, self.n_blocks)
        factors, bounds = (
            1.0 * (features.factors > 0),
            features.scaled_bounds(problem.scale / scale),
        )
        plain = Regularizer.create(
            "exp", lam, alpha, self.ridge(noise), factors, features.groups, bounds
        )
        solver = self.solver.with_options(continuation=False) if start else self.solver
        iterate = problem.from_model(self.units.to_solver(start)) if start else None
        return solver.solve(noise.evened(plain, problem, lam), solver.unwatched(), iterate)

    def noise_around(self, model: Model) -> Noise:
        data, rows = self.problem.data, self.rows
        left = max(1 - len(model.columns) / rows.n_effective, 1 - _MOST_SPENT)
        if data.loss.has_threshold:
            return Noise(dispersion(data, model) * self.units.of_loss / left, rows.n_effective)
        plain, by_squares = squared_errors(data, model) * self.units.of_loss / left
        # Weights that are not repeats may well be precisions, as exposures are.
        n_rows = rows.n_effective if rows.are_repeats or not by_squares else plain / by_squares
        if not rows.holds_counts:
            return Noise(plain, n_rows)
        excess = plain * rows.total / n_rows
        is_sure = excess > 1 + _SURELY_OVERDISPERSED * (2 / rows.n_effective) ** 0.5
        return Noise(excess if is_sure else 1.0, rows.total)

    def noise_without_features(self) -> Noise:
        """Return that around the null model.

        Under a log link it has an intercept in any case. A mean of 1 may be off by any factor, and
        Pearson's dispersion by its square.
        """
        data, null = self.problem.data, self.problem.to_model(*self.problem.null[:2])
        if data.loss.link == LOG and not self.fit_intercept:
            null = null._replace(intercept=data.loss.null_intercept(data.sum_targets))
        return self.noise_around(null)._replace(model=self.units.to_caller(null))

    def luck(self, model: Model) -> float:
        """The log of the factor by which a search for this model could shrink pure noise."""
        size, n = count_blocks(self.features.groups, model.columns), self.n_blocks
        choices = -np.log(n + 1) - betaln(n - size + 1, size + 1)
        rest = self._n_telling - len(model.columns)
        is_spent = max(choices, len(model.columns)) > _MOST_SPENT * self._n_telling
        return np.inf if is_spent else float((2 * choices + len(model.columns)) / rest)


def estimate_noise(
    rows: Weighed,
    units: TargetUnits,
    settings: Settings,
    features: FeatureSettings,
    pool: ThreadPool,
) -> Noise:
    """That around the best of some ever larger pilot models, once their luck is allowed for.

    A price for the noise that the last model left may admit nothing new, while much is still to be
    explained. So each pilot assumes less.
    """
    if rows.data.loss.has_threshold:
        tame = partial(Targets.clipped, centre=units.centre, reach=TAME * units.scale)
        rows = rows._replace(data=rows.data.with_values(tame))
    pilots = _Pilots(rows, units, settings, features, pool)
    best = assumed = pilots.noise_without_features()
    # What the least ridge leaves unexplained acts as noise.
    whole, ridge = best.dispersion, pilots.ridge(best._replace(share=0)) / pilots.problem.curvature
    least = max(
        max(2 * ridge, _FINEST) ** 2 * whole,
        max(CONSTANT, settings.least_noise) ** 2 * units.of_loss,
    )
    merit, size = best.dispersion / best.n_rows, 0
    deviance = pilots.problem.null.loss
    for _ in range(_MOST_PILOTS):
        if min(assumed.dispersion, best.dispersion) <= least:
            break
        if rows.data.loss.has_threshold:
            pilots.rescale(units._replace(scale=HUBER_THRESHOLD * best.dispersion**0.5))
        bolder = max(assumed.dispersion / _BOLDNESS, least)
        assumed = Noise(bolder, assumed.n_rows, bolder / whole)
        model, loss, *_ = pilots.fit(assumed, best.pilot)
        if (luck := pilots.luck(model)) == np.inf:
            break
        found = pilots.noise_around(model)._replace(model=pilots.units.to_caller(model))
        if (share := found.dispersion / whole) < _PRECISE:
            found = found._replace(share=share)
        own = found.dispersion / found.n_rows * np.exp(luck)
        is_larger = len(model.columns) > size or len(model.columns) == np.count_nonzero(
            pilots.problem.unit
        )
        is_last = own > _SETTLED * merit and (is_larger or size)
        if own < merit:
            best, merit, size = found, own, len(model.columns)
            assumed = min(assumed, found, key=lambda noise: noise.dispersion / noise.n_rows)
        # Pearson's dispersion stays high for as long as any one huge target is missed.
        if rows.data.loss.link == LOG and loss < _COLLAPSED * deviance:
            is_last, deviance = False, loss
        if is_last:
            break
    return best._replace(dispersion=max(best.dispersion, least))
