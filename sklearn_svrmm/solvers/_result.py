"""What a solver returns."""

from enum import Enum, auto
from typing import NamedTuple

from ..data._dataset import Model
from ._problem import Iterate
from ._progress import Progress


class Stop(Enum):
    """Why a solver stopped."""

    CONVERGED = auto()
    OUT_OF_EPOCHS = auto()
    ASKED = auto()  # by a callback
    DIVERGED = auto()
    UNBOUNDED = auto()  # the objective has no finite minimiser


def why_stopped(criterion: float, tol: float, progress: Progress) -> Stop:
    if criterion < tol:
        return Stop.CONVERGED
    return Stop.ASKED if progress.stopped else Stop.OUT_OF_EPOCHS


class Result(NamedTuple):
    model: Model
    loss: float
    objective: float
    stationarity: float
    stop: Stop
    n_epochs: int
    method: str  # the solver that ran
    # The solution of a convex or nearly convex stage: a safe start for a nearby problem.
    warm_start: Iterate | None = None
