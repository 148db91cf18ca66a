"""The candidates of a search, as paths along ``lam`` or along exact sizes."""

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..inputs._task import Task
from ..solvers._path import lam_of_empty_model
from ._fits import Candidate
from ._sizes import sizes_of

_EVERY_SIZE_UP_TO, _SIZE_RATIO = 10, 1.3  # beyond, neighbouring sizes hardly differ
_WEAKER_RIDGE = 0.01  # of the last one; each try costs a whole search, so the steps are long


class Track(NamedTuple):
    """Candidates that are fitted as one path: along falling ``lams``, or rising ``sizes``."""

    alpha: float
    l2: float | None  # None is the estimator's own, which for "auto" depends on the fold
    lams: Sequence[float] = ()
    sizes: Sequence[int] = ()
    is_open: bool = False  # whether it ends once the score has turned; ``lams`` is then the first
    prelude: float = np.inf  # an open track's scores count only from this ``lam`` down
    is_spread: bool = False  # whether the library spread ``lams`` from the empty model down

    @property
    def values(self) -> Sequence[Any]:
        return self.sizes or self.lams

    def along(self, values: Sequence[Any]) -> "Track":
        """A closed track of the same kind."""
        return Track(self.alpha, self.l2, *(((), values) if self.sizes else (values, ())))

    def candidate(self, value: Any, own_l2: float) -> Candidate:
        l2 = own_l2 if self.l2 is None else self.l2
        return (
            Candidate(0.0, self.alpha, l2, value)
            if self.sizes
            else Candidate(value, self.alpha, l2)
        )


def check_grid(values: Any, name: str, allow_zero: bool) -> Array:
    """The distinct values, falling."""
    try:
        grid = np.atleast_1d(np.asarray(values, dtype=np.float64))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers; got {values!r}.") from error
    is_valid = ((grid >= 0) if allow_zero else (grid > 0)) & (grid <= 1e100)
    if grid.ndim != 1 or not len(grid) or not is_valid.all():
        bound = "at least 0" if allow_zero else "above 0"
        raise ValueError(f"{name} must hold one or more finite numbers {bound}; got {values!r}.")
    return np.unique(grid)[::-1].copy()


def largest_lam(task: Task, alpha: float, l2: float | None = None) -> float:
    base = task.regularizer(1.0, alpha, l2)
    return lam_of_empty_model(task.solver, base) or task.units.of_loss / task.total_weight


def lam_grid(task: Task, lams: Any, alphas: Iterable[float], l2: float | None = None) -> Array:
    """The given values, or that many from the empty model down to a dense one."""
    if not isinstance(lams, Integral):
        return check_grid(lams, "lams", allow_zero=True)
    if int(lams) < 1:
        raise ValueError(f"lams must be a count of at least 1, or the values; got {lams}.")
    largest = max(largest_lam(task, alpha, l2) for alpha in alphas)
    # Below half the default lam; in regression, where lam has units, as far in proportion.
    dense = largest / task.n_effective if task.classes is None else 0.5 / task.total_weight
    return np.geomspace(largest, min(largest / 100, dense), int(lams))


def distinct_pairs(task: Task, pairs: Sequence[tuple[float, Any]]) -> list[tuple[float, Any]]:
    """Of ``alpha`` and the ridge. L1 has no use for more than one ``alpha``."""
    if task.regularizer(1.0, 1.0).is_convex:
        pairs = [(pairs[0][0], l2) for _, l2 in pairs]
    return list(dict.fromkeys(pairs))


def grid_tracks(task: Task, lams: Any, alphas: Any, l2s: Any) -> list[Track]:
    """Every combination, on one grid of ``lam``."""
    alphas = check_grid(alphas, "alphas", allow_zero=False).tolist()
    l2s = [None] if l2s is None else check_grid(l2s, "l2s", allow_zero=True).tolist()
    values = lam_grid(task, lams, alphas, l2s[-1]).tolist()
    pairs = distinct_pairs(task, [(alpha, l2) for l2 in l2s for alpha in alphas])
    return [Track(alpha, l2, values, is_spread=isinstance(lams, Integral)) for alpha, l2 in pairs]


def with_weaker_ridge(tracks: Sequence[Track], winner: Candidate) -> list[Track]:
    """They go on at least until their threshold is the winner's, where its features had entered."""
    threshold = winner.lam * winner.alpha or np.inf
    return [
        track._replace(
            l2=_WEAKER_RIDGE * (track.l2 or 0), prelude=min(track.prelude, threshold / track.alpha)
        )
        for track in tracks
    ]


def size_tracks(task: Task, tracks: Sequence[Track], limit: int, is_open: bool) -> list[Track]:
    """For each ridge: every small size, and a ladder down from the limit."""
    possible = sizes_of(task)
    limit = min(limit, possible.stop - 1)
    n_rungs = int(np.log(max(limit / _EVERY_SIZE_UP_TO, 1)) / np.log(_SIZE_RATIO)) + 1
    rungs = {round(limit / _SIZE_RATIO**k) for k in range(n_rungs)}
    sizes = sorted(
        {*range(1, _EVERY_SIZE_UP_TO + 1), *rungs} & {*range(max(possible.start, 1), limit + 1)}
    )
    if not (limit or possible.start) and tracks[0].is_spread:  # its folds may not start empty
        sizes = [0]
    alpha_of: dict[float | None, float] = {}
    for track in tracks:
        alpha_of.setdefault(track.l2, track.alpha)
    return [Track(alpha, l2, (), sizes, is_open) for l2, alpha in alpha_of.items() if sizes]
