import numpy as np
import pytest
from scipy import integrate, special, stats

from bayesrisk.predictive.bootstrap import Bootstrap
from bayesrisk.predictive.scenarios import Scenarios
from bayesrisk.predictive.tail import tail_past_worst

VALUES = np.random.default_rng(0).standard_t(4, 250)
LEVEL = np.array([0.01])


def test_the_var_passes_each_loss_as_often_as_order_statistics_say():
    var = np.array([Bootstrap(250, 0, number).law(VALUES).risk(LEVEL)[0, 0] for number in range(1500)])
    # The true quantile is beyond the k-th worst value when fewer than k values fall below it.
    beyond = [np.mean(var > -value) for value in np.sort(VALUES)[:6]]
    np.testing.assert_allclose(beyond, stats.binom.cdf(np.arange(6), 250, 0.01), atol=3 * np.sqrt(0.25 / 1500))


@pytest.mark.parametrize("level", [1e-5, 0.01, 0.3])
def test_the_es_is_the_mean_of_the_quantiles_below_the_var(level):
    law, odds = Bootstrap(250, 0, 1).law(VALUES), np.linspace(-60, special.logit(level), 100_001)
    mean = integrate.trapezoid(law.quantiles(odds) * stats.logistic.pdf(odds), odds) / level
    assert law.risk(np.array([level]))[1, 0] == pytest.approx(-mean, rel=1e-4)


def test_es_intervals_cover_where_a_plain_bootstraps_do_not():
    quantile, covered = stats.t.ppf(0.01, 5), []
    truth = stats.t.pdf(quantile, 5) * (5 + quantile**2) / 4 / 0.01
    for seed in range(100):
        rng = np.random.default_rng(seed)
        sample = Scenarios(rng.standard_t(5, 300))
        ours = [sample.resampled_risk(LEVEL, Bootstrap(300, seed, number))[1, 0] for number in range(39)]
        plain = -np.sort(rng.choice(sample.values, (39, 300)))[:, :3].mean(axis=1)
        covered.append([np.sort(draws)[1] < truth < np.sort(draws)[-2] for draws in (ours, plain)])
    ours, plain = np.mean(covered, axis=0)
    assert plain < 0.9 - 3 * np.sqrt(0.09 / 100) < ours


def test_the_tail_has_the_shape_of_a_large_sample():
    losses = np.sort(stats.genpareto.rvs(0.3, size=50_000, random_state=0))[::-1]
    tail = tail_past_worst(losses, 0.5)
    assert tail.xi == pytest.approx(0.3, abs=0.05)
    assert tail.scale == pytest.approx(1 + 0.3 * losses[0], rel=0.2)


def test_losses_that_all_tie_have_no_tail():
    law = Bootstrap(100, 0, 0).law(np.repeat([-1.0, 1.0], 50))
    np.testing.assert_array_equal(law.risk(np.array([1e-4, 0.01])), 1.0)


def test_stretched_dates_follow_the_law_in_its_tails():
    values, law = VALUES - np.sort(VALUES)[125], Bootstrap(250, 0, 2).law(VALUES - np.sort(VALUES)[125])
    dates, stretch = law.redated(np.random.default_rng(0).integers(250, size=400_000))
    levels = np.array([0.01, 0.05, 0.95, 0.99])
    found = np.quantile(values[dates] * stretch, levels)
    np.testing.assert_allclose(found, law.quantiles(special.logit(levels)), rtol=0.03)
