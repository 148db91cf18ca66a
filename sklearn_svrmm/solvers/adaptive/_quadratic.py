"""The arrays of a quadratic model, and how a user's penalty reaches the kernels."""

import ctypes
from types import TracebackType

import numpy as np

from ...data.kernels._columns import PANEL
from ...objective._penalties import NamedPenalty, Penalty
from .kernels import _records as at
from .kernels._records import Quadratic


def empty_quadratic(n_blocks: int, n_entries: int, width: int, largest_gram: int) -> Quadratic:
    """Room for so many blocks and entries."""
    state, vectors = np.zeros(1, at.STATE), np.zeros((len(at.VECTORS), n_entries + PANEL))
    state["width"] = width
    blocks, entries = np.zeros(n_blocks, at.BLOCK), np.zeros(n_entries, at.ENTRY)
    support = np.empty(n_entries + 1, np.intp)
    gram, system = np.zeros(largest_gram**2 + PANEL), np.empty(largest_gram**2)
    return Quadratic(state, blocks, entries, vectors, gram, system, support)


def with_room(quadratic: Quadratic, largest_gram: int) -> Quadratic:
    """The same, with room for a Gram matrix of this size."""
    if len(quadratic.system) >= largest_gram**2:
        return quadratic
    gram = np.zeros(largest_gram**2 + PANEL)
    gram[: len(quadratic.gram)] = quadratic.gram
    return quadratic._replace(gram=gram, system=np.empty(largest_gram**2))


class PenaltyLink:
    """Tells the kernels the penalty. Call them within this context, which raises what it did.

    They know a named penalty by its code, and call back for any other.
    """

    def __init__(self, penalty: Penalty, quadratic: Quadratic) -> None:
        state, vectors = quadratic.state, quadratic.vectors
        errors: list[BaseException] = []
        self._errors = errors
        state["slope_at_zero"] = penalty.derivative(np.zeros(1))
        if isinstance(penalty, NamedPenalty):
            state["penalty_code"] = penalty.code
            return

        def evaluate(count: int) -> None:
            try:
                vectors[at.VALUE, :count] = penalty.value(vectors[at.ARGUMENT, :count].copy())
                vectors[at.SLOPE, :count] = penalty.derivative(vectors[at.ARGUMENT, :count].copy())
            except BaseException as error:  # nothing can be raised through compiled code
                errors.append(error)

        self._callback = ctypes.CFUNCTYPE(None, ctypes.c_int64)(evaluate)
        state["penalty_code"] = at.CUSTOM_PENALTY
        state["callback"] = ctypes.cast(self._callback, ctypes.c_void_p).value

    def __enter__(self) -> None:
        self._errors.clear()

    def __exit__(self, kind: type | None, error: object, trace: TracebackType | None) -> None:
        if self._errors:
            raise self._errors[0]
