"""Tomorrow's VaR and ES with intervals, and a backtest of the model behind them."""

import bayesrisk as br

returns = br.sample_returns()
fit = br.model("ngarch-skewt").fit(returns.iloc[-1000:], method="laplace")
print(fit.forecast(levels=["1%", "2.5%"]).to_frame())

run = br.backtest(returns, ["hs", "ngarch-skewt"], window=1000, levels=[0.01])
print(*br.evaluate(run).verdict(), sep="\n")
