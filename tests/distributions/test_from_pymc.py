import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrisk as br
from bayesrisk import distributions as bd
from bayesrisk.distributions.base import pm, pt

pytestmark = pytest.mark.filterwarnings("error::bayesrisk.RiskWarning")

RETURNS = br.sample_returns().iloc[-600:, 2:]
TABLE = (100 * RETURNS).set_axis(["MKT", "other"], axis=1)


def copy_of_garch_t(r):
    """The built-in model with its weak prior, as the manual states it."""
    x, scale = pm.Normal("x", [3.3, -2.3, 0, -0.9, 0], [1, 0.8, 0.7, 0.8, 0.5]), r.std()
    persistence, share = (1 - 1e-6) * pt.sigmoid(x[0]), pt.sigmoid(x[1])
    nu = pm.Deterministic("nu", 1 / (1 / 500 + (1 / 2.05 - 1 / 500) * pt.sigmoid(x[3])))
    dynamics = {
        "omega": pt.exp(x[2] - x[0]) * scale**2,
        "alpha": persistence * share,
        "beta": persistence * (1 - share),
    }
    bd.Garch("return", mu=x[4] * scale, nu=nu, observed=r, dims="date", **dynamics)


def regression(r, MKT):
    slope, lag = pm.Normal("slope", 0, 1), pm.Normal("lag", 0, 0.3)
    mu = pm.Deterministic("mu", slope * MKT[1:] + lag * 100 * r[:-1])
    omega, alpha, beta = pm.HalfNormal("omega", 0.5), pm.Beta("alpha", 2, 20), pm.Beta("beta", 20, 3)
    bd.Garch("return", mu=mu, omega=omega, alpha=alpha, beta=beta, observed=100 * r[1:])


@pytest.fixture(scope="module")
def mine():
    return br.from_pymc(copy_of_garch_t)


def test_a_copy_of_garch_t_gives_its_forecasts(mine):
    ours, theirs = (model.fit(RETURNS, prior="weak") for model in (mine, br.model("garch-t")))
    assert ours.loglik == pytest.approx(theirs.loglik, abs=1e-4)
    assert ours.std_errors()["nu"] == pytest.approx(theirs.std_errors()["nu"], rel=1e-3)
    for horizon in (1, 10):
        np.testing.assert_allclose(
            *(fit.forecast(horizon=horizon, draws=2000).to_frame() for fit in (ours, theirs)), rtol=1e-4
        )


def test_it_rolls_as_the_built_in_does_and_is_compiled_once(mine, capsys):
    mine.fit(RETURNS).forecast()
    run = br.backtest(RETURNS, [mine, "garch-t"], 480, levels=0.01, prior="weak", jobs=2, progress=False).forecasts
    assert (run["status"] == "ok").all()
    np.testing.assert_allclose(*run["var"].to_numpy().reshape(2, -1), rtol=1e-3)
    capsys.readouterr()
    mine.fit(RETURNS.iloc[50:] * 100).forecast()
    assert "compiling" not in capsys.readouterr().err


@pytest.mark.parametrize("method", ["laplace", "nuts"])
def test_its_posterior_is_the_built_ins_and_survives_saving(mine, method, tmp_path):
    ours = mine.fit(RETURNS, method=method, samples=2000)
    table, theirs = ours.forecast().to_frame(), br.model("garch-t").fit(RETURNS, method="laplace", prior="weak")
    with pytest.warns(br.RiskWarning, match="weak prior"):
        np.testing.assert_allclose(table, theirs.forecast().to_frame(), rtol=0.03)
    if method == "laplace":
        pd.testing.assert_frame_equal(br.load_fit(ours.save(tmp_path)).forecast().to_frame(), table)
        assert "copy_of_garch_t" in ours.report()


def test_a_regression_with_garch_errors_is_the_built_in_one():
    ours = br.from_pymc(regression).fit(RETURNS["MSFT"], prior="flat", regressors=TABLE)
    # The first of its rows gives only the regressor's lag, and the second the return's.
    theirs = br.model("garch-normal:ar=1,mean=zero,mean_on=MKT").fit(
        RETURNS["MSFT"][1:], prior="flat", regressors=TABLE
    )
    assert list(ours.params.index) == ["slope", "lag", "omega", "alpha", "beta"]
    assert ours.loglik == pytest.approx(theirs.loglik, abs=1e-4)
    np.testing.assert_allclose(ours.forecast().to_frame(), theirs.forecast().to_frame(), rtol=1e-3)
    np.testing.assert_allclose(*(fit.forecast(horizon=5, draws=200).paths() for fit in (ours, theirs)), atol=3e-5)


def test_the_mode_is_pymcs_and_the_draws_count_its_transforms():
    """An inverse-gamma prior on a normal's variance has an inverse-gamma posterior."""

    def conjugate(r):
        pm.Normal("return", 0, pt.sqrt(pm.InverseGamma("variance", 3, 2)), observed=r)

    series, model = 100 * RETURNS["IBM"].iloc[:50], br.from_pymc(conjugate)
    shape, scale = 3 + 25, 2 + (series**2).sum() / 2
    assert model.fit(series).params["variance"] == pytest.approx(scale / (shape + 1), rel=1e-5)
    fit = model.fit(series, method="laplace", samples=20_000)
    assert fit.params["variance"] == pytest.approx(scale / (shape - 1), rel=0.005)
    expected = -stats.t.ppf(0.01, 2 * shape, scale=np.sqrt(scale / shape))
    assert fit.forecast(0.01).to_frame()["var"][0] == pytest.approx(expected, rel=0.005)


def normal(mean=lambda r: 0.0, scale=lambda r: 1.0, observed=lambda r: r):
    def model(r):
        pm.Normal("return", pm.Normal("slope") * mean(r), scale(r), observed=observed(r))

    return model


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (normal(mean=lambda r: r), "depends on its own return"),
        (normal(mean=lambda r: r[:-1] - r.mean(), observed=lambda r: r[1:]), "statistics of the whole window"),
        (normal(scale=lambda r: r.get_value().std()), "changes with the data that it was built on"),
        (normal(mean=lambda r: np.ones(600)), "window of any length"),
        (normal(observed=lambda r: r[:-1]), "must observe the returns"),
        (lambda r: pm.Cauchy("return", pm.Normal("centre"), 1, observed=r), "observes a Cauchy"),
        (lambda r: pm.Normal("centre"), "one observed variable"),
        (lambda r: pm.Normal("return", pm.Poisson("jumps", 1), observed=r), "discrete variable 'jumps'"),
        ("garch-t", "takes a function"),
    ],
)
def test_a_model_that_gives_no_honest_forecast_is_refused(function, words):
    with pytest.raises(br.InputError, match=words):
        br.from_pymc(function)
