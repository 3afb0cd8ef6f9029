"""The autoregressive mean and the variance recursion that nests GARCH, GJR and NGARCH.

``dynamics`` is (omega, alpha, beta, gamma, theta, first variance), and
h[t + 1] = omega + beta h[t] + (alpha + gamma 1{e[t] < 0}) (e[t] - theta sqrt(h[t]))**2.
"""

import math

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.kernels.elementary import accumulate, accumulate_back
from bayesrisk.kernels.jit import inlined, kernel


@kernel
def standardise(series: Floats) -> tuple[Floats, float, float]:
    """The series over its standard deviation as a one-row matrix, that deviation, and the mean."""
    mean = squares = 0.0
    for t in range(len(series)):
        mean += series[t]
    mean /= len(series)
    for t in range(len(series)):
        squares += (series[t] - mean) ** 2
    sd, scaled = math.sqrt(squares / len(series)), np.empty((1, len(series)))
    for t in range(len(series)):
        scaled[0, t] = series[t] / sd
    return scaled, sd, mean


@kernel
def residuals(mean: Floats, series: Floats) -> tuple[Floats, Floats]:
    """Residuals given (intercept, AR terms...), conditional on the first rows, and their mean square."""
    order = len(mean) - 1
    errors, mean_square = np.empty(len(series) - order), np.empty(1)
    current, intercept = series[order:], mean[0]
    for t in range(len(errors)):
        errors[t] = current[t] - intercept
    for lag in range(1, order + 1):
        past, slope = series[order - lag :], mean[lag]
        for t in range(len(errors)):
            errors[t] -= slope * past[t]
    squares = 0.0
    for t in range(len(errors)):
        squares += errors[t] * errors[t]
    mean_square[0] = squares / len(errors)
    return errors, mean_square


@kernel
def residuals_reverse(
    mean: Floats, series: Floats, errors: Floats, mean_square: Floats, errors_bar: Floats, square_bar: Floats
) -> Floats:
    order, mean_bar = len(mean) - 1, np.empty(len(mean))
    pull = 2 * square_bar[0] / len(errors)
    for lag in range(order + 1):
        past, total = series[order - lag :], 0.0
        for t in range(len(errors)):
            total -= (errors_bar[t] + pull * errors[t]) * (past[t] if lag else 1.0)
        mean_bar[lag] = total
    return mean_bar


@inlined
def _next_variance(h: float, e: float, omega: float, alpha: float, beta: float, gamma: float, theta: float) -> float:
    # Expanded, so that only one multiplication waits for the square root.
    news = alpha + gamma * (e < 0.0)
    return (omega + news * e * e + (beta + news * theta * theta) * h) - (2 * news * theta * e) * math.sqrt(h)


@kernel
def variances(errors: Floats, dynamics: Floats) -> Floats:
    """The variance of each residual, then the forecast for the next period."""
    omega, alpha, beta, gamma, theta = dynamics[0], dynamics[1], dynamics[2], dynamics[3], dynamics[4]
    result = np.empty(len(errors) + 1)
    result[0] = h = dynamics[5]
    later = result[1:]
    if theta == 0.0:
        for t in range(len(errors)):
            later[t] = omega + (alpha + gamma * (errors[t] < 0.0)) * errors[t] * errors[t]
        accumulate(result, beta)
    else:
        for t in range(len(errors)):
            later[t] = h = _next_variance(h, errors[t], omega, alpha, beta, gamma, theta)
    return result


@kernel
def variances_reverse(errors: Floats, dynamics: Floats, result: Floats, bar: Floats) -> tuple[Floats, Floats]:
    alpha, beta, gamma, theta = dynamics[1], dynamics[2], dynamics[3], dynamics[4]
    count = len(errors)
    total, errors_bar, sds = bar.copy(), np.empty(count), np.empty(count)
    for t in range(count):
        sds[t] = math.sqrt(result[t])
    if theta == 0.0:
        accumulate_back(total, beta)
    else:
        slopes = errors_bar  # scratch until the last loop
        for t in range(count):
            slopes[t] = beta + (alpha + gamma * (errors[t] < 0.0)) * theta * (theta - errors[t] / sds[t])
        carried = total[count]
        for t in range(count - 1, -1, -1):
            total[t] = carried = total[t] + slopes[t] * carried
    later = total[1:]
    omega_bar = alpha_bar = beta_bar = gamma_bar = theta_bar = 0.0
    for t in range(count):
        shock, fell = errors[t] - theta * sds[t], errors[t] < 0.0
        shock_bar = 2 * later[t] * (alpha + gamma * fell) * shock
        errors_bar[t] = shock_bar
        omega_bar += later[t]
        alpha_bar += later[t] * shock * shock
        beta_bar += later[t] * result[t]
        gamma_bar += later[t] * shock * shock * fell
        theta_bar -= shock_bar * sds[t]
    return errors_bar, np.array((omega_bar, alpha_bar, beta_bar, gamma_bar, theta_bar, total[0]))


@kernel
def paths(shocks: Floats, mean: Floats, dynamics: Floats, recent: Floats) -> Floats:
    """Returns [path, step] driven by standardised ``shocks``, after the ``recent`` returns (oldest first)."""
    omega, alpha, beta, gamma, theta = dynamics[0], dynamics[1], dynamics[2], dynamics[3], dynamics[4]
    result = np.empty(shocks.shape)
    for path in range(shocks.shape[0]):
        h = dynamics[5]
        for t in range(shocks.shape[1]):
            error = math.sqrt(h) * shocks[path, t]
            value = mean[0] + error
            for lag in range(1, len(mean)):
                value += mean[lag] * (result[path, t - lag] if lag <= t else recent[t - lag])
            result[path, t] = value
            h = _next_variance(h, error, omega, alpha, beta, gamma, theta)
    return result
