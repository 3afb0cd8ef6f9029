"""Bayer and Dimitriadis's (2022) ES regression tests.

A quantile line and an ES line are fitted together by the FZ0 loss, and the ES line is tested. The covariance
allows for a misspecified quantile line. Data are scaled to unit variance first, so units do not matter.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from bayesrisk.core.arrays import Floats
from bayesrisk.evaluation.inputs import BacktestResult, backtest, chi_square, unavailable, varies
from bayesrisk.evaluation.nuisance import probability_below, truncated_variance
from bayesrisk.evaluation.quantile_regression import (
    cannot_regress,
    quantile_density,
    quantile_line,
    standardised,
    well_conditioned,
)


@dataclass(frozen=True)
class JointFit:
    """Each day's fitted quantile and ES in the response's units, and the ES coefficients' covariance."""

    quantile: Floats
    shortfall: Floats
    design: Floats
    covariance: Floats


@backtest
def esr_strict(returns: Floats, es: Floats, alpha: float) -> BacktestResult:
    """Tests that the ES of the return given the forecast is ``0 + 1 x (-es)``, against chi-square(2).

    Both lines use ``-es``, so no VaR is needed. Bayer and Dimitriadis (2022).
    """
    reason = cannot_regress(returns, alpha, ES=es)
    return unavailable(reason) if reason else _wald(returns, -es, -es, alpha)


@backtest
def esr_auxiliary(returns: Floats, var: Floats, es: Floats, alpha: float) -> BacktestResult:
    """:func:`esr_strict` with ``-var`` as the regressor of the quantile line."""
    reason = cannot_regress(returns, alpha, VaR=var, ES=es)
    return unavailable(reason) if reason else _wald(returns, -var, -es, alpha)


@backtest
def esr_intercept(returns: Floats, es: Floats, alpha: float) -> BacktestResult:
    """Tests that the ES of ``r + es`` is zero: its estimate over its standard error, against the normal law.

    Two-sided; the statistic is negative when risk is understated. Bayer and Dimitriadis (2022).
    """
    return _intercept(returns, es, alpha, two_sided=True)


@backtest
def esr_intercept_onesided(returns: Floats, es: Floats, alpha: float) -> BacktestResult:
    """:func:`esr_intercept` against understated risk only."""
    return _intercept(returns, es, alpha, two_sided=False)


def _wald(returns: Floats, quantile_regressor: Floats, forecast: Floats, alpha: float) -> BacktestResult:
    fit = joint_regression(returns, quantile_regressor, forecast, alpha)
    if isinstance(fit, str):
        return unavailable(fit)
    gap = fit.design.T @ (fit.shortfall - forecast) / len(returns)  # the design is orthonormal
    slope = np.mean(fit.design[:, 1] * fit.shortfall) / forecast.std()
    note = f"ES intercept {fit.shortfall.mean() - slope * forecast.mean():.3g}, slope {slope:.3g}"
    return chi_square(float(gap @ np.linalg.solve(fit.covariance, gap)), 2, note)


def _intercept(returns: Floats, es: Floats, alpha: float, two_sided: bool) -> BacktestResult:
    fit = cannot_regress(returns, alpha, ES=es) or _intercept_fit(returns.tobytes(), es.tobytes(), alpha)
    if isinstance(fit, str):
        return unavailable(fit)
    score = float(fit.shortfall[0] / np.sqrt(fit.covariance[0, 0]))
    return BacktestResult(score, float(2 * ndtr(-abs(score)) if two_sided else ndtr(score)))


@lru_cache(maxsize=1)
def _intercept_fit(returns: bytes, es: bytes, alpha: float) -> JointFit | str:
    # Keyed by content, so that the one-sided and the two-sided test share a fit.
    return joint_regression(np.frombuffer(returns) + np.frombuffer(es), -np.frombuffer(es), None, alpha)


