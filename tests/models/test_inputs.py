"""Model text, weights, and the checks on what users pass."""

import numpy as np
import pandas as pd
import pytest

import bayesrisk as br


def test_text_keywords_and_classes_build_the_same_model():
    text = br.model("ngarch-skewt:ar=3,targeting=true")
    assert text == br.model("ngarch-skewt", ar=3, targeting=True) == br.Garch("ngarch", "skewt", ar=3, targeting=True)
    assert (text.label, br.model("hs:label=Old way").label) == ("ngarch-skewt:ar=3,targeting=true", "Old way")
    nested = br.Ensemble([br.Dcc(margins=br.Garch(mean="zero", ar=1)), "hs"])
    assert nested.spec == "ensemble:members=(dcc-normal:margins=(garch-normal:mean=zero,ar=1))+hs"
    assert br.model(nested.spec) == nested


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("garch-normall", "Did you mean 'garch-normal'"),
        ("gjr-t:targetting=true", "Did you mean 'targeting'"),
        ("gjr-t:ar", "Cannot read 'ar'"),
        ("gjr-t:ar=-1", "at least 0"),
        ("gjr-t:targeting=maybe", "true or false"),
        ("ewma:decay=1.2", "between 0 and 1"),
        ("dcc-normal:nu=5", "t innovations only"),
        ("dcc-t:nu=2", "above 2"),
        ("dcc-t:margins=hs", "margins cannot be hs"),
        ("garch-t:on=factors", "no option 'on'"),
        ("ensemble:members=3", "A model is a name"),
        ("dfm:k=many", "whole number"),
    ],
)
def test_mistakes_in_a_model(text, message):
    with pytest.raises(br.InputError, match=message):
        br.model(text)


def test_weights_are_matched_by_name_and_never_renormalised(sample):
    def var(returns, weights=None):
        return br.model("garch-t").fit(returns, weights).forecast(0.01).to_frame()["var"][0]

    expected = var(2 * sample["MSFT"] - 0.5 * sample["AAPL"])
    for weights in ([-0.5, 0, 0, 2], {"MSFT": 2, "AAPL": -0.5}, pd.Series({"MSFT": 2, "AAPL": -0.5})):
        assert var(sample, weights) == pytest.approx(expected, rel=1e-9)


def test_a_dated_row_applies_from_its_date_to_the_history_of_todays_weights(sample):
    table = pd.DataFrame({"AAPL": [1.0, 0.0], "IBM": [0.0, 1.0]}, pd.to_datetime(["2009-01-01", "2013-02-23"]))
    run = br.backtest(sample, "hs", 990, levels=0.01, weights=table).forecasts.set_index("date")
    for asset, dates in (("AAPL", slice("2013-02-22")), ("IBM", slice("2013-02-25", None))):
        alone = br.backtest(sample[asset], "hs", 990, levels=0.01).forecasts.set_index("date")
        pd.testing.assert_frame_equal(run.loc[dates], alone.loc[dates])
    held = [br.model("hs").fit(sample[:last], table).weights.idxmax() for last in ("2013-02-21", "2013-02-22")]
    assert held == ["AAPL", "IBM"]
    with pytest.raises(br.InputError, match=r"start on 2013-02-23, but are needed for 2013-02-15"):
        br.backtest(sample, "hs", 990, weights=table.iloc[1:])


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda r: r, {"weights": [1, 2]}, "4 columns"),
        (lambda r: r, {"weights": [0] * 4}, "Every weight is zero"),
        (lambda r: r, {"weights": [1, np.nan, 0, 0]}, "'GOOG' is missing"),
        (lambda r: r, {"method": "mcmc"}, "method cannot be"),
        (lambda r: r, {"prior": "strong"}, "prior cannot be"),
        (lambda r: r, {"seed": -1}, "seed"),
        (lambda r: 100 * r, {"exact_portfolio": True}, "percentages"),
        (lambda r: (1 + r).cumprod(), {}, "looks like prices"),
        (lambda r: r.assign(P=(1 + r["IBM"]).cumprod()), {}, "'P' looks like prices"),
        (lambda r: r.iloc[::-1], {}, "not in date order"),
        (lambda r: r.set_axis(r.index.strftime("%d/%m/%Y")).iloc[::-1], {}, "back in time"),
        (lambda r: r.set_axis(r.index.strftime("%b %d, %Y")).iloc[::-1], {}, "back in time"),
        (lambda r: r.set_axis(r.index.strftime("%Y%m%d").astype(int)).iloc[::-1], {}, "back in time"),
        (lambda r: r.iloc[[0, *range(200)]], {}, "two rows for"),
        (lambda r: r.reset_index(), {}, "Dates belong in the index"),
        (lambda r: r.replace(r.iloc[5, 1], np.inf), {}, "'GOOG' is infinite on 2009-03"),
        (lambda r: r.set_axis(list("AABC"), axis=1), {}, "two columns named 'A'"),
        (lambda r: np.zeros((100, 2, 2)), {}, "a row per period"),
        (lambda r: r.iloc[:0], {}, "empty"),
        (lambda r: "prices.csv", {}, "read_returns"),
    ],
)
def test_mistakes_in_a_fit(sample, spoil, options, message):
    with pytest.raises(br.InputError, match=message):
        br.model("garch-normal").fit(spoil(sample), **options)


