"""Hansen's (1994) skewed t with zero mean and unit variance.

A shape is (1/nu, skew). Skew 0 gives Student's t, and 1/nu = 0 gives the normal.
"""

import math

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.kernels.elementary import LOG_TWO_PI, density_or_impossible, digamma, log
from bayesrisk.kernels.jit import inlined, kernel

Constants = tuple[float, float, float]


@kernel
def hansen_constants(inverse_nu: float, skew: float) -> Constants:
    """Hansen's a, b and c."""
    if inverse_nu == 0.0:
        return 0.0, 1.0, math.exp(-0.5 * LOG_TWO_PI)
    nu = 1.0 / inverse_nu
    c = math.exp(math.lgamma(0.5 * (nu + 1)) - math.lgamma(0.5 * nu)) / math.sqrt(math.pi * (nu - 2))
    a = 4 * skew * c * (nu - 2) / (nu - 1)
    return a, math.sqrt(1 + 3 * skew * skew - a * a), c


@kernel
def log_densities(residuals: Floats, variances: Floats, shape: Floats) -> Floats:
    """Log-density of each residual given its variance. Variances beyond the last residual are ignored."""
    result = np.empty(len(residuals))
    if shape[0] == 0.0:
        for t in range(len(residuals)):
            value = -0.5 * (LOG_TWO_PI + log(variances[t]) + residuals[t] * residuals[t] / variances[t])
            result[t] = density_or_impossible(value)
        return result
    nu, skew = 1.0 / shape[0], shape[1]
    a, b, c = hansen_constants(shape[0], skew)
    left, right, constant = (
        1 / ((1 - skew) ** 2 * (nu - 2)),
        1 / ((1 + skew) ** 2 * (nu - 2)),
        math.log(b * c),
    )
    for t in range(len(residuals)):
        w = b * residuals[t] / math.sqrt(variances[t]) + a
        spread = log(1.0 + w * w * (left if w < 0.0 else right))
        result[t] = density_or_impossible(constant - 0.5 * (log(variances[t]) + (nu + 1) * spread))
    return result


@kernel
def log_densities_reverse(
    residuals: Floats, variances: Floats, shape: Floats, result: Floats, bar: Floats
) -> tuple[Floats, Floats, Floats]:
    residuals_bar, variances_bar, shape_bar = np.empty(len(residuals)), np.zeros(len(variances)), np.zeros(2)
    if shape[0] == 0.0:
        for t in range(len(residuals)):
            precision = 1.0 / variances[t]
            pull = residuals[t] * precision
            residuals_bar[t] = -bar[t] * pull
            variances_bar[t] = 0.5 * bar[t] * (pull * pull - precision)
        return residuals_bar, variances_bar, shape_bar
    nu, skew = 1.0 / shape[0], shape[1]
    a, b, c = hansen_constants(shape[0], skew)
    left, right = -1 / (1 - skew), 1 / (1 + skew)
    total = a_bar = b_bar = skew_bar = nu_bar = 0.0
    for t in range(len(residuals)):
        inverse_sd = 1.0 / math.sqrt(variances[t])
        z = residuals[t] * inverse_sd
        w = b * z + a
        side = left if w < 0.0 else right
        scaled = w * side * side / (nu - 2)
        w_bar = -bar[t] * (nu + 1) * scaled / (1.0 + w * scaled)
        residuals_bar[t] = w_bar * b * inverse_sd
        variances_bar[t] = -0.5 * (bar[t] + w_bar * b * z) * inverse_sd * inverse_sd
        total += bar[t]
        a_bar += w_bar
        b_bar += w_bar * z
        skew_bar -= w_bar * w * side
        nu_bar -= 0.5 * (bar[t] * log(1.0 + w * scaled) + w_bar * w / (nu - 2))
    b_bar += total / b
    a_bar -= b_bar * a / b
    log_c_slope = 0.5 * (digamma(0.5 * (nu + 1)) - digamma(0.5 * nu) - 1 / (nu - 2))
    nu_bar += total * log_c_slope + a_bar * a * (log_c_slope + 1 / ((nu - 1) * (nu - 2)))
    shape_bar[0] = -nu * nu * nu_bar
    shape_bar[1] = skew_bar + 3 * skew * b_bar / b + a_bar * 4 * c * (nu - 2) / (nu - 1)
    return residuals_bar, variances_bar, shape_bar


@kernel
def lower_tail(z: float, inverse_nu: float, skew: float, constants: Constants) -> tuple[float, float, float]:
    """Density, distribution function and partial mean E[Z; Z < z], each in closed form."""
    a, b, c = constants
    if inverse_nu == 0.0:
        density = c * math.exp(-0.5 * z * z)
        return density, 0.5 * math.erfc(-z / math.sqrt(2)), -density
    nu = 1.0 / inverse_nu
    w = b * z + a
    width = 1 - skew if w < 0 else 1 + skew
    ratio = (w / width) ** 2 / (nu - 2)
    height = c * math.exp(-0.5 * (nu + 1) * math.log1p(ratio))
    moment = -width * width * height * (1 + ratio) * (nu - 2) / (nu - 1)
    reach = height * abs(w / width)
    # Student's tail is an incomplete beta function, whose continued fraction is quick on one side only.
    if ratio * (nu + 2) > 3:
        beyond = reach / nu * _beta_fraction(0.5 * nu, 0.5, 1 / (1 + ratio))
    else:
        beyond = 0.5 - reach * _beta_fraction(0.5, 0.5 * nu, ratio / (1 + ratio))
    if w < 0:
        return b * height, width * beyond, (moment - a * width * beyond) / b
    return b * height, 1 - width * beyond, (moment + a * width * beyond) / b


@inlined
def _beta_fraction(p: float, q: float, x: float) -> float:
    """The continued fraction of I_x(p, q), Abramowitz and Stegun 26.5.8, by its forward recurrence."""
    top, top_before, bottom_before = 1.0, 0.0, 1.0
    for m in range(1000):
        n = p + 2 * m
        odd = -(p + m) * (p + q + m) * x / (n * (n + 1))
        even = (m + 1) * (q - m - 1) * x / ((n + 1) * (n + 2))
        top_middle, bottom_middle = top + odd * top_before, 1.0 + odd * bottom_before
        inverse = 1.0 / (bottom_middle + even)
        previous, top = top, (top_middle + even * top) * inverse
        top_before, bottom_before = top_middle * inverse, bottom_middle * inverse
        if abs(top - previous) < 1e-15 * abs(top):
            break
    return top
