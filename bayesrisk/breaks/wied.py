"""Wied's (2017) fluctuation test for a constant correlation matrix."""

import numpy as np

from bayesrisk.breaks.base import EDGE, SINGULAR, BreakTest, Degenerate, block_length, pair_count, unit_series
from bayesrisk.breaks.bridges import null_draws
from bayesrisk.core.arrays import Floats
from bayesrisk.kernels.breaks import correlations_from_sums, sum_rows

_REPLICATES = 1_000
_REPLICATES_PER_PAIR = 10
_BLOCKS_PER_PAIR = 5
_BATCH = 250


class WiedTest(BreakTest):
    """``Q = max_k (k / sqrt(T)) ||E^(-1/2) (rho[:k] - rho[:T])||_1`` (Duan 2022, equation 11).

    ``E`` is the moving-block bootstrap covariance of ``sqrt(T) rho``. The test assumes constant variances.
    """

    def __init__(self, values: Floats, generator: np.random.Generator, size: float) -> None:
        rows, assets = values.shape
        self._pairs, self._rows = pair_count(assets), rows
        sums = running_sums(unit_series(values))
        counts = np.arange(EDGE, rows + 1, dtype=np.float64)
        running = _correlations(sums[EDGE:], counts, assets)
        # Before EDGE rows, or while a price is stale, a correlation is no evidence of anything.
        gaps = np.zeros((rows, self._pairs))
        gaps[EDGE:] = (running[:-1] - running[-1]) * (counts[:-1, None] / np.sqrt(rows))
        gaps[np.isnan(gaps).any(axis=1)] = 0.0
        self.evidence = np.abs(gaps).sum(axis=1)
        self.path = np.abs(gaps @ _inverse_root(bootstrap_covariance(sums, assets, generator))).sum(axis=1)

    def null(self) -> Floats:
        """Simulated maxima of the norm of Brownian bridges."""
        return null_draws(self._pairs, self._rows)


def running_sums(series: Floats) -> Floats:
    """Row ``k``: the sums of each series, its square and each pair's product over the first ``k`` dates."""
    first, second = np.triu_indices(len(series), 1)
    terms = np.concatenate([series, series**2, series[first] * series[second]])
    sums = np.zeros((series.shape[1] + 1, len(terms)))
    np.cumsum(terms.T, axis=0, out=sums[1:])
    return sums


def bootstrap_covariance(sums: Floats, assets: int, generator: np.random.Generator) -> Floats:
    """The moving-block bootstrap covariance of ``sqrt(T) rho``, scaled so that its inverse is unbiased."""
    rows, pairs = len(sums) - 1, pair_count(assets)
    # With few blocks per pair, the covariance absorbs the very fluctuation that is being tested.
    length = min(block_length(rows), max(2, rows // (_BLOCKS_PER_PAIR * pairs)))
    blocks = rows // length
    block_sums = sums[length:] - sums[:-length]
    totals = np.empty((max(_REPLICATES, _REPLICATES_PER_PAIR * pairs), sums.shape[1]))
    for start in range(0, len(totals), _BATCH):
        batch = totals[start : start + _BATCH]
        sum_rows(block_sums, generator.integers(len(block_sums), size=(len(batch), blocks)), batch)
    draws = _correlations(totals, np.full(len(totals), float(blocks * length)), assets)
    draws = draws[~np.isnan(draws).any(axis=1)]
    if len(draws) < 0.9 * len(totals):
        raise Degenerate("a column moves on too few dates")
    draws -= draws.mean(axis=0)
    # The inverse of a Wishart matrix on B - 1 degrees of freedom has mean 1 / (B - pairs - 2).
    return draws.T @ draws * (blocks * length / (len(draws) - pairs - 2))


def _correlations(sums: Floats, counts: Floats, assets: int) -> Floats:
    out = np.empty((len(sums), pair_count(assets)))
    correlations_from_sums(sums, counts, assets, out)
    return out


def _inverse_root(covariance: Floats) -> Floats:
    # The symmetric root: an L1 norm after a Cholesky factor would depend on the order of the columns.
    variances, axes = np.linalg.eigh(covariance)
    if variances[0] <= SINGULAR * max(variances[-1], 1e-3):
        raise Degenerate("some columns are almost collinear")
    return (axes / np.sqrt(variances)) @ axes.T
