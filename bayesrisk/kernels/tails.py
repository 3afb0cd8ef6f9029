"""The asymmetric-Laplace and expectile scores of a return against a moving scale.

``factors`` is (q, gamma0): the quantile is q scale, and ES is sqrt(1 + exp(gamma0)) times that. Scales beyond
the last return are ignored.
"""

import math

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.kernels.elementary import density_or_impossible, log
from bayesrisk.kernels.jit import kernel

Q_BOUNDS, GAMMA_BOUNDS = (-10.0, -0.01), (-4.0, 3.0)


@kernel
def laplace(returns: Floats, scales: Floats, factors: Floats, level: Floats) -> Floats:
    """Taylor's (2019) log-score: log((α - 1) / ES) + (r - Q)(α - 1{r ≤ Q}) / (α ES)."""
    alpha, q = level[0], factors[0]
    shortfall, result = -q * math.sqrt(1 + math.exp(factors[1])), np.empty(len(returns))
    constant, weight = math.log((1 - alpha) / shortfall), 1 / (alpha * shortfall)
    for t in range(len(returns)):
        gap = returns[t] / scales[t] - q
        result[t] = density_or_impossible(constant - log(scales[t]) - weight * gap * (alpha - (gap <= 0.0)))
    return result


@kernel
def laplace_reverse(
    returns: Floats, scales: Floats, factors: Floats, level: Floats, result: Floats, bar: Floats
) -> tuple[Floats, Floats, Floats]:
    alpha, q, excess = level[0], factors[0], math.exp(factors[1])
    weight = -1 / (alpha * q * math.sqrt(1 + excess))
    returns_bar, scales_bar, q_bar, log_shortfall_bar = (
        np.empty(len(returns)),
        np.zeros(len(scales)),
        0.0,
        0.0,
    )
    for t in range(len(returns)):
        z = returns[t] / scales[t]
        pull = bar[t] * weight * (alpha - (z <= q))
        returns_bar[t], scales_bar[t] = -pull / scales[t], (pull * z - bar[t]) / scales[t]
        q_bar += pull
        log_shortfall_bar += pull * (z - q) - bar[t]
    return (
        returns_bar,
        scales_bar,
        np.array((q_bar + log_shortfall_bar / q, 0.5 * log_shortfall_bar * excess / (1 + excess))),
    )


@kernel
def _order_statistic(values: Floats, rank: int) -> float:
    """Hoare's selection, in place."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, i, j = values[rank], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < rank else low, j if rank < i else high
    return values[rank]


@kernel
def best_factors(returns: Floats, scales: Floats, level: Floats) -> Floats:
    """The factors with the highest score: q is the α-quantile of r / scale, and ES its mean tick loss over α."""
    alpha, count = level[0], len(returns)
    z, tail, rank = np.empty(count), np.empty(count + 1), max(math.ceil(alpha * count - 1e-9) - 1, 0)
    for t in range(count):
        z[t] = returns[t] / scales[t]
    kept = 0
    for cut in (-1.4, np.inf):  # the first cut nearly always leaves enough, and far fewer to select from
        kept = 0
        for t in range(count):
            tail[kept] = z[t]
            kept += z[t] < cut
        if kept > rank:
            break
    if kept <= rank:
        return np.full(2, np.nan)
    q, tick = min(max(_order_statistic(tail[:kept], rank), Q_BOUNDS[0]), Q_BOUNDS[1]), 0.0
    for t in range(count):
        tick += (z[t] - q) * (alpha - (z[t] <= q))
    excess = (tick / (alpha * count * q)) ** 2 - 1
    return np.array((q, min(math.log(max(excess, math.exp(GAMMA_BOUNDS[0]))), GAMMA_BOUNDS[1])))
