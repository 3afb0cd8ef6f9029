import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from bayesrisk.fitting.solution import Solution

RISK = ["alpha", "var", "es"]


def assert_same(outcome, forecast):
    np.testing.assert_allclose(outcome.table("forecasts")[RISK], forecast.to_frame()[RISK], rtol=1e-9)


def test_forecast_gives_the_python_numbers(cli, sample):
    outcome = cli("forecast", sample, "-m", "gjr-t", "--level", "95%", "--prior", "flat", "--json")
    assert_same(outcome, br.model("gjr-t").fit(br.sample_returns(), method="laplace", prior="flat").forecast(0.05))
    assert outcome.json["as_of"] == "2013-03-01"
    assert list(outcome.json["forecasts"][0])[:5] == ["model", "alpha", "horizon", "var", "es"]
    assert "equal weights" in outcome.err


def test_the_default_is_the_ensemble(cli, prices, saved):
    assert set(cli("forecast", saved(prices), "--json").table("forecasts")["model"]) == {"ensemble"}


def test_intervals_are_null_for_a_model_without_them(cli, sample):
    arguments = "forecast", sample, "-m", "hs", "-m", "garch-t", "--method", "laplace", "--level", "1%"
    plain, posterior = cli(*arguments, "--json").json["forecasts"]
    assert plain["var_low"] is None and posterior["var_low"] < posterior["var"] < posterior["var_high"]
    assert f"{posterior['var_low']:.2%} to {posterior['var_high']:.2%}" in cli(*arguments).out


def test_a_warning_of_narrow_intervals_reaches_the_terminal_and_the_page(cli, sample, tmp_path):
    result = cli("forecast", sample, "-m", "hs", "--level", "0.25%", "--out", tmp_path / "morning")
    assert "warning: hs: in simulation, 90% intervals like these were too narrow" in result.err
    assert "like these were too narrow" in (tmp_path / "morning" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("ibm", "value", "basis"), [(-2e5, 4e5, "net"), (-6e5, 12e5, "gross"), (-9e5, 15e5, "gross")])
def test_positions_give_the_risk_of_the_money(cli, sample, ibm, value, basis):
    outcome = cli("forecast", sample, "-m", "hs", "--positions", f"AAPL=600000,IBM={ibm}", "--contributions", "--json")
    money = br.model("hs").fit(br.sample_returns(), {"AAPL": 6e5, "IBM": ibm}).forecast().to_frame()
    assert outcome.json["value"] == value and f"their {basis} sum" in outcome.err
    np.testing.assert_allclose(outcome.table("forecasts")["es_amount"], money["es"])
    np.testing.assert_allclose(outcome.table("contributions").groupby("alpha")["var_amount"].sum(), money["var"])


def test_a_brokers_export_as_positions_and_as_weights(cli, sample, tmp_path):
    path = tmp_path / "export.csv"
    path.write_text("Account 7\n\nSymbol,Value,Weight (%),Cost\nAAPL,500,50,90\nIBM,300,30,90\nFUND,200,20,20\n")
    command = "forecast", sample, "-m", "hs", "--json", "--cash", "FUND"
    expected = br.model("hs").fit(br.sample_returns(), {"AAPL": 0.5, "IBM": 0.3}).forecast()
    for flag, column, value in (("--positions", "Value", 1000), ("--weights", "Weight (%)", None)):
        outcome = cli(*command, flag, path)
        assert_same(outcome, expected)
        assert outcome.json["value"] == value and f"used the column '{column}'" in outcome.err
    assert cli(*command, "--positions", path, "--holdings-column", "cost").json["value"] == 200


def test_dated_positions_are_valued_today(cli, sample, saved):
    table = pd.DataFrame(
        {"date": ["2004-01-02", "2012-01-03", "2020-01-02"], "AAPL": [10, 300, 7], "IBM": [10, 100, 7]}
    )
    outcome = cli("forecast", sample, "-m", "hs", "--positions", saved(table, index=False), "--json")
    assert outcome.json["value"] == 400
    assert_same(outcome, br.model("hs").fit(br.sample_returns(), {"AAPL": 0.75, "IBM": 0.25}).forecast())