def joint_regression(
    response: Floats, quantile_regressor: Floats, es_regressor: Floats | None, alpha: float
) -> JointFit | str:
    """The fit, or the reason there is none. Without ``es_regressor`` the ES line is a constant."""
    if not varies(response):
        return "the response is constant"
    top, scale, ones = response.max(), response.std(), np.ones(len(response))
    y = (response - top) / scale  # the loss needs a negative ES
    x = np.column_stack([ones, standardised(quantile_regressor)])
    w = ones[:, None] if es_regressor is None else np.column_stack([ones, standardised(es_regressor)])
    lines = _minimise(y, x, w, alpha)
    if lines is None:
        return "the regression did not converge"
    q, s = lines
    if np.sum(y < q - 1e-9) < 2:
        return "needs at least 2 days below the fitted quantile"
    covariance = _covariance(y, x, w, q, s, alpha)
    if covariance is None:
        return "too few days in the tail to estimate the covariance"
    return JointFit(top + scale * q, top + scale * s, w, scale**2 * covariance)


def _minimise(y: Floats, x: Floats, w: Floats, alpha: float) -> tuple[Floats, Floats] | None:
    """Fit the lines in turn: given ES the loss is a weighted tick loss; given the quantile it is smooth."""
    s, previous = -np.ones(len(y)), None
    for _ in range(50):
        q = x @ quantile_line(x[:, 1], y, alpha, -1 / s)
        if previous is not None and np.allclose(q, previous, rtol=0, atol=1e-10):
            return q, s
        line = _shortfall_line(q - np.maximum(q - y, 0.0) / alpha, w)
        if line is None:
            return None
        s, previous = line, q
    return None


def _shortfall_line(target: Floats, w: Floats) -> Floats | None:
    """The line s that minimises ``mean(target / s + ln(-s))``, by Fisher scoring."""

    def cost(s: Floats) -> float:
        return float(np.mean(target / s + np.log(-s))) if s.max() < -1e-6 else np.inf

    s = np.full(len(target), target.mean())
    if not np.isfinite(cost(s)):
        return None
    for _ in range(500):
        weighted = w / (s**2)[:, None]
        if not well_conditioned(information := weighted.T @ w):
            return None
        step = w @ np.linalg.solve(information, weighted.T @ (target - s))
        current = cost(s)
        while cost(s + step) > current and np.abs(step).max() > 1e-9:
            step /= 2
        if np.abs(step).max() <= 1e-9:
            return s if s.max() < -1e-4 else None
        s = s + step
    return None


def _covariance(y: Floats, x: Floats, w: Floats, q: Floats, s: Floats, alpha: float) -> Floats | None:
    """The ES block of the sandwich in Dimitriadis and Bayer (2019), with its misspecification terms."""
    density = quantile_density(x[:, 1], y, alpha)
    miss = (probability_below(y, x, q) - alpha) / alpha
    variance = truncated_variance(y - q, x)
    first, second, third = (
        -1 / s,
        1 / s**2,
        -2 / (s * s * s),
    )  # derivatives of -ln(-s); esreg halves the third
    gap, odds = q - s, (1 - alpha) / alpha

    def blocks(xx: Floats, xw: Floats, ww: Floats) -> Floats:
        corner = (x.T * xw) @ w
        return np.block([[(x.T * xx) @ x, corner], [corner.T, (w.T * ww) @ w]]) / len(y)

    bread = blocks(first * density / alpha, second * miss, second + third * q * miss)
    meat = blocks(
        first**2 * (odds + (1 - 2 * alpha) * miss / alpha),
        first * second * (odds * gap + odds * q * miss - gap * miss),
        second**2 * (variance / alpha + odds * gap**2 - 2 * gap * q * miss),
    )
    if not well_conditioned(bread) or not np.isfinite(meat).all():
        return None
    inverse = np.linalg.inv(bread)
    covariance = (inverse @ meat @ inverse)[2:, 2:] / len(y)
    return covariance if well_conditioned(covariance) and np.linalg.eigvalsh(covariance)[0] > 0 else None
