import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from bayesrisk.portfolio.history import History

MODEL = br.model("har-skewt")


@pytest.fixture(scope="module")
def returns(quotes):
    return np.log(quotes["Close"]).diff().iloc[1:].rename("A")


@pytest.fixture(scope="module")
def ranges(quotes):
    return np.log(quotes["High"] / quotes["Low"]).iloc[1:].rename("A")


@pytest.fixture(scope="module")
def fit(returns, ranges):
    return MODEL.fit(returns, ranges=ranges)


def var(fit, **options):
    return fit.forecast(0.01, **options).to_frame()["var"][0]


def plain_volatility(p, returns, ranges):
    """The manual's formula, for ranges that are neither missing nor cut back."""

    def average(values, decay, start=1.0):
        return pd.Series([start, *values]).ewm(alpha=1 - decay, adjust=False).mean().to_numpy()

    moves, total = returns / p["typical_size"], np.log(p["level"])
    measures = {"size": moves.abs(), "range": ranges / p["typical_range"]}
    for name, values in measures.items():
        for speed, decay in (("fast", 0.5), ("medium", 0.85), ("slow", 0.97)):
            total = total + p[f"{name}_{speed}"] * np.log(0.15 + 0.85 * average(values, decay))
    usual = 0.02 + sum(average(values, 0.97) for values in measures.values()) / 2
    total -= (p["leverage"] * average(moves, 0.85, 0.0) + p["leverage_slow"] * average(moves, 0.97, 0.0)) / usual
    recent, slow = np.sqrt(average(moves**2 / (np.pi / 2), 0.85)), average(moves.abs(), 0.97)
    return np.exp(total) * np.maximum((0.15 + 0.85 * recent) / (0.15 + 0.85 * slow), 1) ** p["surge"]


def test_the_filter_is_the_formula(fit, returns, ranges):
    expected = plain_volatility(fit.params, returns, ranges)
    np.testing.assert_allclose([*fit.filtered()["sigma"], fit.forecast().sigma], expected, rtol=1e-9)


def test_ranges_tell_more_than_closes(fit, returns):
    assert fit.loglik > MODEL.fit(returns).loglik + 10


def test_no_result_depends_on_units_or_on_how_ranges_are_given(fit, quotes, returns, ranges):
    assert var(MODEL.fit(100 * returns, ranges=7 * ranges)) == pytest.approx(100 * var(fit), rel=1e-5)
    for given in ({"realised": ranges**2}, {"ranges": quotes}, {"ranges": ranges.to_numpy()}):
        assert var(MODEL.fit(returns, **given)) == pytest.approx(var(fit), rel=1e-5)


def test_a_short_position_is_the_mirror_image(fit, returns, ranges):
    short = MODEL.fit(returns, [-1.0], ranges=ranges)
    assert var(short) == pytest.approx(fit.forecast().quantile(0.99), rel=1e-4)


def test_bad_ticks_and_missing_days_move_the_forecast_little(fit, returns, ranges):
    ticks, patchy = ranges.copy(), ranges.copy()
    ticks.iloc[[100, 400, -20]] = 4.6, -1.0, 2.3  # a decimal point astray, and a high below the low
    patchy.iloc[:200], patchy.iloc[::7] = np.nan, 0.0
    for spoiled in (ticks, patchy):
        assert var(MODEL.fit(returns, ranges=spoiled)) == pytest.approx(var(fit), rel=0.1)
    ticks.iloc[-1] = 4.6  # on the last day, it is as if there were none
    assert var(MODEL.fit(returns, ranges=ticks)) == pytest.approx(var(MODEL.fit(returns, ranges=ticks[:-1])), rel=0.02)


def test_too_few_ranges_leave_the_model_of_closes(returns, ranges):
    closes = MODEL.fit(returns).params
    pd.testing.assert_series_equal(MODEL.fit(returns, ranges=ranges.iloc[-300:]).params, closes)
    pd.testing.assert_series_equal(br.model("har-skewt:ranges=false").fit(returns, ranges=ranges).params, closes)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda quotes, ranges: quotes["High"], "barely change"),
        (lambda quotes, ranges: -ranges, "negative"),
        (lambda quotes, ranges: ranges.shift(5000, "D"), "no date in common"),
        (lambda quotes, ranges: ranges.to_numpy()[1:], "898 rows of ranges for 899"),
        (lambda quotes, ranges: pd.DataFrame({"B": ranges, "C": ranges}), "under each asset's name"),
        (lambda quotes, ranges: ranges.resample("W-FRI").max(), "weekly"),
    ],
)
def test_what_cannot_be_ranges_is_refused(quotes, returns, ranges, spoil, message):
    with pytest.raises(br.InputError, match=message):
        MODEL.fit(returns, ranges=spoil(quotes, ranges))


