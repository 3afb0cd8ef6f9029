"""Determinants and quadratic forms of a correlation path, and the normal and t densities built on them.

Correlations are rows of pairs, band by band as in ``kernels.correlation``. The matrices are small and
many, so their factorisations run side by side, a period in each SIMD lane.
"""

import math

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.kernels.elementary import LOG_TWO_PI, density_or_impossible, digamma, log
from bayesrisk.kernels.jit import inlined, kernel

LANES = 64


@inlined
def _pair_row(i: int, j: int, count: int) -> int:
    """Where the correlation of i and j < i is."""
    return (i - j - 1) * (2 * count - i + j) // 2 + j


@kernel
def _factor(pairs: Floats, x: Floats, y: Floats, first: int, lower: Floats) -> None:
    """Cholesky factors of the periods from ``first``, with reciprocal diagonals, and L⁻¹x and L⁻¹y as two more rows."""
    count, used = len(x), min(LANES, x.shape[1] - first)
    rest = np.empty(LANES)
    for i in range(count + 2):
        for j in range(min(i + 1, count)):
            rest[:] = 1.0 if i == j else y[j] if i > count else 0.0
            if j < i <= count:
                source = (x[j] if i == count else pairs[_pair_row(i, j, count)])[first:]
                for lane in range(used):
                    rest[lane] = source[lane]
            for k in range(j):
                for lane in range(LANES):
                    rest[lane] -= lower[i, k, lane] * lower[j, k, lane]
            if j < i:
                for lane in range(LANES):
                    rest[lane] *= lower[j, j, lane]
            else:
                for lane in range(LANES):
                    rest[lane] = 1 / math.sqrt(rest[lane])
            for lane in range(LANES):
                lower[i, j, lane] = rest[lane]


@kernel
def forms(pairs: Floats, x: Floats, y: Floats) -> Floats:
    """Rows: log det R, x'R⁻¹x, x'R⁻¹y and y'R⁻¹y in each period; NaN where R is not positive definite."""
    count, periods = x.shape
    result, lower, sums = np.empty((4, periods)), np.empty((count + 2, count, LANES)), np.empty((4, LANES))
    for first in range(0, periods, LANES):
        _factor(pairs, x, y, first, lower)
        sums[:] = 0.0
        for j in range(count):
            for lane in range(LANES):
                sums[0, lane] -= 2 * log(lower[j, j, lane])
            for row, (left, right) in enumerate(((0, 0), (0, 1), (1, 1))):
                for lane in range(LANES):
                    sums[row + 1, lane] += lower[count + left, j, lane] * lower[count + right, j, lane]
        for row in range(4):
            for lane in range(min(LANES, periods - first)):
                result[row, first + lane] = sums[row, lane]
    return result


@kernel
def _invert(lower: Floats, inverse: Floats) -> None:
    """R⁻¹ from the factor, by back substitution. The two extra rows become R⁻¹x and R⁻¹y."""
    count, rest = lower.shape[1], np.empty(LANES)
    for i in range(count + 1, -1, -1):
        for j in range(min(i, count - 1), -1, -1):
            for lane in range(LANES):
                rest[lane] = lower[i, j, lane] if i == j or i >= count else 0.0
            for k in range(j + 1, count):
                known = inverse[i, k] if k <= i else inverse[k, i]
                for lane in range(LANES):
                    rest[lane] -= known[lane] * lower[k, j, lane]
            for lane in range(LANES):
                rest[lane] *= lower[j, j, lane]
            for lane in range(LANES):
                inverse[i, j, lane] = rest[lane]


