"""What else the law behind a sample of past dates might have been: a Bayesian bootstrap with Pareto tails.

Whatever the law, the probabilities of the n + 1 gaps that n sorted values leave are exponential weights over their
sum. So a draw of such weights, one for each date, is a draw of the law at the values seen. A plain bootstrap stops at
the worst of them, and so cannot doubt an ES that rests on a few. Here a Pareto tail of uncertain shape goes on from it.
"""

from functools import cached_property, lru_cache

import numpy as np

from bayesrisk.core.arrays import Floats, Ints
from bayesrisk.predictive.tail import TAIL_SHARE, Tail, tail_past_worst

_SLICES = 8  # into which a date's probability is cut, where the law is tabulated


class Bootstrap:
    """One random weighting of the last ``periods`` dates. All that rests on those dates shares it."""

    def __init__(self, periods: int, seed: int, number: int) -> None:
        self._periods, self._seed = periods, (seed, periods, number)

    @cached_property
    def _random(self) -> tuple[Floats, Floats]:
        rng = np.random.default_rng(self._seed)
        return rng.standard_exponential(self._periods + 1), rng.random(2)

    def weights(self, count: int) -> Floats:
        """Those of the last ``count`` dates. They average about one."""
        return self._random[0][-count:]

    def one_of(self, shares: Floats) -> Floats:
        """1 for one of them, picked with its share as the chance, and 0 for the rest."""
        return np.random.default_rng([*self._seed, 1]).multinomial(1, shares / shares.sum()).astype(float)

    def law(self, values: Floats) -> "DrawnLaw":
        """A law that could have given ``values``, which has one for each of the last dates."""
        order, (every, chances) = np.argsort(values), self._random
        weights, middle = self.weights(len(values))[order], len(values) // 2
        # A date's weight goes to the gap on its outer side. That leaves the middle gap, which takes the spare one.
        ends = np.cumsum(np.concatenate([weights[:middle], every[:1], weights[middle:]]))
        return DrawnLaw(values[order], order, ends[:-1] / ends[-1], chances)


class DrawnLaw:
    """The sorted ``values`` have the probabilities ``below`` them. Between them, the log-odds run straight."""

    def __init__(self, values: Floats, dates: Ints, below: Floats, chances: Floats) -> None:
        self.values, self.dates, self.below, self._chances = values, dates, below, chances
        self._odds = np.log(below / (1 - below))

    @cached_property
    def lower(self) -> Tail:
        return tail_past_worst(-self.values, self._chances[0])

    @cached_property
    def upper(self) -> Tail:
        return tail_past_worst(self.values[::-1], self._chances[1])

    def quantiles(self, odds: Floats) -> Floats:
        """At those log-odds."""
        found = np.interp(odds, self._odds, self.values)
        if (low := odds < self._odds[0]).any():
            found[low] -= self.lower.excess(1 / (1 + np.exp(-odds[low])) / self.below[0])
        if (high := odds > self._odds[-1]).any():
            found[high] += self.upper.excess(1 / (1 + np.exp(odds[high])) / (1 - self.below[-1]))
        return found

    def risk(self, levels: Floats) -> Floats:
        """Rows: VaR and ES, as positive losses. ES adds the area under the distribution function, over the level."""
        odds = np.log(levels / (1 - levels))
        quantiles = self.quantiles(odds)
        areas = np.array([self._area(*each) for each in zip(levels, odds, quantiles)])
        return np.array([-quantiles, areas / levels - quantiles])

    def _area(self, level: float, odds: float, quantile: float) -> float:
        if not (passed := np.searchsorted(self._odds, odds)):
            excess = self.values[0] - quantile
            return level * (self.lower.mean_beyond(excess) - excess)
        knots = np.array(
            [[*self.values[:passed], quantile], [*self._odds[:passed], odds], [*self.below[:passed], level]]
        )
        knots[2] = -np.log1p(-knots[2])  # the integral of a probability over its log-odds
        gaps, rises, integrals = knots[:, 1:] - knots[:, :-1]
        return self.below[0] * self.lower.mean_beyond(0.0) + gaps @ (integrals / np.maximum(rises, 1e-300))

    def spaced(self, count: int) -> Floats:
        """So many equally likely values, rising."""
        return self.quantiles(_even_odds(count))

    def _slices(self, dates: Ints) -> tuple[Ints, int]:
        """For dates that were picked evenly, places among so many equally likely ones, in the same order of size.

        A simulation thus keeps its random numbers from one bootstrap to the next.
        """
        ranks = np.argsort(self.dates)
        return ranks[dates] * _SLICES + _within_dates(dates.shape), len(ranks) * _SLICES

    def redrawn(self, dates: Ints) -> Floats:
        """Values from this law, in place of those of dates that were picked evenly."""
        places, count = self._slices(dates)
        return self.spaced(count)[places]

    def redated(self, dates: Ints) -> tuple[Ints, Floats]:
        """The same for whole rows: other dates, and how much to stretch each so that its value follows this law.

        Only the tails are stretched, since the gaps between the other values are slight.
        """
        (places, count), middle = self._slices(dates), len(self.values) // 2
        gaps = np.searchsorted(self._odds, _even_odds(count))
        ranks = gaps - (gaps > middle)
        seen, drawn = self.values[ranks] - self.values[middle], self.spaced(count) - self.values[middle]
        in_tail = (np.abs(ranks / len(self.values) - 0.5) > 0.5 - TAIL_SHARE) & (seen != 0)
        return self.dates[ranks][places], np.divide(drawn, seen, out=np.ones(count), where=in_tail)[places]


@lru_cache(maxsize=2)
def _even_odds(count: int) -> Floats:
    places = np.arange(count) + 0.5
    return np.log(places / (count - places))


@lru_cache(maxsize=2)
def _within_dates(shape: tuple[int, ...]) -> Ints:
    return np.random.default_rng(0).integers(_SLICES, size=shape, dtype=np.int8)
