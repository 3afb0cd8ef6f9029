"""Solves the stages of any model on one window after another."""

import copy
import zlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import require_choice
from bayesrisk.core.limits import checked_seed, whole_number
from bayesrisk.inference import importance
from bayesrisk.inference.mode import Mode, coordinates, find_mode
from bayesrisk.inference.posterior import Posterior
from bayesrisk.inference.priors import DEFAULT_PRIOR, Prior, Priors
from bayesrisk.inference.problem import Problem
from bayesrisk.inference.sandwich import calibrated
from bayesrisk.kernels.draws import constrained

METHODS = ("map", "laplace", "nuts")
SAMPLES = 4000
_CORRECTED = " corrected"

Value = TypeVar("Value")


@dataclass(slots=True)
class Estimate:
    """One solved stage."""

    key: str
    problem: Problem
    mode: Mode
    point: Floats  # the graph's coordinates at the mode
    posterior: Posterior | None
    quasi: bool = False
    influence: Floats | None = None  # how each period moves the draws' mean, where its own scores do not tell

    @property
    def loglik(self) -> float:
        return float(self.problem.logliks(self.point).sum())

    def points(self, raw: bool = False, most: int | None = None) -> Floats:
        """The graph's coordinates at each posterior draw, or at ``most`` evenly spaced ones."""
        assert self.posterior is not None
        draws, space = self.posterior.raw if raw else self.posterior.draws, self.problem.space
        flat = draws.reshape(-1, draws.shape[-1])
        if most is not None and most < len(flat):
            flat = flat[np.arange(most) * len(flat) // most]
        return constrained(np.ascontiguousarray(flat), space.template, space.sampling_table)[0]


class Solver:
    """Estimates each stage once per window, starting from what the same stage found in the last one.

    A stage's key says what is fitted to which column. Models that ask for the same key share the answer.
    """

    def __init__(
        self,
        method: str = "map",
        prior: Prior = None,
        seed: int = 0,
        samples: int = SAMPLES,
        calibrate: bool = True,
    ) -> None:
        require_choice("method", method, METHODS)
        self.method, self.priors = method, Priors(DEFAULT_PRIOR if prior is None else prior)
        self.seed, self.calibrate = checked_seed(seed), calibrate
        self.samples = whole_number("samples", samples, 100, 1_000_000)
        self.modes: dict[str, Mode] = {}
        self.origins: dict[str, Posterior] = {}  # each stage's last NUTS run
        # A saved fit's stages, each of which answers its problem without estimating.
        self.stored: dict[str, Callable[[Problem], tuple[Mode, Posterior | None]]] = {}
        self._position, self._scope = 0, ""
        self._memo: dict[Hashable, Any] = {}

    def move_to(self, position: int) -> None:
        """Start on a new window. Its position seeds the random steps, so that order of work does not matter."""
        self._position, self._memo = position, {}

    def cold(self) -> "Solver":
        """A solver with the same settings, at the same window, that remembers nothing."""
        other = Solver(self.method, "weak", self.seed, self.samples, self.calibrate)
        other.priors, other._position = self.priors, self._position
        return other

    def within(self, scope: str, method: str | None = None) -> "Solver":
        """This solver for other data in the same window, such as its factors: equal keys are kept apart."""
        view = copy.copy(self)
        view._scope, view.method = f"{self._scope}{scope}/", method or self.method
        return view

    def shared(self, key: str, compute: Callable[[], Value]) -> Value:
        """``compute()``, once per window."""
        slot = self._scope, key
        if slot not in self._memo:
            self._memo[slot] = compute()
        return self._memo[slot]

    def solve(self, key: str, pose: Callable[[], Problem], quasi: bool = False) -> Estimate:
        """The estimate of the problem that ``pose`` returns. ``quasi`` says its density is not believed."""
        key = self._scope + key
        if key not in self._memo:
            problem = self.priors.apply(pose(), key)
            mode, posterior = self.stored[key](problem) if key in self.stored else self._estimate(key, problem)
            self._memo[key] = Estimate(key, problem, mode, coordinates(problem, mode), posterior)
        if not quasi:
            return self._memo[key]
        if (key, quasi) not in self._memo:
            self._memo[key, quasi] = self._corrected(self._memo[key])
        return self._memo[key, quasi]

    def estimates(self) -> dict[str, Estimate]:
        """What this window's stages came to. Corrected draws have an entry of their own."""
        found = [value for value in self._memo.values() if isinstance(value, Estimate)]
        return {estimate.key + (_CORRECTED if estimate.quasi else ""): estimate for estimate in found}

    def _estimate(self, key: str, problem: Problem) -> tuple[Mode, Posterior | None]:
        self.priors.require_at_hand()
        self.modes[key] = mode = find_mode(problem, self.modes.get(key), self.seed)
        if self.method == "map" or not mode.converged or not problem.space.free:
            return mode, None
        return mode, self._sample(key, problem, mode)

    def _corrected(self, estimate: Estimate) -> Estimate:
        key, problem, posterior = estimate.key, estimate.problem, estimate.posterior
        if posterior is not None and key + _CORRECTED in self.stored:
            _, stored = self.stored[key + _CORRECTED](problem)
            posterior = stored and replace(stored, raw=posterior.raw)
        elif posterior is not None and self.calibrate:
            posterior = calibrated(problem, posterior)
        return Estimate(key, problem, estimate.mode, estimate.point, posterior, quasi=True)

    def _sample(self, key: str, problem: Problem, mode: Mode) -> Posterior:
        rng = np.random.default_rng([self.seed, self._position, zlib.crc32(key.encode())])
        if self.method == "laplace":
            posterior = importance.laplace(problem, mode, self.samples, rng)
        elif key in self.origins and (reused := importance.reweighted(problem, self.origins[key], self.samples, rng)):
            posterior = reused
        else:
            from bayesrisk.inference.nuts import nuts

            self.origins[key] = posterior = nuts(problem, mode, max(self.samples, 2000), rng)
        return posterior
