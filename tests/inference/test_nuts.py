import numpy as np
import pytest

import bayesrisk as br
from bayesrisk.core.compat import import_pymc
from bayesrisk.inference import nuts

RETURNS = 100 * br.sample_returns()["IBM"][-400:]
MODEL = br.model("garch-t")


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(RETURNS, method="nuts")


def assert_same_posterior(fit, posterior, tolerance):
    for name, row in fit.table().iterrows():
        draws = posterior[name].to_numpy()
        assert abs(draws.mean() - row["estimate"]) < tolerance * row["std_error"], name
        inside = np.mean((row["low"] < draws) & (draws < row["high"]))
        assert inside == pytest.approx(0.9, abs=0.04), name


def test_laplace_agrees(fit):
    assert fit.converged
    assert_same_posterior(fit, MODEL.fit(RETURNS, method="laplace").idata.posterior, 0.12)


@pytest.mark.filterwarnings("ignore")
def test_pymcs_own_sampler_agrees(fit):
    with MODEL.to_pymc(RETURNS, prior=fit.prior):
        trace = import_pymc().sample(
            1500,
            tune=500,
            chains=1,
            random_seed=0,
            progressbar=False,
            nuts_sampler="pymc",
            compute_convergence_checks=False,
            compile_kwargs={"mode": "NUMBA"},
        )
    assert_same_posterior(fit, trace.posterior, 0.2)


def test_the_same_seed_gives_the_same_draws(fit):
    np.testing.assert_array_equal(MODEL.fit(RETURNS, method="nuts").idata.posterior["nu"], fit.idata.posterior["nu"])


def test_a_backtest_samples_again_only_when_the_weights_degrade(monkeypatch):
    runs, sample = [], nuts.nuts
    monkeypatch.setattr(nuts, "nuts", lambda *given: runs.append(1) or sample(*given))
    calm = RETURNS[-256:]
    found, expected = (
        br.backtest(calm, MODEL, 250, levels=0.01, method=method, progress=False).forecasts["var"]
        for method in ("nuts", "laplace")
    )
    assert len(runs) == 1
    np.testing.assert_allclose(found, expected, rtol=0.03)
    crash = calm.copy()
    crash.iloc[-3] = -40.0
    br.backtest(crash, MODEL, 250, levels=0.01, method="nuts", progress=False)
    assert len(runs) >= 3
