"""Small versions of the two scripts on Storti and Wang."""

import numpy as np
import pytest

import bayesrisk as br
from diagnostics import reproduce_storti, storti_simulation
from diagnostics.reproduction import main
from diagnostics.storti_estimates import Recorded
from diagnostics.storti_simulation import Batch, Design


@pytest.mark.parametrize("model", ["dcc-al", "dcc-t", "dcc-fhs:composite=true"])
def test_recorded_estimates_give_the_weights_that_refitting_gives(model):
    returns = br.sample_returns().iloc[-1003:]
    recorded = Recorded(br.backtest(returns, model, levels=0.025, keep_params=True).params[model], label="recorded")
    weights = br.backtest_allocation(returns, [model, recorded], "es").weights
    np.testing.assert_allclose(weights["recorded min es"], weights[f"{model} min es"], atol=1e-5)


@pytest.mark.filterwarnings("ignore:No model can be excluded")
def test_the_first_days_of_the_study(shared, tmp_path):
    arguments = ["--data-dir", str(shared / "data"), "--out", str(tmp_path), "--forecasts", "3"]
    run = main("storti_wang", reproduce_storti.report, None, arguments).runs["equal"]
    forecasts, text = run.forecasts, (tmp_path / "tables.md").read_text()
    assert len(forecasts) == 30 and (forecasts["status"] == "ok").all()
    assert str(forecasts["date"].min().date()) == "2016-12-02"
    assert all(f"Table {number}:" in text for number in range(2, 9))
    assert run.params["DCC-QML"]["a"].max() < run.params["DCC-clik-QML"]["a"].min() < run.params["DCC-AL"]["a"].min()


@pytest.mark.parametrize("law", storti_simulation.LAWS)
def test_the_simulated_process_has_the_stated_law(law):
    returns, sds = storti_simulation.simulate(Design(law, 1000, assets=5), Batch(0, 50))
    standardised = (returns.mean(axis=2) / sds[:, :-1]).ravel()
    assert returns.var() == pytest.approx(1, abs=0.05) and standardised.var() == pytest.approx(1, abs=0.03)
    if law != "nst":
        exact, measured = (storti_simulation.true_factors(name, standardised) for name in (law, "nst"))
        assert measured == pytest.approx(exact, rel=0.025)


def test_a_small_simulation_recovers_the_risk():
    design = Design("t", 2000, assets=5)
    found, truth = storti_simulation.experiment(design, 10)
    assert found["converged"].all()
    assert (found[["Q", "ES"]] / truth[["Q", "ES"]]).mean().tolist() == pytest.approx([1, 1], abs=0.06)
    assert storti_simulation.comparison(design, found, truth).loc["true", "gamma0"] == "-0.5097 (-0.5097)"
