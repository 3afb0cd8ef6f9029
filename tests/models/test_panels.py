"""hs, asset-fhs and dfm."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import bayesrisk as br
from bayesrisk.models.dfm import autoregression

NAMES = ["hs", "asset-fhs", "dfm"]


@pytest.fixture(scope="module")
def wide():
    """More assets than rows, on three factors."""
    rng, truth = np.random.default_rng(0), {"omega": 0.05, "alpha": 0.15, "beta": 0.8}
    factors = np.column_stack([br.model("garch-normal").simulate(truth, 200, seed) for seed in range(3)])
    return pd.DataFrame(factors @ rng.normal(0.5, 1, (3, 300)) + rng.standard_normal((200, 300))).add_prefix("s")


@pytest.mark.parametrize(("columns", "p"), [(300, 0), (20, 0), (300, 1)])
def test_dfm_scenarios_match_a_plain_version(wide, columns, p):
    returns = wide.iloc[:, :columns]
    x = (returns - returns.mean()).to_numpy()
    loadings = np.linalg.svd(x)[2][: 2 * (p + 1)].T
    factors = x @ loadings
    transition = np.linalg.lstsq(factors[:-1], factors[1:])[0] if p else np.zeros((2, 2))
    surprises = factors[p:] - factors[: len(x) - p] @ transition
    impact = np.linalg.svd(surprises)[2][:2].T
    shocks = surprises @ impact
    dcc = br.model("dcc-normal", margins="garch-normal:mean=zero").fit(shocks, prior="flat")
    sds = np.column_stack(
        [br.model("garch-normal:mean=zero").fit(u, prior="flat").filtered()["sigma"] for u in shocks.T]
    )
    z, rho = shocks / sds, dcc.correlations().to_numpy()[:, 0]
    white = np.column_stack([z[:, 0], (z[:, 1] - rho * z[:, 0]) / np.sqrt(1 - rho**2)])
    today = white @ np.linalg.cholesky(dcc.covariance()).T
    common = factors[-1] @ transition + surprises + (today - shocks) @ impact.T
    expected = returns.to_numpy()[p:] + (common - factors[p:]) @ loadings.T
    np.testing.assert_allclose(
        br.model("dfm", p=p).fit(returns, prior="flat").forecast().scenarios(), expected, atol=1e-4
    )


def test_the_weak_prior_keeps_real_autocorrelation_and_mutes_noise():
    rng = np.random.default_rng(0)
    real = signal.lfilter([1], [1, -0.3], rng.standard_normal((1, 5000)))
    assert autoregression(real, flat=False)[0, 0] == pytest.approx(0.3, abs=0.04)
    noise = rng.standard_normal((4, 250)) * np.repeat([1, 6], [230, 20])
    assert np.abs(autoregression(noise, flat=False)).mean() < 0.5 * np.abs(autoregression(noise, flat=True)).mean()


def test_the_criterion_finds_the_number_of_factors(wide):
    assert br.model("dfm:k=auto").fit(wide).params["k"] == 3


def test_one_factor_and_too_many(sample):
    assert 0.015 < br.model("dfm:k=1").fit(sample).forecast(0.01).to_frame()["var"][0] < 0.04
    with pytest.raises(br.InputError, match="needs 6 independent columns"):
        br.model("dfm:k=3,p=1").fit(sample)


def test_asset_fhs_gives_each_assets_own_forecast(sample):
    alone = [br.model("garch-fhs").fit(sample[name]).forecast(0.01).to_frame().iloc[0, 1:] for name in sample]
    np.testing.assert_allclose(
        br.model("asset-fhs").fit(sample).forecast(0.01).by_asset()[["var", "es"]], alone, rtol=1e-9
    )


def test_winsorising_is_within_the_window_and_the_score_is_on_raw_returns(sample):
    run = br.backtest(sample, "hs:winsor=0.02", window=900, levels=0.01).forecasts
    window = sample.iloc[-901:-1]
    cut = window.clip(window.quantile(0.02), window.quantile(0.98), axis=1)
    assert run["var"].iloc[-1] == pytest.approx(-cut.mean(axis=1).quantile(0.01))
    np.testing.assert_allclose(run["return"], sample.mean(axis=1).iloc[900:], atol=1e-15)


@pytest.mark.parametrize("name", NAMES)
def test_any_profit_function_of_the_scenario(sample, name):
    def protected(scenarios, weights):
        return np.maximum(scenarios, -0.02) @ weights

    forecast = br.model(name).fit(sample, pnl=protected).forecast(0.025)
    assert forecast.to_frame()["var"][0] == pytest.approx(
        -forecast.scenarios().clip(-0.02).mean(axis=1).quantile(0.025)
    )
    run = br.backtest(sample, name, window=995, levels=0.025, pnl=protected)
    np.testing.assert_allclose(run.forecasts["return"], sample.clip(-0.02).mean(axis=1).iloc[995:], atol=1e-15)


@pytest.mark.parametrize("name", NAMES)
def test_an_asset_enters_only_with_data(sample, name):
    late, weights = sample.iloc[-320:].copy(), {"AAPL": 0.5, "IBM": 0.5}
    late.iloc[:10, 1] = np.nan
    found, without = (br.model(name).fit(data, weights).forecast() for data in (late, late.drop(columns="GOOG")))
    pd.testing.assert_frame_equal(found.to_frame(), without.to_frame())
    assert found.by_asset().query("asset == 'GOOG'")["var"].isna().all()

    dated = pd.DataFrame([[0.5, 0, 0.5, 0], [0.25] * 4], late.index[[0, 310]], late.columns)
    assert (br.backtest(late, name, 300, 7, weights=dated).forecasts["status"] == "ok").all()
    with pytest.raises(br.InputError, match=r"'GOOG' has a weight but no value \(NaN\) on 2011-12-0"):
        br.backtest(late, name, 300, weights=dated.set_axis(late.index[[0, 309]]))


def test_default_weights_on_a_ragged_panel_are_announced(sample):
    late = sample.copy()
    late.iloc[:10, 1] = np.nan
    with pytest.warns(br.RiskWarning, match="GOOG lack data"):
        assert br.model("dfm").fit(late).weights.tolist() == pytest.approx([1 / 3, 0, 1 / 3, 1 / 3])
    with pytest.raises(br.InputError, match="GOOG"):
        br.model("hs").fit(late)
