"""What the 90% intervals count, and when a forecast warns of them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrisk as br
from bayesrisk.fitting import intervals
from bayesrisk.fitting.process import Request
from bayesrisk.models.factors import Loadings
from bayesrisk.predictive.bootstrap import Bootstrap
from diagnostics.interval_coverage.summary import summary

RETURNS = 100 * br.sample_returns()[-1000:]
DRAWN = {"method": "laplace", "samples": 100}
ROWS = 500
NOISE = pd.DataFrame(np.random.default_rng(0).standard_normal((ROWS, 4)), RETURNS.index[:ROWS], list("ABCD"))
# The standard error of a standard normal sample's 5% quantile.
QUANTILE_ERROR = np.sqrt(0.05 * 0.95 / ROWS) / stats.norm.pdf(stats.norm.ppf(0.05))


def spread(forecast, measure="var"):
    return forecast.by_draw()[measure].std()


@pytest.mark.parametrize("name", ["garch-fhs", "garch-evt", "har-fhs", "dcc-fhs", "asset-fhs", "dfm"])
def test_paths_doubt_the_mean_of_the_residuals_that_they_draw(name):
    """Whatever the parameters, the residuals make up the sample's mean, whose error is 1 / sqrt(rows)."""
    fit = br.model(name).fit(NOISE[["A", "B"]], [0.5**0.5] * 2, **DRAWN)
    means = []
    for number in range(60):
        process = fit.solution.at_mode
        process.resample_moments(fit.window, Bootstrap(ROWS, 0, number))
        means.append(process.portfolio_paths(fit.window, Request(2000, horizon=5)).mean())
    assert np.std(means) == pytest.approx(ROWS**-0.5, rel=0.3)


def test_the_bootstrap_reaches_the_intervals_of_longer_horizons():
    forecast = br.model("garch-fhs").fit(NOISE["A"], **DRAWN).forecast(0.05, horizon=20, draws=2000)
    assert spread(forecast) > 0.8 * 20 / np.sqrt(ROWS)  # the error of the mean alone


@pytest.mark.parametrize("name", ["dcc-normal:on=factors", "dcc-fhs:on=factors"])
def test_a_portfolio_that_no_factor_explains_has_the_error_of_a_sample_quantile(name):
    fit = br.model(name).fit(NOISE[["A"]], factors=NOISE[["C", "D"]], **DRAWN)
    assert spread(fit.forecast(0.05, draws=4000)) == pytest.approx(QUANTILE_ERROR, rel=0.35)


def test_resampled_loadings_have_the_errors_of_least_squares():
    window = br.model("dcc-normal:on=factors").fit(NOISE[["A"]], factors=NOISE[["C", "D"]]).window
    loadings = Loadings(window)
    drawn = [loadings.resampled(window, Bootstrap(ROWS, 0, n).weights(ROWS)).coefficients for n in range(300)]
    np.testing.assert_allclose(np.std(drawn, axis=0), ROWS**-0.5, rtol=0.2)


def test_a_copula_doubts_the_residuals_of_its_fhs_margins():
    returns = NOISE[["A", "B"]]
    copula = br.model("copula-normal:margins=garch-fhs").fit(returns, [1, 0], **DRAWN).forecast(0.01, draws=8000)
    alone = br.model("garch-fhs").fit(returns["A"], **DRAWN).forecast(0.01)
    assert spread(copula) == pytest.approx(spread(alone), rel=0.25)


def test_a_quantile_models_es_is_about_as_sure_as_filtered_simulations():
    caviar, fhs = (
        br.model(name).fit(NOISE["A"], level=0.05, **DRAWN).forecast() for name in ("caviar-ig", "garch-fhs")
    )
    assert spread(caviar, "es") == pytest.approx(spread(fhs, "es"), rel=0.35)


def test_intervals_leave_the_forecast_itself_alone():
    fit = br.model("ensemble:members=hs+garch-fhs").fit(RETURNS[-400:], **DRAWN)
    forecast = fit.forecast(horizon=3, draws=500)
    before = forecast.paths()
    forecast.to_frame()
    np.testing.assert_array_equal(forecast.paths(), before)


