"""Bootstrap resamples as weights on the rows, so that one matrix product gives every resampled sum."""

import math

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.kernels.jit import kernel
from bayesrisk.kernels.splitmix import STEP, geometric, scramble, uniform


@kernel
def draw_counts(state: np.uint64, weights: Floats) -> np.uint64:
    """Fill each row of ``weights`` (resamples x days) with how often each day is drawn. Returns the state."""
    resamples, n = weights.shape
    days, half, low = np.uint64(n), np.uint64(32), np.uint64(0xFFFFFFFF)
    pairs = (n + 1) // 2
    # Drawing, counting and converting are separate loops so that the first and last vectorise.
    drawn, counts = np.empty(2 * pairs, np.uint32), np.empty(n, np.int32)
    for resample in range(resamples):
        for pair in range(pairs):
            state += STEP
            bits = scramble(state)
            drawn[2 * pair] = ((bits & low) * days) >> half
            drawn[2 * pair + 1] = ((bits >> half) * days) >> half
        for day in range(n):
            counts[day] = 0
        for draw in range(n):
            counts[drawn[draw]] += 1
        for day in range(n):
            weights[resample, day] = counts[day]
    return state


@kernel
def draw_block_ends(state: np.uint64, block: int, stationary: bool, weights: Floats) -> np.uint64:
    """Mark each block's first day with -1 and the day after its last with +1. Returns the state.

    The running sum of a centred series is periodic, so these weights on it give the resample's total, even
    where a block wraps round. Stationary blocks have geometric lengths with mean ``block``, above 1.
    """
    resamples, n = weights.shape
    inverse_log_miss = 1.0 / math.log1p(-1.0 / block)
    for resample in range(resamples):
        for day in range(n):
            weights[resample, day] = 0.0
        left = n
        while left > 0:
            length = block
            if stationary:
                state += STEP
                length = geometric(state, inverse_log_miss)
            if length > left:
                length = left
            state += STEP
            start = int(uniform(state) * n)
            end = start + length
            weights[resample, start] -= 1.0
            weights[resample, end - n if end >= n else end] += 1.0
            left -= length
    return state
