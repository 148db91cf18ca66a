"""The evidence for a Gaussian prior on some weights, and the prior that has the most.

The *evidence* is the marginal likelihood, and a *gain* is its logarithm less that of the model
without the weights, in nats. If a weight's data have the precision ``s`` and the score ``q``, a
prior of variance ``v`` gains ``(v q² / (1 + v s) - log(1 + v s)) / 2``. The gains of independent
weights add up. See Tipping and Faul, "Fast marginal likelihood maximisation for sparse Bayesian
models", AISTATS 2003.
"""

import math

import numpy as np

from .._jit import kernel, routine, scalar_routine
from .._typing import Array
from ..objective._vector_math import log_positive

FIXED = -1.0  # as a block's price: its variances are not the data's to choose
_LEAST_SHRINKAGE = 1e-3  # v s of the best-known weight; even a million weights gain little below it
_GRID_POINTS = 7
_HALVINGS = 5  # of the grid's step; the gain is flat near its peak
_SETTLED = 0.1  # a relative change in a variance that is not worth another elimination
_LEAST_PIVOT = 1e-13  # of its diagonal entry; rounding leaves no less of a repeated column


@routine
def _gain(precisions: Array, squares: Array, count: int, scale: float) -> float:
    total = 0.0
    for i in range(count):
        spread = 1.0 + scale * precisions[i]
        total += scale * squares[i] / spread - log_positive(spread)
    return total / 2


@scalar_routine
def _best_scale(precisions: Array, squares: Array, count: int) -> tuple[float, float]:
    """Return the highest gain of weights that share one variance, and that variance."""
    top = most = 0.0
    for i in range(count):
        top = max(top, precisions[i])
    for i in range(count):
        if precisions[i] > 1e-12 * top:  # no weight's own best variance is larger
            most = max(most, (squares[i] - precisions[i]) / (precisions[i] * precisions[i]))
    if most * top <= _LEAST_SHRINKAGE:
        return 0.0, 0.0
    step = math.log(most * top / _LEAST_SHRINKAGE) / _GRID_POINTS
    best, scale, centre = -math.inf, 0.0, 0.0
    for trial in range(_GRID_POINTS + 1 + 2 * _HALVINGS):
        if count == 1 and trial:
            break
        if trial <= _GRID_POINTS:
            candidate = most * math.exp(-step * trial)
        elif (trial - _GRID_POINTS) % 2:
            centre, step = scale, step / 2
            candidate = centre * math.exp(step)
        else:
            candidate = centre * math.exp(-step)
        gain = _gain(precisions, squares, count, candidate)
        if gain > best:
            best, scale = gain, candidate
    return (best, scale) if best > 0 else (0.0, 0.0)


@kernel
def _best_scales(precisions: Array, squares: Array, out: Array) -> None:
    for row in range(len(out)):
        out[row, 0], out[row, 1] = _best_scale(precisions[row], squares[row], squares.shape[1])


def best_variances(precisions: Array, squares: Array) -> tuple[Array, Array]:
    """Return the gain and the variance for each row of independent weights that share one."""
    out = np.empty((len(precisions), 2))
    _best_scales(np.ascontiguousarray(precisions), np.ascontiguousarray(squares), out)
    return out[:, 0], out[:, 1]


def own_gain(ratios: Array, count: int = 1) -> Array:
    """Return the gain of ``count`` equally precise weights whose ``q² / s`` sum to ``ratios``."""
    excess = np.maximum(ratios / count, 1)
    return np.asarray(count * (excess - 1 - np.log(excess)) / 2)


def unconfirmed(scores: Array, precisions: Array) -> Array:
    """Return a squared score over the likelihood ratio that would confirm it, under a log link.

    Three events where 0.03 are expected have a score of 17 deviations, but a ratio of only 4.6.
    """
    step = np.abs(scores) / (precisions + 1e-300) + 1e-4
    return np.asarray(step / (2 * ((1 + 1 / step) * np.log1p(step) - 1)))


@routine
def _subtract(row: Array, factor: float, other: Array) -> None:
    for j in range(len(row)):
        row[j] -= factor * other[j]


