"""The shape and the alignment of the arrays that kernels work on."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._jit._intrinsics import WIDEST
from .._typing import Array
from .kernels._products import Lanes

ABSENT_CLASS = -1e30  # the score of the columns that only pad a vector
SMALL = 1 << 17  # entries; up to here a matrix is kept dense, in float64 and row by row


def padded_width(n_outputs: int) -> int:
    """The number of score columns, rounded up to whole vectors."""
    unit = WIDEST if n_outputs > WIDEST else min(1 << (n_outputs - 1).bit_length(), 8)
    return -(-n_outputs // unit) * unit


def lanes_for(width: int) -> Lanes:
    return (0,) * min(width, WIDEST)


def aligned(allocate: Callable[..., Array], shape: tuple[int, ...], dtype: Any) -> Array:
    """An array that starts on a cache line, so that fewer vectors straddle two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < 1024:
        return allocate(shape, dtype)
    memory = allocate(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


aligned_zeros = partial(aligned, np.zeros)
