"""How the ensemble's members and constants are chosen, and how it does on portfolios that played no part in that.

python -m diagnostics.ensemble_choice choose      the sample, FTSE and STOXX data only
python -m diagnostics.ensemble_choice held-out    the Dow and thesis portfolios
"""

import argparse
import itertools
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

import bayesrisk as br
from bayesrisk.evaluation.losses import daily_loss
from bayesrisk.models import ensemble
from diagnostics.market_data import table, top_eight

CANDIDATES = (
    *("ngarch-skewt", "gjr-skewt", "garch-skewt", "gjr-t", "ngarch-fhs", "gjr-fhs"),
    *("caviar-ig", "caviar-sav", "ewma", "hs"),
)
LEVELS = 0.01, 0.025
WINDOW, REFIT_EVERY = 1000, 20


class Record(NamedTuple):
    """Every candidate's forecasts for one series."""

    weight: float
    returns: np.ndarray
    risk: np.ndarray  # [VaR or ES, candidate, level, day]


def design_series() -> list[tuple[float, pd.Series]]:
    """Each market's equal-weight portfolio and its two halves, and its stocks. Either kind has half the weight."""
    panels = [100 * panel for panel in (br.sample_returns(), top_eight("ftse"), top_eight("stoxx"))]
    halves = [panel.iloc[:, first::2] for panel in panels for first in (0, 1)]
    portfolios = [panel.mean(axis=1) for panel in (*panels, *halves)]
    stocks = [series for panel in panels for _, series in panel.items()]
    return [(0.5 / len(kind), series) for kind in (portfolios, stocks) for series in kind]


def forecasts(returns: pd.Series, models: Sequence[str], window: int, refit_every: int) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", br.RiskWarning)
        return br.backtest(returns, models, window, refit_every, LEVELS, progress=False).forecasts


def record(weight: float, returns: pd.Series) -> Record:
    found = forecasts(returns, CANDIDATES, WINDOW, REFIT_EVERY)
    risk = found[["var", "es"]].to_numpy().T.reshape(2, len(CANDIDATES), len(LEVELS), -1)
    usable = np.isfinite(risk).all(axis=(0, 1, 2))
    return Record(weight, returns.to_numpy()[WINDOW:][usable], risk[..., usable])


def score(records: Sequence[Record], members: Sequence[str], sharpness: float = 0.0, shrinkage: float = 1.0) -> float:
    """Mean FZ0 loss over both levels. The members' last 250 rolling forecasts stand in for the holdout."""
    rows, total, span = [CANDIDATES.index(member) for member in members], 0.0, ensemble.HOLDOUT
    for weight, returns, risk in records:
        var, es = risk[:, rows]
        summed = np.cumsum(daily_loss("fz0", LEVELS[1], returns, var[:, 1], es[:, 1]), axis=1)
        past = summed[:, span:-1] - summed[:, : -span - 1]
        earned = np.exp(-sharpness * (past - past.min(axis=0)))
        weights = shrinkage / len(rows) + (1 - shrinkage) * earned / earned.sum(axis=0)
        var, es = np.einsum("md,kmld->kld", weights, risk[:, rows, :, span + 1 :])
        losses = [daily_loss("fz0", level, returns[span + 1 :], var[i], es[i]) for i, level in enumerate(LEVELS)]
        total += weight * np.mean(losses)
    return total


def choose() -> None:
    records = [record(*entry) for entry in design_series()]
    ranked: dict[int, pd.Series] = {}
    for size in (1, 2, 3, 4):
        line_ups = [m for m in itertools.combinations(CANDIDATES, size) if size == 1 or br.model(m[0]).simulates]
        ranked[size] = pd.Series({"+".join(m): score(records, m) for m in line_ups}).sort_values()
        print(f"\n{size} at equal weights\n{ranked[size].head(10 if size == 1 else 5).round(4).to_string()}")
    for size in (3, 4):
        members = ranked[size].index[0].split("+")
        grid = {
            shrinkage: {
                sharpness: score(records, members, sharpness, shrinkage) for sharpness in (0.01, 0.03, 0.1, 0.3)
            }
            for shrinkage in (0.0, 0.25, 0.5, 0.75, 1.0)
        }
        print(f"\n{'+'.join(members)}: sharpness down, shrinkage across\n{pd.DataFrame(grid).round(4).to_string()}")


def held_out() -> None:
    """Daily refits. Each target is the best model's figure in the paper that used the portfolio."""
    dow = 100 * np.log(table("dow28_daily_close_prices")).diff().dropna().mean(axis=1)
    thesis = table("thesis/portfolio_daily_log_returns").iloc[:, 0]
    for name, returns, window, level, loss, summary, target in (
        ("Dow, summed AL joint loss at 2.5%", dow, 3000, 0.025, "al", np.sum, 2369.5),
        ("thesis, mean tick loss at 1%", thesis, 1000, 0.01, "tick", np.mean, 0.000363),
    ):
        print(f"{name}; published {target}")
        found = forecasts(returns, ["ensemble", *ensemble.DEFAULT_MEMBERS], window, 1)
        for model, rows in found[found["alpha"] == level].groupby("model", sort=False):
            realised, var, es = rows[["return", "var", "es"]].to_numpy().T
            value = summary(daily_loss(loss, level, realised, var, es))
            print(f"  {model}: {value:.6g}, {np.sum(realised < -var)} violations in {len(rows)} days", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("stage", choices=["choose", "held-out"])
    choose() if parser.parse_args().stage == "choose" else held_out()
