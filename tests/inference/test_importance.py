import numpy as np
import pytest
from scipy import special

import bayesrisk as br
from bayesrisk.inference.importance import weighted_draws


def test_weights_recover_a_skewed_law_from_a_poor_start():
    """The logs of gamma variables, whose moments are known."""
    shapes, rng = np.array([3.0, 8.0]), np.random.default_rng(0)
    found = weighted_draws(lambda x: (shapes * x - np.exp(x)).sum(axis=1), np.zeros(2), np.eye(2), 20_000, rng)
    draws = found.resampled(20_000, rng).draws[0]
    assert found.pareto_k < 0.7
    np.testing.assert_allclose(draws.mean(axis=0), special.digamma(shapes), atol=0.02)
    np.testing.assert_allclose(draws.var(axis=0), special.polygamma(1, shapes), rtol=0.06)


def test_a_hopeless_proposal_is_reported():
    rng = np.random.default_rng(0)
    found = weighted_draws(lambda x: -0.5 * ((x - 8) ** 2).sum(axis=1), np.zeros(30), np.eye(30), 400, rng)
    assert found.resampled(400, rng).complaints()
    with pytest.raises(br.InputError, match="outside the model"):
        weighted_draws(lambda x: np.full(len(x), -np.inf), np.zeros(2), np.eye(2), 400, rng)


def test_a_rolling_laplace_forecast_is_that_of_a_fit_to_its_window():
    returns = br.sample_returns()["IBM"][-255:]
    run = br.backtest(returns, "gjr-t", 250, levels=0.01, method="laplace", samples=2000, progress=False)
    fit = br.model("gjr-t").fit(returns[-251:-1], method="laplace", samples=2000)
    assert run.forecasts["var"].iloc[-1] == pytest.approx(fit.forecast(0.01).to_frame()["var"][0], rel=0.015)
