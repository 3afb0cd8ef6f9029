"""A prior on several coordinates at once, such as one learned from many series."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.graph.operation import Tensor, namespace
from bayesrisk.inference.coordinate import Coordinate, Normal

WEAK_SHARE = 0.05  # of a learned prior that stays with the weak one, for series unlike any it was learned from


@dataclass(frozen=True, eq=False)
class JointPrior:
    """A mixture of normals on the unconstrained values of the coordinates ``names``."""

    names: tuple[str, ...]
    weights: Floats  # [component]
    centres: Floats  # [component, coordinate]
    covariances: Floats  # [component, coordinate, coordinate]

    @classmethod
    def normal(cls, names: tuple[str, ...], centre: Floats, covariance: Floats) -> "JointPrior":
        return cls(names, np.ones(1), centre[None], covariance[None])

    @classmethod
    def weak(cls, coordinates: Sequence[Coordinate]) -> "JointPrior":
        """The coordinates' own normal priors, as one component."""
        names = tuple(entry.name for entry in coordinates)
        centre, root = np.zeros(len(names)), np.zeros((len(names), len(names)))
        for row, entry in enumerate(coordinates):
            assert isinstance(entry.prior, Normal)
            centre[row], root[row, row] = entry.prior.centre, entry.prior.spread
            if entry.prior.follows:
                parent = names.index(entry.prior.follows)
                centre[row] += entry.prior.slope * centre[parent]
                root[row] += entry.prior.slope * root[parent]
        return cls.normal(names, centre, root @ root.T)

    def mirrored(self, signed: Sequence[str]) -> "JointPrior":
        """Half this prior, and half the one for minus the returns, in which the ``signed`` coordinates change sign."""
        signs = np.array([-1.0 if name in signed else 1.0 for name in self.names])
        return JointPrior(
            self.names,
            np.tile(self.weights / 2, 2),
            np.concatenate([self.centres, self.centres * signs]),
            np.concatenate([self.covariances, self.covariances * np.outer(signs, signs)]),
        )

    def spread_over(self, coordinates: Sequence[Coordinate]) -> "JointPrior":
        """The prior of just those coordinates, with their weak prior as one more component.

        One that this prior does not name has its weak prior in every component, given those that it does name.
        """
        weak = JointPrior.weak(coordinates)
        shared = np.array([name in self.names for name in weak.names])
        own = [self.names.index(name) for name in weak.names if name in self.names]
        count = len(self.weights)
        centres, covariances = np.repeat(weak.centres, count + 1, 0), np.repeat(weak.covariances, count + 1, 0)
        # How each coordinate follows the shared ones under the weak prior, as omega does persistence.
        weak_shared = weak.covariances[0][np.ix_(shared, shared)]
        slopes = np.linalg.solve(weak_shared, weak.covariances[0][shared]).T
        for component in range(count):
            centres[component] += slopes @ (self.centres[component, own] - weak.centres[0, shared])
            covariances[component] += slopes @ (self.covariances[component][np.ix_(own, own)] - weak_shared) @ slopes.T
        return JointPrior(weak.names, np.append((1 - WEAK_SHARE) * self.weights, WEAK_SHARE), centres, covariances)

    def components(self) -> list["JointPrior"]:
        return [JointPrior.normal(self.names, *law) for law in zip(self.centres, self.covariances)]

    def columns(self) -> Floats:
        """Its columns in the table of ``kernels.objective``: each component's log height, centre and precision."""
        heights = np.log(self.weights) - 0.5 * np.linalg.slogdet(self.covariances)[1]
        blocks = zip(heights, self.centres, np.linalg.inv(self.covariances))
        return np.hstack([np.column_stack([np.full(len(centre), top), centre, rest]) for top, centre, rest in blocks])

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Unconstrained values, as [draw, coordinate]."""
        components = rng.choice(len(self.weights), count, p=self.weights)
        roots, white = np.linalg.cholesky(self.covariances), rng.standard_normal((count, len(self.names)))
        return self.centres[components] + np.einsum("dij,dj->di", roots[components], white)

    def quantile(self, name: str, probability: float) -> float:
        """Of one coordinate's unconstrained value, by bisection."""
        place = self.names.index(name)
        laws = list(map(NormalDist, self.centres[:, place], np.sqrt(self.covariances[:, place, place])))
        ends = [law.inv_cdf(probability) for law in laws]
        low, high = min(ends), max(ends)
        for _ in range(50):
            middle = (low + high) / 2
            if self.weights @ [law.cdf(middle) for law in laws] < probability:
                low = middle
            else:
                high = middle
        return round(middle, 12) + 0.0  # so that the median of a symmetric prior prints as 0

    def conditional(self, earlier: Sequence[Tensor]) -> tuple[Tensor, Tensor, Tensor]:
        """The law of the next coordinate given the values of those before it: weights, centres and spreads."""
        place, roots = len(earlier), np.linalg.cholesky(self.covariances)
        if not earlier:
            return self.weights, self.centres[:, 0], roots[:, 0, 0]
        xp = namespace(earlier[0])
        gaps = xp.stack(earlier) - self.centres[:, :place]
        white = (gaps[:, None, :] * np.linalg.inv(roots)[:, :place, :place]).sum(axis=2)
        spreads = np.diagonal(roots, axis1=1, axis2=2)
        heights = np.log(self.weights / spreads[:, :place].prod(axis=1)) - 0.5 * (white * white).sum(axis=1)
        odds = xp.exp(heights - heights.max())
        centres = self.centres[:, place] + (white * roots[:, place, :place]).sum(axis=1)
        return odds / odds.sum(), centres, spreads[:, place]

    def __str__(self) -> str:
        return f"Mixture({len(self.weights)} normals)"