@pytest.mark.parametrize(
    "options", [{"draws": 10**9}, {"horizon": 10**5}, {"draws": 10**7, "horizon": 500}, {"horizon": 0}, {"value": -1}]
)
def test_limits_refuse_at_once(sample, options):
    with pytest.raises(br.InputError, match=r"limit|at least|positive"):
        br.model("ewma").fit(sample).forecast(**options)


def test_too_few_scenarios_for_the_level(sample):
    with pytest.warns(br.RiskWarning, match="too few"):
        br.model("hs").fit(sample.iloc[:50]).forecast(0.01)


def test_an_interest_rate_is_not_taken_for_prices(sample):
    assert br.model("garch-t").fit(sample.assign(cash=np.linspace(1e-4, 2e-4, 1000))).converged


def test_the_forecast_distribution(sample):
    forecast = br.model("gjr-skewt").fit(sample).forecast(0.025)
    row = forecast.to_frame().iloc[0]
    assert forecast.cdf(forecast.quantile([0.9, 0.025])).tolist() == pytest.approx([0.9, 0.025])
    np.testing.assert_array_equal(forecast.cdf([-np.inf, np.nan, np.inf]), [0, np.nan, 1])
    assert forecast.tail_draws(0.025, 50_000).mean() == pytest.approx(-row["es"], rel=0.01)


def test_stale_prices_are_named_until_they_have_moved_for_as_long(sample):
    returns = sample.copy()
    returns.iloc[900:930, 0] = 0.0
    with pytest.warns(br.RiskWarning, match="'AAPL' is stale: 30 returns in a row"):
        br.model("ewma").fit(returns.iloc[:931])
    with pytest.warns(br.RiskWarning, match="'AAPL' is stale"):
        br.model("dfm:on=factors").fit(sample[["IBM"]].iloc[:931], factors=returns.drop(columns="IBM"))
    with pytest.warns(br.RiskWarning, match="stale prices in AAPL"):
        status = br.backtest(returns, "ewma", 900, levels=0.01).forecasts["status"]
    assert list(status.index[status != "ok"]) == list(range(5, 60))
    assert not br.model("ewma").fit(returns.iloc[:931], {"IBM": 1}).warnings


