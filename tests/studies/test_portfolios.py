import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayesrisk import InputError
from bayesrisk.data.weights import schedule
from bayesrisk.studies.portfolios import dirichlet_weights, momentum_weights


@pytest.fixture
def returns():
    dates = pd.bdate_range("2020-01-01", "2021-12-31")
    return pd.DataFrame(np.random.default_rng(0).normal(0, 0.02, (len(dates), 20)), dates).add_prefix("S")


def applied(table, returns):
    """The weights that a backtest uses in each period, and in the one after the data."""
    found = schedule(table, returns)
    return np.where(found.applies[:, None] < 0, np.nan, found.rows[found.applies])


def test_dirichlet_weights_are_uniform_on_the_simplex_and_fresh_each_period(returns):
    weights = applied(dirichlet_weights(returns, 3), returns)
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    assert len(np.unique(weights[:, 0])) == len(returns) + 1
    assert stats.kstest(weights[:, 0], stats.beta(1, 19).cdf).pvalue > 0.001
    assert not np.allclose(weights, applied(dirichlet_weights(returns, 4), returns))


@pytest.mark.parametrize("rule", [dirichlet_weights, momentum_weights])
@pytest.mark.parametrize("last", ["2021-03-31", "2021-04-15", "2021-07-30"])
def test_weights_are_known_before_their_period(returns, rule, last):
    known = returns[:last]
    np.testing.assert_array_equal(applied(rule(known), known), applied(rule(returns), returns)[: len(known) + 1])


def test_momentum_is_the_mean_of_six_cohorts(returns):
    expected = pd.Series(0.0, returns.columns)
    for month in pd.period_range("2020-12", "2021-05", freq="M"):
        growth = (1 + returns[str(month - 5) : str(month)]).prod()
        expected[growth.nlargest(2).index] += 1 / 12
        expected[growth.nsmallest(2).index] -= 1 / 12
    weights = momentum_weights(returns)
    np.testing.assert_allclose(weights.loc["2021-06-01"], expected, atol=1e-15)
    assert weights.index[0] == pd.Timestamp("2020-12-01")
    pd.testing.assert_frame_equal(momentum_weights(np.log1p(returns), log=True), weights)


def test_rules_refuse_data_they_cannot_use(returns):
    with pytest.raises(InputError, match="11 months"):
        momentum_weights(returns[:100])
    with pytest.raises(InputError, match="Raise share"):
        momentum_weights(returns.iloc[:, :4])
    with pytest.raises(InputError, match="date column"):
        momentum_weights(returns.reset_index(drop=True))
    returns.iloc[:5, 3] = np.nan
    for rule in (dirichlet_weights, momentum_weights):
        with pytest.raises(InputError, match=r"S3.*complete = true"):
            rule(returns)
