"""Null distributions of backtests. Only the violations are simulated: the gaps between them are geometric."""

import math

import numpy as np

from bayesrisk.core.arrays import Floats, Ints
from bayesrisk.kernels.jit import kernel, strict_kernel
from bayesrisk.kernels.splitmix import STEP, geometric, uniform


@kernel
def shortfall_sums(state: np.uint64, alpha: float, var: Floats, depths: Floats, curves: Floats, sums: Floats) -> None:
    """Fill ``sums`` (3 x paths) with each path's count of violations, sum of VaR and sum of excess on them.

    ``curves`` (days x knots) is the excess beyond VaR at ``depths``; it and ``var`` are in units of ES.
    """
    days, knots = curves.shape
    inverse_log_miss = 1.0 / math.log1p(-alpha)
    for path in range(sums.shape[1]):
        count, edge, excess = 0.0, 0.0, 0.0
        state += STEP
        day = geometric(state, inverse_log_miss) - 1
        while day < days:
            state += STEP
            depth = -math.log(uniform(state))
            knot = 1
            while knot < knots - 1 and depths[knot] < depth:
                knot += 1
            share = (depth - depths[knot - 1]) / (depths[knot] - depths[knot - 1])
            excess += curves[day, knot - 1] + share * (curves[day, knot] - curves[day, knot - 1])
            edge += var[day]
            count += 1.0
            state += STEP
            day += geometric(state, inverse_log_miss)
        sums[0, path], sums[1, path], sums[2, path] = count, edge, excess


@kernel
def cumulative_violation_sums(
    state: np.uint64, alpha: float, when: Ints, size: Floats, totals: Floats, products: Floats
) -> None:
    """For each path of H, zero or else uniform with probability ``alpha``: its sum, and its lagged products.

    ``products`` (paths x lags + 1, zeroed) receives the sum of ``(H_t - alpha/2) (H_{t-lag} - alpha/2)``.
    ``when`` and ``size`` are scratch space, one cell per day.
    """
    days, lags = len(when), products.shape[1] - 1
    inverse_log_miss, centre = 1.0 / math.log1p(-alpha), alpha / 2
    for path in range(len(totals)):
        count, total = 0, 0.0
        state += STEP
        day = geometric(state, inverse_log_miss) - 1
        while day < days:
            state += STEP
            value = uniform(state)
            when[count], size[count] = day, value
            total += value
            earlier = count
            while earlier >= 0 and day - when[earlier] <= lags:
                products[path, day - when[earlier]] += value * size[earlier]
                earlier -= 1
            # A day near either end has no partner on that side, so the centring below must skip it.
            for lag in range(day + 1, lags + 1):
                products[path, lag] += centre * value
            for lag in range(days - day, lags + 1):
                products[path, lag] += centre * value
            count += 1
            state += STEP
            day += geometric(state, inverse_log_miss)
        totals[path] = total
        for lag in range(lags + 1):
            products[path, lag] += centre * ((days - lag) * centre - 2 * total)


@strict_kernel
def logit_ratio(alpha: float, x: Floats, trials: Floats, hits: Floats) -> float:
    """The likelihood ratio of ``logit P = a_group + b x`` to ``P = alpha``.

    ``trials`` and ``hits`` are 2 groups x cells, and ``x`` is each cell's regressor, of order one.
    """
    # A group of all hits or none is fitted perfectly as its intercept runs off, so it adds nothing.
    fitted, intercept, move = np.empty(2, np.bool_), np.empty(2), np.empty(2)
    gradient, mean = np.empty(2), np.empty(2)
    null = 0.0
    for group in range(2):
        n, k = 0.0, 0.0
        for cell in range(len(x)):
            n += trials[group, cell]
            k += hits[group, cell]
        null += k * math.log(alpha) + (n - k) * math.log1p(-alpha)
        fitted[group] = 0 < k < n
        intercept[group] = math.log(k / (n - k)) if fitted[group] else 0.0
        move[group], gradient[group], mean[group] = 0.0, 0.0, 0.0
    slope, slope_move, best = 0.0, 0.0, -math.inf
    for _ in range(200):
        loglik, slope_gradient, slope_curvature, gain = 0.0, 0.0, 0.0, 0.0
        for group in range(2):
            if not fitted[group]:
                continue
            g0, g1, h0, h1, h2 = 0.0, 0.0, 1e-300, 0.0, 0.0
            for cell in range(len(x)):
                n = trials[group, cell]
                if n == 0:
                    continue
                eta = intercept[group] + move[group] + (slope + slope_move) * x[cell]
                small = math.exp(-abs(eta))
                large = 1 / (1 + small)
                loglik += hits[group, cell] * eta + n * (math.log(large) - (eta if eta > 0 else 0.0))
                residual = hits[group, cell] - n * (large if eta > 0 else small * large)
                weight = n * small * large * large
                g0, g1 = g0 + residual, g1 + residual * x[cell]
                h0, h1, h2 = h0 + weight, h1 + weight * x[cell], h2 + weight * x[cell] * x[cell]
            gradient[group], mean[group] = g0 / h0, h1 / h0
            slope_gradient += g1 - mean[group] * g0
            slope_curvature += h2 - mean[group] * h1
            gain += g0 * g0 / h0
        if not loglik >= best:
            move[0], move[1], slope_move = move[0] / 2, move[1] / 2, slope_move / 2
            continue
        best, slope = loglik, slope + slope_move
        slope_move = slope_gradient / slope_curvature if slope_curvature > 1e-12 else 0.0
        for group in range(2):
            intercept[group] += move[group]
            move[group] = gradient[group] - mean[group] * slope_move
        if gain + slope_gradient * slope_move < 1e-8:
            break
    return 2 * (best - null)


@strict_kernel
def logit_null(
    state: np.uint64, alpha: float, x: Floats, cell_of: Ints, trials: Floats, hits: Floats, ratios: Floats
) -> None:
    """Fill ``ratios`` with ``logit_ratio`` on independent violations, grouped by the day before.

    ``cell_of`` maps the second and later days to cells of ``x``. ``trials`` and ``hits`` are scratch space.
    """
    days = len(cell_of)
    inverse_log_miss = 1.0 / math.log1p(-alpha)
    sizes = np.empty(len(x))
    for cell in range(len(x)):
        sizes[cell] = 0.0
    for day in range(days):
        sizes[cell_of[day]] += 1
    for path in range(len(ratios)):
        for cell in range(len(x)):
            trials[0, cell], trials[1, cell], hits[0, cell], hits[1, cell] = sizes[cell], 0.0, 0.0, 0.0
        state += STEP
        day, previous = geometric(state, inverse_log_miss) - 2, -3
        while day < days:
            if day >= 0:
                hits[1 if day == previous + 1 else 0, cell_of[day]] += 1
            if day + 1 < days:
                trials[0, cell_of[day + 1]] -= 1
                trials[1, cell_of[day + 1]] += 1
            state += STEP
            day, previous = day + geometric(state, inverse_log_miss), day
        ratios[path] = logit_ratio(alpha, x, trials, hits)
