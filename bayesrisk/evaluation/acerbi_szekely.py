"""Acerbi and Székely's tests of ES. Each statistic has mean zero if the forecasts are right, and is negative
if they understate risk. The p-values are one-sided, and simulated under the forecast distributions."""

from functools import lru_cache
from typing import Any

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import InputError
from bayesrisk.evaluation.inputs import (
    BacktestResult,
    backtest,
    checked_draws,
    simulated_pvalue,
    stream,
    unavailable,
)
from bayesrisk.evaluation.tails import Tails, excess_curves, tails_by_model
from bayesrisk.kernels.backtests import shortfall_sums

_NEEDS_TAILS = (
    "the p-value needs each day's forecast distribution: pass tails= with its quantiles, or with an assumed "
    "shape such as 'normal' or 't(5)'"
)


@backtest
def z1(
    returns: Floats,
    var: Floats,
    es: Floats,
    alpha: float,
    *,
    tails: Tails = None,
    paths: int = 50_000,
    seed: int = 0,
) -> BacktestResult:
    """The depth of violations: ``Z1 = 1 + mean(r / es)`` over violation days (Acerbi and Székely 2014).

    It takes VaR to be right. ``tails`` gives the shape of the loss beyond VaR: a DataFrame of return
    quantiles (day x tail probability), or ``"normal"``, ``"t(5)"`` or ``"exponential"``.
    The shape is scaled to each day's ``es - var``. Without it there is a statistic but no p-value.
    """
    return _test("z1", returns, var, es, alpha, tails, paths, seed)


@backtest
def z2(
    returns: Floats,
    var: Floats,
    es: Floats,
    alpha: float,
    *,
    tails: Tails = None,
    paths: int = 50_000,
    seed: int = 0,
) -> BacktestResult:
    """Frequency and depth together: ``Z2 = 1 + mean(r 1{r < -var} / (alpha es))`` (Acerbi and Székely 2014).

    ``tails`` is as for :func:`z1`.
    """
    return _test("z2", returns, var, es, alpha, tails, paths, seed)


@backtest
def zes(
    returns: Floats,
    var: Floats,
    es: Floats,
    alpha: float,
    *,
    tails: Tails = None,
    paths: int = 50_000,
    seed: int = 0,
) -> BacktestResult:
    """The test least affected by an error in VaR (Acerbi and Székely 2017).

    ``Zes = mean((es - var - max(-r - var, 0) / alpha) / es)``. ``tails`` is as for :func:`z1`.
    """
    return _test("zes", returns, var, es, alpha, tails, paths, seed)


def _test(
    name: str, returns: Floats, var: Floats, es: Floats, alpha: float, tails: Tails, paths: int, seed: int
) -> BacktestResult:
    tails_by_model([name], {}, tails)
    paths, state = checked_draws("paths", paths), stream(seed, 3)
    if np.any(es <= 0):
        return unavailable("needs a positive ES on every day")
    hits, edge = returns < -var, var / es
    if name == "z1" and not hits.any():
        return unavailable("needs at least 1 violation")
    seen = hits.sum(), edge[hits].sum(), ((-returns - var) / es)[hits].sum()
    statistic = float(_statistic(name, seen, edge, alpha))
    if tails is None:
        return BacktestResult(statistic, np.nan, _NEEDS_TAILS)
    if np.any(edge > 1 + 1e-9):
        return BacktestResult(statistic, np.nan, "no p-value: ES is below VaR on some days")
    try:
        depths, curves = excess_curves(tails, alpha, np.maximum(1 - edge, 0.0))
    except InputError as error:
        return BacktestResult(statistic, np.nan, f"no p-value: {error}")
    sums = _null_sums(state, alpha, paths, edge.tobytes(), depths.tobytes(), curves.tobytes())
    if name == "z1":
        sums = sums[:, sums[0] > 0]
    pvalue = simulated_pvalue(_statistic(name, sums, edge, alpha) <= statistic + 1e-12)
    return BacktestResult(statistic, pvalue, f"assumes a tail of {tails} shape" if isinstance(tails, str) else "")


def _statistic(name: str, sums: Any, edge: Floats, alpha: float) -> Any:
    count, var, excess = sums
    if name == "zes":
        return 1 - edge.mean() - excess / (alpha * len(edge))
    return 1 - (var + excess) / (count if name == "z1" else alpha * len(edge))


@lru_cache(maxsize=1)
def _null_sums(state: np.uint64, alpha: float, paths: int, edge: bytes, depths: bytes, curves: bytes) -> Floats:
    # Keyed by content, so that the three tests of one model share a simulation.
    var, sums = np.frombuffer(edge), np.empty((3, paths))
    shortfall_sums(state, alpha, var, np.frombuffer(depths), np.frombuffer(curves).reshape(len(var), -1), sums)
    return sums
