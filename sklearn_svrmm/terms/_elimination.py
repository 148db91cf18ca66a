"""The order in which a model can best do without its parts, under a quadratic loss."""

import heapq
from collections.abc import Iterator, Sequence

import numpy as np

from .._typing import Array


def eliminate(
    design: Array, curvatures: Array, ridge: Array, weights: Array, needs: Sequence[Sequence[int]]
) -> Iterator[tuple[int, float]]:
    """Each next part, and what the loss rises by once the others have made up for it.

    ``needs`` has, for each of the design's columns, the parts without which it goes.
    """
    design = (design - curvatures @ design / curvatures.sum()) * np.sqrt(curvatures)[:, None]
    inverse, weights = np.linalg.inv(design.T @ design + np.diag(ridge)), weights.copy()
    members: dict[int, list[int]] = {}
    for column, parts in enumerate(needs):
        for part in parts:
            members.setdefault(part, []).append(column)
    is_left, waiting = np.ones(len(needs), bool), [(0.0, part) for part in sorted(members)]
    while waiting:
        # A cost seldom falls as others go, so only the lowest is brought up to date.
        _, part = heapq.heappop(waiting)
        own = [column for column in members[part] if is_left[column]]
        inner = np.linalg.inv(inverse[np.ix_(own, own)])
        cost = float(np.vdot(weights[own], inner @ weights[own])) / 2
        if waiting and cost > waiting[0][0]:
            heapq.heappush(waiting, (cost, part))
            continue
        yield part, cost
        shifts, is_left[own] = inverse[own].T @ inner, False
        weights -= shifts @ weights[own]
        inverse -= shifts @ inverse[own]
