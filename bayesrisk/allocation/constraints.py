"""The weights that are allowed: they sum to one, keep within bounds, and may have to reach a mean return."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy.optimize import linprog

from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import InputError, suggest

Pair = Sequence[float | None]
Bounds = Pair | Mapping[str, Pair] | None

_SLACK = 1e-7


class NoOptimum(InputError):
    """A fit or a solver stopped short of an answer that can be trusted."""


@dataclass(frozen=True)
class Region:
    """lower <= w <= upper, sum(w) = 1 and gains'w >= floor. The last is the target return, freed of its units."""

    lower: Floats
    upper: Floats
    gains: Floats
    floor: float
    start: Floats  # a point inside

    def checked(self, weights: Floats) -> Floats:
        """A solver's answer without its rounding errors. Anything worse than those is a failure."""
        misses = [*(self.lower - weights), *(weights - self.upper), abs(weights.sum() - 1)]
        if not np.max([*misses, self.floor - self.gains @ weights]) <= 10 * _SLACK:
            raise NoOptimum("The solver's weights break the constraints. Loosen the bounds or the target return.")
        for bound in (self.lower, self.upper):
            weights = np.where(np.abs(weights - bound) < 1e-12, bound, weights)
        weights = np.clip(weights, self.lower, self.upper)
        roomiest = np.argmax(np.minimum(weights - self.lower, self.upper - weights))
        weights[roomiest] += 1 - weights.sum()
        return np.clip(weights, self.lower, self.upper) + 0.0


@dataclass(frozen=True)
class Constraints:
    """What the user asked for. It becomes a :class:`Region` once the expected returns are known."""

    lower: Floats
    upper: Floats
    target: float | None = None

    @classmethod
    def parse(cls, columns: Sequence[str], bounds: Bounds, short: bool, target: float | None) -> "Constraints":
        if not isinstance(short, bool | np.bool_):
            raise InputError(f"short must be true or false, not {short!r}.")
        if target is not None and not (_is_number(target) and np.isfinite(target)):
            raise InputError(f"target_return must be a number in the units of the returns, not {target!r}.")
        default = -np.inf if short else 0.0
        limits = np.tile([default, np.inf], (len(columns), 1))
        if isinstance(bounds, Mapping):
            for name, pair in bounds.items():
                if str(name) not in columns:
                    raise InputError(f"The bounds name '{name}', which is not a column. {suggest(name, columns)}")
                limits[columns.index(str(name))] = _pair(pair, default, f"The bounds of '{name}'")
        elif bounds is not None:
            limits[:] = _pair(bounds, default, "The bounds")
        lower, upper = limits.T.copy()
        if lower.sum() > 1 + 1e-12:
            raise InputError(f"No weights can sum to 1: the lower bounds add up to {lower.sum():.6g}. Lower them.")
        if upper.sum() < 1 - 1e-12:
            raise InputError(f"No weights can sum to 1: the upper bounds add up to {upper.sum():.6g}. Raise them.")
        return cls(lower, upper, None if target is None else float(target))

    def region(self, mean: Floats, variances: Floats) -> Region:
        """The allowed weights, or an error that gives the highest mean return within the bounds."""
        centre, spread = mean.mean(), np.ptp(mean)
        noise = 1e-12 * np.sqrt(variances.mean())
        if self.target is None or spread <= noise:
            if self.target is not None and self.target > centre + noise:
                raise self._out_of_reach(centre)
            return Region(self.lower, self.upper, np.zeros(len(mean)), -1.0, self._filled(np.argsort(variances)))
        gains, floor = (mean - centre) / spread, (self.target - centre) / spread
        # The cap keeps the programme bounded when short sales are not.
        cap, limits = max(floor, 0.0) + 1, np.column_stack([self.lower, self.upper])
        best = linprog(
            -gains, [gains], [max(cap, gains @ self._filled(np.argsort(gains)))], [np.ones(len(mean))], [1], limits
        )
        if best.status != 0:
            raise NoOptimum(f"Cannot tell whether the target return is within reach: {best.message}")
        if -best.fun < floor - _SLACK:
            raise self._out_of_reach(mean @ best.x)
        return Region(self.lower, self.upper, gains, min(floor, -best.fun), np.clip(best.x, self.lower, self.upper))

    def _filled(self, order: Any) -> Floats:
        """Weights that sum to one, moving the assets to their bounds in the given order."""
        weights = np.clip(0.0, self.lower, self.upper)
        missing = 1 - weights.sum()
        for i in order:
            moved = np.clip(weights[i] + missing, self.lower[i], self.upper[i])
            weights[i], missing = moved, missing - (moved - weights[i])
        return weights

    def _out_of_reach(self, highest: float) -> InputError:
        return InputError(
            f"The target return of {self.target:.6g} is infeasible: within the bounds, the highest expected return is "
            f"{highest:.6g} per period, in the units of the data. Lower the target or loosen the bounds."
        )


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _pair(pair: Any, default: float, subject: str) -> tuple[float, float]:
    sides = list(pair) if isinstance(pair, tuple | list) or np.ndim(pair) == 1 else []
    if len(sides) != 2 or not all(side is None or _is_number(side) for side in sides):
        raise InputError(f"{subject} must be a pair (lowest, highest) such as (0, 0.2), not {pair!r}.")
    low, high = (float(fallback if side is None else side) for side, fallback in zip(sides, (default, np.inf)))
    if not low <= high or low == np.inf or high == -np.inf:
        raise InputError(f"{subject} run from {low:g} to {high:g}, which allows no weight. Give the lowest first.")
    return low, high
