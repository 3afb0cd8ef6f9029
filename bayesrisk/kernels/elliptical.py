"""Determinants and quadratic forms of a correlation path, and the normal and t densities built on them.

Correlations are rows of pairs, band by band as in ``kernels.correlation``. The matrices are small and
many, so their factorisations run side by side, a period in each SIMD lane.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bayesrisk.core.arrays import Floats
from bayesrisk.kernels.elementary import LOG_TWO_PI, density_or_impossible, digamma, log
from bayesrisk.kernels.jit import inlined, kernel

LANES = 64


@intrinsic
def _eliminate(context: Any, a: Any, at: Any, a_walk: Any, b: Any, b_walk: Any, count: Any, factor: Any) -> Any:
    """On blocks of lanes: a[at] = (a[at] - the sum of ``count`` products of a and b) b[factor].

    A walk is (first block, blocks per step), and a negative ``factor`` means none. Vector code keeps the sum in
    registers, which loops over lanes do not.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        a, at, a_walk, b, b_walk, count, factor = arguments
        block = ir.VectorType(ir.DoubleType(), LANES).as_pointer()
        a, b = (builder.bitcast(context.make_array(signature.args[0])(context, builder, v).data, block) for v in (a, b))

        def load(blocks: Any, index: Any) -> Any:
            return builder.load(builder.gep(blocks, [index]), align=8)

        def along(blocks: Any, walk: Any, step: Any) -> Any:
            first, stride = cgutils.unpack_tuple(builder, walk, 2)
            return load(blocks, builder.add(first, builder.mul(step, stride)))

        total = cgutils.alloca_once_value(builder, load(a, at))
        with cgutils.for_range(builder, count) as loop:
            product = builder.fmul(along(a, a_walk, loop.index), along(b, b_walk, loop.index), flags=["contract"])
            builder.store(builder.fsub(builder.load(total), product, flags=["contract"]), total)
        with builder.if_then(builder.icmp_signed(">=", factor, factor.type(0))):
            builder.store(builder.fmul(builder.load(total), load(b, factor)), total)
        builder.store(builder.load(total), builder.gep(a, [at]), align=8)

    walk = types.UniTuple(types.intp, 2)
    return types.none(a, types.intp, walk, a, walk, types.intp, types.intp), emit


@inlined
def _pair_row(i: int, j: int, count: int) -> int:
    """Where the correlation of i and j < i is."""
    return (i - j - 1) * (2 * count - i + j) // 2 + j


@inlined
def _period(first: int, lane: int) -> Any:
    return np.uint64(first + lane)  # unsigned: a check for negative indices would stop vectorisation


@kernel
def _factor(pairs: Floats, x: Floats, y: Floats, first: int, lower: Floats) -> None:
    """Cholesky factors from period ``first`` on, with reciprocal diagonals, and L⁻¹x and L⁻¹y as two more rows."""
    count, used = len(x), min(LANES, x.shape[1] - first)
    for i in range(count):
        for j in range(i):
            row = _pair_row(i, j, count)
            for lane in range(used):
                lower[i, j, lane] = pairs[row, _period(first, lane)]
        for lane in range(used):
            lower[count, i, lane] = x[i, _period(first, lane)]
        skew = y[i]
        for lane in range(LANES):
            lower[i, i, lane] = 1.0
        for lane in range(LANES):
            lower[count + 1, i, lane] = skew
    for i in range(count + 2):
        for j in range(min(i + 1, count)):
            pivot = j * count + j if j < i else -1
            _eliminate(lower, i * count + j, (i * count, 1), lower, (j * count, 1), j, pivot)
        for lane in range(LANES if i < count else 0):
            lower[i, i, lane] = 1 / math.sqrt(lower[i, i, lane])


@kernel
def forms(pairs: Floats, x: Floats, y: Floats) -> Floats:
    """Rows: log det R, x'R⁻¹x, x'R⁻¹y and y'R⁻¹y in each period; NaN where R is not positive definite."""
    count, periods = x.shape
    result, lower = np.zeros((4, periods)), np.zeros((count + 2, count, LANES))
    for first in range(0, periods, LANES):
        _factor(pairs, x, y, first, lower)
        used = min(LANES, periods - first)
        for j in range(count):
            for lane in range(used):
                result[0, _period(first, lane)] -= 2 * log(lower[j, j, lane])
            for row in range(1, 4):
                left, right = count + row // 3, count + row // 2
                for lane in range(used):
                    result[row, _period(first, lane)] += lower[left, j, lane] * lower[right, j, lane]
    return result


@kernel
def _invert(lower: Floats, inverse: Floats) -> None:
    """The lower triangle of R⁻¹ from the factor, by back substitution. The two extra rows become R⁻¹x and R⁻¹y."""
    count = lower.shape[1]
    for i in range(count + 1, -1, -1):
        last = min(i, count - 1)
        for j in range(last, -1, -1):
            if j == i or i >= count:
                for lane in range(LANES):
                    inverse[i, j, lane] = lower[i, j, lane]
            else:
                for lane in range(LANES):
                    inverse[i, j, lane] = 0.0
            # Along row i of the inverse as far as the diagonal, then down its column.
            at, pivot, below = i * count + j, j * count + j, (last + 1) * count
            _eliminate(inverse, at, (at + 1, 1), lower, (pivot + count, count), last - j, -1)
            _eliminate(inverse, at, (below + i, count), lower, (below + j, count), count - 1 - last, pivot)


@kernel
def forms_reverse(pairs: Floats, x: Floats, y: Floats, result: Floats, bar: Floats) -> tuple[Floats, Floats, Floats]:
    count, periods = x.shape
    pairs_bar, x_bar, y_bar = np.empty(pairs.shape), np.empty(x.shape), np.zeros(count)
    lower, inverse, pulls = np.zeros((count + 2, count, LANES)), np.empty((count + 2, count, LANES)), np.empty(LANES)
    for row in range(len(pairs)):
        for t in range(periods, pairs.shape[1]):
            pairs_bar[row, t] = 0.0
    for first in range(0, periods, LANES):
        _factor(pairs, x, y, first, lower)
        _invert(lower, inverse)
        used, u, v = min(LANES, periods - first), count, count + 1
        for i in range(count):
            total = 0.0
            for lane in range(used):
                t = _period(first, lane)
                x_bar[i, t] = 2 * bar[1, t] * inverse[u, i, lane] + bar[2, t] * inverse[v, i, lane]
            for lane in range(used):
                t = _period(first, lane)
                pulls[lane] = 2 * bar[3, t] * inverse[v, i, lane] + bar[2, t] * inverse[u, i, lane]
                total += pulls[lane]
            y_bar[i] += total
            for j in range(i):
                row = _pair_row(i, j, count)
                for lane in range(used):
                    t = _period(first, lane)
                    through_forms = x_bar[i, t] * inverse[u, j, lane] + pulls[lane] * inverse[v, j, lane]
                    pairs_bar[row, t] = 2 * bar[0, t] * inverse[i, j, lane] - through_forms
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
