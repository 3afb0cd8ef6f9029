import numpy as np
import pytest

import bayesrisk as br
from bayesrisk.inference.posterior import Posterior


@pytest.mark.parametrize(
    ("diagnostics", "words"),
    [
        ({"r_hat": 1.02, "ess": 900}, "chains disagree"),
        ({"r_hat": np.nan, "ess": 900}, "chains disagree"),
        ({"r_hat": 1.0, "ess": 300}, "only 300 draws"),
        ({"r_hat": 1.0, "ess": 900, "divergent": 0.005}, "diverged"),
        ({"r_hat": 1.0, "ess": 900, "bfmi": 0.2}, "BFMI"),
        ({"pareto_k": 0.71, "ess": 900}, "use method nuts"),
        ({"pareto_k": 0.1, "ess": 20}, "only 20 draws"),
        ({"pareto_k": 0.1, "ess": 900, "sandwich_ess": 10}, "sandwich"),
    ],
)
def test_each_fault_is_said_in_words(diagnostics, words):
    (said,) = Posterior(np.zeros((1, 1, 1)), np.zeros((1, 1, 1)), diagnostics=diagnostics).complaints()
    assert words in said


def test_the_sandwich_has_the_sampling_deviation_of_a_quantile():
    """For independent normal returns it is sqrt(a(1 - a)/n) / density, 2.7 times the raw posterior's."""
    raw, corrected, rows = [], [], 4000
    for seed in range(8):
        fit = br.model("caviar-ig").fit(
            np.random.default_rng(seed).standard_normal(rows), method="laplace", samples=600
        )
        raw.append(float(fit.to_arviz(raw=True).posterior["q"].std()))
        corrected.append(float(fit.idata.posterior["q"].std()))
    theory = np.sqrt(0.025 * 0.975 / rows) / 0.05845
    assert np.mean(corrected) == pytest.approx(theory, rel=0.2)
    assert np.mean(raw) == pytest.approx(theory / 2.7, rel=0.25)


def test_raw_draws_stay_within_reach():
    model, returns = br.model("caviar-sav"), br.sample_returns()[-1000:]
    corrected, plain = (model.fit(returns, method="laplace", samples=300, calibrate=flag) for flag in (True, False))
    np.testing.assert_array_equal(corrected.to_arviz(raw=True).posterior["q"], plain.idata.posterior["q"])
    raw = corrected.forecast(0.025).by_draw(raw=True)["var"]
    np.testing.assert_allclose(raw, plain.forecast(0.025).by_draw(raw=True)["var"])
    assert corrected.forecast(0.025).by_draw()["var"].std() > 1.5 * raw.std()
