"""Size, power and dating. diagnostics/break_tests.py measures the same on more samples."""

import numpy as np
import pytest

from bayesrisk.breaks import last_segment_start
from bayesrisk.breaks.search import Search


def rejections(draw, name, samples):
    return np.mean([last_segment_start(draw(), name, False, seed) > 0 for seed in range(samples)])


@pytest.mark.parametrize("nu", [None, 15, 5])
def test_size_under_constant_correlation(simulate, name, nu):
    # Three standard errors either side of 5%.
    assert 0.012 < rejections(lambda: simulate((0.4, 500), assets=3, nu=nu), name, 300) < 0.088


def test_only_the_residual_test_ignores_a_break_in_variance(simulate):
    def draw():
        return simulate((0.4, 600), nu=15) * np.repeat([1, 3], 300)[:, None]

    assert rejections(draw, "duan-wied", 200) < 0.096
    assert rejections(draw, "wied", 200) > 0.3


def test_the_residual_test_sees_a_correlation_break_beside_a_variance_break(simulate):
    def draw():
        return simulate((0.2, 500), (0.7, 500), nu=15) * np.repeat([1, 3], [300, 700])[:, None]

    starts = np.array([last_segment_start(draw(), "duan-wied", False, seed) for seed in range(20)])
    assert starts.all() and np.median(np.abs(starts - 500)) <= 15


@pytest.mark.parametrize("nu", [None, 5])
@pytest.mark.parametrize("plan", [[(0.2, 600), (0.7, 400)], [(0.1, 500), (0.8, 500), (0.1, 500)]])
def test_planted_breaks_are_counted_and_dated(simulate, name, plan, nu):
    truth = np.cumsum([rows for _, rows in plan])[:-1]
    found = [list(Search(simulate(*plan, nu=nu), name, seed).multiple()) for seed in range(25)]
    errors = np.abs([rows - truth for rows in found if len(rows) == len(truth)])
    assert len(errors) >= 20
    assert np.median(errors) <= 15


def test_wied_keeps_its_power_with_few_rows_per_pair(simulate):
    assert rejections(lambda: simulate((0.2, 400), (0.6, 400), assets=15, nu=15), "wied", 20) >= 0.8
