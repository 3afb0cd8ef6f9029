"""A weighted average of forecasts, quantile by quantile."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.predictive.base import ODDS, Predictive
from bayesrisk.predictive.bootstrap import Bootstrap

_GRID = 1 / (1 + np.exp(-ODDS))


class Blend(Predictive):
    """Averaging quantile functions averages VaR and ES too, so quantile models can take part.

    They have no more than those two numbers: the standard deviation, the distribution function and the
    shape of the tail come from the other members. Every quantile of the average is multiplied by ``width``.
    """

    def __init__(self, weights: Floats, members: Sequence[Predictive], width: float = 1.0) -> None:
        self.weights, self.members, self.width = weights, members, width
        self._whole = [(weight, member) for weight, member in zip(weights, members) if member.has_distribution]
        self.has_distribution = bool(self._whole)

    @classmethod
    def mix(cls, members: Sequence[Self]) -> Self:
        by_model = zip(*(blend.members for blend in members))
        return cls(members[0].weights, [type(draws[0]).mix(draws) for draws in by_model], members[0].width)

    def risk(self, levels: Floats) -> Floats:
        return self.width * np.tensordot(self.weights, [member.risk(levels) for member in self.members], 1)

    @property
    def rests_on_past_dates(self) -> bool:
        return any(member.rests_on_past_dates for member in self.members)

    def resampled_risk(self, levels: Floats, bootstrap: Bootstrap) -> Floats:
        risks = [member.resampled_risk(levels, bootstrap) for member in self.members]
        return self.width * np.tensordot(self.weights, risks, 1)

    def _average(self, values: Sequence[Floats | float]) -> Floats:
        return self.width * np.average(np.array(values), axis=0, weights=[weight for weight, _ in self._whole])

    def quantiles(self, probabilities: Floats) -> Floats:
        if not self._whole:
            return super().quantiles(probabilities)
        return self._average([member.quantiles(probabilities) for _, member in self._whole])

    def tail_shape(self, probabilities: Floats) -> Floats:
        return self._average([member.tail_shape(probabilities) for _, member in self._whole])

    def smooth_quantiles(self) -> Floats:
        return self._average([member.smooth_quantiles() for _, member in self._whole])

    @property
    def sigma(self) -> float:
        return float(self._average([member.sigma for _, member in self._whole])) if self._whole else np.nan

    def cdf(self, points: Floats) -> Floats:
        if not self._whole:
            return self.members[0].cdf(points)
        return 1 / (1 + np.exp(-np.interp(points, self.tail_shape(_GRID), ODDS)))

    def sampling_errors(self, levels: Floats) -> Floats | None:
        """An upper bound: members share their random numbers, so their errors are taken to add."""
        errors = [(weight, member.sampling_errors(levels)) for weight, member in zip(self.weights, self.members)]
        simulated = [weight * error for weight, error in errors if error is not None]
        return self.width * np.sum(simulated, axis=0) if simulated else None
