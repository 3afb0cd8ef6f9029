"""The margins of Demarta and McNeil's (2005) skewed t, x = lambda W + sqrt(W) N with W ~ IG(nu/2, nu/2).

They have no closed-form distribution function, so it is tabulated: the log-odds of P(X < x), with its
slope, on an even grid in y = asinh(x). Both tails are nearly straight lines there.
"""

import math

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.kernels import bessel
from bayesrisk.kernels.elementary import exp, log
from bayesrisk.kernels.innovations import hansen_constants, lower_tail
from bayesrisk.kernels.jit import inlined, kernel

_REACH, _NODES = 12.0, 769
_STEP = 2 * _REACH / (_NODES - 1)
_MOST_ODDS = 23.0  # a probability of 1e-10
MAP_NODES = 2048
_MAP_KNEE = 4.0

# Rows of a table: the log-odds, their slope in y, and the slopes of x in nu and lambda at fixed probability.
ODDS, ODDS_SLOPE, NU_SLOPE, SKEW_SLOPE = range(4)


@inlined
def _node(k: int) -> tuple[float, float]:
    """sinh and cosh at a grid point."""
    growth = exp(k * _STEP - _REACH)
    return 0.5 * (growth - 1 / growth), 0.5 * (growth + 1 / growth)


@inlined
def _interval(values: Floats, k: int) -> float:
    """The integral from node k to the next, to sixth order."""
    if k < 2 or k > _NODES - 4:
        return 0.5 * _STEP * (values[k] + values[k + 1])
    far, near = values[k - 2] + values[k + 3], values[k - 1] + values[k + 2]
    return _STEP * (11 * far - 93 * near + 802 * (values[k] + values[k + 1])) / 1440


@kernel
def skewed_tables(nu: float, skews: Floats) -> Floats:
    """A table for each lambda."""
    tables, squares = np.empty((len(skews), 4, _NODES)), np.empty(len(skews) * _NODES)
    for i in range(len(skews)):
        for k in range(_NODES):
            squares[i * _NODES + k] = (nu + _node(k)[0] ** 2) * skews[i] ** 2
    terms, slopes, order_slopes = bessel.normalised(squares, np.full(1, 0.5 * (nu + 1)))
    heights, below, above = np.empty((3, _NODES)), np.zeros((3, _NODES)), np.zeros((3, _NODES))
    for i in range(len(skews)):
        skew = skews[i]
        # The density in y and its two derivatives, up to a constant that the odds cancel.
        for k in range(_NODES):
            (x, stretch), at = _node(k), i * _NODES + k
            spread = log(1 + x * x / nu)
            heights[0, k] = height = stretch * exp(skew * x + terms[at] - 0.5 * (nu + 1) * spread)
            in_nu = 0.5 * ((nu + 1) * x * x / (nu * (nu + x * x)) - spread + order_slopes[at])
            heights[1, k] = height * (in_nu + slopes[at] * skew * skew)
            heights[2, k] = height * (x + 2 * slopes[at] * skew * (nu + x * x))
        for row in range(3):
            for k in range(_NODES - 1):
                back = _NODES - 2 - k
                below[row, k + 1] = below[row, k] + _interval(heights[row], k)
                above[row, back] = above[row, back + 1] + _interval(heights[row], back)
        for k in range(_NODES):
            left, right = max(below[0, k], 1e-30), max(above[0, k], 1e-30)
            tables[i, ODDS, k] = log(left / right)
            tables[i, ODDS_SLOPE, k] = slope = heights[0, k] * (1 / left + 1 / right)
            for row in range(1, 3):
                tables[i, row + 1, k] = (above[row, k] / right - below[row, k] / left) / slope * _node(k)[1]
    return tables