@kernel
def forms_reverse(pairs: Floats, x: Floats, y: Floats, result: Floats, bar: Floats) -> tuple[Floats, Floats, Floats]:
    count, periods = x.shape
    pairs_bar, x_bar, y_bar = np.zeros(pairs.shape), np.empty(x.shape), np.zeros(count)
    lower, inverse, pulls = (
        np.empty((count + 2, count, LANES)),
        np.empty((count + 2, count, LANES)),
        np.empty((2, LANES)),
    )
    for first in range(0, periods, LANES):
        _factor(pairs, x, y, first, lower)
        _invert(lower, inverse)
        used = min(LANES, periods - first)
        det_bar, xx_bar, xy_bar, yy_bar = bar[0, first:], bar[1, first:], bar[2, first:], bar[3, first:]
        u, v = inverse[count], inverse[count + 1]
        for i in range(count):
            for lane in range(used):
                pulls[0, lane] = 2 * xx_bar[lane] * u[i, lane] + xy_bar[lane] * v[i, lane]
            for lane in range(used):
                pulls[1, lane] = 2 * yy_bar[lane] * v[i, lane] + xy_bar[lane] * u[i, lane]
            into, total = x_bar[i, first:], 0.0
            for lane in range(used):
                into[lane] = pulls[0, lane]
                total += pulls[1, lane]
            y_bar[i] += total
            for j in range(i):
                into = pairs_bar[_pair_row(i, j, count), first:]
                for lane in range(used):
                    through_forms = pulls[0, lane] * u[j, lane] + pulls[1, lane] * v[j, lane]
                    into[lane] = 2 * det_bar[lane] * inverse[i, j, lane] - through_forms
    return pairs_bar, x_bar, y_bar


@kernel
def pair_forms(pairs: Floats, x: Floats) -> tuple[Floats, Floats]:
    """log det R and x'R⁻¹x for each contiguous pair on its own."""
    shape = len(pairs), x.shape[1]
    log_dets, squares = np.empty(shape), np.empty(shape)
    for i in range(shape[0]):
        for t in range(shape[1]):
            rho, first, second = pairs[i, t], x[i, t], x[i + 1, t]
            log_dets[i, t] = log(1 - rho * rho)
            squares[i, t] = (first * first - 2 * rho * first * second + second * second) / (1 - rho * rho)
    return log_dets, squares


@kernel
def pair_forms_reverse(
    pairs: Floats, x: Floats, log_dets: Floats, squares: Floats, log_dets_bar: Floats, squares_bar: Floats
) -> Floats:
    pairs_bar = np.zeros(pairs.shape)
    for i in range(len(pairs)):
        for t in range(x.shape[1]):
            rho = pairs[i, t]
            pull = squares_bar[i, t] * (rho * squares[i, t] - x[i, t] * x[i + 1, t]) - log_dets_bar[i, t] * rho
            pairs_bar[i, t] = 2 * pull / (1 - rho * rho)
    return pairs_bar


@kernel
def log_densities(log_dets: Floats, squares: Floats, shape: Floats) -> Floats:
    """Unit-variance t log-densities, summed over rows. ``shape`` is (1/nu, dimension); 1/nu = 0 is the normal."""
    result, size = np.zeros(squares.shape[1]), shape[1]
    if shape[0] == 0.0:
        for g in range(len(squares)):
            for t in range(len(result)):
                result[t] -= 0.5 * (size * LOG_TWO_PI + log_dets[g, t] + squares[g, t])
    else:
        nu = 1 / shape[0]
        constant = math.lgamma(0.5 * (nu + size)) - math.lgamma(0.5 * nu) - 0.5 * size * math.log(math.pi * (nu - 2))
        for g in range(len(squares)):
            for t in range(len(result)):
                result[t] += constant - 0.5 * (log_dets[g, t] + (nu + size) * log(1 + squares[g, t] / (nu - 2)))
    for t in range(len(result)):
        result[t] = density_or_impossible(result[t])
    return result


@kernel
def log_densities_reverse(
    log_dets: Floats, squares: Floats, shape: Floats, result: Floats, bar: Floats
) -> tuple[Floats, Floats, Floats]:
    log_dets_bar, shape_bar, size = np.empty(squares.shape), np.zeros(2), shape[1]
    for g in range(len(squares)):
        for t in range(len(bar)):
            log_dets_bar[g, t] = -0.5 * bar[t]
    squares_bar = log_dets_bar.copy()
    if shape[0] != 0.0:
        nu, nu_bar = 1 / shape[0], 0.0
        constant = digamma(0.5 * (nu + size)) - digamma(0.5 * nu) - size / (nu - 2)
        for g in range(len(squares)):
            for t in range(len(bar)):
                ratio, weight = squares[g, t] / (nu - 2), (nu + size) / (nu - 2 + squares[g, t])
                squares_bar[g, t] *= weight
                nu_bar += 0.5 * bar[t] * (constant - log(1 + ratio) + weight * ratio)
        shape_bar[0] = -nu * nu * nu_bar
    return log_dets_bar, squares_bar, shape_bar
