"""Tests of ES that need no forecast distribution: McNeil-Frey residuals and Nolde-Ziegel calibration."""

import numpy as np
from scipy.special import ndtr

from bayesrisk.core.arrays import Floats
from bayesrisk.evaluation.confidence_set import resampled_errors
from bayesrisk.evaluation.inputs import (
    BacktestResult,
    backtest,
    checked_draws,
    chi_square,
    simulated_pvalue,
    unavailable,
    varies,
)
from bayesrisk.evaluation.pairwise import projection

_FEWEST_RESIDUALS = 5
_NEEDS_SIGMA = "needs a positive sigma on every day"
_NEEDS_VIOLATION = "needs days with and without a violation to estimate its variance"


@backtest
def er(
    returns: Floats, var: Floats, es: Floats, alpha: float | None = None, *, reps: int = 10_000, seed: int = 0
) -> BacktestResult:
    """McNeil and Frey's (2000) one-sided test that ``r + es`` has mean zero on violation days.

    The statistic is ``sqrt(N) mean / sd`` over the N violations, negative when ES is too small. The p-value
    is the share of centred bootstrap statistics at or below it. ``alpha`` does not enter the statistic.
    """
    return _exceedance_test((returns + es)[returns < -var], reps, seed)


@backtest
def er_std(
    returns: Floats,
    var: Floats,
    es: Floats,
    sigma: Floats,
    alpha: float | None = None,
    *,
    reps: int = 10_000,
    seed: int = 0,
) -> BacktestResult:
    """:func:`er` on ``(r + es) / sigma``, so that turbulent days do not outweigh the rest."""
    if np.any(sigma <= 0):
        return unavailable(_NEEDS_SIGMA)
    return _exceedance_test(((returns + es) / sigma)[returns < -var], reps, seed)


def _exceedance_test(residuals: Floats, reps: int, seed: int) -> BacktestResult:
    n = len(residuals)
    if n < _FEWEST_RESIDUALS:
        return unavailable(f"needs at least {_FEWEST_RESIDUALS} violations, and has {n}")
    if not varies(residuals):
        return unavailable("every violation has the same residual")
    scaled = residuals / residuals.std()
    centred = scaled - scaled.mean()
    moments = np.column_stack([centred, centred**2 - 1])
    shift, square = resampled_errors(moments, checked_draws("reps", reps), 1, seed, "circular")
    variance = 1 + square - shift**2
    usable = variance > 1e-10  # a resample of one repeated value has no statistic
    resampled = np.sqrt(n - 1) * (scaled.mean() + shift[usable]) / np.sqrt(variance[usable])
    statistic = float(np.sqrt(n - 1) * scaled.mean())
    centre = resampled.mean() if len(resampled) else 0.0
    return BacktestResult(statistic, simulated_pvalue(resampled - centre <= statistic))


@backtest
def nz(returns: Floats, var: Floats, es: Floats, alpha: float) -> BacktestResult:
    """Nolde and Ziegel's (2017) simple conditional calibration test.

    ``V1 = alpha - 1{r < -var}`` and ``V2 = var - es + max(-r - var, 0) / alpha`` have mean zero if VaR and ES
    are right. With ``Z = (V1, V2)``, the statistic is ``n mean(Z)' mean(Z Z')^-1 mean(Z)``, against
    chi-square(2).
    """
    return _two_sided(list(_identification(returns, var, es, alpha)), returns < -var)


@backtest
def nz_onesided(returns: Floats, var: Floats, es: Floats, alpha: float) -> BacktestResult:
    """One-sided tests on V1 and V2 of :func:`nz`, joined by Hommel's correction, as in R's esback.

    The statistic is the largest ``sqrt(n) mean(Z_j) / sqrt(mean(Z_j^2))``. Mind the directions: it rejects
    for too *few* violations or for too small an ES, and the note says which.
    """
    count, depth = _identification(returns, var, es, alpha)
    return _one_sided([count], [depth], returns < -var)


@backtest
def nz_general(returns: Floats, var: Floats, es: Floats, sigma: Floats, alpha: float) -> BacktestResult:
    """:func:`nz` with the one moment ``Z = ((es - var) V1 / alpha + V2) / sigma``, against chi-square(1)."""
    if np.any(sigma <= 0):
        return unavailable(_NEEDS_SIGMA)
    # The moment reduces to this, which is exactly zero on days without a violation.
    hits = returns < -var
    return _two_sided([np.where(hits, -(returns + es) / (alpha * sigma), 0.0)], hits)


@backtest
def nz_general_onesided(returns: Floats, var: Floats, es: Floats, sigma: Floats, alpha: float) -> BacktestResult:
    """:func:`nz_onesided` with the moments ``(V1, |var| V1, V2, V2 / sigma)``."""
    if np.any(sigma <= 0):
        return unavailable(_NEEDS_SIGMA)
    count, depth = _identification(returns, var, es, alpha)
    return _one_sided([count, np.abs(var) * count], [depth, depth / sigma], returns < -var)


def _identification(returns: Floats, var: Floats, es: Floats, alpha: float) -> tuple[Floats, Floats]:
    return np.where(returns < -var, alpha - 1, alpha), var - es + np.maximum(-returns - var, 0.0) / alpha


def _two_sided(moments: list[Floats], hits: np.ndarray) -> BacktestResult:
    if not hits.any() or hits.all():
        return unavailable(_NEEDS_VIOLATION)
    statistic, rank = projection(np.ones(len(hits)), np.column_stack(moments))
    return chi_square(statistic, rank) if rank == len(moments) else unavailable("its covariance is singular")


def _one_sided(counts: list[Floats], depths: list[Floats], hits: np.ndarray) -> BacktestResult:
    if not hits.any() or hits.all():
        return unavailable(_NEEDS_VIOLATION)
    moments = np.array(counts + depths)
    norms = np.linalg.norm(moments, axis=1)
    if not norms.all():
        return unavailable("one of its moments is zero on every day")
    scores = moments.sum(axis=1) / norms
    ranks = np.arange(1, len(scores) + 1)
    pvalue = min(1.0, len(scores) * np.sum(1 / ranks) * np.min(np.sort(ndtr(-scores)) / ranks))
    cause = "too few violations" if scores.argmax() < len(counts) else "too small an ES"
    return BacktestResult(float(scores.max()), float(pvalue), f"points to {cause}" if pvalue < 0.1 else "")
