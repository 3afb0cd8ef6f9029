"""The kernels and both statistics against slow versions written straight from the formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from bayesrisk.breaks import TESTS
from bayesrisk.breaks.base import EDGE, unit_series
from bayesrisk.breaks.bridges import null_draws
from bayesrisk.breaks.duan_wied import DuanWiedTest, resampled_rows
from bayesrisk.breaks.wied import WiedTest, bootstrap_covariance, running_sums
from bayesrisk.kernels import breaks as kernels

rng = np.random.default_rng


def pairwise(values):
    return np.corrcoef(values.T)[np.triu_indices(values.shape[1], 1)]


def slow_regimes(values):
    means, scales = np.empty((2, *values.shape))
    for i, x in enumerate(values.T):
        split = max(range(EDGE, len(x) - EDGE + 1), key=lambda j: j * abs(x[:j].var() - x.var()))
        for side in (slice(split), slice(split, None)):
            means[side, i], scales[side, i] = x[side].mean(), x[side].std()
    return (values - means) / scales, means, scales


def slow_residual_path(values):
    z = slow_regimes(values)[0]
    first, second = np.triu_indices(z.shape[1], 1)
    products = z[:, first] * z[:, second]
    precision = np.linalg.inv(np.cov(products.T, ddof=0))
    gaps = {j: products[:j].mean(axis=0) - products.mean(axis=0) for j in range(1, len(z))}
    return np.array([0] + [j * np.sqrt(gap @ precision @ gap / len(z)) for j, gap in gaps.items()])


def test_sum_rows():
    table, picks, out = rng(0).normal(size=(30, 7)), rng(1).integers(30, size=(5, 11)), np.ones((5, 7))
    kernels.sum_rows(table, picks, out)
    assert_allclose(out, table[picks].sum(axis=1))


def test_running_correlations_are_nan_only_while_a_series_is_stale(simulate):
    values = simulate((0.4, 60), assets=3)
    values[:10, 2] = 0.0
    out = np.empty((56, 3))
    kernels.correlations_from_sums(running_sums(unit_series(values))[5:], np.arange(5.0, 61), 3, out)
    assert np.isnan(out[:6, 1:]).all() and np.isfinite(out[:6, 0]).all()
    assert_allclose(out[6:], [pairwise(values[:k]) for k in range(11, 61)], atol=1e-10)


def test_standardise_and_restore_regimes(simulate):
    values = simulate((0.4, 150)) + 0.3
    values[90:, 1] *= 4
    series, (means, scales, out) = values.T.copy(), np.empty((3, 4, 150))
    kernels.standardise_regimes(series, EDGE, means, scales)
    for ours, slow in zip((series, means, scales), slow_regimes(values)):
        assert_allclose(ours.T, slow, atol=1e-12)
    picks = rng(0).integers(150, size=150)
    kernels.restore_regimes(series, picks, means, scales, out)
    assert_allclose(out, means + scales * series[:, picks])


def test_a_stale_stretch_is_not_a_variance_regime(simulate):
    series, (means, scales) = simulate((0.4, 200)).T.copy(), np.empty((2, 4, 200))
    series[0, :80] = series[1, 120:] = 0.0
    kernels.standardise_regimes(series, EDGE, means, scales)
    assert_allclose(series.std(axis=1), 1)


def test_products_and_their_cusum():
    z, products, squares = rng(0).normal(size=(3, 40)), np.empty((3, 40)), np.empty(40)
    kernels.centred_products(z, products)
    slow = np.array([z[0] * z[1], z[0] * z[2], z[1] * z[2]])
    assert_allclose(products, slow - slow.mean(axis=1, keepdims=True))
    kernels.cusum_squares(z.T.copy(), squares)
    assert_allclose(squares, (z.cumsum(axis=1) ** 2).sum(axis=0))


def test_wied_path_follows_the_formula(simulate):
    values = simulate((0.2, 60), (0.6, 61), assets=3)
    starts = rng(5).integers(119, size=(1000, 40))
    draws = [pairwise(values[(row[:, None] + np.arange(3)).ravel()]) for row in starts]
    root = linalg.sqrtm(np.linalg.inv(120 * np.cov(np.transpose(draws), ddof=5)))
    slow = [k / 11 * np.abs(root @ (pairwise(values[:k]) - pairwise(values))).sum() for k in range(EDGE, 121)]
    assert_allclose(WiedTest(values, rng(5), 0.05).path, [0] * EDGE + slow, rtol=1e-8)


def test_bootstrap_variance_of_a_normal_correlation(simulate):
    sums = running_sums(unit_series(simulate((0.5, 20_000), assets=2)))
    assert bootstrap_covariance(sums, 2, rng(0)).item() == pytest.approx((1 - 0.5**2) ** 2, rel=0.15)


@pytest.mark.parametrize("rho", [0.3, 0.85, 0.9999])
def test_residual_path_and_replicates_follow_the_formula(simulate, rho):
    values = simulate((rho, 125), nu=5)
    values[70:] *= 2
    test = DuanWiedTest(values, rng(5), 0.05)
    assert_allclose(test.path, slow_residual_path(values), rtol=1e-5)
    z, means, scales = slow_regimes(values)
    picks = resampled_rows(125, rng(5))
    slow = [slow_residual_path(means + scales * z[next(picks)]).max() for _ in range(8)]
    assert_allclose(test.null()[:8], slow, rtol=1e-4)


def test_resampling_keeps_blocks_whole_and_reaches_every_row():
    picks = resampled_rows(100, rng(0))
    samples = np.array([next(picks) for _ in range(50)])
    assert set(samples.ravel()) == set(range(100))
    assert (samples[:, ::3] % 3 == 0).all()
    assert (samples[:, 1::3] == (samples[:, :-1:3] + 1) % 100).all()


def test_stopping_early_pvalue_and_critical_value_give_one_decision(simulate, name):
    decisions = []
    for seed in range(25):
        values = simulate((0.3, 150), (0.55, 150), assets=3)
        lazy, full = (TESTS[name](values, rng(seed), 0.05) for _ in range(2))
        for level in (0.2, 0.05, 0.017):
            decisions.append(lazy.rejects(level))
            assert decisions[-1] == (full.pvalue() <= level) == (full.statistic > full.critical_value(level))
        assert lazy.pvalue() == full.pvalue()
    assert 0 < sum(decisions) < len(decisions)


@pytest.mark.parametrize(
    ("pairs", "expected"),
    [
        (1, [1.21, 1.34, 1.59]),
        (3, [2.49, 2.71, 3.15]),
        (6, [4.16, 4.45, 5.01]),
        (10, [6.23, 6.58, 7.27]),
        (45, [22.35, 23.06, 24.61]),
    ],
)
def test_critical_values_match_a_separate_simulation_on_1000_points(pairs, expected):
    # Two simulations differ by about 0.03, more at 1%, and more with many pairs.
    allowed = np.array([0.03, 0.03, 0.06]) * max(1, np.sqrt(pairs / 6))
    assert (np.abs(np.quantile(null_draws(pairs, 1000), [0.9, 0.95, 0.99]) - expected) < allowed).all()


def test_one_pair_has_kolmogorovs_law():
    assert stats.kstest(null_draws(1), stats.kstwobign.cdf).statistic < 0.015
