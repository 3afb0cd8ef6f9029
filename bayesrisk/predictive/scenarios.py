"""Forecasts made of equally likely scenarios, historical or simulated."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.predictive.base import Predictive
from bayesrisk.predictive.bootstrap import Bootstrap

_SURVEY = 4000


def _lowest(values: Floats, count: int) -> Floats:
    """At least the ``count`` lowest values, sorted. A survey finds a cut-off that leaves few to sort."""
    if len(values) > 4 * _SURVEY:
        survey = np.sort(values[:: len(values) // _SURVEY])
        kept = values[values <= survey[min(int(1.5 * count * len(survey) / len(values)) + 20, len(survey) - 1)]]
        if len(kept) >= count:
            return np.sort(kept)
    return np.sort(values)


class Scenarios(Predictive):
    """VaR interpolates order statistics, as ``numpy.quantile`` does; ES is the mean at or beyond it."""

    __slots__ = ("_lowest", "simulated", "values")

    def __init__(self, values: Floats, simulated: bool = False) -> None:
        self.values, self.simulated, self._lowest = values, simulated, values[:0]

    @classmethod
    def mix(cls, members: Sequence[Self]) -> Self:
        return cls(np.concatenate([member.values for member in members]), members[0].simulated)

    @property
    def outcomes(self) -> int:
        return len(self.values)

    @property
    def rests_on_past_dates(self) -> bool:
        return not self.simulated

    def resampled_risk(self, levels: Floats, bootstrap: Bootstrap) -> Floats:
        return self.risk(levels) if self.simulated else bootstrap.law(self.values).risk(levels)

    def _tail(self, probability: float) -> Floats:
        """The sorted scenarios up to just past ``probability``."""
        count = min(int(probability * len(self.values)) + 3, len(self.values))
        if count > len(self._lowest):
            self._lowest = _lowest(self.values, count)
        return self._lowest[:count]

    def quantiles(self, probabilities: Floats) -> Floats:
        tail = self._tail(probabilities[-1])
        return np.interp(probabilities * (len(self.values) - 1), np.arange(len(tail)), tail)

    def risk(self, levels: Floats) -> Floats:
        quantiles = self.quantiles(levels)
        counts = (levels * (len(self.values) - 1) + 1e-9).astype(int) + 1
        return -np.array([quantiles, np.cumsum(self._lowest[: counts[-1]])[counts - 1] / counts])

    @property
    def sigma(self) -> float:
        return float(self.values.std())

    def cdf(self, points: Floats) -> Floats:
        # Half a scenario at each end keeps the probability inside (0, 1), as the tests on it require.
        below = np.array([np.count_nonzero(self.values <= point) for point in points])
        return (below + 0.5) / (len(self.values) + 1)

    def sampling_errors(self, levels: Floats) -> Floats | None:
        """sqrt(α(1 - α)/n) / density for VaR, and sd((VaR loss exceeded)⁺) / (α sqrt(n)) for ES."""
        if not self.simulated:
            return None
        count, errors = len(self.values), []
        for alpha in levels:
            low, middle, high = self.quantiles(alpha * np.array([0.8, 1.0, 1.2]))
            excess = np.maximum(middle - self._tail(alpha), 0)
            variance = (excess**2).sum() / count - (excess.sum() / count) ** 2
            errors.append([np.sqrt(alpha * (1 - alpha)) * (high - low) / (0.4 * alpha), np.sqrt(variance) / alpha])
        return np.array(errors).T / np.sqrt(count)
