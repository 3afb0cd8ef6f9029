"""All the coordinates of a graph, laid out for the kernels in ``kernels.objective``."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.core.compat import import_pymc
from bayesrisk.graph.compiler import LogDensity
from bayesrisk.graph.operation import Tensor, scalars
from bayesrisk.inference import pymc_priors
from bayesrisk.inference.coordinate import Coordinate, Given, Normal
from bayesrisk.inference.joint_prior import JointPrior
from bayesrisk.kernels import objective


class Space:
    """A point is a value for every coordinate. An x has the free ones only, unconstrained as a table says.

    Its prior is ``joint`` if that is set, and otherwise each coordinate's own. ``learned`` is kept for :attr:`learned`.
    """

    def __init__(self, coordinates: Iterable[Coordinate], learned: JointPrior | None = None) -> None:
        self._learned = learned
        self.joint: JointPrior | None = None
        self.coordinates = tuple(coordinates)
        self.position = {entry.name: place for place, entry in enumerate(self.coordinates)}
        self.positions = [place for place, entry in enumerate(self.coordinates) if entry.is_free]
        self.free = [self.coordinates[place] for place in self.positions]
        self.ends = [(entry.lower, entry.upper) for entry in self.free]
        self.has_prior = any(entry.prior for entry in self.free)
        self.template = np.array([0.0 if entry.is_free else entry.lower for entry in self.coordinates])

    def points(self, *values: Mapping[str, float]) -> Floats:
        """A point for each mapping from coordinates' names. Free ones that it leaves out are NaN."""
        points = np.tile(self.template, (len(values), 1))
        for point, named in zip(points, values):
            point[self.positions] = [named.get(entry.name, np.nan) for entry in self.free]
        return points

    def with_priors(self, replacements: Mapping[str, Coordinate]) -> "Space":
        """The space with those coordinates replaced. A prior that followed one of them keeps its own law."""

        def kept(entry: Coordinate) -> Coordinate:
            prior = entry.prior
            if isinstance(prior, Normal) and prior.follows in replacements:
                return replace(entry, prior=self.marginal_prior(entry))
            return entry

        return Space(replacements.get(entry.name) or kept(entry) for entry in self.coordinates)

    def marginal_prior(self, entry: Coordinate) -> Normal | Given | None:
        """The coordinate's prior, averaged over any that it follows."""
        if isinstance(entry.prior, Normal) and entry.prior.follows:
            parent = self.coordinates[self.position[entry.prior.follows]].prior
            if isinstance(parent, Normal):
                return entry.prior.without(parent)
        return entry.prior

    @cached_property
    def flat(self) -> "Space":
        """The same coordinates under flat priors."""
        return Space(replace(entry, prior=None) for entry in self.coordinates)

    @cached_property
    def learned(self) -> "Space":
        """The same coordinates under their learned prior, if they have one."""
        return self if self._learned is None else self.under(self._learned.spread_over(self.free))

    def under(self, joint: JointPrior) -> "Space":
        """The same coordinates under a prior on all the free ones."""
        space = Space(self.coordinates)
        space.joint = joint
        return space

    @cached_property
    def sampling_table(self) -> Floats:
        """Every coordinate unconstrained."""
        rows = {entry.name: row for row, entry in enumerate(self.free)}
        table = np.zeros((len(self.free), objective.COLUMNS))
        table[:, objective.POSITION], table[:, objective.LINKED] = self.positions, 1
        for row, entry in zip(table, self.free):
            row[objective.LOWER], row[objective.UPPER] = entry.lower, entry.upper
            if isinstance(prior := entry.prior, Normal):
                row[objective.CENTRE], row[objective.PRECISION] = prior.centre, prior.spread**-2
                row[objective.PARENT], row[objective.SLOPE] = rows[prior.follows or entry.name], prior.slope
        return table if self.joint is None else np.hstack([table, self.joint.columns()])

    @cached_property
    def mode_table(self) -> Floats:
        """Flat coordinates stay as they are: no Jacobian enters, and an estimate can rest on a bound."""
        table = self.sampling_table.copy()
        table[:, objective.LINKED] = [entry.prior is not None for entry in self.free]
        return table

    @cached_property
    def penalty(self) -> LogDensity | None:
        """The log-density of the priors that are PyMC distributions, which no table can hold."""
        given = {place: entry.prior for place, entry in enumerate(self.coordinates) if isinstance(entry.prior, Given)}

        def penalty(point: Tensor, data: Tensor, settings: Tensor) -> Tensor:
            values = scalars(point, max(given) + 1)
            return sum(import_pymc().logp(prior.distribution, values[place]) for place, prior in given.items())

        return penalty if given else None

    @property
    def mode_penalty(self) -> LogDensity | None:
        """The penalty when a mode is sought."""
        return self.penalty

    def unconstrained(self, points: Floats, table: Floats) -> Floats:
        """The x of each point along the last axis, exactly; a value beyond a bound is moved onto it."""
        x = points[..., self.positions]
        for column, (entry, linked) in enumerate(zip(self.free, table[:, objective.LINKED])):
            values = np.clip(x[..., column], entry.lower, entry.upper)
            x[..., column] = entry.unconstrained(values) if linked else values
        return np.ascontiguousarray(x)

    def prior_draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Points drawn from the coordinates' own priors. One without a prior is uniform between its bounds."""
        points, x = np.tile(self.template, (count, 1)), {}
        if self.joint is not None:
            for place, entry, values in zip(self.positions, self.free, self.joint.draws(count, rng).T):
                points[:, place] = entry.constrained(values)
            return points
        for place, entry in zip(self.positions, self.free):
            if isinstance(prior := entry.prior, Given):
                points[:, place] = pymc_priors.draws(prior.distribution, count, rng)
                continue
            if prior is None:
                x[entry.name] = rng.logistic(size=count)
            else:
                shift = prior.slope * x[prior.follows] if prior.follows else 0.0
                x[entry.name] = rng.normal(prior.centre, prior.spread, count) + shift
            points[:, place] = entry.constrained(x[entry.name])
        return points
