"""One log-density for GARCH, GJR and NGARCH with normal, t and skewed-t innovations.

Coordinates: persistence, the share of it due to news, GJR's tilt towards falls, NGARCH's theta, omega, 1/nu,
skew, intercept, AR terms. A variant fixes the ones it lacks. Data: one row, scaled to unit variance.
Settings: 1 for variance targeting, and the scale.
"""

from bayesrisk.graph.operation import Operation, Tensor, scalars, vector
from bayesrisk.kernels import garch, innovations

residuals = Operation(garch.residuals, garch.residuals_reverse, (1, 1), (1, 1), constants=1)
variances = Operation(garch.variances, garch.variances_reverse, (1, 1), (1,))
log_densities = Operation(innovations.log_densities, innovations.log_densities_reverse, (1, 1, 1), (1,))

SHAPE, MEAN = slice(5, 7), slice(7, None)


def dynamics(point: Tensor, mean_square: Tensor, targeting: Tensor) -> tuple[Tensor, ...]:
    """Omega, alpha, beta, gamma, theta and the first variance."""
    persistence, share, tilt, theta, omega = scalars(point, 5)
    omega = omega + targeting * (1 - persistence) * mean_square
    news = persistence * share / (1 + theta * theta)
    first = omega + persistence * mean_square
    return omega, news * (1 - tilt), persistence * (1 - share), 2 * news * tilt, theta, first


def log_density(point: Tensor, data: Tensor, settings: Tensor) -> Tensor:
    errors, mean_square = residuals(point[MEAN], data[0])
    path = variances(errors, vector(*dynamics(point, mean_square[0], settings[0])))
    return log_densities(errors, path, point[SHAPE])
