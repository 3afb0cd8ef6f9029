import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import bayesrisk as br


@pytest.fixture(scope="module")
def panel(sample):
    """Six assets on two factors, with residuals that move together."""
    rng, factors = np.random.default_rng(0), sample[["IBM", "MSFT"]].assign(RF=2e-4)
    noise = 0.01 * (rng.standard_normal((1000, 1)) + 0.5 * rng.standard_normal((1000, 6)))
    return pd.DataFrame(
        2e-4 + factors.to_numpy()[:, :2] @ rng.uniform(0, 1, (2, 6)) + noise, sample.index, list("UVWXYZ")
    ), factors


def test_published_loadings(shared, market):
    returns, factors = market("thesis/stocks10_daily_log_returns"), market("thesis/carhart_daily_log_returns")
    params = br.model("ccc-normal", on="factors").fit(returns, factors=factors).params
    for stock, row in pd.read_csv(shared / "data" / "thesis" / "carhart_ols_published.csv", index_col=0).iterrows():
        assert params[f"{stock}.intercept"] == pytest.approx(row["alpha"], abs=6e-6)
        np.testing.assert_allclose(params.filter(regex=rf"^{stock}\.loading"), row.iloc[1:5], atol=6e-4)


def test_newey_west_errors(panel):
    returns, factors = panel
    fit = br.model("dcc-normal:on=factors").fit(returns, factors=factors)
    peer = sm.OLS(returns["X"] - 2e-4, sm.add_constant(factors.iloc[:, :2])).fit(
        cov_type="HAC", cov_kwds={"maxlags": 6}
    )
    np.testing.assert_allclose(
        fit.table().filter(regex=r"^X\.", axis=0), np.column_stack([peer.params, peer.bse]), rtol=1e-9
    )


def test_whole_rows_of_residuals_are_resampled(panel):
    returns, factors = panel
    fit = br.model("dcc-normal:on=factors").fit(returns, factors=factors)
    slopes = fit.params.filter(like="loading").to_numpy().reshape(6, 2)
    own = br.model("dcc-normal").fit(factors.iloc[:, :2])
    rest = returns - factors.to_numpy()[:, :2] @ slopes.T
    forecast = fit.forecast(0.01, draws=500_000)
    scenarios = forecast.scenarios()
    np.testing.assert_allclose(scenarios.cov(), slopes @ own.covariance().to_numpy() @ slopes.T + rest.cov(), rtol=0.02)
    np.testing.assert_allclose(scenarios.mean(), slopes @ own.params.filter(like=".mu") + rest.mean(), atol=6e-5)
    assert forecast.to_frame()["var"][0] == pytest.approx(-scenarios.mean(axis=1).quantile(0.01))


@pytest.mark.parametrize("name", ["dcc-fhs", "copula-t", "comfort", "asset-fhs", "dfm", "dcc-al", "bekk-al"])
def test_any_multivariate_model_runs_on_factors(panel, name):
    returns, factors = panel
    forecast = br.model(name, on="factors").fit(returns, factors=factors).forecast(0.025)
    direct = br.model("dcc-t").fit(returns).forecast(0.025).to_frame()["var"][0]
    assert forecast.to_frame()["var"][0] == pytest.approx(direct, rel=0.2)
    assert forecast.contributions()["es"].sum() == pytest.approx(forecast.to_frame()["es"][0])


def test_faulty_factors_are_named(panel):
    (returns, factors), model = panel, br.model("dcc-normal:on=factors")
    for given, message in [
        (None, "needs factor returns"),
        (factors.drop(pd.Timestamp("2010-06-01")), "no row for 2010-06-01"),
        (100 * factors, "same units"),
        (factors.assign(twin=factors["IBM"]), "'twin' duplicates 'IBM'"),
    ]:
        with pytest.raises(br.InputError, match=message):
            model.fit(returns, factors=given)
