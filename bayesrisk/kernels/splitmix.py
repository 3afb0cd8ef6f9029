"""SplitMix64 (Steele, Lea and Flood 2014): a generator whose whole state is one integer.

A kernel keeps the state in a register, adds ``STEP`` to it for each draw, and scrambles the result.
"""

import math

import numpy as np

from bayesrisk.kernels.jit import inlined

STEP = np.uint64(0x9E3779B97F4A7C15)


@inlined
def scramble(state: np.uint64) -> np.uint64:
    """64 random bits."""
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(state: np.uint64) -> float:
    """A draw strictly between 0 and 1."""
    return (float(np.int64(scramble(state) >> np.uint64(12))) + 0.5) * 2.0**-52


@inlined
def geometric(state: np.uint64, inverse_log_miss: float) -> int:
    """Trials up to and including the first success, given ``1 / ln(1 - p)``."""
    return 1 + int(math.log(uniform(state)) * inverse_log_miss)
