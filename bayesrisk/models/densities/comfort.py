"""The COMFORT log-density, jointly in all its parameters.

Coordinates: the correlation's persistence and share, and the variance of G; then, a row each with an entry
per asset, persistence, share, tilt, omega, the mean mu + gamma, and gamma; then the correlation's factor.
Data: a row per asset, scaled to unit variance. Settings: 1 for dynamic correlation, 1 for variance-gamma
mixing, and each asset's scale.
"""

from bayesrisk.graph.operation import Operation, Tensor, namespace, scalars, vector
from bayesrisk.kernels import comfort

correlation = Operation(comfort.correlation, comfort.correlation_reverse, (1,), (2, 2), saved=1)
log_densities = Operation(
    comfort.log_densities, comfort.log_densities_reverse, (2, 2, 1, 2, 1), (1, 2, 2), constants=2, saved=2
)

# At chi = 0 exactly, the variance-gamma density is infinite at y = mu whenever lambda is at most half the
# number of assets, and so is the likelihood. This much keeps it finite.
GAMMA_CHI = 1e-3


def asset_rows(point: Tensor, count: Tensor) -> list[Tensor]:
    """The rows of ``kernels.comfort``'s assets."""
    rows = point[3 : 3 + 6 * count].reshape((6, -1))
    persistence, share, tilt, omega, mean, gamma = (rows[i] for i in range(6))
    news = persistence * share
    return [
        mean - gamma,
        gamma,
        omega,
        news * (1 - tilt),
        2 * news * tilt,
        persistence - news,
        omega + persistence,
    ]


def mixing_law(shape: Tensor, gamma_mixing: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Lambda, chi and psi of a G with mean one and variance 1 / shape: a gamma, or an inverse Gaussian."""
    other = 1 - gamma_mixing
    return (
        gamma_mixing * shape - 0.5 * other,
        gamma_mixing * GAMMA_CHI + other * shape,
        (1 + gamma_mixing) * shape,
    )


def kernel_inputs(point: Tensor, count: Tensor, gamma_mixing: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    persistence, share, mixing_variance = scalars(point, 3)
    shape = vector(*mixing_law(1 / mixing_variance, gamma_mixing), persistence * share, persistence * (1 - share))
    assets = namespace(point).concatenate(asset_rows(point, count)).reshape((7, -1))
    return assets, correlation(point[3 + 6 * count :])[0], shape


def log_density(point: Tensor, data: Tensor, settings: Tensor) -> Tensor:
    return log_densities(*kernel_inputs(point, data.shape[0], settings[1]), data, settings)[0]
