import numpy as np
import pytest

import bayesrisk as br
from bayesrisk.evaluation import al_loss


@pytest.mark.parametrize("form", ["sav", "ig"])
def test_caviar_matches_its_equations(sample, form):
    returns = sample["IBM"].to_numpy()
    fit = br.model(f"caviar-{form}").fit(returns, level=0.05)
    p, power = fit.params, 2 if form == "ig" else 1
    errors, path = returns - returns.mean(), [returns.std() ** power]
    for error in errors:
        path.append(p["omega"] + p["alpha"] * abs(error) ** power + p["beta"] * path[-1])
    var = -p["q"] * np.array(path) ** (1 / power)
    es = var * np.sqrt(1 + np.exp(p["gamma0"]))
    assert fit.loglik == pytest.approx(-al_loss(errors, var[:-1], es[:-1], 0.05).sum())
    assert fit.forecast().to_frame().iloc[0].tolist() == pytest.approx([0.05, var[-1] - p["mu"], es[-1] - p["mu"]])


@pytest.mark.parametrize("name", ["caviar-ig", "care-sav", "care-ig", "dcc-al", "cdcc-al", "bekk-al"])
def test_a_share_alpha_falls_below_the_fitted_quantile(sample, name):
    fit = br.model(name).fit(sample, level=0.05)
    path = fit.filtered()
    assert (path["return"] < path["mean"] + fit.params["q"] * path["sigma"]).sum() == pytest.approx(50, abs=2)


def test_a_scalar_bekk_is_an_indirect_garch_of_the_portfolio(sample):
    bekk, caviar = (
        br.model(name).fit(sample, [0.4, 0.3, -0.1, 0.2], prior="flat") for name in ("bekk-al", "caviar-ig")
    )
    np.testing.assert_allclose(bekk.forecast().to_frame(), caviar.forecast().to_frame(), rtol=1e-6)


def test_dcc_al_scale_is_that_of_its_covariance(sample):
    fit, weights = br.model("dcc-al").fit(sample), np.full(4, 0.25)
    expected = -fit.params["q"] * np.sqrt(weights @ fit.covariance() @ weights) - sample.mean().mean()
    assert fit.forecast(0.025).to_frame()["var"][0] == pytest.approx(expected)


def test_each_level_is_fitted_on_its_own(sample):
    model = br.model("caviar-ig")
    both = model.fit(sample, level=[0.01, 0.05])
    apart = [model.fit(sample, level=level).forecast().to_frame().iloc[0] for level in (0.01, 0.05)]
    np.testing.assert_array_equal(both.forecast().to_frame(), apart)
    np.testing.assert_array_equal(model.fit(sample).forecast([0.01, 0.05]).to_frame(), apart)
    assert {"1%:q", "5%:q"} <= set(both.params.index)
    with pytest.raises(br.InputError, match="own level"):
        both.forecast().cdf(0.0)


def test_crossing_forecasts_are_announced(sample):
    with pytest.warns(br.RiskWarning, match="cross"):
        br.model("caviar-ig").fit(sample.iloc[-300:], prior="flat").forecast(np.arange(10, 40) / 1000)


def test_too_few_rows_in_the_tail(sample):
    with pytest.raises(br.InputError, match="at least 2,000 rows"):
        br.model("caviar-ig").fit(sample, level=0.001)


def test_rolling_refits_do_not_stay_in_an_old_optimum():
    model = br.model("garch-normal")
    slow = model.simulate({"omega": 0.01, "alpha": 0.05, "beta": 0.94}, 400)
    quick = model.simulate({"omega": 0.4, "alpha": 0.6, "beta": 0.0}, 496, seed=1)
    returns = np.concatenate([slow, quick])
    run = br.backtest(returns, "caviar-ig", 400, 5, levels=0.05, prior="flat", keep_params=True)
    cold = br.model("caviar-ig").fit(returns[-401:-1], level=0.05, prior="flat").params
    assert run.params["caviar-ig"].iloc[-1][["alpha", "beta"]].tolist() == pytest.approx(
        cold[["alpha", "beta"]].tolist(), abs=0.05
    )
