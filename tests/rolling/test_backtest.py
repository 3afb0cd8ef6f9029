import gc
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numba.core import event
from scipy import stats

import bayesrisk as br
from bayesrisk.inference import solver


def test_the_table(sample):
    run = br.backtest(sample, ["hs", br.model("ewma", label="RiskMetrics")], window=900, levels=["99%", 0.05])
    assert list(run.forecasts) == ["date", "model", "alpha", "return", "var", "es", "sigma", "pit", "status"]
    rows = run.forecasts.query("model == 'RiskMetrics' and alpha == 0.05")
    assert list(rows["date"]) == list(sample.index[900:])
    np.testing.assert_allclose(rows["pit"], stats.norm.cdf(sample.mean(axis=1)[900:] / rows["sigma"].to_numpy()))
    tails = run.tails["RiskMetrics"]
    np.testing.assert_allclose(tails, np.outer(rows["sigma"], stats.norm.ppf(tails.columns)), rtol=1e-4)
    assert (
        run.today.query("model == 'hs'")["var"].tolist()
        == br.model("hs").fit(sample[-900:]).forecast([0.01, 0.05]).to_frame()["var"].tolist()
    )


@pytest.mark.parametrize("name", ["ngarch-t:targeting=true", "dcc-normal", "caviar-sav"])
def test_between_refits_the_parameters_are_held_and_the_data_filtered(sample, name):
    run = br.backtest(sample, name, 990, refit_every=10, levels=0.025).forecasts
    fit = br.model(name).fit(sample.iloc[:990])
    expected = [fit.forecast(0.025, returns=sample.iloc[day : 990 + day]).to_frame()["var"][0] for day in range(10)]
    np.testing.assert_allclose(run["var"], expected, rtol=1e-10)


def test_warm_forecasts_equal_cold_ones(sample):
    run = br.backtest(sample, "ngarch-skewt", 900, levels=0.01).forecasts
    cold = [
        br.model("ngarch-skewt").fit(sample.iloc[day : 900 + day]).forecast(0.01).to_frame()["var"][0]
        for day in range(100)
    ]
    np.testing.assert_allclose(run["var"], cold, rtol=1e-4)


def test_models_share_margins_and_dependence_without_changing_each_other(sample, monkeypatch):
    alone, calls, find_mode = br.backtest(sample, "dcc-fhs", 995).forecasts, [], solver.find_mode
    monkeypatch.setattr(solver, "find_mode", lambda *given: calls.append(1) or find_mode(*given))
    together = br.backtest(sample, ["dcc-normal", "cdcc-normal", "asset-fhs", "dcc-fhs"], 995).forecasts
    assert len(calls) == 5 * (4 + 2)
    pd.testing.assert_frame_equal(together.query("model == 'dcc-fhs'").reset_index(drop=True), alone)


def test_a_failed_window_is_retried_cold(sample, monkeypatch):
    find_mode = solver.find_mode
    monkeypatch.setattr(
        solver, "find_mode", lambda p, last, seed: find_mode(p, last, seed)._replace(converged=last is None)
    )
    assert (br.backtest(sample, "garch-t", 990).forecasts["status"] == "ok").all()


def test_a_window_that_cannot_be_fitted_is_marked_and_the_run_goes_on(sample):
    returns = sample["IBM"].iloc[:400].copy()
    returns.iloc[100:205] = 0
    with pytest.warns(br.RiskWarning) as caught:
        run = br.backtest(returns, "garch-normal", 100, levels=0.05)
    rows = run.forecasts.set_index(np.arange(100, 400))
    assert rows.loc[200:205, "status"].str.startswith("failed: Column 'IBM' is constant").all()
    assert rows.loc[200:205, "var"].isna().all()
    assert rows.loc[110, "status"] == "warning: stale prices in IBM"
    assert (rows.loc[310:, "status"] == "ok").all()
    assert any("failed and are left out" in str(warning.message) for warning in caught)
    assert br.evaluate(run, tests=["uc"]).losses["missing"][0] == rows["var"].isna().sum()


@pytest.mark.parametrize("compound", [False, True])
def test_longer_horizons_do_not_overlap(sample, compound):
    run = br.backtest(sample, "ewma", 955, levels=0.05, horizon=10, compound=compound, draws=1000).forecasts
    periods = sample.mean(axis=1).to_numpy()[955:995].reshape(4, 10)
    assert list(run["date"]) == list(sample.index[955:995:10])
    np.testing.assert_allclose(run["return"], (1 + periods).prod(axis=1) - 1 if compound else periods.sum(axis=1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 1000}, "nothing to forecast"),
        ({"window": 10}, "at least 30 rows"),
        ({"refit_every": 0}, "refit_every"),
        ({"models": ["hs", "hs"]}, "both called 'hs'"),
        ({"models": "caviar-ig", "horizon": 5}, "cannot simulate"),
        ({"models": "dfm:k=9"}, "independent columns"),
        ({"tests": ["ucc"]}, "Did you mean 'uc'"),
    ],
)
def test_a_fault_in_the_request_stops_the_run(sample, options, message):
    with pytest.raises(br.InputError, match=message):
        br.backtest(sample, **({"models": "hs", "window": 500} | options))


def test_a_thousand_refits_compile_nothing_and_hold_memory_flat():
    returns = br.sample_returns()

    def peak(days):
        gc.collect()
        tracemalloc.start()
        br.backtest(returns.iloc[: 1000 + days], "ngarch-skewt", levels=0.01)
        kept, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return kept, most

    peak(120)
    with event.install_recorder("numba:compile") as compiled:
        kept, most = peak(1000)
    assert compiled.buffer == []
    assert kept < 300_000  # a leaked window alone would be 8 MB
    assert most < 2_000_000


@pytest.mark.parametrize("name", ["garch-normal", "caviar-ig"])
def test_a_model_of_one_portfolio_is_refitted_when_the_weights_move(sample, name):
    table = pd.DataFrame({"IBM": [1.0, 0.0, 0.0], "AAPL": [0.0, 5.0, 5.01]}, sample.index[[0, 995, 997]])
    run = br.backtest(sample, name, 990, refit_every=10, levels=0.025, weights=table, keep_params=True)
    fresh = br.model(name).fit(sample.iloc[5:995], {"AAPL": 5}).forecast(0.025).to_frame()["var"][0]
    assert run.forecasts["var"][5] == pytest.approx(fresh, rel=1e-3)
    assert run.params[name]["omega"].nunique() == 2
