"""Building blocks that vectorise. A call to libm's log or exp would force a loop to run one value at a time."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from bayesrisk.core.arrays import Floats
from bayesrisk.kernels.jit import inlined, strict_kernel

LOG_TWO_PI = math.log(2 * math.pi)
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


@intrinsic
def _reinterpret(context: Any, value: Any) -> Any:
    """The bits of a float as an integer, or the reverse."""
    result = types.int64 if value == types.float64 else types.float64

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(result))

    return result(value), emit


@inlined
def log(x: float) -> float:
    """Natural logarithm to a few units in the last place; NaN unless x is positive and finite."""
    bits = _reinterpret(x)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = _reinterpret(bits - (exponent << 52))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    w = s * s
    w2 = w * w
    even = 1 / 3 + w2 * (1 / 7 + w2 * (1 / 11 + w2 * (1 / 15 + w2 * (1 / 19))))
    odd = 1 / 5 + w2 * (1 / 9 + w2 * (1 / 13 + w2 * (1 / 17 + w2 * (1 / 21))))
    power = np.float64(np.int32(exponent))
    value = power * _LN2_HIGH + (2.0 * s + (2.0 * s * w * (even + w * odd) + power * _LN2_LOW))
    return value if (x > 0.0) & (x < np.inf) else np.nan


@inlined
def exp(x: float) -> float:
    """Exponential to a few units in the last place, with x held within ±700."""
    held = min(max(x, -700.0), 700.0)
    power = np.floor(held * (1 / math.log(2)) + 0.5)
    r = held - power * _LN2_HIGH - power * _LN2_LOW
    r2 = r * r
    even = 1 / 2 + r2 * (1 / 24 + r2 * (1 / 720 + r2 * (1 / 40320 + r2 * (1 / 3628800 + r2 * (1 / 479001600)))))
    odd = 1 / 6 + r2 * (1 / 120 + r2 * (1 / 5040 + r2 * (1 / 362880 + r2 * (1 / 39916800))))
    value = (1.0 + (r + r2 * (even + r * odd))) * _reinterpret((np.int64(np.int32(power)) + 1023) << 52)
    return value if x == x else np.nan


@inlined
def density_or_impossible(log_density: float) -> float:
    """NaN, which marks parameters outside the model, as minus infinity."""
    return log_density if log_density == log_density else -np.inf


@inlined
def digamma(x: float) -> float:
    """The derivative of log Γ, for x > 0."""
    shift = 0.0
    while x < 12.0:
        shift -= 1.0 / x
        x += 1.0
    w = 1.0 / (x * x)
    return shift + math.log(x) - 0.5 / x - w * (1 / 12 - w * (1 / 120 - w * (1 / 252 - w * (1 / 240 - w / 132))))


@inlined
def dot(x: Floats, y: Floats) -> float:
    """Inner product of short vectors, without BLAS."""
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@strict_kernel
def accumulate(y: Floats, decay: float) -> None:
    """In place, y[t] += decay * y[t - 1]. Four steps at a time shorten the chain of dependent operations."""
    d2 = decay * decay
    d3, d4 = d2 * decay, d2 * d2
    last = 0.0
    for block in range(len(y) // 4):
        t = 4 * block
        p0 = y[t]
        p1 = y[t + 1] + decay * p0
        p2 = y[t + 2] + decay * p1
        p3 = y[t + 3] + decay * p2
        y[t], y[t + 1], y[t + 2] = p0 + decay * last, p1 + d2 * last, p2 + d3 * last
        last = y[t + 3] = p3 + d4 * last
    for t in range(len(y) // 4 * 4, len(y)):
        last = y[t] = y[t] + decay * last


@strict_kernel
def accumulate_back(y: Floats, decay: float) -> None:
    """In place, y[t] += decay * y[t + 1]: the adjoint of :func:`accumulate`."""
    accumulate(y[::-1], decay)
