import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesrisk as br
from bayesrisk.core.compat import import_arviz
from diagnostics import calibration
from diagnostics.interval_coverage.truths import Parametric

RETURNS = 100 * br.sample_returns()[-600:]
SERIES = RETURNS["IBM"]


@pytest.fixture(scope="module")
def fit():
    return br.model("garch-t").fit(SERIES, method="laplace", samples=500)


def by_hand(fit):
    """Each draw's mean, degrees of freedom, and t scale in every period and the next."""
    mu, omega, alpha, beta, nu = (fit.idata.posterior[k].to_numpy()[0] for k in ("mu", "omega", "alpha", "beta", "nu"))
    errors = SERIES.to_numpy()[:, None] - mu
    variances = [omega + (alpha + beta) * (errors**2).mean(axis=0)]
    for error in errors:
        variances.append(omega + alpha * error**2 + beta * variances[-1])
    return mu, nu, np.sqrt(np.array(variances) * (nu - 2) / nu)


def test_the_forecast_is_the_mixture_over_draws(fit):
    mu, nu, scales = by_hand(fit)
    law, row = stats.t(nu, mu, scales[-1]), fit.forecast(0.01).to_frame().iloc[0]
    quantile = optimize.brentq(lambda x: law.cdf(x).mean() - 0.01, -50, 0)
    z = (quantile - mu) / scales[-1]
    below = mu * stats.t.cdf(z, nu) - scales[-1] * stats.t.pdf(z, nu) * (nu + z**2) / (nu - 1)
    np.testing.assert_allclose(row[["var", "es"]], [-quantile, -below.mean() / 0.01], rtol=1e-5)
    bounds = stats.mstats.mquantiles(-law.ppf(0.01), [0.05, 0.95], alphap=0, betap=0)  # the k-th of n is at k / (n + 1)
    np.testing.assert_allclose(row[["var_low", "var_high"]], bounds, rtol=1e-5)


def test_the_pointwise_log_likelihood_serves_loo(fit):
    mu, nu, scales = by_hand(fit)
    idata = fit.to_arviz(log_likelihood=True)
    expected = stats.t(nu, mu, scales[:-1]).logpdf(SERIES.to_numpy()[:, None]).T
    np.testing.assert_allclose(idata.log_likelihood["return"][0], expected, atol=1e-7)
    found = import_arviz().loo(idata, reff=1.0)
    elpd = found.elpd if hasattr(found, "elpd") else found.elpd_loo
    assert fit.loglik - 10 < elpd < fit.loglik


@pytest.mark.filterwarnings("ignore:(care-ig|dcc-t|dcc-al|dfm). in simulation")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["gjr-fhs", "care-ig", "dcc-t", "dcc-al", "asset-fhs", "dfm", "ensemble"])
def test_draws_repeat_and_survive_saving(name, tmp_path):
    first, again, other = (br.model(name).fit(RETURNS, method="laplace", samples=200, seed=s) for s in (0, 0, 1))
    table = first.forecast(0.025).to_frame()
    assert (table["var_low"] < table["var"]).all() and (table["var"] < table["var_high"]).all()
    pd.testing.assert_series_equal(first.params, again.params)
    assert not first.params.equals(other.params)
    pd.testing.assert_frame_equal(br.load_fit(first.save(tmp_path)).forecast(0.025).to_frame(), table)


def test_arviz_opens_the_draws_under_their_names(tmp_path):
    fit = br.model("dcc-t").fit(RETURNS, method="laplace", samples=200)
    posterior = import_arviz().from_netcdf(str(fit.save(tmp_path) / "posterior.nc")).posterior
    assert float(posterior["omega"].sel(asset="IBM").mean()) == pytest.approx(fit.params["IBM.omega"])
    assert float(posterior["margin_nu"].sel(asset="GOOG").mean()) == pytest.approx(fit.params["GOOG.nu"])
    assert float(posterior["nu"].mean()) == pytest.approx(fit.params["nu"])


@pytest.mark.parametrize(("name", "ratio"), [("garch-fhs", 1.5), ("dcc-t", 1.15)])
def test_intervals_count_what_the_draws_alone_leave_out(name, ratio):
    forecast = br.model(name).fit(RETURNS, method="laplace", prior="weak", samples=400, calibrate=False).forecast(0.01)
    assert forecast.by_draw()["var"].std() > ratio * forecast.by_draw(raw=True)["var"].std()


def test_corrected_intervals_cover_and_raw_ones_do_not():
    truth, covered = Parametric("garch-t", {"mu": 0.03, "omega": 0.03, "alpha": 0.08, "beta": 0.89, "nu": 7.0}), []
    for seed in range(40):
        sample = truth.sample(1000, seed, np.array([0.025]), horizon=1)
        fit = br.model("caviar-ig").fit(**sample.arguments, method="laplace", level=0.025, seed=seed, samples=200)
        bounds = [fit.forecast().by_draw(raw)["var"].quantile([0.05, 0.95]) for raw in (False, True)]
        covered.append([low <= sample.risk[0, 0] <= high for low, high in bounds])
    corrected, raw = np.mean(covered, axis=0)
    assert corrected >= 0.9 - 3 * np.sqrt(0.09 / 40)
    assert raw < 0.65


def test_true_parameters_rank_evenly():
    found = pd.DataFrame([calibration.ranks("ngarch-skewt", "laplace", 250, seed, 200) for seed in range(60)])
    assert (calibration.summary(found.drop(columns="warned"))["p-value"] > 0.001).all()
