"""The mixed normal GARCH log-density.

Coordinates: the mean and the overall persistence; then, a row each with an entry per component, the weight
relative to the one before, the mean relative to the first, the reaction to news relative to the first, beta,
and the variance that a component decays to without news. Data: one row, scaled to unit variance.
"""

from bayesrisk.graph.operation import Operation, Tensor, namespace
from bayesrisk.kernels import mixn
from bayesrisk.models.densities.garch import residuals

log_densities = Operation(mixn.log_densities, mixn.log_densities_reverse, (1, 2), (1, 2, 2), saved=2)


def components(point: Tensor, mean_square: Tensor) -> list[Tensor]:
    """The rows of ``kernels.mixn``'s parts. The weights fall, the means average zero, and the process is stationary."""
    xp, rows = namespace(point), point[2:].reshape((5, -1))
    weights = xp.exp(xp.cumsum(xp.log(rows[0])))
    weights = weights / weights.sum()
    reactions = point[1] * rows[2] / (weights * rows[2]).sum()  # alpha / (1 - beta)
    means, betas, floors = rows[1] - (weights * rows[1]).sum(), rows[3], rows[4]
    return [
        weights,
        means,
        floors * (1 - betas),
        reactions * (1 - betas),
        betas,
        floors + reactions * mean_square,
    ]


def log_density(point: Tensor, data: Tensor, settings: Tensor) -> Tensor:
    errors, mean_square = residuals(point[:1], data[0])
    return log_densities(errors, namespace(point).concatenate(components(point, mean_square[0])).reshape((6, -1)))[0]
