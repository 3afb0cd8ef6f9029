import numpy as np
import pandas as pd

import bayesrisk as br


def test_describe_passes_the_reading_flags_on(cli, sample):
    flags = "--log", "--freq", "weekly", "--start", 2006, "--end", "2010-06", "--columns", "msft,IBM"
    table = cli("describe", sample, *flags, "--json").table("statistics")
    expected = br.read_returns(sample, log=True, freq="weekly", start="2006", end="2010-06", columns="MSFT,IBM")
    assert table["column"].tolist() == ["MSFT", "IBM"]
    np.testing.assert_allclose(table["sd"], expected.std())


def test_flags_settle_what_a_file_leaves_open(cli, tmp_path):
    path = tmp_path / "returns.csv"
    path.write_text("date,A\n01/02/2024,0.1\n02/02/2024,-0.2\n03/02/2024,0.3\n")

    def row(*flags):
        return cli("describe", path, "--kind", "simple", *flags, "--json").json["statistics"][0]

    assert [row("--dayfirst", "--percent")[name] for name in ("last", "max")] == ["2024-02-03", 0.003]
    assert [row("--monthfirst", "--no-percent")[name] for name in ("last", "max")] == ["2024-03-02", 0.3]


def test_describe_lists_every_warning(cli, shared):
    path = shared / "data" / "dax_daily_adjusted_prices.csv.gz"
    faults, text = cli("describe", path, "--json").json["warnings"], cli("describe", path).out
    assert any(fault["column"].startswith("DB1") and fault["date"] == "2007-06-11" for fault in faults)
    assert all(fault["message"] in text for fault in faults)


def test_breaks_finds_a_planted_one(cli, saved, tmp_path):
    values = np.random.default_rng(1).standard_normal((800, 2))
    values[400:, 1] = 0.8 * values[400:, 0] + 0.6 * values[400:, 1]
    returns = pd.DataFrame(values / 100, pd.bdate_range("2015-01-01", periods=800, name="date"), ["A", "B"])
    path = saved(returns, "returns.csv")
    filtered = cli("breaks", path, "--single", "--out", tmp_path, "--json")
    [date] = filtered.json["dates"]
    assert abs(returns.index.get_loc(date) - 400) < 30 and "standardised residuals" in filtered.err
    assert date in (tmp_path / "report.html").read_text(encoding="utf-8")
    raw = cli("breaks", path, "--raw", "--test", "duan-wied", "--json").json
    assert np.isclose(raw["statistic"], br.find_breaks(returns, "duan-wied").statistic)
    assert "No break" in cli("breaks", path, "--start", "2016-08").out


def test_breaks_needs_two_columns(refused, sample):
    assert "at least two columns" in refused("breaks", sample, "--columns", "IBM")