@pytest.mark.parametrize("last", ["2012-01-31", "2012-02-29", "2012-04-30", "2012-11-30"])
def test_monthly_returns_take_the_next_months_weights(sample, last):
    returns = sample.iloc[:60].set_axis(pd.date_range(end=last, periods=60, freq="ME"))
    months = pd.period_range("2007-01", "2013-12", freq="M")
    for index in (months, months.to_timestamp(), months.to_timestamp(how="end").normalize()):
        held = br.model("hs").fit(returns, pd.DataFrame({"IBM": months.month}, index)).weights
        assert held["IBM"] == returns.index[-1].month + 1


def test_weights_follow_their_labels(sample):
    table = pd.DataFrame({"IBM": [1.0, 2.0]}, pd.PeriodIndex(["2012-12", "2013-01"], freq="M"))
    assert br.model("hs").fit(sample[:"2013-01-15"], table).weights["IBM"] == 2
    for first in (0, 1):
        numbered = sample.set_axis(np.array([3, 0, 1, 2]) + first, axis=1)
        held = br.model("hs").fit(numbered, pd.Series([1.0, 0, 0, 0], pd.RangeIndex(first, first + 4))).weights
        assert held[str(first)] == 1
    text = sample.set_axis(sample.index.strftime("%d/%m/%Y"))
    with pytest.raises(br.InputError, match="to_datetime"):
        br.model("hs").fit(text, text.iloc[[0, 500]].abs())


def test_a_column_is_never_taken_for_another_part_of_a_model(sample):
    blank, named = (
        br.backtest(returns, ["dcc-normal", "garch-normal"], 998).forecasts
        for returns in (sample.rename(columns={"AAPL": ""}), sample)
    )
    pd.testing.assert_frame_equal(blank, named)
    with pytest.raises(br.InputError, match="Rename"):
        br.model("dcc-normal").fit(sample.rename(columns={"AAPL": "dependence"}))
    with pytest.raises(br.InputError, match="Rename"):
        br.model("dcc-al:on=factors").fit(sample["IBM"], factors=sample["AAPL"].rename("residual"))


def test_factors_and_newer_data_must_have_the_same_frequency(sample):
    weekly = sample.iloc[: 5 * 199].groupby(sample.index[4::5][:199].repeat(5)).sum()
    with pytest.raises(br.InputError, match="factors are daily, but the returns are weekly"):
        br.model("dcc-normal:on=factors").fit(weekly["IBM"], factors=sample[["AAPL", "MSFT"]])
    with pytest.raises(br.InputError, match="new returns are weekly, but the fitted ones are daily"):
        br.model("garch-normal").fit(sample).forecast(returns=weekly)


def test_money_and_percentages_are_not_taken_for_fractions(sample):
    with pytest.raises(br.InputError, match="weights as fractions"):
        br.model("hs").fit(sample, {"IBM": 1e6}).forecast(horizon=10, compound=True)
    with pytest.raises(br.InputError, match="weights as fractions"):
        br.model("hs").fit(sample).forecast(horizon=10, compound=True, weights={"IBM": 60, "AAPL": 40})
    with pytest.warns(br.RiskWarning, match="times the portfolio's value"):
        br.model("hs").fit(100 * sample).forecast(value=1e6)


def test_text_dates_whose_offsets_change_keep_their_local_day(sample):
    text = sample.set_axis(sample.index.tz_localize("Europe/Berlin").astype(str))
    assert list(br.model("hs").fit(text).returns.index) == list(sample.index)


def test_arguments_of_the_wrong_kind(sample):
    for call, message in [
        (lambda: br.backtest(sample, 5), "A model is a name"),
        (lambda: br.model("hs").fit(sample, pnl=sample["IBM"]), "must be a function"),
        (lambda: br.model("hs").fit(sample, pnl=lambda r, w: np.where(r[:, 0] < 0, np.nan, r @ w)), "returned NaN"),
        (lambda: br.model("garch-normal").simulate([0.1, 0.1, 0.8], 10), "numbers by name"),
    ]:
        with pytest.raises(br.InputError, match=message):
            call()
    assert br.backtest(sample, "hs", 990, tests="uc").evaluation.tests["test"].unique().tolist() == ["uc"]