def test_weights_are_used_as_given(cli, sample):
    outcome = cli("forecast", sample, "-m", "hs", "--weights", "0.5,0,1,0", "--json")
    assert_same(outcome, br.model("hs").fit(br.sample_returns(), [0.5, 0, 1, 0]).forecast())
    assert "sum to 1.5, not 1" in outcome.err
    assert "warning: The weights sum to 100" in cli("forecast", sample, "-m", "hs", "--weights", "IBM=60,AAPL=40").err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--weights", "0.5,0.5"], "2 weights were given for 4 columns"),
        (["--weights", "IMB=1"], "Did you mean 'IBM'"),
        (["--weights", "IBM=1", "--positions", "IBM=5"], "not both"),
        (["--value", "5", "--positions", "IBM=5"], "not both"),
        (["--value", "-5"], "positive amount"),
        (["--exact-portfolio"], "add --log"),
        (["--factors", "f.csv"], "needs a multivariate model"),
        (["--factor-percent"], "need --factors"),
        (["--fit", "anywhere"], "has its own model"),
    ],
)
def test_contradictions_are_refused(refused, sample, flags, words):
    assert words in refused("forecast", sample, "-m", "hs", *flags)


@pytest.mark.parametrize("log", [False, True])
def test_only_simple_returns_compound(cli, sample, log):
    outcome = cli("forecast", sample, "-m", "garch-t", "--horizon", 10, "--draws", 2000, "--json", *["--log"] * log)
    fit = br.model("garch-t").fit(br.read_returns(sample, log=log), method="laplace")
    assert_same(outcome, fit.forecast(horizon=10, draws=2000, compound=not log))
    assert ("log returns add" if log else "simple returns compound") in outcome.err


def test_a_late_listing_costs_rows_only_if_it_is_held(cli, prices, saved):
    prices.iloc[:200, 1] = np.nan
    path = saved(prices)
    held = cli("fit", path, "-m", "garch-t", "--json")
    assert held.json["rows"] == 499 and "Dropped the first 200 rows" in held.err
    idle = cli("fit", path, "-m", "garch-t", "--weights", "0.5,0,0.5,0", "--json")
    assert idle.json["rows"] == 699 and "Left out GOOG" in idle.err


def test_a_warning_is_printed_once_and_kept_in_the_json(cli, prices, saved):
    prices.iloc[-60:, 2] = prices.iloc[-61, 2]
    outcome = cli("forecast", saved(prices), "-m", "hs", "-m", "ewma", "--json")
    printed = [line.removeprefix("warning: ") for line in outcome.err.splitlines() if line.startswith("warning: ")]
    assert printed == outcome.json["warnings"] and len(set(printed)) == len(printed)
    assert any("'IBM' is stale" in line for line in printed) and "RiskWarning" not in outcome.err


@pytest.mark.parametrize("command", ["fit", "forecast"])
def test_no_convergence_is_a_failure(cli, sample, monkeypatch, command):
    monkeypatch.setattr(Solution, "failures", property(lambda _: ["portfolio"]))
    outcome = cli(command, sample, "-m", "garch-t")
    assert outcome.code == 1 and "NOT CONVERGED" in outcome.out and "error: garch-t did not converge" in outcome.err


