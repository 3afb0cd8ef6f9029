import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrisk as br


def residuals(returns, margin):
    paths = [br.model(margin).fit(returns[name]).filtered() for name in returns]
    return np.column_stack([(path["return"] - path["mean"]) / path["sigma"] for path in paths]), paths


def plain_correlations(z, a, b, corrected):
    """R in each period and the next, and the last Q with its target."""
    driven, q = z.copy(), np.ones(z.shape[1])
    for t in range(len(z) if corrected else 0):
        driven[t] = np.sqrt(q) * z[t]
        q = 1 - a - b + (a * z[t] ** 2 + b) * q
    target = driven.T @ driven / len(z)
    states = [unit(target) if corrected else target]
    for row in driven:
        states.append((1 - a - b) * states[0] + a * np.outer(row, row) + b * states[-1])
    return unit(np.array(states)), states[-1], states[0]


def unit(q):
    sds = np.sqrt(np.diagonal(q, axis1=-2, axis2=-1))
    return q / (sds[..., None] * sds[..., None, :])


@pytest.mark.parametrize("dynamics", ["ccc", "dcc", "cdcc"])
def test_t_likelihood_and_forecast_match_a_plain_version(sample, dynamics):
    returns, weights = sample.iloc[-300:], np.array([0.5, -0.2, 0.4, 0.6])
    fit, (z, paths) = br.model(f"{dynamics}-t").fit(returns, weights), residuals(returns, "garch-t")
    p, nu = fit.params, fit.params["nu"]
    correlations = plain_correlations(z, p.get("a", 0), p.get("b", 0), dynamics == "cdcc")[0]
    joint = sum(stats.multivariate_t.logpdf(row, shape=r * (nu - 2) / nu, df=nu) for row, r in zip(z, correlations))
    assert fit.loglik == pytest.approx(joint - sum(np.log(path["sigma"]).sum() for path in paths), abs=1e-7)
    assert list(fit.loglik_parts.index) == [*returns.columns, "dependence"]
    np.testing.assert_allclose(unit(fit.covariance().to_numpy()), correlations[-1], atol=1e-12)
    np.testing.assert_allclose(fit.correlations()["rho[AAPL,IBM]"], correlations[:-1, 0, 2], atol=1e-12)
    sd, mean = np.sqrt(weights @ fit.covariance() @ weights), weights @ p.filter(like=".mu")
    assert fit.forecast(0.01).to_frame()["var"][0] == pytest.approx(
        sd * stats.t.isf(0.01, nu) * np.sqrt(1 - 2 / nu) - mean
    )


def test_composite_likelihood_sums_contiguous_pairs(sample):
    returns = sample.iloc[-300:]
    fit, (z, _) = br.model("cdcc-normal", composite=True).fit(returns), residuals(returns, "garch-normal")
    rho = np.diagonal(plain_correlations(z, fit.params["a"], fit.params["b"], True)[0][:-1], 1, 1, 2)
    x, y = z[:, :-1], z[:, 1:]
    gain = -0.5 * (np.log(1 - rho**2) + (x**2 - 2 * rho * x * y + y**2) / (1 - rho**2) - x**2 - y**2)
    assert fit.loglik_parts["dependence"] == pytest.approx(gain.sum())


def test_rmgarch(shared):
    reference = json.loads((shared / "reference" / "fits.json").read_text())["eustockmarkets"]
    returns = 100 * np.log(pd.read_csv(shared / "reference" / "eustockmarkets.csv")).diff().dropna()
    fit = br.model("dcc-normal").fit(returns, prior="flat")
    np.testing.assert_allclose(fit.params.iloc[:18], list(reference["coef"].values()), atol=0.002)
    assert fit.loglik == pytest.approx(reference["loglik"], abs=0.1)
    assert fit.correlations().iloc[-1]["rho[DAX,SMI]"] == pytest.approx(reference["last_correlation"][0][1], abs=0.002)


@pytest.mark.parametrize("name", ["dcc-normal", "cdcc-t:nu=9", "comfort", "comfort:family=nig,dynamic=true"])
def test_simulated_covariances_equal_the_forecast_ones(sample, name):
    fit = br.model(name).fit(sample)
    np.testing.assert_allclose(fit.forecast(draws=1_000_000).scenarios().cov(), fit.covariance(), rtol=0.015)


