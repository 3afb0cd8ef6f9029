"""Tests that two models forecast equally well."""

from typing import Any

import numpy as np
from scipy.special import stdtr

from bayesrisk.core.arrays import Floats
from bayesrisk.core.limits import whole_number
from bayesrisk.evaluation.inputs import BacktestResult, as_series, chi_square, counted, unavailable, varies

_FEWEST_DAYS = 4


def dm(loss_a: Any, loss_b: Any, *, lags: int | str = 0) -> BacktestResult:
    """Diebold and Mariano's (1995) two-sided test of equal mean loss. A negative statistic favours a.

    With ``d = loss_a - loss_b`` and V its Newey-West long-run variance over ``lags`` lags, the statistic is
    ``mean(d) / sqrt(V / n)`` times Harvey, Leybourne and Newbold's (1997) factor
    ``sqrt((n + 1 - 2h + h (h - 1) / n) / n)``, ``h = lags + 1``, against Student's t(n - 1).
    No lags is the convention for one-step forecasts; ``"auto"`` takes ``floor(4 (n / 100)^(2/9))``.
    """
    difference, note = _difference(loss_a, loss_b)
    n = len(difference)
    used = int(4 * (n / 100) ** (2 / 9)) if lags == "auto" else whole_number("lags", lags, 0)
    if reason := _untestable(difference, used + _FEWEST_DAYS):
        return unavailable(reason).noting(note)
    centred = difference - difference.mean()
    variance = centred @ centred
    for lag in range(1, used + 1):
        variance += 2 * (1 - lag / (used + 1)) * (centred[lag:] @ centred[:-lag])
    h = used + 1
    statistic = float(difference.mean() * np.sqrt(n * (n + 1 - 2 * h + h * (h - 1) / n) / variance))
    return BacktestResult(statistic, float(2 * stdtr(n - 1, -abs(statistic))), note)


def gw(loss_a: Any, loss_b: Any) -> BacktestResult:
    """Giacomini and White's (2006) test that yesterday does not tell which model will lose less today.

    With ``Z_t = (1, d_{t-1}) d_t`` over the m = n - 1 pairs of days, the statistic is
    ``m mean(Z)' mean(Z Z')^-1 mean(Z)``, against chi-square(2). It has no sign: compare the mean losses.
    """
    difference, note = _difference(loss_a, loss_b)
    if reason := _untestable(difference, _FEWEST_DAYS):
        return unavailable(reason).noting(note)
    moments = np.column_stack([difference[1:], difference[1:] * difference[:-1]])
    statistic, rank = projection(np.ones(len(moments)), moments)
    return chi_square(statistic, rank, note) if rank else unavailable("the losses differ on the first day only")


def projection(target: Floats, columns: Floats) -> tuple[float, int]:
    """``y' X (X'X)^-1 X' y`` and the rank of X, whatever the units of its columns."""
    norms = np.linalg.norm(columns, axis=0)
    if not norms.any():
        return 0.0, 0
    basis, strengths, _ = np.linalg.svd(columns[:, norms > 0] / norms[norms > 0], full_matrices=False)
    kept = strengths > 1e-9 * strengths[0]
    return float(np.sum((target @ basis[:, kept]) ** 2)), int(kept.sum())


def _difference(loss_a: Any, loss_b: Any) -> tuple[Floats, str]:
    a, b = as_series(loss_a=loss_a, loss_b=loss_b).values()
    difference = np.where(np.abs(a - b) <= 1e-12 * np.abs(a), 0.0, a - b)
    missing = np.isnan(difference)
    note = f"{counted(int(missing.sum()), 'missing day')} left out" if missing.any() else ""
    return difference[~missing], note


def _untestable(difference: Floats, fewest: int) -> str:
    if len(difference) < fewest:
        return f"needs at least {fewest} common days"
    if not difference.any():
        return "the two models have identical losses"
    return "" if varies(difference) else "the losses differ by the same amount every day"
