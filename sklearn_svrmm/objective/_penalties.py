"""The concave functions φ. A penalty is φ and φ' and nothing more."""

from typing import Any, Protocol, runtime_checkable

import numpy as np

from .._typing import Array


@runtime_checkable
class Penalty(Protocol):
    """What a penalty of your own must offer. Subclassing is optional.

    The function φ must be concave and nondecreasing on ``u >= 0``, with ``φ(0) = 0`` and a
    finite slope at 0. Both methods work elementwise on NumPy arrays. They are called outside
    the compiled loops, so they need not be fast.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_svrmm import Penalty
    >>> class Arctan:
    ...     def value(self, u):
    ...         return np.arctan(u)
    ...     def derivative(self, u):
    ...         return 1 / (1 + u**2)
    >>> isinstance(Arctan(), Penalty)
    True
    """

    def value(self, u: Array) -> Array:
        """Return ``φ(u)``."""

    def derivative(self, u: Array) -> Array:
        """Return ``φ'(u)``."""


class Exponential:
    def value(self, u: Array) -> Array:
        return -np.expm1(-u)

    def derivative(self, u: Array) -> Array:
        return np.exp(-u)


class Logarithmic:
    def value(self, u: Array) -> Array:
        return np.log1p(u)

    def derivative(self, u: Array) -> Array:
        return 1 / (1 + u)


class Geman:
    def value(self, u: Array) -> Array:
        return u / (1 + u)

    def derivative(self, u: Array) -> Array:
        return (1 / (1 + u)) ** 2


class MinimaxConcave:
    def value(self, u: Array) -> Array:
        u = np.minimum(u, 2)
        return u - u * u / 4

    def derivative(self, u: Array) -> Array:
        return np.maximum(1 - u / 2, 0)


class SmoothlyClipped:
    bend = 2 / 4.7
    flat = 3.7 * bend

    def value(self, u: Array) -> Array:
        u = np.minimum(u, self.flat)
        return u - np.maximum(u - self.bend, 0) ** 2 / (2 * (self.flat - self.bend))

    def derivative(self, u: Array) -> Array:
        return np.clip((self.flat - u) / (self.flat - self.bend), 0, 1)


class Linear:
    def value(self, u: Array) -> Array:
        return u

    def derivative(self, u: Array) -> Array:
        return np.ones(u.shape, u.dtype)


PENALTIES: dict[str, Penalty] = {
    "exp": Exponential(),
    "log": Logarithmic(),
    "geman": Geman(),
    "mcp": MinimaxConcave(),
    "scad": SmoothlyClipped(),
    "l1": Linear(),
}


def resolve_penalty(penalty: Any) -> Penalty:
    """Look up a name, or check that a user's object is a penalty that can be majorized."""
    if isinstance(penalty, str) and penalty in PENALTIES:
        return PENALTIES[penalty]
    if isinstance(penalty, type) or not isinstance(penalty, Penalty):
        raise ValueError(
            f"penalty must be one of {list(PENALTIES)} or an instance with the methods "
            f"value(u) and derivative(u); got {penalty!r}."
        )
    u = np.concatenate([[0.0], np.geomspace(1e-3, 1e3, 121)])
    with np.errstate(all="ignore"):
        values, slopes = np.asarray(penalty.value(u)), np.asarray(penalty.derivative(u))
    if values.shape != u.shape or slopes.shape != u.shape:
        raise ValueError("The penalty's value and derivative must keep their argument's shape.")
    if not (np.isfinite(values).all() and np.isfinite(slopes).all()):
        raise ValueError("The penalty's value and derivative must be finite for all u >= 0.")
    slack = 1e-8 * (1 + np.abs(slopes).max())
    if abs(values[0]) > slack:
        raise ValueError(f"The penalty's value at 0 must be 0; got {values[0]:g}.")
    if slopes.min() < -slack or np.diff(slopes).max() > slack:
        raise ValueError(
            "The penalty must be concave and nondecreasing: its derivative must not rise "
            "or fall below 0."
        )
    chords = np.diff(values) / np.diff(u)
    if (chords > slopes[:-1] + slack).any() or (chords < slopes[1:] - slack).any():
        raise ValueError("The penalty's derivative is not the derivative of its value.")
    return penalty
