import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import MCS, CircularBlockBootstrap, StationaryBootstrap

from bayesrisk.core.errors import InputError, RiskWarning
from bayesrisk.evaluation import mcs
from bayesrisk.evaluation.confidence_set import resampled_errors

BOOTSTRAP_ERROR = 4 * np.sqrt(0.25 / 5000 + 0.25 / 10_000)


@pytest.fixture(scope="module")
def losses():
    noise = np.random.default_rng(0).standard_normal((502, 6)) * np.linspace(1, 2, 6)
    return pd.DataFrame(noise[1:] + 0.6 * noise[:-1] + np.linspace(0, 0.4, 6), columns=list("abcdef"))


@pytest.mark.parametrize(("block", "bootstrap"), [(1, "circular"), (8, "circular"), (8, "stationary")])
def test_range_method_agrees_with_arch(losses, block, bootstrap):
    peer = MCS(losses, 0.1, reps=5000, block_size=block, method="R", bootstrap=bootstrap, seed=0)
    peer.compute()
    found = mcs(losses, block=block, bootstrap=bootstrap)
    assert list(found) == ["model", "pvalue", "included"]
    assert found["pvalue"].between(0.02, 0.98).any()
    np.testing.assert_allclose(found["pvalue"], peer.pvalues["Pvalue"][losses.columns], atol=BOOTSTRAP_ERROR)


@pytest.mark.parametrize(("name", "peer"), [("circular", CircularBlockBootstrap), ("stationary", StationaryBootstrap)])
def test_blocks_have_the_right_variance_when_they_wrap_round(name, peer):
    trend = np.arange(23.0) - 11
    expected = peer(5, trend, seed=0).apply(np.mean, 10_000).std()
    found = resampled_errors(trend[:, None], 50_000, 5, 0, name)
    assert found.std() == pytest.approx(expected, rel=0.03)
    assert abs(found.mean()) < 4 * expected / np.sqrt(50_000)


def test_semi_quadratic_method_agrees_with_the_definition(losses):
    values = losses.to_numpy()
    means = values.mean(axis=0)
    errors = (
        np.array([values[rows].mean(axis=0) for rows in np.random.default_rng(1).integers(501, size=(5000, 501))])
        - means
    )
    alive, expected, running = list(range(6)), np.ones(6), 0.0
    while len(alive) > 1:
        i, j = (np.array(alive)[side] for side in np.triu_indices(len(alive), 1))
        squares = (errors[:, i] - errors[:, j]) ** 2
        variance = squares.mean(axis=0)
        running = max(
            running, np.mean((squares / variance).sum(axis=1) > np.sum((means[i] - means[j]) ** 2 / variance))
        )
        relative = errors[:, alive] - errors[:, alive].mean(axis=1, keepdims=True)
        worst = np.argmax((means[alive] - means[alive].mean()) / np.sqrt(np.mean(relative**2, axis=0)))
        expected[alive.pop(worst)] = running
    np.testing.assert_allclose(mcs(losses, method="SQ")["pvalue"], expected, atol=BOOTSTRAP_ERROR)


@pytest.mark.parametrize("method", ["R", "SQ"])
def test_twins_share_a_pvalue_and_a_constant_handicap_excludes(losses, method):
    best = losses[losses.mean().idxmin()]
    found = mcs(losses.assign(twin=best, worse=best + 1e-3), method=method).set_index("model")["pvalue"]
    assert found["twin"] == found[best.name] == 1
    assert found["worse"] < 0.001


def test_seed(losses):
    assert mcs(losses, seed=3).equals(mcs(losses, seed=3))
    assert not mcs(losses, seed=3).equals(mcs(losses, seed=4))


def test_missing_days_are_dropped_for_every_model(losses):
    gappy = losses.assign(a=losses["a"].where(losses.index >= 100))
    assert mcs(gappy).equals(mcs(losses[100:]))


def test_too_few_days_exclude_nothing(losses):
    with pytest.warns(RiskWarning, match="at least 10"):
        found = mcs(losses[:3])
    assert found["included"].all() and found["pvalue"].isna().all()


@pytest.mark.parametrize("options", [{"size": 0.9}, {"method": "max"}, {"block": 0}, {"reps": 0}, {"seed": -1}])
def test_bad_options(losses, options):
    with pytest.raises(InputError, match=next(iter(options))):
        mcs(losses, **options)