def test_a_saved_fit_forecasts_from_newer_data(cli, refused, sample, tmp_path):
    weights, returns = {"IBM": 0.75, "AAPL": 0.25}, br.sample_returns()
    made = cli("fit", sample, "-m", "garch-t", "--end", 2011, "--weights", "IBM=0.75,AAPL=0.25", "--out", tmp_path)
    assert made.code == 0 and "omega" in made.out
    expected = br.model("garch-t").fit(returns[:"2011"], weights).forecast(returns=returns)
    later = "forecast", sample, "--fit", tmp_path, "--json"
    assert_same(cli(*later), expected)
    assert_same(cli(*later, "--positions", "IBM=300,AAPL=100"), expected)
    assert cli(*later).json["warnings"] == []
    assert "differ from those of the fit" in cli(*later, "--log").json["warnings"][0]
    assert "have seen the period forecast" in cli(*later, "--end", 2010).json["warnings"][0]
    assert "made on daily returns" in refused(*later, "--freq", "weekly")
    assert "lack GOOG" in refused(*later, "--columns", "AAPL,IBM,MSFT")
    assert "Fit it again" in refused(*later, "--weights", "IBM=1")
    (tmp_path / "report.html").unlink()
    assert cli("report", tmp_path).code == 0 and "garch-t" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_factors_reach_the_multivariate_models(cli, prices, saved):
    assets, factors = saved(prices[["AAPL", "GOOG"]]), saved(prices[["IBM", "MSFT"]].iloc[:-5], "factors.csv")
    outcome = cli("forecast", assets, "--factors", factors, "-m", "dcc-normal", "-m", "hs", "--draws", 5000, "--json")
    returns = br.sample_returns().iloc[-699:-5]
    model = br.model("dcc-normal", on="factors")
    fit = model.fit(returns[["AAPL", "GOOG"]], factors=returns[["IBM", "MSFT"]], method="laplace")
    table = outcome.table("forecasts")
    assert table["model"].unique().tolist() == ["dcc-normal:on=factors", "hs"]
    np.testing.assert_allclose(table["var"][:2], fit.forecast(draws=5000).to_frame()["var"], rtol=1e-6)
    assert "play no part in hs" in outcome.err and "out of date" in outcome.json["warnings"][0]
    assert "not used" not in outcome.err


def test_factors_need_not_be_spelled_like_the_assets(cli, prices, saved):
    assets, factors = saved(prices[["AAPL"]], sep=";", decimal=","), saved(prices[["IBM", "MSFT"]], "factors.csv")
    assert cli("fit", assets, "--decimal", ",", "--factors", factors, "--json").json["rows"] == 699


def test_stocks_and_french_factors_need_no_preparation(cli, shared):
    data = shared / "data"
    factors = [
        part for name in ("factors", "momentum") for part in ("--factors", data / f"raw/french_{name}_daily.CSV")
    ]
    outcome = cli("forecast", data / "stocks10_daily_adjusted_prices.csv.gz", *factors, "--draws", 20_000, "--json")
    first = outcome.json["forecasts"][0]
    assert (outcome.json["as_of"], first["model"]) == ("2020-12-11", "dcc-t:on=factors")
    assert 0.02 < first["var"] < first["es"] < 0.04


def test_regressors_come_from_a_file_as_they_stand(cli, refused, prices, saved, tmp_path):
    returns = br.read_returns(saved(prices))
    table = 100 * returns[["AAPL"]].abs().set_axis(["VIX"], axis=1)
    model = br.model("gjr-t:variance_on=VIX")
    expected = model.fit(returns, regressors=table).forecast().to_frame()["var"]
    given = saved(prices), "--regressors", saved(table[::-1], "vix.csv")
    assert cli("fit", *given, "-m", model.spec, "--out", tmp_path / "fit").code == 0
    for how in (["-m", model.spec, "--method", "map"], ["--fit", tmp_path / "fit"]):
        assert cli("forecast", *given, *how, "--json").table("forecasts")["var"].tolist() == pytest.approx(expected)
    assert "No model uses --regressors" in refused("forecast", *given, "-m", "hs")
    short = saved(table[:-1], "short.csv")
    assert "'VIX' has no value on 2013-03-01" in refused("backtest", given[0], "--regressors", short, "-m", model.spec)


def test_the_default_is_the_posterior_unless_the_model_is_wide(cli, prices, saved, monkeypatch):
    command = "forecast", saved(prices), "-m", "gjr-t", "--json"
    default, laplace, mode = (
        cli(*command, *method).json for method in ([], ["--method", "laplace"], ["--method", "map"])
    )
    assert default == laplace and default["forecasts"][0]["var_low"] < default["forecasts"][0]["var"]
    monkeypatch.setattr("bayesrisk.cli.forecasting._MOST_QUICK_PARAMETERS", 5)
    wide = cli(*command)
    assert wide.json == mode and "6 parameters, too many for a quick posterior" in wide.err
