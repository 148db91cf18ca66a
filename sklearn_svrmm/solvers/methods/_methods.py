"""The nine methods. Each step minimises ``(μ/2) ‖x - centre‖² + <estimate, x> + surrogate``."""

from collections.abc import Callable
from dataclasses import dataclass
from math import e, floor, sqrt

from ..._typing import Array
from ...objective._finite_sums import FiniteSum
from ...objective._surrogates import Surrogate
from ._estimates import Estimate, Exact, Sag, Saga, Sarah, Svrg
from ._memory import RowMemory


class Stepper:
    """Steps with both the centre and the surrogate at the current iterate."""

    def __init__(self, estimate: Estimate, surrogate: Surrogate, x: Array) -> None:
        self.estimate, self.surrogate = estimate, surrogate

    def centre_and_tangent(self, x: Array, batch: Array) -> tuple[Array, Array]:
        return x, self.surrogate._tangent(x)

    def step(self, x: Array, batch: Array, restart: bool, mu: float) -> Array:
        centre, tangent = self.centre_and_tangent(x, batch)
        gradient = self.estimate(x, batch, restart)
        return self.surrogate._minimize(tangent, centre - gradient / mu, mu)


class SagaCentred(Stepper):
    """DCA-SAGA: the centre is a SAGA estimate too."""

    def __init__(self, estimate: Estimate, surrogate: Surrogate, x: Array) -> None:
        super().__init__(estimate, surrogate, x)
        self.iterates = RowMemory(x, estimate.problem.n_rows)

    def centre_and_tangent(self, x: Array, batch: Array) -> tuple[Array, Array]:
        centre = x - self.iterates.batch_mean(batch) + self.iterates.mean
        self.iterates.assign(batch, x)
        return centre, self.surrogate._tangent(x)


class Incremental(SagaCentred):
    """MISO and SDCA: the mean of each row's last centre and last surrogate."""

    def __init__(self, estimate: Estimate, surrogate: Surrogate, x: Array) -> None:
        super().__init__(estimate, surrogate, x)
        self.tangents = RowMemory(surrogate._tangent(x), estimate.problem.n_rows)

    def centre_and_tangent(self, x: Array, batch: Array) -> tuple[Array, Array]:
        self.iterates.assign(batch, x)
        self.tangents.assign(batch, self.surrogate._tangent(x))
        return self.iterates.mean, self.tangents.mean


@dataclass(frozen=True)
class Method:
    """A method and the settings of the paper's section 5, as functions of ``n`` and ``b``."""

    estimate: type[Estimate]
    batch_size: Callable[[int], float] | None = None
    restart_period: Callable[[int, int], float] | None = None
    # The least μ/L of the convergence condition, from n, b and m. Only for the paper's three.
    condition: Callable[[int, int, float], float] | None = None
    mu_over_l: float = 1.0
    stepper: type[Stepper] = Stepper
    splits_dc: bool = False

    @property
    def kind(self) -> str:
        """What the history calls its epochs."""
        return "stochastic" if self.batch_size else "full batch"

    def start(self, problem: FiniteSum, surrogate: Surrogate, x: Array) -> Stepper:
        surrogate = surrogate._dc_split() if self.splits_dc else surrogate
        return self.stepper(self.estimate(problem, x), surrogate, x)


METHODS = {
    "saga": Method(
        Saga,
        batch_size=lambda n: (4 * n) ** (2 / 3),
        condition=lambda n, b, m: (4 * n / b**1.5 + 1) / 2,
    ),
    "svrg": Method(
        Svrg,
        batch_size=lambda n: n ** (2 / 3),
        restart_period=lambda n, b: n ** (1 / 3) / 4,
        condition=lambda n, b, m: (4 * m / sqrt(b) + 1) / 2,
    ),
    "sarah": Method(
        Sarah,
        batch_size=sqrt,
        restart_period=lambda n, b: sqrt(n) / 4,
        condition=lambda n, b, m: (2 * sqrt(m / b) + 1) / 2,
    ),
    "mm": Method(Exact),
    "miso": Method(Sag, batch_size=lambda n: n / 10, stepper=Incremental),
    "dca": Method(Exact, splits_dc=True),
    "sdca": Method(
        Sag, batch_size=lambda n: n / 10, mu_over_l=1.1, stepper=Incremental, splits_dc=True
    ),
    "dca-saga": Method(
        Saga,
        batch_size=lambda n: 2 * sqrt(n * sqrt(n + 1)),
        mu_over_l=2,
        stepper=SagaCentred,
        splits_dc=True,
    ),
    "dca-svrg": Method(
        Svrg,
        batch_size=lambda n: n ** (2 / 3),
        restart_period=lambda n, b: floor(sqrt(b) / (4 * sqrt(e - 1))),
        mu_over_l=2,
        splits_dc=True,
    ),
}
MM_VR_SOLVERS = ("saga", "svrg", "sarah")
