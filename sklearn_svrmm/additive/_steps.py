"""The edges of a step function, for a column whose ``bins`` is a number."""

import numpy as np
from scipy.optimize import isotonic_regression

from .._typing import Array
from ._binning import Variable

_EDGE_PRICE = 2.0  # nats; the best of many edges in pure noise gains about that


def best_edges(scores: Array, precisions: Array, most_bins: int, sign: int) -> Array:
    """Return the first cell of each bin of the step function that fits best.

    The arguments are (scores, cells). A monotone one can only merge the isotonic fit's blocks.
    """
    precisions = precisions + 1e-9 * precisions.mean() + 1e-300
    cuts = np.arange(scores.shape[1] + 1)
    if sign:
        means = scores[0] / precisions[0]
        cuts = isotonic_regression(means, weights=precisions[0], increasing=sign > 0).blocks
    sums, masses = (
        np.pad(own.cumsum(axis=1), [(0, 0), (1, 0)])[:, cuts] for own in (scores, precisions)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        fits = (sums[:, None] - sums[:, :, None]) ** 2 / (masses[:, None] - masses[:, :, None])
    gains = np.where(np.tri(len(cuts), dtype=bool), -np.inf, fits.sum(axis=0) / 2)  # from, to

    # Dynamic programming: the best gain of the cells before each cut, in one more bin each time.
    best, starts, totals = gains[0], [], [gains[0, -1]]
    for _ in range(min(most_bins, len(cuts) - 1) - 1):
        options = best[:, None] + gains
        best = options.max(axis=0)
        starts.append(options.argmax(axis=0))
        totals.append(best[-1])
    net = np.array(totals) - _EDGE_PRICE * len(scores) * np.maximum(np.arange(len(totals)) - 1, 0)
    edges = [len(cuts) - 1]
    for own in starts[: net.argmax()][::-1]:
        edges.append(own[edges[-1]])
    return np.asarray(cuts[[0, *edges[:0:-1]]])


def merged(fine: Variable, firsts: Array) -> Variable:
    """Return the step variable whose bins start at these of another's."""
    n_fine = len(fine.slots.points)
    places = firsts.searchsorted(np.arange(n_fine), "right") - 1.0
    places = np.append(places, len(firsts) + np.arange(fine.size - n_fine))
    slots = fine.slots._replace(points=fine.slots.points[firsts])
    return Variable(fine.column, slots, source=fine, places=places)
