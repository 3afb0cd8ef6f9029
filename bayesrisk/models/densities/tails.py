"""The pseudo-likelihoods of the quantile models: Taylor (2008, 2019) and Storti and Wang (2022).

Coordinates: persistence, share, q, gamma0. A ``profile`` is the same density at the best q and gamma0.

One series. Data: the standardised returns, and what drives their scale. Settings: the level (for CARE, the
expectile's), 1 for the indirect-GARCH form, and for CARE the mean loss.

A portfolio. Data: the assets' standardised residuals, their exposures, and the portfolio's residuals; see
``pack``. Settings: 1 for Aielli's correction, the number of assets, the level, 1 unless it is a BEKK, 1.
"""

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.graph.operation import Operation, Tensor, namespace, scalars, vector
from bayesrisk.kernels import correlation, tails
from bayesrisk.models.densities import dcc
from bayesrisk.models.densities.garch import variances

laplace = Operation(tails.laplace, tails.laplace_reverse, (1, 1, 1, 1), (1,), constants=1)
best_factors = Operation(tails.best_factors, None, (1, 1, 1), (1,))
quadratic = Operation(correlation.quadratic, correlation.quadratic_reverse, (2, 2, 1, 2), (1,))


def scales(point: Tensor, driver: Tensor, indirect: Tensor) -> Tensor:
    """s[t + 1] = 1 - a - beta + a driver[t]² + beta s[t] from 1; or for indirect GARCH, its root."""
    xp, (persistence, share) = namespace(point), scalars(point, 2)
    path = variances(driver, vector(1 - persistence, persistence * share, persistence * (1 - share), 0.0, 0.0, 1.0))
    return xp.where(indirect > 0, xp.sqrt(path), path)


def series_inputs(point: Tensor, data: Tensor, settings: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    return data[0], scales(point, data[1], settings[1]), settings


def caviar_density(point: Tensor, data: Tensor, settings: Tensor) -> Tensor:
    return _score(*series_inputs(point, data, settings), point[2:])


def caviar_profile(point: Tensor, data: Tensor, settings: Tensor) -> Tensor:
    return _score(*series_inputs(point, data, settings))


def care_density(point: Tensor, data: Tensor, settings: Tensor) -> Tensor:
    """Asymmetric least squares, as a normal log-density whose variance is the mean loss."""
    xp, (tau, indirect, mean_loss) = namespace(point), scalars(settings, 3)
    gap = data[0] - point[2] * scales(point, data[1], indirect)[:-1]
    return -0.5 * xp.where(gap < 0, 1 - tau, tau) * gap * gap / mean_loss


def pack(z: Floats, exposures: Floats) -> Floats:
    """One matrix of everything the portfolio's graph needs, each block padded to T + 1 columns."""
    padded = np.pad(z, ((0, 0), (0, 1)))
    return np.vstack([padded, exposures, (padded * exposures).sum(axis=0)])


def portfolio_inputs(point: Tensor, data: Tensor, settings: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    xp, count = namespace(point), data.shape[0] // 2
    z = data[:count, :-1] * settings[4]  # times one: a contiguous copy, which the kernels run faster on
    driven, target, weights, inverse_scales = dcc.recursion(point, z, settings)
    exposures = data[count:-1] * xp.where(settings[3] > 0, inverse_scales, 1.0)
    return data[-1][:-1], xp.sqrt(quadratic(driven, target, weights, exposures)), settings[2:]


def portfolio_density(point: Tensor, data: Tensor, settings: Tensor) -> Tensor:
    return _score(*portfolio_inputs(point, data, settings), point[2:])


def portfolio_profile(point: Tensor, data: Tensor, settings: Tensor) -> Tensor:
    return _score(*portfolio_inputs(point, data, settings))


def _score(returns: Tensor, path: Tensor, level: Tensor, factors: Tensor = None) -> Tensor:
    return laplace(returns, path, best_factors(returns, path, level) if factors is None else factors, level)
