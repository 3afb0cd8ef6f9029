import numpy as np
import pandas as pd
import pytest

import bayesrisk as br

TABLES = ("losses", "tests", "pairwise", "mcs")


def test_the_demo_runs_twice(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = cli("demo")
    (warning,) = (line for line in first.err.splitlines() if "warning" in line)
    assert first.code == 0 and warning.startswith("warning: dcc-t: in simulation, 90% intervals")
    assert "pass the backtests" in first.out and "VaR 90% interval" in first.out
    page = (tmp_path / "bayesrisk-demo" / "report.html").read_text(encoding="utf-8")
    assert "90% interval" in page and "Conditional correlations" in page
    again = cli("demo", "--json")
    today = again.table("today").set_index("model").loc["ensemble"]
    assert "Resuming" in again.err and again.json["verdict"][0] in first.out
    assert ((today["var_low"] < today["var"]) & (today["var"] < today["var_high"])).all()


def test_backtest_then_evaluate_then_report(cli, refused, prices, saved, tmp_path):
    path, out = saved(prices), tmp_path / "run"
    flags = "-m", "hs", "-m", "ewma:label==x", "--window", 400, "--level", "5%", "--tests", "uc,zes", "--seed", 3
    made = cli("backtest", path, *flags, "--weights", "IBM=1", "--out", out, "--json")
    expected = br.backtest(br.read_returns(path)["IBM"], ["hs", "ewma"], 400, levels=0.05).forecasts
    np.testing.assert_allclose(br.load_run(out).forecasts["var"], expected["var"])
    stored = cli("evaluate", out, "--json").json
    assert all(stored[name] == made.json[name] for name in TABLES)
    assert cli("evaluate", out / "forecasts.csv", "--tests", "uc", "--json").json["losses"] == stored["losses"]
    page = (out / "report.html").read_bytes()
    (out / "report.html").unlink()
    assert cli("report", out).out == f"{out / 'report.html'}\n"
    assert (out / "report.html").read_bytes() == page and b"Turned prices into simple returns" in page
    assert "holds a backtest" in refused("describe", path, "--out", out)
    assert "different settings" in refused(
        "backtest", path, *flags, "--weights", "IBM=1", "--window", 300, "--out", out
    )
    assert "no run and no saved fit" in refused("report", tmp_path / "nothing")


def test_a_long_horizon_compounds(cli, prices, saved):
    flags = "-m", "ewma", "--window", 600, "--horizon", 10, "--draws", 1000, "--tests", "uc", "--json"
    outcome = cli("backtest", saved(prices), *flags)
    assert outcome.json["settings"]["compound"] and set(outcome.table("losses")["n"]) == {9}


def test_evaluate_a_foreign_table(cli, refused, tmp_path):
    returns = np.random.default_rng(0).standard_normal(600)
    table = pd.DataFrame({"return": returns, "var": -1.645, "es": -2.063})
    path = tmp_path / "theirs.csv"
    path.write_text("Exported by the risk system\n\n" + table.to_csv(index=False))
    flags = "--level", "95%", "--tests", "uc,zes,berkowitz"
    outcome = cli("evaluate", path, *flags, "--tails", "normal", "--out", tmp_path / "out", "--json")
    pvalues = {row["test"]: row["pvalue"] for row in outcome.json["tests"]}
    assert outcome.json["losses"][0]["violations"] == (returns < -1.645).sum()
    assert pvalues["berkowitz"] is None and 0 < pvalues["zes"] < 1 and outcome.json["pairwise"] == []
    assert "skipped 1 line" in outcome.err and "skipped 1 line" in outcome.json["notes"][0]
    assert {file.stem for file in (tmp_path / "out").iterdir()} == {*TABLES, "report"}
    assert "needs the 'pit' column" in cli("evaluate", path, *flags).out
    assert "level" in refused("evaluate", path)


def test_run_a_study(cli, prices, saved, tmp_path):
    saved(prices)
    study = tmp_path / "study.toml"
    study.write_text('models = ["hs"]\nwindow = 600\ntests = ["uc"]\n[data]\nfiles = ["prices.csv"]\n')
    [run] = cli("run", study, "--data-dir", tmp_path, "--out", tmp_path / "out", "--json").json["runs"].values()
    assert run["losses"][0]["n"] == 99
    assert cli("report", tmp_path / "out", "--json").json["reports"] == [run["report"]]


def test_optimize_today(cli, prices, saved, tmp_path):
    path = saved(prices)
    limits = "--bounds", "5%:0.5", "--bounds", "IBM=:0.2"
    outcome = cli("optimize", path, "-m", "dcc-normal", "--objective", "variance", *limits, "--out", tmp_path, "--json")
    bounds = dict.fromkeys(prices, (0.05, 0.5)) | {"IBM": (0.05, 0.2)}
    expected = br.optimize(br.read_returns(path), "dcc-normal", "variance", bounds=bounds)
    assert outcome.json["weights"] == pytest.approx(expected.weights.to_dict())
    assert outcome.json["weights"]["IBM"] == pytest.approx(0.2)
    again = cli("forecast", path, "-m", "dcc-normal", "--weights", tmp_path / "weights.csv")
    assert again.code == 0 and "not 1" not in again.err
    assert "Minimum ES by dcc-normal" in cli("optimize", path, "-m", "dcc-normal").out


def test_optimize_through_history(cli, prices, saved, tmp_path):
    flags = "-m", "dcc-normal", "--objective", "variance", "--window", 640, "--refit-every", 30
    outcome = cli("optimize", saved(prices), *flags, "--out", tmp_path)
    assert outcome.code == 0 and "59 periods" in outcome.out and "dcc-normal min variance" in outcome.out
    weights = pd.read_csv(tmp_path / "weights.csv")
    np.testing.assert_allclose(weights.groupby(["strategy", "date"])["weight"].sum(), np.ones(2 * 59))
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--bounds", "0.4"], "Cannot use --bounds"),
        (["--bounds", "0:lots"], "not a number"),
        (["--bounds", "0:0.1"], "upper bounds add up to 0.4"),
        (["--objective", "es", "--objective", "var"], "need --window"),
        (["--level", "1%", "--level", "5%"], "one --level"),
    ],
)
def test_optimize_refuses(refused, sample, flags, words):
    assert words in refused("optimize", sample, *flags)


