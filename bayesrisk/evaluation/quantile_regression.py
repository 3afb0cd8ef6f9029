"""Exact quantile regression on a constant and one regressor, and the VQR test built on it."""

import numpy as np
from scipy.special import ndtri

from bayesrisk.core.arrays import Floats
from bayesrisk.evaluation.inputs import BacktestResult, backtest, chi_square, unavailable, varies

FEWEST_DAYS = 20


@backtest
def vqr(returns: Floats, var: Floats, alpha: float) -> BacktestResult:
    """The quantile regression test of Gaglianone, Lima, Linton and Smith (2011).

    Regresses the return on ``(1, -var)`` at quantile ``alpha`` and tests for ``(0, 1)``, against
    chi-square(2). The Wald covariance is ``alpha (1 - alpha) J^-1 X'X J^-1`` with ``J = sum(f x x')`` and
    Hendricks-Koenker densities f at the Hall-Sheather bandwidth.
    """
    if reason := cannot_regress(returns, alpha, VaR=var):
        return unavailable(reason)
    # Centring and scaling leave the statistic as it is, and make every tolerance free of units.
    y, x = (returns + var) / returns.std(), standardised(-var)
    design = np.column_stack([np.ones(len(x)), x])
    curvature = design.T @ (design * quantile_density(x, y, alpha)[:, None])
    if not well_conditioned(curvature):
        return unavailable("too few days in the tail to estimate the density there")
    moved = curvature @ quantile_line(x, y, alpha)
    return chi_square(moved @ np.linalg.solve(design.T @ design, moved) / (alpha * (1 - alpha)), 2)


def cannot_regress(returns: Floats, alpha: float, **forecasts: Floats) -> str:
    """Why a tail regression on these forecasts is not identified, if it is not."""
    fewest = max(FEWEST_DAYS, int(np.ceil(2 / alpha - 1e-9)))
    if len(returns) < fewest:
        return f"needs at least {fewest:,} days at this level"
    for name, values in {"the return": returns, **forecasts}.items():
        if not varies(values):
            return f"{name} is constant, so there is no slope to estimate"
    return ""


def standardised(values: Floats) -> Floats:
    """Mean zero and unit variance."""
    return (values - values.mean()) / values.std()


def well_conditioned(matrix: Floats) -> bool:
    """Whether a matrix in standardised units can be inverted with digits to spare."""
    return bool(np.isfinite(matrix).all() and np.linalg.cond(matrix) < 1e10)


def quantile_line(x: Floats, y: Floats, alpha: float, weights: Floats | None = None) -> Floats:
    """The intercept and slope with the least weighted tick loss.

    Some best line passes through two points. Each step turns the line about one of its points to the best
    slope, which is a weighted quantile (Wesolowsky 1981), and the search ends when no turn lowers the loss.
    """
    weights = np.ones(len(x)) if weights is None else weights
    pivot = int(np.argpartition(y, int(alpha * len(y)))[int(alpha * len(y))])
    least = np.inf
    while True:
        run = x - x[pivot]
        apart = np.abs(run) > 1e-12
        slopes, pull = (y - y[pivot])[apart] / run[apart], (weights * np.abs(run))[apart]
        order = np.argsort(slopes)
        place = np.searchsorted(np.cumsum(pull[order]), pull @ np.where(run[apart] > 0, alpha, 1 - alpha))
        slope = slopes[order[min(place, len(order) - 1)]]
        residuals = y - y[pivot] - slope * run
        loss = weights @ (residuals * (alpha - (residuals < 0)))
        turn = _best_turn(x, residuals, alpha, weights)
        if turn is None or not loss < least:
            return np.array([y[pivot] - slope * x[pivot], slope])
        pivot, least = turn, loss


def _best_turn(x: Floats, residuals: Floats, alpha: float, weights: Floats) -> int | None:
    """The point on the line about which the loss falls fastest. Rounded data can put many points on it."""
    touching = np.abs(residuals) <= 1e-11
    forces = np.where(touching, 0.0, weights * (alpha - (residuals < 0)))
    points = np.flatnonzero(touching)
    points = points[np.argsort(x[points])]
    at, mass = x[points], weights[points]
    left = at * np.cumsum(mass) - np.cumsum(mass * at)
    right = left + mass @ at - at * mass.sum()
    torque = forces @ x - at * forces.sum()
    rates = np.minimum(alpha * left + (1 - alpha) * right - torque, (1 - alpha) * left + alpha * right + torque)
    return int(points[rates.argmin()]) if rates.min() < -1e-12 * weights.sum() else None


def quantile_density(x: Floats, y: Floats, alpha: float) -> Floats:
    """Each day's density at its quantile, from the gap between two nearby quantile lines."""
    z = ndtri(alpha)
    width = (ndtri(0.975) ** 2 * 1.5 * np.exp(-(z**2)) / (2 * np.pi) / (2 * z**2 + 1) / len(x)) ** (1 / 3)
    while width >= alpha:
        width /= 2
    intercept, slope = quantile_line(x, y, alpha + width) - quantile_line(x, y, alpha - width)
    gap = intercept + slope * x
    return np.divide(2 * width, gap, out=np.zeros(len(x)), where=gap > 1e-8)
