"""The t and skewed-t copulas with cDCC dynamics: Fortin, Simonato and Dionne (2021), appendix B.

Coordinates: persistence, share, 1/nu, then a lambda per asset. Data: the log-odds of the ranks, a row per
asset. Settings: 1, the number of assets twice, and 1 if the lambdas are free.
"""

from bayesrisk.graph.operation import Operation, Tensor, namespace, scalars, vector
from bayesrisk.kernels import bessel, copula
from bayesrisk.models.densities import dcc

quantiles = Operation(copula.quantiles, copula.quantiles_reverse, (1, 2), (2, 2, 2), constants=1, saved=2)
bessel_terms = Operation(bessel.normalised, bessel.normalised_reverse, (1, 1), (1, 1, 1), saved=2)


def skew_variance(nu: Tensor, skewed: Tensor) -> Tensor:
    """Var(W) / E[W]: the weight of lambda lambda' in the covariance, relative to the dispersion matrix."""
    return 2 * skewed * nu / ((nu - 2) * (nu - 4 * skewed))


def standardised(nu: Tensor, skews: Tensor, odds: Tensor, skewed: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The copula quantiles, the same at zero mean and unit variance, and each one's deviation over sqrt(E[W])."""
    xp, mean_mixing = namespace(skews), nu / (nu - 2)
    values = quantiles(xp.concatenate([vector(nu), skews]), odds)[0]
    widths = xp.sqrt(1 + skew_variance(nu, skewed) * skews * skews)
    return (
        values,
        (values - (mean_mixing * skews)[:, None]) / (xp.sqrt(mean_mixing) * widths)[:, None],
        widths,
    )


def log_density(point: Tensor, data: Tensor, settings: Tensor) -> Tensor:
    xp, inverse_nu, skews = namespace(point), point[2], point[3:]
    nu, (_, _, count, skewed) = 1 / inverse_nu, scalars(settings, 4)
    values, shocks, widths = standardised(nu, skews, data, skewed)
    found = dcc.forms(
        dcc.scaled_pairs(*dcc.recursion(point, shocks, settings)), values / widths[:, None], skews / widths
    )
    # The dispersion matrix is the correlation less a rank-one term, so Sherman and Morrison give its forms.
    # Where it is not positive definite, ``left`` is negative and the density is minus infinity.
    weight = skew_variance(nu, skewed)
    left = 1 - weight * found[3]
    log_det = found[0] + xp.log(left) + 2 * xp.log(widths).sum()
    square = found[1] + weight * found[2] ** 2 / left
    joint = dcc.log_densities(log_det[None], (1 - 2 * inverse_nu) * square[None], vector(inverse_nu, count))
    joint += found[2] / left + bessel_terms((nu + square) * found[3] / left, vector((nu + count) / 2))[0]

    squares = values * values
    margins = dcc.log_densities(0 * data, (1 - 2 * inverse_nu) * squares, vector(inverse_nu, 1.0))
    skewing = bessel_terms(((nu + squares) * (skews * skews)[:, None]).ravel(), vector((nu + 1) / 2))[0]
    margins += (values * skews[:, None] + skewing.reshape(data.shape)).sum(axis=0)
    return xp.where(left > 0, joint - margins, -xp.inf)