def test_evaluate_takes_the_names_of_columns(cli, refused, prices, saved):
    losses = -prices["IBM"].pct_change().dropna()
    path = saved(losses.to_frame("Strata").assign(a=losses.quantile(0.99), b=losses.quantile(0.95)))
    assert "--loss-column" in refused("evaluate", path, "--level", "1%")
    named = "--loss-column", "strata", "--var-column", "a=99%", "--var-column", "b=95%"
    found = cli("evaluate", path, *named, "--tests", "uc", "--json").table("losses")
    assert found[["model", "alpha", "violations"]].to_numpy().tolist() == [["a", 0.01, 7], ["b", 0.05, 35]]


def test_holdings_and_forecasts_on_later_sheets_of_a_workbook(cli, prices, tmp_path):
    returns = prices["IBM"].pct_change().dropna()
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        prices[["AAPL", "IBM"]].to_excel(book, sheet_name="Prices")
        pd.DataFrame({"Symbol": ["IBM", "Cash"], "Value": [700, 300]}).to_excel(book, sheet_name="Held", index=False)
        returns.to_frame("PnL").assign(VaR99=-returns.quantile(0.01)).to_excel(book, sheet_name="VaR")
    assert cli("forecast", path, "-m", "hs", "--positions", path, "--holdings-sheet", 2, "--json").json["value"] == 1000
    assert cli("evaluate", path, "--sheet", "VaR", "--tests", "uc", "--json").json["losses"][0]["violations"] == 7