def test_ten_day_var_matches_brute_force(sample):
    returns, rng, count = sample.iloc[:, :2], np.random.default_rng(3), 100_000
    fit = br.model("dcc-normal").fit(returns)
    p, (z, _) = fit.params, residuals(returns, "garch-normal")
    mu, omega, alpha, beta = (p.filter(like=f".{name}").to_numpy() for name in ("mu", "omega", "alpha", "beta"))
    _, q, target = plain_correlations(z, p["a"], p["b"], False)
    h, q, total = np.diag(fit.covariance()), np.tile(q, (count, 1, 1)), 0
    for _ in range(10):
        shock = (np.linalg.cholesky(unit(q)) @ rng.standard_normal((count, 2, 1)))[..., 0]
        total = total + (mu + np.sqrt(h) * shock).mean(axis=1)
        h = omega + alpha * h * shock**2 + beta * h
        q = (1 - p["a"] - p["b"]) * target + p["a"] * shock[:, :, None] * shock[:, None] + p["b"] * q
    row = fit.forecast(0.01, horizon=10).to_frame().iloc[0]
    assert row["var"] == pytest.approx(-np.quantile(total, 0.01), abs=3 * np.sqrt(3) * row["var_mc_error"])


@pytest.mark.parametrize("name", ["dcc-t", "copula-t"])
def test_contributions_are_weights_times_slopes(sample, name):
    weights = np.array([0.5, -0.2, 0.4, 0.3])
    fit = br.model(name).fit(sample, weights)

    def risk(at):
        return fit.forecast(0.025, weights=at).to_frame()[["var", "es"]].to_numpy()[0]

    slopes = np.array([(risk(weights + step) - risk(weights - step)) / 0.1 for step in 0.05 * np.eye(4)])
    parts = fit.forecast(0.025, value=1e6).contributions()
    np.testing.assert_allclose(parts[["var", "es"]], weights[:, None] * slopes, atol=0.02 * risk(weights)[0])
    np.testing.assert_allclose(parts["es_amount"], 1e6 * parts["es"])


@pytest.mark.parametrize("name", ["dcc-normal", "copula-t", "dcc-al", "comfort"])
def test_degenerate_panels_are_named(sample, name):
    model = br.model(name)
    with pytest.raises(br.InputError, match="'copy' duplicates 'IBM'"):
        model.fit(sample.assign(copy=2 * sample["IBM"]))
    with pytest.raises(br.InputError, match="'sum' is collinear with 'AAPL', 'MSFT'"):
        model.fit(sample.assign(sum=sample["AAPL"] - sample["MSFT"]))
    with pytest.raises(br.InputError, match="120 assets but only 110 rows"):
        model.fit(np.random.default_rng(0).standard_normal((110, 120)))
    with pytest.raises(br.InputError, match="'cash' is constant"):
        model.fit(sample.assign(cash=0.0))
    with pytest.raises(br.InputError, match="two or more columns"):
        model.fit(sample["IBM"])


def test_composite_likelihood_names_a_distant_duplicate(sample):
    with pytest.raises(br.InputError, match="'copy' duplicates 'AAPL'"):
        br.model("dcc-normal:composite=true").fit(sample.assign(copy=sample["AAPL"]))


@pytest.mark.filterwarnings("ignore:.*stale")
def test_composite_likelihood_fits_466_stocks_in_little_memory(market):
    returns = market("sp500_2008_members_daily_adjusted_prices").iloc[-751:].dropna(axis=1).pct_change().iloc[1:]
    tracemalloc.start()
    fit = br.model("dcc-normal:composite=true").fit(returns)
    var = fit.forecast(0.01).to_frame()["var"][0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (returns.shape[1] >= 466, fit.converged) == (True, True)
    assert 0.01 < var < 0.05
    assert peak < 300e6


@pytest.mark.parametrize("test", ["wied", "duan-wied"])
def test_breaks_fit_the_last_segment(test):
    rng = np.random.default_rng(0)
    parts = [rng.multivariate_normal(np.zeros(3), rho + (1 - rho) * np.eye(3), 500) for rho in (0.0, 0.7)]
    whole, last = (
        br.model("ccc-normal", breaks=kind).fit(np.vstack(parts)).params["rho[0,1]"] for kind in ("none", test)
    )
    assert (whole, last) == pytest.approx((0.35, 0.7), abs=0.07)
