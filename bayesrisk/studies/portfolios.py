"""Rules that give dated weights, each row known before the period it applies to."""

import numpy as np
import pandas as pd

from bayesrisk.core.errors import InputError, listing


def dirichlet_weights(returns: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
    """Fresh long-only weights, uniform on the simplex, for every period and the one after the data.

    A period's weights do not change when later rows are added.
    """
    _require_complete(returns, "dirichlet")
    dates = returns.index
    step = dates[-1] - dates[-2] if len(dates) > 1 else dates[-1] - dates[-1]
    dates = dates.append(pd.Index([dates[-1] + step]))
    rows = np.random.default_rng(seed).dirichlet(np.ones(returns.shape[1]), len(dates))
    return pd.DataFrame(rows, dates, returns.columns)


def momentum_weights(
    returns: pd.DataFrame, formation: int = 6, holding: int = 6, share: float = 0.1, log: bool = False
) -> pd.DataFrame:
    """Jegadeesh and Titman's (1993) overlapping momentum portfolio, with a row for each calendar month.

    At each month's end a cohort goes one unit long the ``share`` of assets that rose most over the last ``formation``
    months, and one unit short those that rose least. The portfolio is the mean of the last ``holding`` cohorts.
    """
    _require_complete(returns, "momentum")
    if not isinstance(returns.index, pd.DatetimeIndex):
        raise InputError("Momentum weights are formed by calendar month, so the data need a date column.")
    count = int(share * returns.shape[1] + 1e-9)
    if count < 1:
        raise InputError(f"A share of {share:g} of {returns.shape[1]} assets holds none of them. Raise share.")
    growth = returns if log else np.log1p(returns)
    months = growth.resample("MS").sum()
    if len(months) < formation + holding - 1:
        raise InputError(
            f"Momentum weights need {formation + holding - 1} months of returns first, and there are {len(months)}."
        )
    ranked = np.argsort(months.rolling(formation).sum().to_numpy()[formation - 1 :], axis=1, kind="stable")
    cohorts = np.zeros(ranked.shape)
    np.put_along_axis(cohorts, ranked[:, :count], -1, axis=1)
    np.put_along_axis(cohorts, ranked[:, -count:], 1, axis=1)
    held = np.lib.stride_tricks.sliding_window_view(cohorts, holding, axis=0).sum(axis=2)
    starts = months.index[formation + holding - 2 :] + pd.offsets.MonthBegin()
    return pd.DataFrame(held / (count * holding), starts, returns.columns)


def _require_complete(returns: pd.DataFrame, rule: str) -> None:
    patchy = returns.columns[returns.isna().any()]
    if len(patchy):
        raise InputError(
            f"{rule} weights need a return for every asset on every date, and {listing(patchy)} lack some. "
            "Set complete = true under [data] to leave them out."
        )
