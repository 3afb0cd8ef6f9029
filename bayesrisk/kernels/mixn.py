"""The mixed normal GARCH of Haas, Mittnik and Paolella (2004). Every component is driven by the same shock.

``parts`` has a column per component, and rows: weight, mean, omega, alpha, beta, first variance.
"""

import math

import numpy as np

from bayesrisk.core.arrays import Floats, Ints
from bayesrisk.kernels import garch
from bayesrisk.kernels.elementary import LOG_TWO_PI, density_or_impossible, exp, log
from bayesrisk.kernels.jit import inlined, kernel

WEIGHT, MEAN, OMEGA, ALPHA, BETA, FIRST = range(6)


@inlined
def _dynamics(parts: Floats, j: int) -> Floats:
    return np.array((parts[OMEGA, j], parts[ALPHA, j], parts[BETA, j], 0.0, 0.0, parts[FIRST, j]))


@kernel
def log_densities(errors: Floats, parts: Floats) -> tuple[Floats, Floats, Floats]:
    """The log-density of each shock, each component's variances, and its share of that density."""
    count, periods = parts.shape[1], len(errors)
    variances, shares = np.empty((count, periods + 1)), np.empty((count, periods))
    top, total = np.full(periods, -np.inf), np.zeros(periods)
    for j in range(count):
        path, weight, mean = (
            garch.variances(errors, _dynamics(parts, j)),
            math.log(parts[WEIGHT, j]),
            parts[MEAN, j],
        )
        for t in range(periods + 1):
            variances[j, t] = path[t]
        for t in range(periods):
            shares[j, t] = value = weight - 0.5 * (LOG_TWO_PI + log(path[t]) + (errors[t] - mean) ** 2 / path[t])
            top[t] = value if value > top[t] else top[t]
    for j in range(count):
        for t in range(periods):
            shares[j, t] = exp(shares[j, t] - top[t])
            total[t] += shares[j, t]
    for j in range(count):
        for t in range(periods):
            shares[j, t] /= total[t]
    for t in range(periods):
        top[t] = density_or_impossible(top[t] + log(total[t]))
    return top, variances, shares


@kernel
def log_densities_reverse(
    errors: Floats, parts: Floats, result: Floats, variances: Floats, shares: Floats, bar: Floats
) -> tuple[Floats, Floats]:
    errors_bar, parts_bar, path_bar = np.zeros(len(errors)), np.empty(parts.shape), np.zeros(len(errors) + 1)
    for j in range(parts.shape[1]):
        path, mean, weight_bar, mean_bar = variances[j], parts[MEAN, j], 0.0, 0.0
        for t in range(len(errors)):
            share, precision = bar[t] * shares[j, t], 1 / path[t]
            pull = (errors[t] - mean) * precision
            path_bar[t] = 0.5 * share * (pull * pull - precision)
            errors_bar[t] -= share * pull
            weight_bar += share
            mean_bar += share * pull
        through, dynamics_bar = garch.variances_reverse(errors, _dynamics(parts, j), path, path_bar)
        for t in range(len(errors)):
            errors_bar[t] += through[t]
        parts_bar[WEIGHT, j], parts_bar[MEAN, j] = weight_bar / parts[WEIGHT, j], mean_bar
        parts_bar[OMEGA, j], parts_bar[ALPHA, j], parts_bar[BETA, j] = (
            dynamics_bar[0],
            dynamics_bar[1],
            dynamics_bar[2],
        )
        parts_bar[FIRST, j] = dynamics_bar[5]
    return errors_bar, parts_bar


@kernel
def paths(components: Ints, normals: Floats, parts: Floats) -> Floats:
    """Shocks [path, step], each from the component drawn for it."""
    result = np.empty(normals.shape)
    for path in range(len(normals)):
        variances = parts[FIRST].copy()
        for t in range(normals.shape[1]):
            drawn = components[path, t]
            result[path, t] = shock = parts[MEAN, drawn] + math.sqrt(variances[drawn]) * normals[path, t]
            for j in range(len(variances)):
                variances[j] = parts[OMEGA, j] + parts[ALPHA, j] * shock * shock + parts[BETA, j] * variances[j]
    return result
