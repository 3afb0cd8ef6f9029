"""A correlation recursion with its parameters fixed: it filters standardised residuals z, and correlates new shocks."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import InputError
from bayesrisk.kernels import correlation as kernels
from bayesrisk.kernels import simulation
from bayesrisk.parts.parameters import Parameters, require_stationary

MAX_PAIR_PERIODS = 30_000_000  # a path of every pair's correlation then takes 240 MB
_MOST_WIDENING = 3.0  # of a target's error, for the persistence of correlations


def require_room(values: Floats, remedy: str) -> None:
    count, periods = values.shape
    if count * (count - 1) // 2 * periods > MAX_PAIR_PERIODS:
        raise InputError(
            f"{count:,} assets over {periods:,} periods is above the limit of {MAX_PAIR_PERIODS:,} pairwise "
            f"correlations. {remedy}"
        )


@lru_cache(maxsize=8)
def band_pairs(count: int) -> tuple[Any, Any]:
    """Each pair's two indices, band by band from the diagonal."""
    bands, first = np.nonzero(np.add.outer(np.arange(count), np.arange(count)) < count)
    return first, first + bands


class Correlation:
    """The recursion with its parameters and target fixed: Engle's, or with ``corrected`` Aielli's."""

    def __init__(self, weights: Floats, corrected: bool, target: Floats) -> None:
        self.weights, self.corrected, self.target = weights, corrected, target

    @classmethod
    def targeted(cls, weights: Floats, corrected: bool, z: Floats) -> "Correlation":
        driven = kernels.drivers(z, weights, np.array([float(corrected)]))[0]
        target = driven @ driven.T / z.shape[1]
        return cls(weights, corrected, unit_diagonal(target) if corrected else target)

    @classmethod
    def from_parameters(cls, given: Parameters, dynamic: bool, corrected: bool) -> "Correlation":
        weights = np.array([given.get(name, 0.0, 1.0) if dynamic else 0.0 for name in "ab"])
        require_stationary(weights.sum(), "the correlation")
        return cls(weights, corrected, given.correlation())

    def resampled(self, z: Floats, weights: Floats) -> "Correlation":
        """The recursion with its target moved as it would be if each date of z had that weight."""
        change = unit_diagonal(np.cov(z, aweights=weights)) - np.corrcoef(z)
        # Persistent correlations make their mean less certain than independent dates would.
        a, b = self.weights
        widening = min((1 - b) / (1 - a - b), _MOST_WIDENING)
        sds = np.sqrt(np.diag(self.target))
        return Correlation(self.weights, self.corrected, self.target + widening * change * np.outer(sds, sds))

    def state(self, z: Floats) -> Floats:
        """Q for the period after z, by the sum that the recursion comes to."""
        a, b = self.weights
        if a == 0:
            return self.target
        driven, decay = self._driven(z), b ** np.arange(z.shape[1] - 1.0, -1, -1)
        return (1 - a * decay.sum()) * self.target + a * (driven * decay) @ driven.T

    def _driven(self, z: Floats) -> Floats:
        return kernels.drivers(z, self.weights, np.ones(1))[0] if self.corrected else z

    def _inputs(self, z: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        first, second = band_pairs(len(z))
        bands, driven = np.zeros_like(self.target), self._driven(z)
        bands[second - first, first] = self.target[first, second]
        return driven, bands, self.weights, kernels.inverse_scales(driven, bands, self.weights)

    def variances(self, z: Floats, exposures: Floats, normalise: bool = True) -> Floats:
        """exposures' R exposures in each period and the next; without ``normalise``, with Q for R."""
        driven, bands, weights, scales = self._inputs(z)
        return kernels.quadratic(driven, bands, weights, exposures * scales if normalise else exposures)

    def pairs(self, z: Floats, sds: Floats | float = 1.0) -> Floats:
        """Each pair's correlation in each period and the next, times its two ``sds``."""
        require_room(z, "Use fewer assets or rows.")
        driven, bands, weights, scales = self._inputs(z)
        return kernels.scaled_pairs(driven, bands, weights, scales * sds)

    def own_sds(self, z: Floats) -> Floats:
        """sqrt(Q[i, i]) in each period and the next."""
        return 1 / self._inputs(z)[3]

    def named_pairs(self, z: Floats, columns: Sequence[str]) -> tuple[list[str], Floats]:
        return pair_names(columns), self.pairs(z)

    def shocks(self, z: Floats, noise: Floats, shifts: Floats | None = None, tilt: Floats | None = None) -> Floats:
        """Correlated shocks [asset, path, period] to follow z; see ``kernels.simulation.correlate``."""
        if shifts is None or tilt is None:
            shifts, tilt = np.zeros(noise.shape[:2]), np.zeros(len(z))
        return simulation.correlate(noise, shifts, tilt, self.state(z), self.target, self.weights, self.corrected)

    def noise(self, z: Floats) -> Floats:
        """z with each period's correlation removed, as [period, asset]."""
        if len(z) >= z.shape[1]:
            raise InputError(
                "With more assets than rows, past shocks cannot be decorrelated. Use normal or t innovations."
            )
        return simulation.decorrelate(z, self.target, self.weights, self.corrected)


def pair_names(columns: Sequence[str]) -> list[str]:
    first, second = band_pairs(len(columns))
    return [f"rho[{columns[i]},{columns[j]}]" for i, j in zip(first, second) if i != j]


def unit_diagonal(matrix: Floats) -> Floats:
    sds = np.sqrt(np.diag(matrix))
    return matrix / np.outer(sds, sds)


def root(matrix: Floats) -> Floats:
    """The Cholesky factor, also of a singular matrix."""
    lower = np.zeros_like(matrix)
    simulation.cholesky(matrix, lower)
    return lower