@kernel
def hansen_table(inverse_nu: float, skew: float) -> Floats:
    """The table of Hansen's skewed t, or of the normal."""
    table, (a, b, c) = np.empty((2, _NODES)), hansen_constants(inverse_nu, skew)
    for side in (-1, 1):
        # The upper tail is the mirrored law's lower one, which keeps its precision.
        constants, odds, slope = (-side * a, b, c), 0.0, 1.0
        for k in range(_NODES // 2, _NODES if side > 0 else -1, side):
            if abs(odds) < 2 * _MOST_ODDS:
                x, stretch = _node(k)
                density, mass, _ = lower_tail(-side * x, inverse_nu, -side * skew, constants)
                odds, slope = side * math.log((1 - mass) / mass), density * stretch / (mass * (1 - mass))
            else:
                odds += side * slope * _STEP
            table[ODDS, k], table[ODDS_SLOPE, k] = odds, slope
    return table


@inlined
def _hermite(u: float, start: float, end: float, start_slope: float, end_slope: float) -> float:
    rise = end - start
    return start + u * (rise + (1 - u) * ((1 - u) * (start_slope - rise) - u * (end_slope - rise)))


@inlined
def _place(table: Floats, odds: float) -> float:
    """Where on the grid the log-odds are reached."""
    low, high = 1, _NODES - 2
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if table[ODDS, middle] <= odds else (low, middle)
    rise = table[ODDS, high] - table[ODDS, low]
    u = min(max((odds - table[ODDS, low]) / rise, 0.0), 1.0)
    return low + _hermite(
        u, 0.0, 1.0, rise / (_STEP * table[ODDS_SLOPE, low]), rise / (_STEP * table[ODDS_SLOPE, high])
    )


@inlined
def _value_at(place: float) -> float:
    growth = exp(place * _STEP - _REACH)
    return 0.5 * (growth - 1 / growth)


@inlined
def _cubic(values: Floats, place: float) -> float:
    k = min(max(int(place), 1), _NODES - 3)
    u = place - k
    ends = (u - 2) * values[k - 1] - (u + 1) * values[k + 2]
    return (u + 1) * (u - 2) * ((u - 1) * values[k] - u * values[k + 1]) / 2 - u * (u - 1) * ends / 6


@kernel
def quantiles(shape: Floats, odds: Floats) -> tuple[Floats, Floats, Floats]:
    """The quantile at each log-odds, a row per margin, with its slopes. ``shape`` is (nu, lambdas...)."""
    tables = skewed_tables(shape[0], shape[1:])
    values, nu_slopes, skew_slopes = np.empty(odds.shape), np.empty(odds.shape), np.empty(odds.shape)
    for i in range(len(odds)):
        table, in_nu, in_skew = tables[i], tables[i, NU_SLOPE], tables[i, SKEW_SLOPE]
        for t in range(odds.shape[1]):
            place = _place(table, odds[i, t])
            values[i, t] = _value_at(place)
            if math.isfinite(place):
                nu_slopes[i, t], skew_slopes[i, t] = _cubic(in_nu, place), _cubic(in_skew, place)
    return values, nu_slopes, skew_slopes


@kernel
def quantiles_reverse(
    shape: Floats, odds: Floats, values: Floats, nu_slopes: Floats, skew_slopes: Floats, bar: Floats
) -> Floats:
    shape_bar = np.zeros(len(shape))
    for i in range(len(odds)):
        in_nu = in_skew = 0.0
        for t in range(odds.shape[1]):
            in_nu += bar[i, t] * nu_slopes[i, t]
            in_skew += bar[i, t] * skew_slopes[i, t]
        shape_bar[0] += in_nu
        shape_bar[i + 1] = in_skew
    return shape_bar


@kernel
def map_odds(table: Floats) -> Floats:
    """The log-odds at the nodes of a map, which are even in x / (knee + |x|)."""
    result = np.empty(MAP_NODES + 1)
    for m in range(MAP_NODES + 1):
        squeezed = (2 * m / MAP_NODES - 1) * (1 - 1e-9)
        x = _MAP_KNEE * squeezed / (1 - abs(squeezed))
        place = (math.copysign(log(abs(x) + math.sqrt(1 + x * x)), x) + _REACH) / _STEP
        k = min(max(int(place), 1), _NODES - 3)
        slopes = _STEP * table[ODDS_SLOPE, k], _STEP * table[ODDS_SLOPE, k + 1]
        odds = _hermite(min(max(place - k, 0.0), 1.0), table[ODDS, k], table[ODDS, k + 1], slopes[0], slopes[1])
        # Far into a light tail the table is too steep to interpolate, and no draw goes there.
        odds = min(max(odds, table[ODDS, k]), table[ODDS, k + 1])
        result[m] = min(max(odds, -_MOST_ODDS), _MOST_ODDS)
    return result


@kernel
def invert(table: Floats, odds: Floats) -> Floats:
    """The quantile at each log-odds."""
    result = np.empty(len(odds))
    for m in range(len(odds)):
        result[m] = _value_at(_place(table, odds[m]))
    return result


@kernel
def apply_map(x: Floats, values: Floats) -> None:
    """Replace each x, in place, by the monotone map whose nodes have ``values``."""
    for m in range(len(x)):
        x[m] = (x[m] / (_MAP_KNEE + abs(x[m])) + 1) * (0.5 * MAP_NODES)
    for m in range(len(x)):
        k = min(np.uint32(x[m]), np.uint32(MAP_NODES - 1))
        x[m] = values[k] + (x[m] - k) * (values[k + np.uint32(1)] - values[k])
