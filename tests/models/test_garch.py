import numpy as np
import pandas as pd
import pytest
from arch.univariate import SkewStudent
from scipy import stats

import bayesrisk as br


def plain_filter(returns, p):
    """Residuals and variances, straight from the textbook recursions."""
    lags = [p[name] for name in p.index if name.startswith("ar")]
    errors = [
        returns[t] - p.get("mu", 0) - sum(c * returns[t - 1 - k] for k, c in enumerate(lags))
        for t in range(len(lags), len(returns))
    ]
    gamma, theta = p.get("gamma", 0), p.get("theta", 0)
    h = [p["omega"] + (p["alpha"] * (1 + theta**2) + gamma / 2 + p["beta"]) * np.mean(np.square(errors))]
    for e in errors:
        news = p["alpha"] * h[-1] * (e / np.sqrt(h[-1]) - theta) ** 2 + gamma * e**2 * (e < 0)
        h.append(p["omega"] + news + p["beta"] * h[-1])
    return np.array(errors), np.array(h), p.get("mu", 0) + sum(c * returns[-1 - k] for k, c in enumerate(lags))


@pytest.mark.parametrize("name", ["garch-skewt:mean=zero", "gjr-skewt:ar=2", "ngarch-skewt:ar=1,targeting=true"])
def test_likelihood_and_forecast_match_a_plain_version(sample, name):
    returns = sample["IBM"].to_numpy()
    fit = br.model(name).fit(returns)
    errors, h, mean = plain_filter(returns, fit.params)
    law, shape = SkewStudent(), fit.params[["nu", "skew"]].to_numpy()
    assert fit.loglik == pytest.approx(law.loglikelihood(shape, errors, h[:-1]), abs=1e-8)
    assert fit.forecast(0.01).to_frame()["var"][0] == pytest.approx(-mean - np.sqrt(h[-1]) * law.ppf(0.01, shape), 1e-9)
    if "targeting" in name:
        assert h[0] == pytest.approx(np.mean(errors**2))


def test_filtered_historical_simulation(sample):
    fit = br.model("gjr-fhs").fit(sample["AAPL"])
    errors, h, mean = plain_filter(sample["AAPL"].to_numpy(), fit.params)
    scenarios = mean + errors * np.sqrt(h[-1] / h[:-1])
    assert fit.forecast(0.01).to_frame()["var"][0] == pytest.approx(-np.quantile(scenarios, 0.01))
    pd.testing.assert_series_equal(fit.params, br.model("gjr-normal").fit(sample["AAPL"]).params)


def test_ewma_and_hs(sample):
    returns = sample.mean(axis=1)
    sd = np.sqrt((returns**2).ewm(alpha=0.03, adjust=False).mean().iloc[-1])
    assert br.model("ewma", decay=0.97).fit(sample).forecast(0.01).to_frame()["var"][0] == pytest.approx(
        stats.norm.isf(0.01) * sd
    )
    assert br.model("hs").fit(sample).forecast(0.01).to_frame()["var"][0] == pytest.approx(-returns.quantile(0.01))


def test_fortin_table_2(market):
    factors = np.log1p(market("ff_carhart_weekly_simple_returns").drop(columns="RF"))
    fit = br.model("ngarch-skewt", targeting=True).fit(factors, prior="flat", exact_portfolio=True)
    published = {"beta": 0.733, "alpha": 0.202, "theta": -0.038, "nu": 6.352, "skew": -0.183}
    np.testing.assert_allclose(fit.params[list(published)], list(published.values()), atol=1e-3)
    assert fit.loglik == pytest.approx(10973, abs=0.5)


@pytest.mark.parametrize(
    ("factor", "published", "nu", "loglik"),
    [
        ("Mkt-RF", [-0.002, 0.043, 0.017, 0.730, 0.128, 0.831, -0.225], 10.753, 7587),
        ("SMB", [0.095, 0.111, 0.060, 0.860, 0.098, 0.185, -0.059], 7.900, 9140),
        ("HML", [0.125, 0.039, 0.073, 0.889, 0.095, 0.042, 0.036], 7.776, 9357),
        ("Mom", [0.083, 0.017, -0.011, 0.839, 0.110, -0.603, -0.157], 8.068, 8489),
    ],
)
def test_fortin_table_3(market, factor, published, nu, loglik):
    returns = np.log1p(market("ff_carhart_weekly_simple_returns")[factor])
    fit = br.model("ngarch-skewt:ar=3,targeting=true").fit(returns, prior="flat")
    # Within 0.004, at the three decimals published.
    np.testing.assert_allclose(
        fit.params[["ar1", "ar2", "ar3", "beta", "alpha", "theta", "skew"]], published, atol=0.0045
    )
    assert fit.params["nu"] == pytest.approx(nu, abs=0.1)
    assert 7.5 < loglik - fit.loglik < 11.5  # the first three rows are conditioned on


def test_a_fifty_sigma_day_fits(sample):
    returns = sample["IBM"].copy()
    returns.iloc[500] = -50 * returns.std()
    for name in ("garch-normal", "gjr-t", "ngarch-skewt", "mixn", "caviar-ig"):
        for prior in ("flat", "weak"):
            fit = br.model(name).fit(returns, prior=prior)
            assert fit.converged, (name, prior)
            assert 0.005 < fit.forecast(0.01).to_frame()["var"][0] < 0.2


def test_ten_day_var_of_independent_normal_returns():
    model = br.model("garch-normal")
    fit = model.fit(model.simulate({"omega": 1e-4, "alpha": 0.0, "beta": 0.0}, 50_000), prior="flat")
    table = fit.forecast(0.01, horizon=10).to_frame()
    assert table["var"][0] == pytest.approx(0.01 * np.sqrt(10) * stats.norm.isf(0.01), rel=0.025)


@pytest.mark.parametrize("compound", [False, True])
def test_ten_day_ngarch_matches_brute_force(sample, compound):
    returns, rng = sample["AAPL"].to_numpy(), np.random.default_rng(5)
    fit = br.model("ngarch-skewt").fit(returns)
    p, h, steps = fit.params, plain_filter(returns, fit.params)[1][-1], []
    for _ in range(10):
        z = SkewStudent(seed=rng).simulate(p[["nu", "skew"]].to_numpy())(100_000)
        steps.append(p["mu"] + np.sqrt(h) * z)
        h = p["omega"] + p["alpha"] * h * (z - p["theta"]) ** 2 + p["beta"] * h
    total = np.prod(np.add(steps, 1), axis=0) - 1 if compound else np.sum(steps, axis=0)
    forecast = fit.forecast(0.025, horizon=10, compound=compound)
    row = forecast.to_frame().iloc[0]
    assert row["var"] == pytest.approx(-np.quantile(total, 0.025), abs=3 * np.sqrt(3) * row["var_mc_error"])
    assert forecast.paths().shape == (200_000, 10)
