"""What the ES regression's covariance needs to know about each day's distribution, estimated as esreg does.

Responses have about unit variance; ``x`` is a constant and one standardised regressor.
"""

import numpy as np
from scipy.optimize import brentq

from bayesrisk.core.arrays import Floats
from bayesrisk.evaluation.quantile_regression import well_conditioned

_BINS = 1000


def probability_below(y: Floats, x: Floats, quantile: Floats) -> Floats:
    """Each day's probability of falling below ``quantile``, from location-scale residuals."""
    mean, scale = location_scale(y, x)
    # Two residuals lie on the quantile line itself: rounding must not decide which side they are on.
    return np.searchsorted(np.sort((y - mean) / scale), (quantile - mean) / scale + 1e-10) / len(y)


def truncated_variance(residuals: Floats, x: Floats) -> Floats:
    """Each day's variance of ``residuals`` given that it is negative, from a kernel density."""
    mean, scale = location_scale(residuals, x)
    z, cuts = (residuals - mean) / scale, -mean / scale
    width = sheather_jones(z)
    if width > 0 and cuts.max() > (start := z.min() - 3 * width):
        points = np.linspace(start, z.max() + 3 * width, 512)
        near = z[z < cuts.max() + 8 * width]
        needed = points[: np.searchsorted(points, cuts.max()) + 2]
        density = np.zeros(len(needed))
        for part in np.array_split(near, 1 + len(near) // 2000):  # in parts, to bound the memory
            density += np.exp(-0.5 * np.minimum(((needed[:, None] - part) / width) ** 2, 200.0)).sum(axis=1)
        grid = start + (cuts.max() - start) / 999 * np.arange(1001)
        heights = np.interp(grid, needed, density) * np.vander(grid - cuts.max(), 3, increasing=True).T
        mass, first, second = np.cumsum(heights[:, 1:] + heights[:, :-1], axis=1)
        if cuts.min() > start and mass[0] > 0:
            variance = second / mass - (first / mass) ** 2
            return np.interp(cuts, (grid[1:] + grid[:-1]) / 2, variance) * scale**2
    return np.full(len(z), np.var(residuals[residuals <= 1e-9], ddof=1))


def location_scale(y: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Gaussian maximum likelihood with mean and scale both linear in ``x``, by Fisher scoring."""

    def cost(mean: Floats, scale: Floats) -> float:
        return float(np.mean(np.log(scale) + ((y - mean) / scale) ** 2 / 2)) if scale.min() > 1e-4 else np.inf

    mean = x @ (x.T @ y) / len(y)
    scale = np.full(len(y), max(np.std(y - mean), 2e-4))
    current = cost(mean, scale)
    for _ in range(200):
        weighted, errors = x / (scale**2)[:, None], y - mean
        if not well_conditioned(information := weighted.T @ x):
            break
        scores = weighted.T @ np.column_stack([errors, (errors**2 / scale - scale) / 2])
        step = (x @ np.linalg.solve(information, scores)).T
        while (trial := cost(mean + step[0], scale + step[1])) > current and np.abs(step).max() > 1e-7:
            step /= 2
        if np.abs(step).max() <= 1e-7:
            break
        mean, scale, current = mean + step[0], scale + step[1], trial
    return mean, scale


def sheather_jones(values: Floats) -> float:
    """Sheather and Jones's (1991) solve-the-equation bandwidth on binned distances; NaN if there is none."""
    n = len(values)
    spread = min(values.std(ddof=1), np.ptp(np.quantile(values, [0.25, 0.75])) / 1.349)
    if not spread > 1e-8:
        return np.nan
    step = 1.01 * np.ptp(values) / _BINS
    counts = np.bincount(((values - values.min()) / step).astype(int)).astype(float)
    pairs = np.correlate(counts, counts, "full")[len(counts) - 1 :]
    pairs[1:] *= 2
    distances = step * np.arange(len(pairs))

    def roughness(width: float, order: int) -> float:
        d = np.minimum((distances / width) ** 2, 1000.0)
        hermite = (d - 6) * d + 3 if order == 4 else 15 - ((d - 15) * d + 45) * d
        return float(pairs @ (np.exp(-d / 2) * hermite)) / (n * (n - 1) * width ** (order + 1) * np.sqrt(2 * np.pi))

    pilots = roughness(1.24 * spread * n ** (-1 / 7), 4), roughness(1.23 * spread * n ** (-1 / 9), 6)
    if min(pilots) <= 0:
        return np.nan
    factor = 1.357 * (pilots[0] / pilots[1]) ** (1 / 7)

    def excess(width: float) -> float:
        return (2 * np.sqrt(np.pi) * n * max(roughness(factor * width ** (5 / 7), 4), 1e-300)) ** -0.2 - width

    high = 1.144 * spread * n**-0.2
    low = high / 10
    for _ in range(30):
        if excess(low) * excess(high) <= 0:
            return float(brentq(excess, low, high, rtol=1e-9))
        low, high = low / 1.2, high * 1.2
    return np.nan
