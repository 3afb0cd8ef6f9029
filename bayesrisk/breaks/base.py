"""What the two tests share: a fluctuation path, a dating rule, and decisions from draws under the null."""

from abc import ABC, abstractmethod

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.data.frames import is_constant

EDGE = 20  # the fewest rows from which a variance or a correlation is estimated
SINGULAR = 1e-13  # ratio of variances below which a covariance matrix cannot be inverted
_COLLINEAR = 1e-8  # smallest eigenvalue of a usable correlation matrix


class Degenerate(Exception):
    """The statistic does not exist on these rows. The message says why."""


class BreakTest(ABC):
    """One test of constant correlation on one stretch of rows.

    Entry ``k`` of ``path`` and of ``evidence`` compares the first ``k`` rows with all of them, so it
    speaks for a new regime that starts at row ``k``.
    """

    path: Floats
    evidence: Floats

    @abstractmethod
    def __init__(self, values: Floats, generator: np.random.Generator, size: float) -> None: ...

    @abstractmethod
    def null(self) -> Floats:
        """All draws of the statistic under constant correlation."""

    @property
    def statistic(self) -> float:
        """The highest point of the path."""
        return float(self.path.max())

    def locate(self, min_segment: int) -> int:
        """The first row of the new regime, leaving at least ``min_segment`` rows on each side."""
        last = len(self.evidence) - min_segment
        return min_segment + int(np.argmax(self.evidence[min_segment : last + 1]))

    def pvalue(self) -> float:
        """``(1 + draws at or above the statistic) / (1 + draws)``."""
        draws = self.null()
        return (1 + int(np.count_nonzero(draws >= self.statistic))) / (1 + len(draws))

    def critical_value(self, level: float) -> float:
        """The value that the statistic must exceed for the test to reject at ``level``."""
        draws = self.null()
        return float(np.sort(draws)[-1 - tolerated(level, len(draws))])

    def rejects(self, level: float) -> bool:
        """Whether the p-value is at most ``level``."""
        draws = self.null()
        return int(np.count_nonzero(draws >= self.statistic)) <= tolerated(level, len(draws))


def tolerated(level: float, draws: int) -> int:
    """How many null draws may reach the statistic in a rejection; a level too fine for them allows none."""
    return max(int(level * (draws + 1) + 1e-9) - 1, 0)


def pair_count(assets: int) -> int:
    """The number of distinct correlations."""
    return assets * (assets - 1) // 2


def block_length(rows: int) -> int:
    """``floor(rows ** (1/4))``, the length of a bootstrap block."""
    return int(rows**0.25 + 1e-9)


def unit_series(values: Floats) -> Floats:
    """The columns as rows (assets x T) with mean 0 and variance 1, so that running sums keep their digits."""
    series = np.array(values.T, order="C")
    if len(constant := np.flatnonzero(is_constant(series))):
        raise Degenerate(f"column {constant[0] + 1} is constant")
    series -= series.mean(axis=1, keepdims=True)
    series /= np.abs(series).max(axis=1, keepdims=True)
    series /= series.std(axis=1, keepdims=True)
    if np.linalg.eigvalsh(series @ series.T)[0] < _COLLINEAR * series.shape[1]:
        raise Degenerate("some columns are almost collinear")
    return series
