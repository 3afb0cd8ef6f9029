"""Quantiles and tail means of weighted mixtures of location-scale skewed t laws.

Each row of ``parts`` is a component: weight, location, scale, 1/nu, skew. Weights sum to one.
"""

import math

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.kernels.innovations import hansen_constants, lower_tail
from bayesrisk.kernels.jit import inlined, kernel


@kernel
def _constants(parts: Floats) -> Floats:
    constants = np.empty((len(parts), 3))
    for k in range(len(parts)):
        constants[k, 0], constants[k, 1], constants[k, 2] = hansen_constants(parts[k, 3], parts[k, 4])
    return constants


@inlined
def _lower_tail(parts: Floats, constants: Floats, x: float) -> tuple[float, float, float]:
    density = probability = partial = 0.0
    for k in range(len(parts)):
        weight, location, scale = parts[k, 0], parts[k, 1], parts[k, 2]
        shape = (constants[k, 0], constants[k, 1], constants[k, 2])
        height, mass, moment = lower_tail((x - location) / scale, parts[k, 3], parts[k, 4], shape)
        density += weight * height / scale
        probability += weight * mass
        partial += weight * (location * mass + scale * moment)
    return density, probability, partial


@kernel
def moments(parts: Floats) -> tuple[float, float]:
    """Mean and standard deviation."""
    mean = variance = 0.0
    for k in range(len(parts)):
        mean += parts[k, 0] * parts[k, 1]
    for k in range(len(parts)):
        variance += parts[k, 0] * (parts[k, 2] ** 2 + (parts[k, 1] - mean) ** 2)
    return mean, math.sqrt(variance)


@kernel
def distribution(parts: Floats, points: Floats) -> Floats:
    """Rows: the density and the distribution function at each point."""
    constants, result = _constants(parts), np.empty((2, len(points)))
    for i in range(len(points)):
        result[0, i], result[1, i], _ = _lower_tail(parts, constants, points[i])
    return result


@kernel
def tail_values(parts: Floats, probabilities: Floats, tolerance: float) -> Floats:
    """Rows: the quantile at each rising probability, and the mean below it.

    Newton's method on the log of the distribution function, kept within a bracket. It stops at a
    relative error of ``tolerance`` in the probability, then takes one more step, which squares that error.
    """
    constants, result = _constants(parts), np.empty((2, len(probabilities)))
    mean, sd = moments(parts)
    x = mean - 2 * sd
    density, mass, partial = _lower_tail(parts, constants, x)
    for i in range(len(probabilities) - 1, -1, -1):
        target, low, high, step = probabilities[i], -np.inf, np.inf, np.nan
        for _ in range(200):
            miss = math.log(target / mass)
            step = miss * mass / density
            if abs(miss) < tolerance:
                break
            low, high = (x, high) if mass < target else (low, x)
            reach = sd + abs(x - mean)
            x += step if abs(step) < reach else math.copysign(reach, target - mass)
            if not low < x < high:
                x = 0.5 * (low + high)
            density, mass, partial = _lower_tail(parts, constants, x)
        result[0, i] = x + step
        result[1, i] = (partial + (target - mass) * (x + 0.5 * step)) / target
    return result
