"""Duan and Wied's (2018) test on residuals, which allows each series one break in mean and variance."""

from collections.abc import Iterator
from math import ceil, sqrt
from typing import Any

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from bayesrisk.breaks.base import (
    EDGE,
    SINGULAR,
    BreakTest,
    Degenerate,
    block_length,
    pair_count,
    tolerated,
    unit_series,
)
from bayesrisk.core.arrays import Floats, Ints
from bayesrisk.kernels.breaks import centred_products, cusum_squares, restore_regimes, standardise_regimes

_REPLICATES = 199
_TAIL_DRAWS = 10  # replicates expected beyond the critical value
_BATCH = 16
_WELL_CONDITIONED = 1e3  # up to here, single precision leaves a replicate four good digits


class DuanWiedTest(BreakTest):
    """``Q = max_j (j / sqrt(T)) sqrt((S_j - S_T)' Omega^-1 (S_j - S_T))`` (Duan 2022, equation 15).

    ``S_j`` is the mean, over the first ``j`` rows, of each pair's product of residuals, and ``Omega`` their
    covariance. Every replicate dates the variance breaks, standardises and estimates ``Omega`` anew.
    """

    def __init__(self, values: Floats, generator: np.random.Generator, size: float) -> None:
        self._residuals = unit_series(values)
        self._means, self._scales = np.empty((2, *self._residuals.shape))
        standardise_regimes(self._residuals, EDGE, self._means, self._scales)
        cusum = _Cusum(*self._residuals.shape)
        squares = cusum.squares(self._residuals)
        self.path = np.sqrt(np.append(0.0, squares[:-1]))
        self.evidence = np.append(0.0, np.abs(np.cumsum(cusum.products[:, :-1], axis=1)).sum(axis=0))
        spread = np.linalg.eigvalsh(cusum.scatter)
        self._precision = np.float32 if spread[-1] < _WELL_CONDITIONED * spread[0] else np.float64
        self._replicates = max(_REPLICATES, ceil(_TAIL_DRAWS / size) - 1)
        self._picks = resampled_rows(len(values), generator)
        self._draws: list[float] = []

    def null(self) -> Floats:
        """The statistic in every bootstrap replicate."""
        return np.fromiter(self._bootstrap(), np.float64)

    def rejects(self, level: float) -> bool:
        """The decision of the full bootstrap, from no more replicates than it takes to be certain of it."""
        allowed, statistic, above = tolerated(level, self._replicates), self.statistic, 0
        for done, draw in enumerate(self._bootstrap(), start=1):
            above += draw >= statistic
            if above > allowed or above + self._replicates - done <= allowed:
                break
        return above <= allowed

    def _bootstrap(self) -> Iterator[float]:
        """The replicates in a fixed order, each computed when it is first asked for."""
        yield from self._draws
        assets, rows = self._residuals.shape
        cusum = _Cusum(assets, rows, self._precision)
        sample, means, scales = np.empty((3, assets, rows))
        while len(self._draws) < self._replicates:
            restore_regimes(self._residuals, next(self._picks), self._means, self._scales, sample)
            standardise_regimes(sample, EDGE, means, scales)
            try:
                self._draws.append(sqrt(cusum.squares(sample).max()))
            except Degenerate:
                self._draws.append(np.inf)  # counts against a break
            yield self._draws[-1]


def resampled_rows(rows: int, generator: np.random.Generator) -> Iterator[Ints]:
    """Endless bootstrap samples of row numbers, in non-overlapping blocks; a short last block wraps round."""
    length = block_length(rows)
    count = ceil(rows / length)
    blocks = np.arange(count * length).reshape(count, length) % rows
    while True:
        for picks in blocks.take(generator.integers(count, size=(_BATCH, count)), axis=0):
            yield picks.ravel()[:rows]


class _Cusum:
    """Work arrays, kept between replicates because allocating them costs as much as filling them."""

    def __init__(self, assets: int, rows: int, precision: type = np.float64) -> None:
        self.products: Any = np.empty((pair_count(assets), rows), precision)
        self._steps: Any = np.empty((rows, pair_count(assets)), precision)
        self._squares = np.empty(rows)
        self._gemm = get_blas_funcs("gemm", dtype=precision)
        self._potrf, self._trtri = get_lapack_funcs(("potrf", "trtri"), dtype=precision)

    def squares(self, residuals: Floats) -> Floats:
        """The squared fluctuation after 1, 2, ..., T rows."""
        centred_products(residuals, self.products)
        by_date = self.products.T
        # T Omega, which supplies the 1 / sqrt(T). NumPy would call syrk, which is slower at this size.
        self.scatter = self._gemm(1.0, by_date, by_date, trans_a=1)
        root, failed = self._potrf(self.scatter)
        if failed or not root.diagonal().min() ** 2 > SINGULAR * len(by_date):
            raise Degenerate("some columns are almost collinear, or move on too few dates")
        inverse = self._trtri(root, overwrite_c=1)[0]
        steps = self._gemm(1.0, inverse, by_date, c=self._steps.T, trans_a=1, trans_b=1, overwrite_c=1)
        cusum_squares(steps.T, self._squares)
        return self._squares