@pytest.mark.parametrize(
    ("name", "rows", "options", "words"),
    [
        ("garch-t", 1000, {"prior": "weak"}, "too narrow: the weak prior"),
        ("garch-t", 1000, {"prior": "flat"}, "not been measured under a flat prior"),
        ("ngarch-skewt", 250, {}, "under 500 periods"),
        ("mixn", 250, {}, "under 500 periods"),
        ("aparch-skewt", 1000, {}, "too narrow under APARCH"),
        ("garch-fhs", 1000, {"calibrate": False}, "without the sandwich"),
        ("garch-t:hierarchical=true", 250, {}, "too narrow: a prior learned from the assets"),
        ("caviar-ig", 250, {"level": 0.025}, "in the 2.5% tail. Use a window of 400"),
        ("caviar-sav", 1000, {"level": 0.025}, "too narrow: the model learns"),
        ("dcc-t:composite=true", 500, {}, "under a composite likelihood"),
        ("dcc-t", 1000, {}, "on baskets of currencies"),
        ("garch-evt", 250, {}, "too wide"),
        ("copula-normal", 500, {}, "the ES of a copula"),
        ("dfm", 1000, {}, "under a factor model"),
        ("dcc-fhs", 500, {}, "in the 1% tail. Use a window of 1,000"),
        ("care-ig", 1000, {"level": 0.025}, "too narrow: the model learns"),
        ("bekk-al", 500, {"level": 0.025}, "too narrow: the model learns"),
        ("ensemble:members=garch-t+care-ig", 500, {"level": 0.025}, "too narrow: the model learns"),
    ],
)
def test_intervals_that_fall_short_warn(name, rows, options, words):
    fit = br.model(name).fit(RETURNS[-rows:], **DRAWN, **options)
    with pytest.warns(br.RiskWarning, match=words):
        forecast = fit.forecast(draws=1000)
    assert sum(words in message for message in forecast.warnings) == 1


def test_intervals_on_factors_warn():
    fit = br.model("dcc-normal:on=factors").fit(NOISE[["A"]], factors=NOISE[["C", "D"]], **DRAWN)
    with pytest.warns(br.RiskWarning, match="in the 1% tail"), pytest.warns(br.RiskWarning, match="a factor model"):
        fit.forecast(draws=500)


@pytest.mark.parametrize("name", ["asset-fhs", "dcc-normal"])
def test_intervals_over_paths_of_several_assets_warn(name):
    fit = br.model(name).fit(RETURNS, method="laplace", samples=400)
    assert not fit.forecast().warnings
    with pytest.warns(br.RiskWarning, match="on paths"):
        fit.forecast(horizon=2, draws=500)


def test_intervals_after_a_break_warn():
    returns = NOISE[["A", "B"]].assign(B=lambda noise: noise["B"] + 3 * noise["A"] * (np.arange(ROWS) > 250))
    with pytest.warns(br.RiskWarning, match="the last break as known"):
        br.model("ccc-normal:breaks=wied").fit(returns, **DRAWN).forecast()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "rows", "level"),
    [("ensemble", 250, 0.01), ("garch-t", 500, 0.01), ("garch-fhs", 250, 0.01), ("caviar-ig", 1000, 0.025)],
)
def test_intervals_that_hold_are_quiet(name, rows, level):
    forecast = br.model(name).fit(RETURNS[-rows:], level=level, method="laplace", samples=400).forecast()
    assert "var_low" in forecast.to_frame() and not forecast.warnings


def test_a_forecast_at_the_mode_warns_only_when_it_is_given_intervals():
    short, long = (br.model("hs").fit(RETURNS[-rows:]).forecast() for rows in (500, 1000))
    long.with_intervals()
    assert not short.warnings and not long.warnings
    with pytest.warns(br.RiskWarning, match="in the 1% tail. Use a window of 1,000"):
        assert "Use a window of 1,000" in short.report()
    short.with_intervals()
    assert len(short.warnings) == 1


def test_intervals_that_leave_out_the_parameters_warn(monkeypatch):
    monkeypatch.setattr(intervals, "_MOST_STAGES", 3)
    with pytest.warns(br.RiskWarning, match="leave out the doubt about the parameters"):
        br.model("asset-fhs").fit(RETURNS).forecast().with_intervals()


def test_the_study_counts_failed_and_warned_fits():
    records = pd.DataFrame(
        {"number": range(4), "low": [1, 1, 3, np.nan], "high": [3, 1.5, 4, np.nan], "warning": ["", "", "narrow", "no"]}
    ).assign(case="hs", group="stocks", rows=250, measure="var", truth=2.0)
    found = summary(records, ["case", "rows"]).iloc[0]
    assert found[["N", "VaR", "above", "warned", "quiet", "failed"]].tolist() == [4, 25, 25, 50, 50, 25]


def test_a_run_keeps_the_warnings_about_todays_intervals():
    run = br.backtest(br.sample_returns()[-305:], "gjr-t", 300, method="laplace", tests="uc", progress=False)
    with pytest.warns(br.RiskWarning, match="too narrow"):
        assert any("too narrow" in message for message in run.warnings)
