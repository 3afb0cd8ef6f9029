"""Tests on the probability integral transform: the forecast distribution's CDF at each realised return."""

from functools import lru_cache

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtri

from bayesrisk.core.arrays import Floats
from bayesrisk.core.limits import whole_number
from bayesrisk.evaluation.inputs import (
    BacktestResult,
    backtest,
    checked_draws,
    chi_square,
    counted,
    simulated_pvalue,
    stream,
    unavailable,
    varies,
)
from bayesrisk.kernels.backtests import cumulative_violation_sums

_LAGS = 5


@backtest
def berkowitz(pit: Floats, alpha: float) -> BacktestResult:
    """Berkowitz's (2001) tail test.

    ``z = ndtri(pit)``, censored above ``ndtri(alpha)``, is standard normal if the tail is right. The
    likelihood ratio frees its mean and variance, against chi-square(2). A pit of exactly 0 would make it
    infinite, and is taken as the smaller of ``0.5 / n``, ``alpha / 2`` and the least positive pit.
    """
    low = pit[pit < alpha]
    if len(low) < 2:
        return unavailable(f"needs at least 2 days in the tail, and has {len(low)}")
    zeros, censored = int(np.sum(low == 0)), len(pit) - len(low)
    z = ndtri(np.maximum(low, np.min(low[low > 0], initial=min(0.5 / len(pit), alpha / 2))))
    if not censored and not varies(z):
        return unavailable("every day has the same pit")
    cut = ndtri(alpha)

    def cost(point: Floats) -> tuple[float, Floats]:
        # In terms of mean / sd and ln(1 / sd) the likelihood has a single peak.
        shift, precision = point[0], np.exp(point[1])
        errors, edge = precision * z - shift, shift - precision * cut
        above = log_ndtr(edge)
        hazard = censored * np.exp(-(edge**2) / 2 - above) / np.sqrt(2 * np.pi)
        loglik = len(z) * point[1] - errors @ errors / 2 + censored * above
        gradient = np.array([errors.sum() + hazard, len(z) - precision * (errors @ z + hazard * cut)])
        return -loglik / len(z), -gradient / len(z)

    options = {"ftol": 1e-14, "gtol": 1e-9}
    best = minimize(cost, np.zeros(2), jac=True, method="L-BFGS-B", bounds=[(None, None), (-12, 12)], options=options)
    note = f"pit is 0 on {counted(zeros, 'day')}, so the statistic depends on the floor put under it" if zeros else ""
    return chi_square(2 * len(z) * (cost(np.zeros(2))[0] - best.fun), 2, note)


@backtest
def de_u(pit: Floats, alpha: float, *, paths: int = 50_000, seed: int = 0) -> BacktestResult:
    """Du and Escanciano's (2017) unconditional test of ES.

    With cumulative violations ``H = max(alpha - pit, 0) / alpha``, the statistic is
    ``sqrt(n) (mean(H) - alpha / 2) / sqrt(alpha (1/3 - alpha / 4))``, positive when risk is understated.
    The two-sided p-value is simulated with uniform pits.
    """
    n = len(pit)
    totals, _ = _null(stream(seed, 4), n, alpha, _LAGS, checked_draws("paths", paths))
    gap = _cumulative_violations(pit, alpha).sum() - n * alpha / 2
    pvalue = simulated_pvalue(np.abs(totals - n * alpha / 2) >= abs(gap) - 1e-12)
    return BacktestResult(float(gap / np.sqrt(n * alpha * (1 / 3 - alpha / 4))), pvalue)


@backtest
def de_c(pit: Floats, alpha: float, *, lags: int = _LAGS, paths: int = 50_000, seed: int = 0) -> BacktestResult:
    """Du and Escanciano's (2017) conditional test: ``n`` times the sum of the first ``lags`` squared
    autocorrelations of ``H - alpha / 2``, with H as in :func:`de_u`.

    The p-value is simulated with uniform pits, among histories that have a day in the tail.
    """
    n, lags = len(pit), whole_number("lags", lags, 1, 250)
    if n < lags + 2:
        return unavailable(f"needs at least {lags + 2} days")
    centred = _cumulative_violations(pit, alpha) - alpha / 2
    if not np.any(pit < alpha) or not centred.any():
        return unavailable("needs at least 1 day in the tail")
    products = np.array([[centred[lag:] @ centred[: n - lag] for lag in range(lags + 1)]])
    statistic = float(_box_pierce(products, n)[0])
    _, null = _null(stream(seed, 4), n, alpha, lags, checked_draws("paths", paths))
    return BacktestResult(statistic, simulated_pvalue(null >= statistic))


def _cumulative_violations(pit: Floats, alpha: float) -> Floats:
    return np.maximum(alpha - pit, 0.0) / alpha


def _box_pierce(products: Floats, n: int) -> Floats:
    covariances = products / np.maximum(n - np.arange(products.shape[1]), 1)
    return n * np.sum((covariances[:, 1:] / covariances[:, :1]) ** 2, axis=1)


@lru_cache(maxsize=8)
def _null(state: np.uint64, n: int, alpha: float, lags: int, paths: int) -> tuple[Floats, Floats]:
    """Sums of H and conditional statistics. They depend on no model, so every model shares them."""
    totals, products = np.empty(paths), np.zeros((paths, lags + 1))
    cumulative_violation_sums(state, alpha, np.empty(n, np.int64), np.empty(n), totals, products)
    return totals, _box_pierce(products[totals > 0], n)
