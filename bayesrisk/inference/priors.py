"""The choice among learned, weak, flat and user priors."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import InputError, suggest
from bayesrisk.inference import pymc_priors, user_priors
from bayesrisk.inference.coordinate import Coordinate, Given
from bayesrisk.inference.problem import Problem, Profile
from bayesrisk.inference.space import Space

Prior = str | Mapping[str, Any] | None  # None is the default

NAMED_PRIORS, DEFAULT_PRIOR = ("learned", "weak", "flat"), "learned"


class Priors:
    """The prior a user asked for: one of the named ones, or PyMC distributions by name on top of the weak one."""

    def __init__(self, prior: str | Mapping[str, Any]) -> None:
        if not isinstance(prior, Mapping) and prior not in NAMED_PRIORS:
            raise InputError(
                f"prior cannot be {prior!r}. Give 'weak', 'flat', 'learned', or in Python a mapping from parameter "
                "names to PyMC distributions."
            )
        self.given = dict(prior) if isinstance(prior, Mapping) else {}
        if self.given:
            self.name = "user"
        else:
            self.name = prior if isinstance(prior, str) else "weak"
        for name, distribution in self.given.items():
            pymc_priors.require_distribution(name, distribution)
        # The bounds of each coordinate that a user's prior has made flat. A saved fit's draws need them.
        self.bounds: dict[str, Sequence[float]] = {}
        self._examined: dict[str, Given] = {}

    @property
    def description(self) -> str | dict[str, str]:
        """What identifies this prior in a run's settings."""
        return {name: pymc_priors.described(given) for name, given in self.given.items()} or self.name

    @property
    def can_draw(self) -> bool:
        """False for the flat prior, and for the user's priors of a loaded fit, which are not stored."""
        return self.name in ("learned", "weak") or bool(self.given)

    def require_at_hand(self) -> None:
        """Raise rather than estimate anything more for a loaded fit as if its priors had been the weak ones."""
        if self.name == "user" and not self.given:
            raise InputError(
                "This fit was made with priors of your own, which a saved fit does not keep. Forecast at the levels "
                "it was fitted for, or fit it again."
            )

    def require_known(self, problems: Sequence[Problem]) -> None:
        """Raise if a prior names no parameter that these problems estimate."""
        known = [key for problem in problems for entry in problem.space.free for key in _keys(problem, entry)]
        for name in self.given:
            if name not in known:
                raise InputError(f"This model estimates no parameter '{name}'. {suggest(name, dict.fromkeys(known))}")

    def apply(self, problem: Problem, stage: str) -> Problem:
        """The problem under this prior. ``stage`` is its key in the solver."""
        if self.name == "flat":
            problem.space = problem.space.flat
        if self.name == "learned":
            problem.space = problem.space.learned
        if self.name != "user":
            return problem
        if not self.given:
            return replace(problem, space=self._flattened(problem, stage))
        chosen = self.chosen(problem)
        return self._with_user_priors(problem, chosen, stage) if chosen else problem

    def chosen(self, problem: Problem) -> dict[Coordinate, Given]:
        """The user's priors on this problem's parameters, by the coordinate whose own prior each replaces."""
        keys = {entry: key for entry in problem.space.free for key in _keys(problem, entry) if key in self.given}
        for key in set(keys.values()) - self._examined.keys():
            self._examined[key] = pymc_priors.examined(key, self.given[key])
        return {entry: self._examined[key] for entry, key in keys.items()}

    def draws(self, problem: Problem, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        """Draws from the user's priors on this problem's parameters."""
        return {
            f"{problem.prefix}{entry.owner}": pymc_priors.draws(prior.distribution, count, rng)
            for entry, prior in self.chosen(problem).items()
        }

    def _flattened(self, problem: Problem, stage: str) -> Space:
        """The space with no prior of its own on the coordinates that have one of the user's."""
        replacements = {}
        for entry in problem.space.free:
            if (bounds := self.bounds.get(f"{stage}|{entry.name}")) is not None:
                lower, upper = bounds
                replacements[entry.name] = replace(entry, lower=lower, upper=upper, prior=None)
        return problem.space.with_priors(replacements)

    def _with_user_priors(self, problem: Problem, chosen: dict[Coordinate, Given], stage: str) -> Problem:
        first, starts = problem.first_start, problem.starts.copy()
        for entry, prior in chosen.items():
            place = problem.space.position[entry.name]
            bounds, first[place] = user_priors.bounds_and_start(problem, first, entry, prior)
            self.bounds[f"{stage}|{entry.name}"] = bounds
            starts[~np.isnan(starts[:, place]), place] = first[place]
        profile = problem.profile
        if profile is not None:  # no closed form allows for the user's priors, so every coordinate is searched
            starts = np.where(np.isnan(starts), first, starts)
            profile = Profile(problem.log_density, lambda point, *_: point)
        starts[0] = first
        problem = replace(problem, space=self._flattened(problem, stage), starts=starts, profile=profile)
        return replace(problem, user_penalty=user_priors.penalty(problem, chosen))


def _keys(problem: Problem, entry: Coordinate) -> list[str]:
    """The names that select a coordinate's prior, the more specific last."""
    if entry.owner is None:
        return []
    return [f"*.{entry.owner}", problem.prefix + entry.owner] if problem.prefix else [entry.owner]
