"""Ten-day risk of a long-short book in money, and each position's part in it."""

import bayesrisk as br

positions = {"AAPL": 600_000, "GOOG": 300_000, "IBM": 400_000, "MSFT": -300_000}
value = sum(positions.values())
weights = {name: amount / value for name, amount in positions.items()}

fit = br.model("dcc-t").fit(br.sample_returns().iloc[-1000:], weights)
forecast = fit.forecast(0.025, horizon=10, draws=50_000, compound=True, value=value)
print(forecast.to_frame())
print(forecast.contributions())
