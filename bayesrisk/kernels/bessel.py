"""The Bessel function K with its derivative in the order, for one order and many arguments.

K_v(x) = ½ ∫ exp(v t - x cosh t) dt is summed by the trapezoid rule, which converges geometrically here, on a
fixed lattice in log x. Lookups interpolate that table, to about 1e-9.
"""

import math

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.kernels.elementary import digamma, exp, log
from bayesrisk.kernels.jit import inlined, kernel

_PER_UNIT = 16  # lattice points per unit of log x
_NEGLIGIBLE = 36.0
SMALLEST, LARGEST = -12.0, 16.0  # log x

# Columns: log(K_v(x) exp(x)) and log(K_{v+1}(x) / K_v(x)), each followed by its derivative in v.
LOG_K, LOG_K_SLOPE, LOG_RATIO, LOG_RATIO_SLOPE = range(4)


@inlined
def _reach(order: float, x: float, direction: float) -> float:
    """Where the integrand has become negligible on that side of its peak."""
    peak = math.asinh(order / x)
    top, distance = order * peak - x * math.cosh(peak), min(6 / (order * order + x * x) ** 0.25, 3.0)
    while order * (peak + direction * distance) - x * math.cosh(peak + direction * distance) > top - _NEGLIGIBLE:
        distance *= 1.3
    return peak + direction * distance


@kernel
def table(order: float, least: float, most: float) -> tuple[Floats, int]:
    """The table that covers log x from ``least`` to ``most``, and the lattice index of its first row."""
    first = math.floor(_held(least) * _PER_UNIT) - 3
    rows = np.empty((math.floor(max(_held(most), _held(least)) * _PER_UNIT) + 5 - first, 4))
    for row in range(len(rows)):
        x = math.exp((first + row) / _PER_UNIT)
        peak = math.asinh(order / x)
        top = order * peak - 2 * x * math.sinh(0.5 * peak) ** 2
        step = min(0.22, 0.55 / ((abs(order) + 1) ** 2 + x * x) ** 0.25)
        left = _reach(order, x, -1.0)
        mass = moment = tilted = tilted_moment = 0.0
        for k in range(int((_reach(order + 1, x, 1.0) - left) / step) + 2):
            t = left + k * step
            growth = exp(t)
            height = exp(order * t - 0.5 * x * (growth - 1) * (growth - 1) / growth - top)
            mass += height
            moment += height * t
            tilted += height * growth
            tilted_moment += height * growth * t
        rows[row, LOG_K], rows[row, LOG_K_SLOPE] = top + math.log(0.5 * step * mass), moment / mass
        rows[row, LOG_RATIO] = math.log(tilted / mass)
        rows[row, LOG_RATIO_SLOPE] = tilted_moment / tilted - moment / mass
    return rows, first


@inlined
def _held(log_x: float) -> float:
    return min(log_x, LARGEST) if log_x > SMALLEST else SMALLEST


@inlined
def lookup(rows: Floats, first: int, log_x: float) -> tuple[float, float, float, float]:
    """The table's four columns at log x, by six-point interpolation."""
    place = _held(log_x) * _PER_UNIT - first
    k = min(max(int(place), 2), len(rows) - 4)
    u = place - k
    outer, middle, inner = (u + 2) * (u - 3), (u + 1) * (u - 2), u * (u - 1)
    weights = (
        -middle * inner * (u - 3) / 120,
        outer * inner * (u - 2) / 24,
        -outer * middle * (u - 1) / 12,
        outer * middle * u / 12,
        -outer * inner * (u + 1) / 24,
        middle * inner * (u + 2) / 120,
    )
    c0 = c1 = c2 = c3 = 0.0
    for m in range(6):
        weight, row = weights[m], k - 2 + m
        c0, c1, c2, c3 = (
            c0 + weight * rows[row, 0],
            c1 + weight * rows[row, 1],
            c2 + weight * rows[row, 2],
            c3 + weight * rows[row, 3],
        )
    return c0, c1, c2, c3


@kernel
def normalised(squares: Floats, order: Floats) -> tuple[Floats, Floats, Floats]:
    """g = log(x^v K_v(x) / (2^(v-1) Γ(v))) at x² = ``squares``, with its slopes in x² and in v > 1.

    g is 0 at x = 0 and smooth through it, which the skewed t needs where its skewness vanishes.
    """
    v, size = order[0], len(squares)
    values, slopes, order_slopes = np.empty(size), np.empty(size), np.zeros(size)
    tiny, least, most = 1e-7, np.inf, 0.0
    for i in range(size):
        if squares[i] > tiny:
            least, most = min(least, squares[i]), max(most, squares[i])
    # K is even in its order, so the table at -v holds K_{v-1} / K_v, which the slope needs.
    rows, first = table(-v, 0.5 * math.log(min(least, max(most, tiny))), 0.5 * math.log(max(most, tiny)))
    constant, constant_slope = (v - 1) * math.log(2) + math.lgamma(v), math.log(2) + digamma(v)
    for i in range(size):
        if squares[i] > tiny:
            x, log_x = math.sqrt(squares[i]), 0.5 * log(squares[i])
            log_k, log_k_slope, log_ratio, _ = lookup(rows, first, log_x)
            values[i], slopes[i] = log_k - x + v * log_x - constant, -0.5 * exp(log_ratio) / x
            order_slopes[i] = log_x - log_k_slope - constant_slope
        else:
            slopes[i] = -0.25 / (v - 1)
            values[i] = slopes[i] * squares[i] if squares[i] >= 0 else np.nan
    return values, slopes, order_slopes


@kernel
def normalised_reverse(
    squares: Floats, order: Floats, values: Floats, slopes: Floats, order_slopes: Floats, bar: Floats
) -> tuple[Floats, Floats]:
    squares_bar, order_bar = np.empty(len(squares)), np.zeros(1)
    for i in range(len(squares)):
        squares_bar[i] = bar[i] * slopes[i]
        order_bar[0] += bar[i] * order_slopes[i]
    return squares_bar, order_bar
