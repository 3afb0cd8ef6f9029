import numpy as np
import pytest

import bayesrisk as br
from bayesrisk.evaluation.losses import fz0_loss
from bayesrisk.models.ensemble import HOLDOUT, combination_weights

RETURNS = 100 * br.sample_returns()[-800:]
MEMBERS = "gjr-t", "garch-normal", "ewma"
MODEL = br.model("ensemble", members=MEMBERS)


def test_weights_are_earned_out_of_sample_and_average_the_members():
    losses = []
    for name in MEMBERS:
        path = br.model(name).fit(RETURNS[:-HOLDOUT])
        rows = [path.forecast(0.025, returns=RETURNS[:-back]).to_frame().iloc[0] for back in range(HOLDOUT, 0, -1)]
        var, es = np.array(rows)[:, 1:3].T
        losses.append(fz0_loss(RETURNS[-HOLDOUT:].mean(axis=1).to_numpy(), var, es, 0.025).sum())
    fit = MODEL.fit(RETURNS)
    weights = fit.params[[f"weight[{name}]" for name in MEMBERS]].to_numpy()
    np.testing.assert_allclose(weights, combination_weights(np.array(losses)), atol=1e-4)
    own = [br.model(name).fit(RETURNS).forecast().to_frame()[["var", "es"]] for name in MEMBERS]
    np.testing.assert_allclose(fit.forecast().to_frame()[["var", "es"]], np.tensordot(weights, own, 1))


def test_a_worse_or_unscored_member_keeps_half_an_equal_share():
    np.testing.assert_allclose(combination_weights(np.array([0.0, 1e4, np.nan])), [2 / 3, 1 / 6, 1 / 6])
    np.testing.assert_allclose(combination_weights(np.full(2, np.nan)), 0.5)


def test_later_returns_change_no_earlier_forecast():
    changed = RETURNS.copy()
    changed.iloc[-5:] *= -6
    plain, other = (br.backtest(r, "ensemble", 790, levels=0.01, progress=False).forecasts for r in (RETURNS, changed))
    np.testing.assert_array_equal(plain[["var", "es"]][:6], other[["var", "es"]][:6])
    assert (plain["var"][6:] != other["var"][6:]).all()


def test_members_of_one_sample_do_not_narrow_the_interval():
    def spread(name):
        return br.model(name).fit(RETURNS, method="laplace", samples=1000).forecast(0.01).by_draw()["var"].std()

    # Nearly the same model twice: independent draws would give 0.71 of either's spread.
    twins = "garch-t", "garch-t:ar=1"
    assert spread("ensemble:members=garch-t+(garch-t:ar=1)") == pytest.approx(np.mean([*map(spread, twins)]), rel=0.12)


@pytest.mark.parametrize("horizon", [1, 5])
def test_each_draw_believes_one_member_so_the_interval_holds_their_disagreement(horizon):
    names = "garch-normal", "garch-t:nu=4"
    options = {"method": "laplace", "samples": 400}
    fit = br.model("ensemble", members=names).fit(RETURNS, **options)
    drawn, first, second = (
        each.forecast(0.001, horizon, 10_000).by_draw()["es"]
        for each in (fit, *(br.model(name).fit(RETURNS, **options) for name in names))
    )
    gap = (first.quantile(0.95) + second.quantile(0.05)) / 2
    assert first.quantile(0.95) < gap
    assert (drawn < gap).mean() == pytest.approx(fit.params["weight[garch-normal]"], abs=0.1)


def test_the_default_simulates_and_quantile_members_stand_aside():
    for model in (br.model("ensemble"), br.model("ensemble:members=gjr-t+caviar-ig")):
        fit = model.fit(RETURNS)
        day, week = (fit.forecast(0.025, horizon, 20_000) for horizon in (1, 5))
        assert week.paths().shape == (20_000, 5)
        assert 1.6 < week.to_frame()["var"][0] / day.to_frame()["var"][0] < 2.9


@pytest.mark.parametrize(("with_ranges", "share"), [(False, 1 / 2), (True, 2 / 3)])
def test_the_default_is_a_widened_average_of_three_models(quotes, with_ranges, share):
    returns, ranges = quotes["Close"].pct_change()[-250:], quotes if with_ranges else None
    names = "ensemble", "har-skewt", "gjr-skewt", "ngarch-skewt"
    forecast, har, gjr, ngarch = (br.model(name).fit(returns, ranges=ranges).forecast() for name in names)
    table = forecast.to_frame()
    average = share * har.to_frame() + (1 - share) * (gjr.to_frame() + ngarch.to_frame()) / 2
    np.testing.assert_allclose(table[["var", "es"]], (1 + 0.38 / 250**0.5) * average[["var", "es"]])
    np.testing.assert_allclose(forecast.cdf(-table["var"]), table["alpha"], rtol=0.01)
    assert forecast.paths().std() == pytest.approx(forecast.sigma, rel=0.02)


def test_the_default_at_its_mode_is_as_wide_as_its_posterior_predictive():
    def ratio(returns):
        fits = (br.model("ensemble").fit(returns, method=method, samples=400) for method in ("map", "laplace"))
        at_mode, drawn = (np.ptp(fit.forecast().quantile([0.01, 0.99])) for fit in fits)
        return at_mode / drawn

    windows = [column[start : start + 250] for _, column in br.sample_returns().items() for start in (0, 600, 1800)]
    assert np.median([*map(ratio, windows)]) == pytest.approx(1, abs=0.012)  # half the widening
