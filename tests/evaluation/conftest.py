import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats


def _forecasts(days=1000, alpha=0.025, seed=0, shrink=1.0, model="true"):
    """Normal returns with moving volatility, and forecasts whose volatility is ``shrink`` x the truth."""
    rng = np.random.default_rng(seed)
    truth = 0.01 * np.exp(0.4 * np.sin(np.arange(days) / 40))
    returns, sigma, z = truth * rng.standard_normal(days), shrink * truth, stats.norm.ppf(alpha)
    return pd.DataFrame(
        {
            "date": pd.date_range("1900-01-01", periods=days),
            "model": model,
            "alpha": alpha,
            "return": returns,
            "var": -z * sigma,
            "es": sigma * stats.norm.pdf(z) / alpha,
            "sigma": sigma,
            "pit": stats.norm.cdf(returns / sigma),
        }
    )


@pytest.fixture(scope="session")
def forecasts():
    return _forecasts


@pytest.fixture(scope="session")
def reference(shared):
    return json.loads((shared / "reference" / "backtests.json").read_text())


@pytest.fixture(scope="session")
def sp500(shared, reference):
    files = {name: pd.read_csv(shared / "reference" / f"{name}.csv") for name in reference["cases"]}
    return pd.concat([table.assign(model=name) for name, table in files.items()])
