"""Backtest VaR forecasts that were made elsewhere: here, two rules of thumb written in pandas."""

import pandas as pd

import bayesrisk as br

returns = br.sample_returns().mean(axis=1)
table = pd.DataFrame(
    {
        "return": returns,
        "rolling quantile": -returns.rolling(250).quantile(0.01).shift(),
        "normal rule": 2.33 * returns.ewm(alpha=0.06).std().shift(),
    }
).dropna()

result = br.evaluate(table, level=0.01)
print(result.losses)
print(*result.verdict(), sep="\n")
