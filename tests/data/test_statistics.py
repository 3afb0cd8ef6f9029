import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.stattools import acf

from bayesrisk.core.errors import InputError
from bayesrisk.data.reader import load_returns, sample_returns
from bayesrisk.data.statistics import autocorrelations, describe, mahalanobis_distances

# Fortin, Simonato and Dionne, Table 1: mean, median (basis points); max, min, sd (percent); shape.
FORTIN = {
    "Mkt-RF": (11.82, 28.00, 13.46, -18.00, 2.16, -0.46, 8.25, 3484),
    "SMB": (3.32, 4.50, 6.99, -10.72, 1.21, -0.32, 8.62, 3930),
    "HML": (7.08, 3.00, 9.94, -8.71, 1.22, 0.47, 10.09, 6280),
    "Mom": (15.05, 21.95, 12.66, -16.00, 1.81, -1.06, 13.06, 12995),
}


@pytest.mark.parametrize("factor", FORTIN)
def test_fortin_table_1(shared, factor):
    row = describe(load_returns(shared / "data/ff_carhart_weekly_simple_returns.csv.gz").returns).loc[factor]
    ours = row[["mean", "median", "max", "min", "sd", "skewness", "kurtosis"]] * [
        1e4,
        1e4,
        100,
        100,
        100,
        1,
        1,
    ]
    np.testing.assert_allclose(ours[1:].astype(float), FORTIN[factor][1:7], atol=0.005)  # half the last digit
    # The file is not quite the authors' download: means and Jarque-Bera differ in the last printed digit.
    assert ours["mean"] == pytest.approx(FORTIN[factor][0], abs=0.01)
    assert row["jarque_bera"] == pytest.approx(FORTIN[factor][7], rel=1e-3)


def test_describe_matches_scipy_and_skips_nan(walk):
    returns = walk().pct_change().assign(flat=0.1)
    returns.iloc[:20, 0] = np.nan
    table, series = describe(returns), returns["A0"].dropna()
    expected = [
        series.std(),
        (series - series.mean()).abs().mean(),
        stats.skew(series),
        stats.kurtosis(series) + 3,
    ]
    ours = table.loc["A0", ["sd", "mad", "skewness", "kurtosis", "jarque_bera", "pvalue"]].astype(float)
    np.testing.assert_allclose(ours, [*expected, *stats.jarque_bera(series)], rtol=1e-10)
    assert table.loc["A0", ["n", "first", "last"]].tolist() == [40, series.index[0], series.index[-1]]
    assert np.isnan(table.loc["flat", "jarque_bera"])


def test_autocorrelations_match_statsmodels():
    series = sample_returns()["IBM"].abs()
    np.testing.assert_allclose(autocorrelations(series, 30), acf(series, nlags=30)[1:], atol=1e-12)
    assert np.isnan(autocorrelations(np.ones(50), 3)).all()


def test_distances_are_chi_square_and_outliers_cannot_hide():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(4000, 4)) @ rng.normal(size=(4, 4))
    assert stats.kstest(mahalanobis_distances(values), stats.chi2(4).cdf).pvalue > 0.01
    values[:600] += 30 * values.std(axis=0)  # a cluster this large masks itself from the sample covariance
    distances = mahalanobis_distances(pd.DataFrame(values))
    assert distances[:600].min() > distances[600:].max()
    with pytest.raises(InputError, match="complete rows"):
        mahalanobis_distances(values[:6])
