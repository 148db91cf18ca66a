"""``exp`` and ``log`` as polynomials: a loop that calls libm's cannot be vectorised."""

import numpy as np

from .._jit import helper
from .._jit._intrinsics import from_bits, polynomial, to_bits

_LN2 = 0.6931471805599453
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_EXP_SERIES = tuple(1 / float(np.prod(np.arange(1, k + 1))) for k in range(12, -1, -1))
_ATANH_SERIES = tuple(2 / k for k in range(19, 0, -2))


@helper
def exp_bounded(x: float) -> float:
    """``exp(x)`` for ``x <= 700``; 0 below -80, which keeps subnormals out of float32."""
    power = np.floor((x if x > -80.0 else -80.0) / _LN2 + 0.5)
    rest = x - power * _LN2
    series = polynomial(rest, _EXP_SERIES)
    scale = from_bits((np.int32(power) + 1023) << 52)
    return 0.0 if x < -80.0 else series * scale


@helper
def log_positive(x: float) -> float:
    """``log(x)`` for a positive, normal ``x``."""
    bits = to_bits(x)
    power = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = from_bits(bits - (power << 52))
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    series = polynomial(ratio * ratio, _ATANH_SERIES)
    return series * ratio + np.int32(power) * _LN2
