"""The forecast distribution: everything above the models sees only this."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import InputError
from bayesrisk.core.levels import percent
from bayesrisk.predictive.bootstrap import Bootstrap

ODDS = np.linspace(-12, 12, 97)  # log-odds, at which a distribution is tabulated
_KNOT_SPACING, _LEAST_BEYOND = 0.75, 4  # in log-odds; and outcomes beyond the outermost knot


class Predictive(ABC):
    """The law of a portfolio's return over the coming period, in the units of the data."""

    __slots__ = ()

    has_distribution = True
    mixes_by_median = False

    @abstractmethod
    def risk(self, levels: Floats) -> Floats:
        """Rows: VaR and ES, as positive losses, at each rising tail probability."""

    @property
    @abstractmethod
    def sigma(self) -> float:
        """The standard deviation, or NaN if the model has none."""

    @abstractmethod
    def cdf(self, points: Floats) -> Floats:
        """The probability of a return at or below each point."""

    @classmethod
    @abstractmethod
    def mix(cls, members: Sequence[Self]) -> Self:
        """The posterior predictive, given one predictive per posterior draw."""

    def quantiles(self, probabilities: Floats) -> Floats:
        """Return quantiles at rising probabilities."""
        return -self.risk(probabilities)[0]

    def tail_shape(self, probabilities: Floats) -> Floats:
        """Quantiles for the simulated backtests, which can do with less accuracy."""
        return self.quantiles(probabilities)

    def smooth_quantiles(self) -> Floats:
        """Quantiles at ``ODDS``, with a density: straight between a few knots, with exponential tails beyond."""
        reach = min(np.log(self.outcomes / _LEAST_BEYOND), ODDS[-1])
        knots = np.linspace(-reach, reach, max(int(2 * reach / _KNOT_SPACING), 2) + 1)
        values = self.quantiles(1 / (1 + np.exp(-knots)))
        # Ties, such as days without a trade, would have an infinite density.
        rises = np.maximum(np.diff(values), 0.05 * np.diff(values).mean())
        values = np.append(0.0, np.cumsum(rises)) + values[0] - (rises.sum() - np.ptp(values)) / 2
        lower, upper = (rises[ends].mean() / (knots[1] - knots[0]) for ends in (slice(2), slice(-2, None)))
        return (
            np.interp(ODDS, knots, values) + lower * np.minimum(ODDS + reach, 0) + upper * np.maximum(ODDS - reach, 0)
        )

    def log_density(self, points: Floats) -> Floats:
        """By default, that of :meth:`smooth_quantiles`."""
        quantiles = self.smooth_quantiles()
        segments = np.clip(np.searchsorted(quantiles, points) - 1, 0, len(ODDS) - 2)
        slopes = (np.diff(ODDS) / np.diff(quantiles))[segments]
        odds = np.abs(ODDS[segments] + slopes * (points - quantiles[segments]))
        return np.log(slopes) - odds - 2 * np.log1p(np.exp(-odds))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return np.interp(rng.logistic(size=count), ODDS, self.smooth_quantiles())

    @property
    def outcomes(self) -> float:
        """How many different returns it allows."""
        return np.inf

    @property
    def rests_on_past_dates(self) -> bool:
        """Whether its scenarios are a fixed set, one for each past date."""
        return False

    def resampled_risk(self, levels: Floats, bootstrap: Bootstrap) -> Floats:
        """:meth:`risk`, if the past dates that it rests on were weighted by ``bootstrap``."""
        return self.risk(levels)

    def sampling_errors(self, levels: Floats) -> Floats | None:
        """Monte Carlo standard errors of :meth:`risk`; None if it is not simulated."""
        return None


class Quantiles(Predictive):
    """VaR and ES at the levels a quantile model was fitted for, and nothing in between."""

    has_distribution = False
    mixes_by_median = True

    def __init__(self, values: dict[float, tuple[float, float]]) -> None:
        self.values = values

    def risk(self, levels: Floats) -> Floats:
        if not set(levels) <= self.values.keys():
            raise self._refusal()
        return np.array([self.values[level] for level in levels]).T

    @property
    def sigma(self) -> float:
        return np.nan

    def cdf(self, points: Floats) -> Floats:
        raise self._refusal()

    @classmethod
    def mix(cls, members: Sequence[Self]) -> Self:
        """With no distributions to mix, the posterior median."""
        medians = {level: np.median([m.values[level] for m in members], axis=0) for level in members[0].values}
        return cls({level: (float(var), float(es)) for level, (var, es) in medians.items()})

    def _refusal(self) -> InputError:
        own = ", ".join(map(percent, self.values))
        return InputError(f"A quantile model gives VaR and ES at its own level ({own}) only, not a distribution.")