@scalar_routine
def _eliminate(system: Array, variances: Array, trust: Array, swept: Array, gains: Array) -> None:
    """Apply the sweep operator at each weight that has a variance, and note each one's gain.

    ``system`` is the Gram matrix with the scores as a last column. In ``swept``, those weights
    then have minus their posterior covariance and their mean, and the others their ``s`` and ``q``.
    """
    size = len(variances)
    for a in range(size):
        gains[a] = 0.0
    for copy in range(len(system)):
        matrix = swept[copy]
        for a in range(size):
            for b in range(size + 1):
                matrix[a, b] = system[copy, a, b]
        for a in range(size):
            if variances[a] == 0:
                continue
            row = matrix[a]
            pivot = max(row[a], _LEAST_PIVOT * system[copy, a, a]) + 1 / variances[a]
            ratio = trust[copy, a] * row[size] * row[size] / pivot
            gains[a] += (ratio - math.log(variances[a] * pivot)) / 2
            for b in range(size):
                if b != a:
                    factor = matrix[b, a] / pivot
                    _subtract(matrix[b], factor, row)
                    matrix[b, a] = factor
            for b in range(size + 1):
                row[b] /= pivot
            row[a] = -1 / pivot


@scalar_routine
def _gather(
    swept: Array, variances: Array, trust: Array, spectrum: Array, start: int, stop: int, out: Array
) -> int:
    """List a block's ``s`` and ``q²`` in units of its spectrum, each given all other weights."""
    count, size = 0, len(variances)
    for a in range(start, stop):
        for copy in range(len(swept) if spectrum[a] else 0):
            s, q = swept[copy, a, a], swept[copy, a, size]
            if variances[a]:
                s, q = -1 / s - 1 / variances[a], -q / s
            out[0, count] = max(s, 0.0) * spectrum[a]
            out[1, count] = q * q * trust[copy, a] * spectrum[a]
            count += 1
    return count


@kernel
def fit_variances(
    system: Array,
    trust: Array,
    starts: Array,
    spectra: Array,
    prices: Array,
    n_rounds: int,
    variances: Array,
    swept: Array,
    gains: Array,
    scratch: Array,
) -> float:
    """Give each block of weights in turn its best spectrum and scale. Return the net gain.

    ``system`` holds independent copies of the problem, which share the prior. Block ``b`` is the
    weights from ``starts[b]``, and ``prices[c, b]`` is what it pays to use ``spectra[c]``. A
    squared score counts times its ``trust``.

    A block is judged as if its weights were independent given the others. That is wrong away from
    the present variances, but has the true slope at them, so the rounds settle at a true maximum.
    """
    n_blocks, paid = len(starts) - 1, 0.0
    _eliminate(system, variances, trust, swept, gains)
    for _ in range(n_rounds):
        paid, has_changed = 0.0, False
        for block in range(n_blocks):
            if prices[0, block] == FIXED:
                continue
            start, stop = starts[block], starts[block + 1]
            is_last = block == n_blocks - 1  # whose exact gain is known, and is checked below
            best, chosen, best_scale = -prices[0, block] if is_last else 0.0, 0, 0.0
            for c in range(len(spectra)):
                count = _gather(swept, variances, trust, spectra[c], start, stop, scratch)
                gain, scale = _best_scale(scratch[0], scratch[1], count)
                if gain - prices[c, block] > best:
                    best, chosen, best_scale = gain - prices[c, block], c, scale
            for _attempt in range(2):
                is_new, exact = False, 0.0
                for a in range(start, stop):
                    new = best_scale * spectra[chosen, a]
                    is_new |= abs(new - variances[a]) > _SETTLED * variances[a]
                if is_new:
                    for a in range(start, stop):
                        variances[a] = best_scale * spectra[chosen, a]
                    _eliminate(system, variances, trust, swept, gains)
                    has_changed = True
                for a in range(start, stop):
                    exact += gains[a]
                if not is_last or exact > prices[chosen, block]:
                    break
                best_scale = 0.0
            paid += prices[chosen, block] if best_scale else 0.0
        if not has_changed:
            break
    return paid
