"""What estimation leaves behind, and the way from it to a predictive distribution."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.fitting.process import Process, Request, cumulative
from bayesrisk.inference.solver import Estimate
from bayesrisk.portfolio.history import Window
from bayesrisk.predictive.base import Predictive
from bayesrisk.predictive.scenarios import Scenarios


class Stage(NamedTuple):
    estimate: Estimate
    part: str  # its name in ``loglik_parts``; empty for the portfolio's
    group: str = ""  # put before its parameters' names, to tell levels or members apart
    in_likelihood: bool = True  # false for one that only describes another stage's residuals
    interval_doubt: str = ""  # what a forecast must say against intervals that rest on its draws


@dataclass(slots=True)
class Assembler:
    """An ``assemble`` for one stage that can also forecast one period from all its draws, with no process for each.

    ``mixture(points, window)`` may return None to leave that to the processes.
    """

    process: Callable[[Floats], Process]
    mixture: Callable[[Floats, Window], Predictive | None]

    def __call__(self, points: Sequence[Floats]) -> Process:
        return self.process(*points)


@dataclass(slots=True)
class Solution:
    """A model's solved stages. ``assemble`` makes a process from one coordinate vector per stage."""

    stages: Sequence[Stage]
    assemble: Callable[[Sequence[Floats]], Any]
    constants: Callable[[], dict[str, float]] = dict  # parameters set by moments, or by the user
    other_parts: Callable[[], dict[str, float]] = dict  # log-likelihoods that no stage holds
    constant_errors: Callable[[], dict[str, float]] = dict
    most_draws: int = 4000  # of the posterior, to forecast from
    without_paths: str = ""  # members that take no part in simulated paths
    _processes: list[Process] | None = None

    @property
    def failures(self) -> list[str]:
        """The stages that did not converge."""
        return [stage.group + (stage.part or "portfolio") for stage in self.stages if not stage.estimate.mode.converged]

    @property
    def complaints(self) -> list[str]:
        """What is wrong with the posterior draws."""
        return [
            f"{stage.group}{stage.part or 'portfolio'}: {complaint}"
            for stage in self.stages
            if stage.estimate.posterior is not None
            for complaint in stage.estimate.posterior.complaints()
        ]

    @property
    def at_mode(self) -> Any:
        return self.assemble([stage.estimate.point for stage in self.stages])

    @property
    def takes_any_weights(self) -> bool:
        """False if its parameters describe only the portfolio it was fitted to."""
        return self.processes[0].by_asset

    @property
    def processes(self) -> list[Process]:
        """One process per posterior draw, or the one at the mode."""
        if self._processes is None:
            self._processes = self.drawn()
        return self._processes

    def drawn(self) -> list[Process]:
        """Draw d of every stage makes process d. The stages' posteriors are independent of one another."""
        estimates = [stage.estimate for stage in self.stages]
        sizes = [e.posterior.draws[..., 0].size for e in estimates if e.posterior is not None]
        if not sizes:
            return [self.assemble([estimate.point for estimate in estimates])]
        count = min(self.most_draws, *sizes)
        points = [[e.point] * count if e.posterior is None else e.points(most=count) for e in estimates]
        return [self.assemble(draw) for draw in zip(*points)]

    def predict(self, window: Window, request: Request) -> Predictive:
        """The posterior predictive: the mixture over draws, which share the simulated scenarios out."""
        if isinstance(self.assemble, Assembler) and request.horizon == 1 and self.stages[0].estimate.posterior:
            points = self.stages[0].estimate.points(most=self.most_draws)[: request.draws]
            if (mixture := self.assemble.mixture(points, window)) is not None:
                return mixture
        processes = self.processes
        if len(processes) == 1:
            return predict(processes[0], window, request)
        members = [predict(process, window, part) for process, part in self._shares(request)]
        return type(members[0]).mix(members)

    def paths(self, window: Window, request: Request) -> Floats:
        """The paths behind :meth:`predict`, as [path, period]."""
        return np.concatenate([process.portfolio_paths(window, part) for process, part in self._shares(request)])

    def _shares(self, request: Request) -> list[tuple[Process, Request]]:
        processes = self.processes[: request.draws]
        each, spare = divmod(request.draws, len(processes))
        return [(p, replace(request, draws=each + (i < spare), stream=i)) for i, p in enumerate(processes)]


def joined(parts: Sequence[Solution]) -> tuple[list[Stage], Callable[[Sequence[Floats]], list[Any]]]:
    """The stages of several fits in a row, and a function that assembles each fit from that row."""
    ends = np.cumsum([0, *(len(part.stages) for part in parts)]).tolist()

    def assemble(points: Sequence[Floats]) -> list[Any]:
        return [part.assemble(points[start:stop]) for part, start, stop in zip(parts, ends, ends[1:])]

    return [stage for part in parts for stage in part.stages], assemble


def grouped(solution: Solution, group: str) -> Solution:
    """The same fit, with ``group`` before every name."""

    def renamed(values: Callable[[], dict[str, float]]) -> Callable[[], dict[str, float]]:
        return lambda: {group + name: value for name, value in values().items()}

    stages = [stage._replace(group=group + stage.group) for stage in solution.stages]
    return replace(
        solution, stages=stages, constants=renamed(solution.constants), other_parts=renamed(solution.other_parts)
    )


def merged(values: Sequence[Callable[[], dict[str, float]]]) -> Callable[[], dict[str, float]]:
    return lambda: {name: value for part in values for name, value in part().items()}


def predict(process: Process, window: Window, request: Request) -> Predictive:
    if request.horizon == 1:
        return process.predict(window, request)
    return Scenarios(cumulative(process.portfolio_paths(window, request), request.compound), simulated=True)