def test_simulated_returns_and_ranges_give_the_parameters_back(fit):
    made = MODEL.simulate_with_ranges(fit.params, 20_000)
    again = MODEL.fit(made["return"], ranges=made["range"], prior="flat")
    slopes = [name for name in fit.params.index if name.endswith(("fast", "medium", "slow", "leverage", "surge"))]
    assert ((again.params - fit.params)[slopes].abs() < 3.5 * again.std_errors("hessian")[slopes]).all()
    assert again.params["range_noise"] == pytest.approx(fit.params["range_noise"], rel=0.1)
    assert made["range"].mean() / made["return"].abs().mean() == pytest.approx(
        fit.params["typical_range"] / fit.params["typical_size"], rel=0.05
    )


def test_paths_begin_at_the_forecast_and_revert(fit, returns, ranges):
    stop = int(fit.filtered()["sigma"].argmax())
    forecast = fit.forecast(horizon=40, draws=20_000, returns=returns[:stop], ranges=ranges)
    spreads = forecast.paths().std(axis=0)
    assert spreads[0] == pytest.approx(fit.filtered()["sigma"].max(), rel=0.03)
    assert returns.std() < spreads[-1] < 0.85 * spreads[0]


def test_paths_follow_the_filter():
    fit = br.model("har-normal:mean=zero").fit(br.sample_returns())
    returns, process = fit.window.series, fit.solution.at_mode
    shocks = np.array([-4.0, 3.0, -5.0, 0.5, 1.0])
    path = process.drive(returns, fit.window, shocks[None])[0]
    longer = History(pd.Series([*returns, *path])).window()
    np.testing.assert_allclose(process.filter(longer.series, longer).z[-5:], shocks)


def test_a_surge_that_feeds_on_itself_stops_at_ten_times_the_level():
    slopes = {"size_fast": 0.0, "size_medium": 0.9, "size_slow": 0.09, "leverage": 0.0, "leverage_slow": 0.0}
    params = slopes | {"surge": 1.5, "level": 1.3, "typical_size": 1.0}
    returns = br.model("har-normal").simulate(params, 20_000)
    assert 10 < returns.abs().max() / 1.3 < 10 * 5  # no normal shock here passes 5


def test_it_keeps_up_with_a_crash():
    calm = br.sample_returns()["IBM"][-1000:].to_numpy()
    crash = np.append(calm, 8 * calm.std() * np.array([-1, 1, -1, -1, 1, -1, 1, -1]))
    har, gjr = (var(br.model(name).fit(calm), returns=crash) for name in ("har-skewt", "gjr-skewt"))
    assert 0.75 < har / gjr < 1.5


def test_a_saved_fit_keeps_its_ranges_and_asks_for_newer_ones(returns, ranges, tmp_path):
    fit = br.model("ensemble").fit(returns[:-20], ranges=ranges, method="laplace", samples=200)
    loaded = br.load_fit(fit.save(tmp_path))
    for newer in ({}, {"returns": returns, "ranges": ranges}):
        assert var(loaded, **newer) == pytest.approx(var(fit, **newer), rel=1e-7)
    with pytest.warns(br.RiskWarning, match="newer data have none"):
        assert var(loaded, returns=returns) == pytest.approx(var(fit, returns=returns, ranges=ranges), rel=0.3)
    with pytest.raises(br.InputError, match="same units"):
        loaded.forecast(returns=returns, ranges=100 * ranges)


def test_each_margin_uses_its_own_ranges(returns, ranges):
    both = pd.DataFrame({"B": returns.to_numpy()[::-1], "A": returns})
    joint, alone = (
        br.model("dcc-t:margins=har-t").fit(both, ranges=ranges),
        br.model("har-t").fit(returns, ranges=ranges),
    )
    assert joint.params["A.range_medium"] == pytest.approx(alone.params["range_medium"])
    assert "B.range_medium" not in joint.params
    assert 2.5 < var(joint, horizon=10, draws=5000) / var(joint) < 4.5


def test_a_backtest_sees_no_later_range_and_resumes_on_the_same_ones_only(returns, ranges, tmp_path):
    def run(given, out=None):
        return br.backtest(returns, "ensemble", 890, levels=0.01, ranges=given, out=out, tests="uc").forecasts["var"]

    changed = ranges.copy()
    changed.iloc[-4:] *= 3
    plain, other = run(ranges, tmp_path), run(changed)
    np.testing.assert_array_equal(plain[:6], other[:6])
    assert (other[6:] > plain[6:]).all()
    for given, message in ((changed, "different data"), (None, "ranges was True")):
        with pytest.raises(br.InputError, match=message):
            run(given, tmp_path)
