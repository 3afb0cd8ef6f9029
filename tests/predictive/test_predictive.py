import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from bayesrisk import InputError
from bayesrisk.predictive.base import Quantiles
from bayesrisk.predictive.blend import Blend
from bayesrisk.predictive.mixture import Mixture
from bayesrisk.predictive.scenarios import Scenarios

LEVELS = np.array([0.01, 0.025])


def test_normal_and_t_closed_forms():
    z, t = stats.norm.ppf(LEVELS), stats.t.ppf(LEVELS, 5)
    np.testing.assert_allclose(
        Mixture.single(0.1, 2).risk(LEVELS), [-0.1 - 2 * z, 2 * stats.norm.pdf(z) / LEVELS - 0.1], 1e-12
    )
    shortfall = stats.t.pdf(t, 5) * (5 + t**2) / (4 * LEVELS)
    np.testing.assert_allclose(
        Mixture.single(0, 1, 1 / 5).risk(LEVELS), np.sqrt(3 / 5) * np.array([-t, shortfall]), 1e-11
    )


@settings(derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(st.floats(-20, 20), st.floats(0.01, 30), st.sampled_from([0, 0.01, 0.2, 0.48]), st.floats(-0.9, 0.9)),
        min_size=1,
        max_size=4,
    ),
    st.floats(1e-6, 0.999),
)
def test_a_mixtures_quantile_inverts_its_cdf(components, probability):
    mixture, level = Mixture.mix([Mixture.single(*component) for component in components]), np.array([probability])
    (var,), (es,) = mixture.risk(level)
    assert mixture.cdf(np.array([-var]))[0] == pytest.approx(probability, rel=1e-7)
    assert es > var


def test_a_mixture_is_not_the_mean_of_its_quantiles():
    members = [Mixture.single(0, sd) for sd in (1, 3)]
    draws = np.random.default_rng(0).standard_normal((1_000_000, 2)) * [1, 3]
    np.testing.assert_allclose(Mixture.mix(members).risk(LEVELS), Scenarios(draws.ravel()).risk(LEVELS), rtol=5e-3)
    assert Mixture.mix(members).risk(LEVELS)[0, 0] > 1.3 * Blend(np.full(2, 0.5), members).risk(LEVELS)[0, 0]


@pytest.mark.parametrize("count", [30, 101, 250, 1000, 100_000])
def test_scenarios_follow_numpy(count):
    values = np.random.default_rng(count).standard_normal(count)
    quantiles = np.quantile(values, LEVELS)
    expected = [-quantiles, [-values[values <= quantile].mean() for quantile in quantiles]]
    np.testing.assert_allclose(Scenarios(values).risk(LEVELS), expected, rtol=1e-12)


def test_monte_carlo_errors_are_the_spread_over_seeds():
    runs = [Scenarios(values, simulated=True) for values in np.random.default_rng(0).standard_t(6, (400, 20_000))]
    spread = np.std([run.risk(LEVELS) for run in runs], axis=0)
    np.testing.assert_allclose(np.mean([run.sampling_errors(LEVELS) for run in runs], axis=0), spread, rtol=0.12)


def test_a_quantile_model_speaks_for_its_own_level_only():
    with pytest.raises(InputError, match=r"own level \(2.5%\)"):
        Quantiles({0.025: (2.0, 2.5)}).risk(LEVELS)
