import numpy as np
import pandas as pd
import pytest

from bayesrisk.core.errors import InputError
from bayesrisk.data.factors import load_factors
from bayesrisk.data.reader import load_returns


@pytest.mark.parametrize("log", [False, True])
def test_factor_days_compound_into_the_assets_periods(write, walk, log):
    levels = walk()
    dates = levels.index[5:50].delete([10, 11, 30])
    reading = load_factors(write(levels.pct_change().dropna()), dates, log=log)
    expected = levels.loc[dates.insert(0, levels.index[4])].pct_change().dropna()
    assert reading.returns.index.equals(dates)
    np.testing.assert_allclose(reading.returns, np.log1p(expected) if log else expected, atol=1e-14)


def test_only_whole_periods_are_kept(write, walk):
    levels = walk(80)
    fridays = levels.index[4::5]
    reading = load_factors(write(levels.pct_change().iloc[12:67]), fridays, freq="W")
    assert reading.returns.index.equals(fridays[3:13])
    np.testing.assert_allclose(reading.returns, levels.loc[fridays].pct_change().iloc[3:13], atol=1e-14)
    assert "3 asset dates after the factors end" in reading.notes[-1]


def test_a_day_without_factors_is_left_out_not_zero(write, walk):
    levels = walk()
    reading = load_factors(write(levels.drop(levels.index[20])), levels.index[1:])
    assert reading.returns.index.equals(levels.index[1:].delete(19))
    assert "2021-02-01" in reading.notes[-1]


def test_french_files_need_no_preparation(shared):
    raw = shared / "data/raw"
    stocks = load_returns(raw / "yahoo_IBM.csv").returns
    factors = load_factors([raw / "french_factors_daily.CSV", raw / "french_momentum_daily.CSV"], stocks.index)
    assert list(factors.returns) == ["Mkt-RF", "SMB", "HML", "RF", "Mom"]
    assert factors.returns.index.equals(stocks.index)
    assert factors.returns.loc["2020-03-16", "Mkt-RF"] == pytest.approx(-0.12, abs=1e-4)


def test_months_match_on_trading_or_calendar_ends(shared):
    raw = shared / "data/raw"
    months = load_returns(raw / "yahoo_IBM.csv", freq="M").returns.index
    own = load_returns(raw / "french_factors_monthly.CSV").returns
    aligned = load_factors(raw / "french_factors_monthly.CSV", months).returns
    assert aligned.index.equals(months[:-1])  # the assets' last month stops on the 11th
    np.testing.assert_array_equal(aligned, own.loc["2017-12":"2020-11"])


def test_refusals(write, walk):
    levels = walk(120)
    with pytest.raises(InputError, match="no period in common"):
        load_factors(write(levels), pd.bdate_range("2015-01-01", periods=50))
    with pytest.raises(InputError, match="factors are weekly but the assets are daily"):
        load_factors(write(levels.iloc[4::5]), levels.index)
    with pytest.raises(InputError, match="end on other days"):
        load_factors(write(levels.iloc[4::5]), levels.index[2::5])
    with pytest.raises(InputError, match="date column"):
        load_factors(write(levels), pd.RangeIndex(50))
