"""How much of a real-valued target no feature explains, and the price that keeps noise out."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import betaln

from .._parallel import ThreadPool
from .._typing import Array
from ..data._dataset import Model
from ..objective._losses import Huber, Poisson
from ..objective._regularizer import Regularizer, count_blocks
from ..objective._targets import Targets
from ..solvers._counts import typical_curvature
from ..solvers._problem import Problem
from ..solvers._progress import Options
from ..solvers._result import Result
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
    pilot: Model | None = None  # the one that leaves it, if that share is tiny

    @property
    def harmless_ridge(self) -> float:
        """Over the curvature. A larger one would hold back more of the signal than is noise."""
        return max(_RIDGE_BIAS * self.share**0.5, _LEAST_RIDGE)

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
        self._typical, self._asked = typical_curvature(self.problem), settings.l2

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
        noise = noise._replace(dispersion=noise.dispersion / scale**2)
        is_count = isinstance(problem.data.loss, Poisson)
        alpha = _PILOT_ALPHA / (1 if is_count else noise.dispersion**0.5)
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
        if isinstance(data.loss, Huber):
            return Noise(dispersion(data, model) * self.units.scale**2 / left, rows.n_effective)
        plain, by_squares = squared_errors(data, model) * self.units.scale**2 / left
        # Weights that are not repeats may well be precisions, as exposures are.
        n_rows = rows.n_effective if rows.are_repeats or not by_squares else plain / by_squares
        if not rows.holds_counts:
            return Noise(plain, n_rows)
        excess = plain * rows.total / n_rows
        is_sure = excess > 1 + _SURELY_OVERDISPERSED * (2 / rows.n_effective) ** 0.5
        return Noise(excess if is_sure else 1.0, rows.total)

    def luck(self, model: Model) -> float:
        """The log of the factor by which a search for this model could shrink pure noise."""
        size, n = count_blocks(self.features.groups, model.columns), self.n_blocks
        choices = -np.log(n + 1) - betaln(n - size + 1, size + 1)
        rest = self.rows.n_effective - len(model.columns)
        is_spent = max(choices, len(model.columns)) > _MOST_SPENT * self.rows.n_effective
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
    if isinstance(rows.data.loss, Huber):
        tame = partial(Targets.clipped, centre=units.centre, reach=TAME * units.scale)
        rows = rows._replace(data=rows.data.with_values(tame))
    pilots = _Pilots(rows, units, settings, features, pool)
    best = assumed = pilots.noise_around(pilots.problem.to_model(*pilots.problem.null[:2]))
    # What the least ridge leaves unexplained acts as noise.
    whole, ridge = best.dispersion, pilots.ridge(best._replace(share=0)) / pilots.problem.curvature
    least = max(
        max(2 * ridge, _FINEST) ** 2 * whole,
        (max(CONSTANT, settings.least_noise) * units.scale) ** 2,
    )
    merit, size = best.dispersion / best.n_rows, 0
    deviance = pilots.problem.null.loss
    for _ in range(_MOST_PILOTS):
        if min(assumed.dispersion, best.dispersion) <= least:
            break
        if isinstance(rows.data.loss, Huber):
            pilots.rescale(units._replace(scale=HUBER_THRESHOLD * best.dispersion**0.5))
        bolder = max(assumed.dispersion / _BOLDNESS, least)
        assumed = Noise(bolder, assumed.n_rows, bolder / whole)
        model, loss, *_ = pilots.fit(assumed, best.pilot)
        if (luck := pilots.luck(model)) == np.inf:
            break
        found = pilots.noise_around(model)
        if (share := found.dispersion / whole) < _PRECISE:
            found = found._replace(share=share, pilot=pilots.units.to_caller(model))
        own = found.dispersion / found.n_rows * np.exp(luck)
        is_larger = len(model.columns) > size or len(model.columns) == np.count_nonzero(
            pilots.problem.unit
        )
        is_last = own > _SETTLED * merit and (is_larger or size)
        if own < merit:
            best, merit, size = found, own, len(model.columns)
            assumed = min(assumed, found, key=lambda noise: noise.dispersion / noise.n_rows)
        # Pearson's dispersion stays high for as long as any one huge count is missed.
        if isinstance(rows.data.loss, Poisson) and loss < _COLLAPSED * deviance:
            is_last, deviance = False, loss
        if is_last:
            break
    return best._replace(dispersion=max(best.dispersion, least))
