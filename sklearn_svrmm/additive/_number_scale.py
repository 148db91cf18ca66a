"""The functions of a number's knots from which its terms are built."""

from functools import cached_property

import numpy as np

from .._typing import Array

_HEAVIEST_KNOT = 0.05  # of the rank scale; more would leave the other values no detail
_WARP_POINTS = 12  # the rank scale is straight between so many, so that it has no sampling noise
_UNIFORM = 0.07
_SKEWED = 3  # the distance from the median to the top, over that to the bottom


class NumberScale:
    """Knots, and the share of the rows at each."""

    def __init__(self, knots: Array, shares: Array) -> None:
        self.knots, self.shares = knots, shares / (shares.sum() + 1e-300)
        capped = np.minimum(self.shares, max(_HEAVIEST_KNOT, 1 / len(knots))) + 1e-12
        self.ranks = (capped.cumsum() - capped / 2) / capped.sum()

    def standardised(self, values: Array) -> Array:
        centred = values - self.shares @ values
        centred /= np.abs(centred).max() + 1e-300  # squares could overflow
        return np.asarray(centred / np.sqrt(self.shares @ centred**2 + 1e-300))

    @cached_property
    def bulk(self) -> tuple[float, float]:
        """The range beyond which lie only far outliers, or codes such as 9999."""
        knots = self.knots
        first, lower, upper, last = self.ranks.searchsorted([0.02, 0.25, 0.75, 0.98])
        lower, upper = min(lower, len(knots) - 2), min(max(upper, lower + 1), len(knots) - 1)
        # A gap that is wider than all values on its inner side ends the bulk.
        gaps = np.diff(knots)
        above = np.flatnonzero(gaps[upper:] > 2 * (knots[upper:-1] - knots[lower]))
        below = np.flatnonzero(gaps[:lower] > 2 * (knots[upper] - knots[1 : lower + 1]))
        top = upper + above[0] if len(above) else len(knots) - 1
        bottom = below[-1] + 1 if len(below) else 0
        low, high = knots[max(first, bottom)], knots[min(last, top)]
        reach = (high - low) / 2
        return max(low - reach, knots[bottom]), min(high + reach, knots[top])

    @cached_property
    def line(self) -> Array:
        return self.standardised(self.knots)

    @cached_property
    def trends(self) -> list[Array]:
        """Return the line, and what may serve better: one that ignores outliers, or a logarithm."""
        (low, high), knots, trends = self.bulk, self.knots, [self.line]
        if low > knots[0] or high < knots[-1]:
            trends.insert(0, self.standardised(knots.clip(low, high)))
        median = knots[self.ranks.searchsorted(0.5)]
        if len(knots) > 4 and knots[-1] - median > _SKEWED * (median - knots[0]) and knots[0] >= 0:
            trends.append(self.standardised(np.log(knots + (0 if knots[0] else knots[1]))))
        return trends

    @cached_property
    def is_uniform(self) -> bool:
        """Whether the scales of the values and of the ranks are much the same."""
        return bool(np.abs(self.warp(1) - self.warp(0)).max() < _UNIFORM)

    def warp(self, share: float) -> Array:
        """Each knot's place from 0 to 1, on a scale between its value's and its rank's."""
        knots, ranks, (low, high) = self.knots, self.ranks, self.bulk
        if len(knots) > 2 * _WARP_POINTS:
            places = ranks.searchsorted(np.linspace(ranks[0], ranks[-1], _WARP_POINTS)[:-1] + 1e-9)
            places[0] = 0
            places = np.append(places, len(knots) - 1)
            ranks = np.interp(knots, knots[places], ranks[places])
        return np.asarray(
            share * ranks + (1 - share) * (knots.clip(low, high) - low) / (high - low)
        )

    def cosines(self, count: int, share: float) -> Array:
        """Return centred cosines over the warp, as (knots, count)."""
        waves = np.sqrt(2) * np.cos(np.pi * self.warp(share)[:, None] * np.arange(1, count + 1))
        return np.asarray(waves - self.shares @ waves)


def contrasts(shares: Array) -> tuple[Array, Array]:
    """Return centred axes for some levels that are uncorrelated over the rows, and their variances.

    A random effect for each level is the same as independent weights on these.
    """
    seen = np.flatnonzero(shares)
    centred = np.eye(len(shares))[:, seen] - shares[seen] / shares.sum()
    variances, vectors = np.linalg.eigh((centred.T * shares / shares.sum()) @ centred)
    return centred @ vectors[:, :0:-1], variances[:0:-1]
