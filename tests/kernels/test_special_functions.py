import numpy as np
import pytest
from arch.univariate import SkewStudent
from scipy import integrate, special, stats

from bayesrisk.kernels import bessel, copula, elementary, innovations, mixtures, tails
from bayesrisk.kernels.simulation import through_table


def test_vectorised_log_and_exp_are_exact_to_rounding():
    variances = np.exp(np.random.default_rng(0).uniform(-600, 600, 5000))
    logs = -2 * innovations.log_densities(np.zeros(5000), variances, np.zeros(2)) - elementary.LOG_TWO_PI
    np.testing.assert_allclose(logs, np.log(variances), rtol=1e-15, atol=1e-15)
    powers = np.linspace(-600, 600, 13)
    np.testing.assert_allclose(through_table(np.linspace(-6, 5, 12), powers), np.exp(powers[:-1]), rtol=1e-12)


@pytest.mark.parametrize("variance", [0.0, -1.0, np.inf, np.nan])
def test_an_impossible_variance_has_no_density(variance):
    assert innovations.log_densities(np.ones(1), np.array([variance]), np.array([0.2, 0.1]))[0] == -np.inf


@pytest.mark.parametrize(("nu", "skew"), [(2.2, 0.0), (4.0, -0.4), (8.0, 0.7), (250.0, -0.1)])
def test_hansen_density_quantile_and_tail_mean(nu, skew):
    peer, z, shape = SkewStudent(), np.linspace(-8, 8, 41), np.array([1 / nu, skew])
    ours = innovations.log_densities(z, np.full(41, 2.0), shape)
    np.testing.assert_allclose(ours, peer.loglikelihood([nu, skew], z, np.full(41, 2.0), individual=True), atol=1e-11)
    levels = np.array([1e-6, 0.01, 0.3, 0.6, 0.999])
    quantiles, means = mixtures.tail_values(np.array([[1.0, 0.0, 1.0, *shape]]), levels, 1e-7)
    np.testing.assert_allclose(quantiles, peer.ppf(levels, [nu, skew]), rtol=1e-8)
    for level, mean in zip(levels[1:], means[1:]):
        integral = integrate.quad(lambda u: peer.ppf(u, [nu, skew]), 0, level, epsabs=1e-11, limit=200)[0]
        assert mean == pytest.approx(integral / level, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("order", [-250.0, -5.5, -0.5, 0.0, 0.3, 2.5, 40.0])
def test_bessel_table(order):
    rows, first = bessel.table(order, 0.0 if abs(order) < 100 else 3.0, 9.0)
    x = np.exp((first + np.arange(len(rows))) / 16)
    np.testing.assert_allclose(rows[:, bessel.LOG_K], np.log(special.kve(order, x)), atol=1e-10)
    np.testing.assert_allclose(
        np.exp(rows[:, bessel.LOG_RATIO]), special.kve(order + 1, x) / special.kve(order, x), 1e-10
    )


@pytest.mark.parametrize("order", [1.6, 3.0, 25.0])
def test_normalised_bessel_term_is_smooth_through_zero(order):
    squares = np.concatenate([[0.0], np.geomspace(1e-9, 1e4, 60)])
    values, slopes, _ = bessel.normalised(squares, np.array([order]))
    x = np.sqrt(squares[1:])
    exact = np.log(special.kve(order, x)) - x + order * np.log(x) - (order - 1) * np.log(2) - special.gammaln(order)
    np.testing.assert_allclose(values, [0, *exact], atol=1e-8, rtol=1e-8)
    np.testing.assert_allclose(slopes[:5], -1 / (4 * (order - 1)), rtol=1e-3)


@pytest.mark.parametrize(("nu", "skew"), [(2.1, 0.0), (400.0, 0.0), (4.2, -0.3), (10.0, 0.8), (60.0, -2.5)])
def test_copula_quantiles_against_the_mixture_integral(nu, skew):
    levels = np.array([1e-4, 0.01, 0.5, 0.9, 0.9999])
    found = copula.quantiles(np.array([nu, skew]), special.logit(levels)[None])[0][0]
    log_w = np.linspace(-8, 25, 200_001)
    w, weights = np.exp(log_w), stats.invgamma.pdf(np.exp(log_w), nu / 2, scale=nu / 2) * np.exp(log_w)
    reached = [np.trapezoid(special.ndtr((x - skew * w) / np.sqrt(w)) * weights, log_w) for x in found]
    np.testing.assert_allclose(special.logit(reached), special.logit(levels), atol=2e-5)


def test_a_map_composes_the_copula_cdf_with_the_margin_quantile():
    x = stats.t.ppf([1e-5, 0.01, 0.4, 0.97], 5)
    odds = copula.map_odds(copula.skewed_tables(5.0, np.zeros(1))[0])
    copula.apply_map(x, copula.invert(copula.hansen_table(1 / 7, -0.3), odds))
    np.testing.assert_allclose(x, SkewStudent().ppf([1e-5, 0.01, 0.4, 0.97], [7, -0.3]), rtol=1e-4)


@pytest.mark.parametrize("alpha", [0.01, 0.025, 0.3])
def test_closed_form_tail_factors_beat_every_neighbour(alpha):
    rng, level = np.random.default_rng(1), np.array([alpha])
    scales = rng.uniform(0.5, 2, 778)
    returns = scales[:-1] * rng.standard_t(5, 777)
    best = tails.best_factors(returns, scales, level)
    assert best[0] == np.quantile(returns / scales[:-1], alpha, method="inverted_cdf")
    others = [tails.laplace(returns, scales, best + step, level).sum() for step in rng.normal(0, 0.02, (200, 2))]
    assert tails.laplace(returns, scales, best, level).sum() > max(others)
