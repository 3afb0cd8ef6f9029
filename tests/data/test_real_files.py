"""Downloaded files, checked against values copied from their text."""

import numpy as np
import pandas as pd
import pytest

from bayesrisk.data.reader import load_returns, read_table, sample_path, sample_returns

RAW = [
    ("ecb_eurofxref-hist.csv", (214, 29), "2026-11-23", "JPY", 174.01 / 174.35 - 1),
    ("fred_DCOILWTICO_blank_missing.csv", (1248, 1), "2020-10-21", "DCOILWTICO", 39.88 / 41.37 - 1),
    ("fred_DEXUSEU_dot_missing.csv", (1250, 1), "2015-06-01", "DEXUSEU", 1.0913 / 1.0994 - 1),
    ("french_factors_daily.CSV", (1198, 4), "2021-02-26", "HML", -0.0156),
    ("french_factors_monthly.CSV", (1147, 4), "1926-07-31", "RF", 0.0022),
    ("french_factors_monthly.txt", (1115, 4), "1926-08-31", "SMB", -0.014),
    ("french_momentum_daily.CSV", (2498, 1), "2013-01-31", "Mom", -0.0037),
    ("french_momentum_monthly.CSV", (1140, 1), "1927-02-28", "Mom", -0.0214),
    ("investing_com_fr_TOTF.csv", (940, 1), "2020-06-02", "investing_com_fr_TOTF", 35.54 / 34.54 - 1),
    ("investing_com_sp500.csv", (844, 1), "2024-11-25", "investing_com_sp500", 5991.95 / 5969.34 - 1),
    ("nasdaq_com_IBM.csv", (991, 1), "2024-03-01", "nasdaq_com_IBM", 188.20 / 185.03 - 1),
    ("stooq_spx_d.csv", (1049, 1), "2019-11-29", "stooq_spx_d", 3140.98 / 3153.63 - 1),
    ("yahoo_IBM.csv", (759, 1), "2017-12-07", "yahoo_IBM", 133.213699 / 133.673447 - 1),
    (
        "yahoo_RWE.DE_null_rows.csv",
        (588, 1),
        "2000-01-05",
        "yahoo_RWE.DE_null_rows",
        17.247438 / 17.830935 - 1,
    ),
    ("yahoo_sp500_pasted.xlsx", (1258, 1), "2022-02-28", "yahoo_sp500_pasted", 4373.94 / 4384.65 - 1),
    ("yfinance_multiheader_JPM.csv", (619, 1), "2023-07-14", "JPM", 141.556884765625 / 140.7062530517578 - 1),
]


@pytest.mark.parametrize(("name", "shape", "date", "column", "expected"), RAW, ids=[row[0] for row in RAW])
def test_raw_file_reads_with_no_flags(shared, name, shape, date, column, expected):
    reading = load_returns(shared / "data/raw" / name)
    returns = reading.returns
    assert returns.loc[date, column] == pytest.approx(expected, rel=1e-12)
    assert returns.shape == shape
    assert returns.index.name == "date" and returns.index.is_monotonic_increasing and returns.index.is_unique
    assert returns.notna().all().all()
    assert (reading.kind, reading.warnings) == ("simple", [])


def test_every_raw_file_is_covered(shared):
    assert {path.name for path in (shared / "data/raw").iterdir()} == {row[0] for row in RAW}


def test_prepared_returns_come_back_bit_for_bit(shared):
    for path in sorted((shared / "data").rglob("*ly_*_returns.csv.gz")):
        reading = load_returns(path)
        expected = pd.read_csv(path, index_col=0, dtype=str).map(float)
        np.testing.assert_array_equal(reading.returns, expected)
        assert reading.kind == ("log" if "_log_" in path.name else "simple")


def test_undated_benchmarks(shared):
    percent = load_returns(shared / "reference/dem2gbp.csv").returns
    assert percent.index.equals(pd.RangeIndex(1974))
    assert percent["return"][0] == pytest.approx(0.0012533286, rel=1e-12)
    prices = load_returns(shared / "reference/eustockmarkets.csv").returns
    assert prices["DAX"][0] == pytest.approx(1613.63 / 1628.75 - 1, rel=1e-12)


def test_weekly_compounding_reproduces_the_weekly_file(shared):
    weekly = load_returns(shared / "data/stocks10_weekly_simple_returns.csv.gz").returns
    daily = shared / "data/stocks10_daily_adjusted_prices.csv.gz"
    ours = load_returns(daily, freq="weekly", end="2019-12-27").returns
    assert ours.index.equals(weekly.index)
    np.testing.assert_allclose(ours, weekly, atol=3e-7)  # prices have eight digits, and so do the returns


def faults(path):
    return {(fault.column, fault.kind, f"{fault.date:%Y-%m-%d}") for fault in load_returns(path).warnings}


def test_known_faults_in_the_dax(shared):
    found = faults(shared / "data/dax_daily_adjusted_prices.csv.gz")
    assert {("DB1.DE", "split", "2007-06-11"), ("BAYN.DE", "stale", "2009-08-19")} <= found
    assert {("HEN3.DE", "bad_tick"), ("CON.DE", "gap")} <= {fault[:2] for fault in found}
    assert {fault[0] for fault in found} == {"DB1.DE", "BAYN.DE", "HEN3.DE", "CON.DE"}


def test_known_faults_in_the_sp500(shared):
    found = faults(shared / "data/sp500_2008_members_daily_adjusted_prices.csv.gz")
    assert {("TYC", "2007-07-02"), ("JAVA", "2007-11-12")} <= {fault[::2] for fault in found}
    assert {("EDS", "stale"), ("CCMO", "stale")} <= {fault[:2] for fault in found}


def test_duplicates_among_thousands(shared):
    found = faults(shared / "data/us_wide_daily_adjusted_prices_2007_2009.csv.gz")
    assert {column for column, kind, _ in found if kind == "duplicate_column"} == {"GOOGL", "MTCH"}


def test_real_crashes_raise_no_alarm(shared):
    for name in ("dow28_daily_close_prices", "stocks10_daily_adjusted_prices"):
        assert faults(shared / f"data/{name}.csv.gz") == set()


def test_sample():
    returns = sample_returns()
    assert returns.shape == (2147, 4)
    assert returns.loc["2004-08-20", "AAPL"] == 1.97911 / 1.97333 - 1
    assert faults(sample_path()) == set()


def test_forecast_file(shared):
    table = read_table(shared / "reference/sp500_ewma_fhs.csv")
    assert list(table) == ["date", "return", "var", "es", "sigma", "pit"]
    assert table.loc[0, ["date", "var"]].tolist() == [pd.Timestamp("2009-01-27"), -0.0638673686285]
