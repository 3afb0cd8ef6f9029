import numpy as np
import pandas as pd
import pytest

from bayesrisk.data.faults import find_faults


def found(returns, **options):
    return [(fault.column, fault.kind, returns.index.get_loc(fault.date)) for fault in find_faults(returns, **options)]


@pytest.mark.parametrize("scale", [0.01, 1, 100, 1e7])
def test_a_stale_tail_is_found_in_any_units(walk, scale):
    returns = scale * walk(300).pct_change().dropna()
    returns.iloc[-60:, 1] = 0
    returns.iloc[-3, 1] = np.nan  # a holiday does not end the run
    assert found(returns) == [("A1", "stale_end", 239)]
    assert str(find_faults(returns)[0]).startswith("Column 'A1', 2021-12-06: the price is stale: its last 59")


@pytest.mark.parametrize("form", ["simple", "percent", "log"])
def test_splits_ticks_and_stale_runs(walk, form):
    prices = walk(300, 6)
    prices.iloc[101:, 0] /= 2
    prices.iloc[151:, 1] *= 10
    prices.iloc[201, 2] *= 100
    prices.iloc[50:66, 3] = prices.iloc[50, 3]
    simple = prices.pct_change().dropna()
    returns = {"simple": simple, "percent": 100 * simple, "log": np.log1p(simple)}[form]
    expected = [("A3", "stale", 50), ("A0", "split", 100), ("A1", "split", 150), ("A2", "bad_tick", 200)]
    assert found(returns, log=form == "log") == expected


def test_weekends_filled_forward_are_named(walk):
    returns = walk(100).asfreq("D").ffill().pct_change().dropna()
    assert found(returns) == [(None, "stale", 4)]


def test_a_crash_of_the_whole_market_is_no_fault(walk):
    prices = walk(300, 8)
    prices.iloc[150:] /= 2
    assert found(prices.pct_change().dropna()) == []


def test_copies_are_found_despite_rounding_and_late_listing(walk):
    prices = walk(300, 40)
    prices["copy"] = (3 * prices["A5"]).round(2).iloc[100:]
    assert found(prices.pct_change()) == [("copy", "duplicate_column", 101)]


def test_fat_tails_alarm_only_on_moves_as_large_as_a_split():
    returns = pd.DataFrame(0.01 * np.random.default_rng(0).standard_t(4, (1000, 200)))
    assert (returns.abs() > 0.1).sum().sum() > 50
    assert all(abs(returns.iloc[row, int(column)]) > 0.3 for column, _, row in found(returns))
