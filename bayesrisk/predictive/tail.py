"""A generalised Pareto tail, and a draw of the one that lies beyond a sample's worst loss."""

from typing import Any, NamedTuple

import numpy as np

from bayesrisk.core.arrays import Floats

TAIL_SHARE = 0.1  # of the values, in each tail
_SHAPES = np.linspace(-0.49, 0.89, 70)  # which leave out zero, and stop short of a tail with no mean
_SHAPE_LOG_PRIOR = -0.5 * ((_SHAPES - 0.1) / 0.17) ** 2  # close to that of the evt innovations


class Tail(NamedTuple):
    """The law of an excess y over a threshold, with P(beyond y) = (1 + xi y / scale)^(-1/xi)."""

    xi: float
    scale: float

    def beyond(self, excess: Any) -> Any:
        xi = self.xi or 1e-300
        with np.errstate(divide="ignore"):
            return np.exp(-np.log1p(np.maximum(xi * np.maximum(excess, 0.0) / self.scale, -1.0)) / xi)

    def excess(self, beyond: Any) -> Any:
        xi = self.xi or 1e-300
        return self.scale * np.expm1(-xi * np.log(beyond)) / xi

    def mean_beyond(self, excess: float) -> float:
        return (excess + self.scale) / (1 - self.xi)


def tail_past_worst(losses: Floats, chance: float) -> Tail:
    """The tail beyond the first of the falling ``losses``, with its shape at that quantile of its posterior.

    The posterior is from the worst tenth, with the scale that matches their mean excess.
    """
    count = max(int(TAIL_SHARE * len(losses)), 1)
    excesses = losses[:count] - losses[count]
    if not excesses[0] > 0:
        return Tail(0.0, 0.0)
    scales = (1 - _SHAPES) * excesses.mean()
    possible = scales + _SHAPES * excesses[0] > 0
    shapes, scales = _SHAPES[possible], scales[possible]
    sums = np.log1p(np.outer(shapes / scales, excesses)).sum(axis=1)
    heights = _SHAPE_LOG_PRIOR[possible] - count * np.log(scales) - (1 + 1 / shapes) * sums
    below = np.cumsum(np.exp(heights - heights.max()))
    place = np.searchsorted(below, chance * below[-1])
    return Tail(shapes[place], scales[place] + shapes[place] * excesses[0])
