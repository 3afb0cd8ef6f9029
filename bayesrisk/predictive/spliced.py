"""Forecasts whose body is past residuals, and whose tails are generalised Pareto."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.predictive.base import Predictive
from bayesrisk.predictive.bootstrap import Bootstrap
from bayesrisk.predictive.tail import TAIL_SHARE, Tail

_SHAPE_DRAWS = 32


class Splice:
    """mean + sd Z. Between its two thresholds, the quantiles of Z join up the sorted residuals z."""

    def __init__(self, z: Floats, lower: Tail, upper: Tail, mean: float = 0.0, sd: float = 1.0) -> None:
        self.z, self.lower, self.upper, self.mean, self.sd = z, lower, upper, mean, sd
        count = int(TAIL_SHARE * len(z))
        self._share, self._body = count / len(z), np.sort(z)[count:-count]
        self._levels = np.linspace(self._share, 1 - self._share, len(self._body))

    @staticmethod
    def thresholds(z: Floats) -> tuple[float, float]:
        count, ordered = int(TAIL_SHARE * len(z)), np.sort(z)
        return ordered[count], ordered[-count - 1]

    def quantiles(self, probabilities: Floats) -> Floats:
        below = self.lower.excess(np.minimum(probabilities / self._share, 1.0))
        above = self.upper.excess(np.minimum((1 - probabilities) / self._share, 1.0))
        return self.mean + self.sd * (np.interp(probabilities, self._levels, self._body) - below + above)

    def cdf(self, points: Any) -> Any:
        z = (points - self.mean) / self.sd
        lower = self._share * self.lower.beyond(self._body[0] - z)
        upper = self._share * (1 - self.upper.beyond(z - self._body[-1]))
        return lower + (np.interp(z, self._body, self._levels) - self._share) + upper

    def partial_mean(self, point: float) -> float:
        """E[X; X < point], for a point below the upper threshold."""
        z, probability = (point - self.mean) / self.sd, float(self.cdf(point))
        total = min(probability, self._share) * (self._body[0] - self.lower.mean_beyond(max(self._body[0] - z, 0.0)))
        if probability > self._share:
            passed = self._levels < probability
            total += np.trapezoid([*self._body[passed], z], [*self._levels[passed], probability])
        return self.mean * probability + self.sd * total


class Spliced(Predictive):
    """An equal mixture of splices, one for each posterior draw."""

    def __init__(self, splices: Sequence[Splice]) -> None:
        self.splices = splices

    @classmethod
    def mix(cls, members: Sequence[Self]) -> Self:
        return cls([splice for member in members for splice in member.splices])

    def cdf(self, points: Any) -> Any:
        return np.mean([splice.cdf(points) for splice in self.splices], axis=0)

    def quantiles(self, probabilities: Floats) -> Floats:
        from scipy.optimize import brentq

        own = np.array([splice.quantiles(probabilities) for splice in self.splices])
        if len(own) == 1:
            return own[0]
        room = 1e-9 * self.splices[0].sd
        brackets = zip(probabilities, own.min(axis=0) - room, own.max(axis=0) + room)
        return np.array([brentq(lambda x, p=p: self.cdf(x) - p, low, high, xtol=room) for p, low, high in brackets])

    def tail_shape(self, probabilities: Floats) -> Floats:
        return Spliced(self.splices[:: max(len(self.splices) // _SHAPE_DRAWS, 1)]).quantiles(probabilities)

    def risk(self, levels: Floats) -> Floats:
        quantiles = self.quantiles(levels)
        partial = [np.mean([splice.partial_mean(point) for splice in self.splices]) for point in quantiles]
        return -np.array([quantiles, partial / levels])

    @property
    def sigma(self) -> float:
        """That of the residuals themselves, since a heavy Pareto tail has none."""
        return float(np.std([splice.mean + splice.sd * splice.z for splice in self.splices]))

    @property
    def rests_on_past_dates(self) -> bool:
        return True

    def resampled_risk(self, levels: Floats, bootstrap: Bootstrap) -> Floats:
        """The tails have their own posterior, so only the body and its thresholds move."""
        splices = [Splice(bootstrap.law(s.z).spaced(len(s.z)), s.lower, s.upper, s.mean, s.sd) for s in self.splices]
        return Spliced(splices).risk(levels)
