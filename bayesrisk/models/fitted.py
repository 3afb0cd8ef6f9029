"""What estimation leaves behind, and the way from it to a predictive distribution."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.inference.solver import Estimate
from bayesrisk.models.history import Window
from bayesrisk.models.process import AssetProcess, Process, Request, cumulative
from bayesrisk.predictive.base import Predictive
from bayesrisk.predictive.scenarios import Scenarios


class Step(NamedTuple):
    estimate: Estimate
    part: str  # its name in ``loglik_parts``; empty for the portfolio's
    group: str = ""  # put before its parameters' names, to tell levels or members apart


@dataclass(slots=True)
class Fitted:
    """A model's solved steps. ``assemble`` makes a process from one coordinate vector per step."""

    steps: Sequence[Step]
    assemble: Callable[[Sequence[Floats]], Any]
    constants: Callable[[], dict[str, float]] = dict  # parameters set by moments, or by the user
    other_parts: Callable[[], dict[str, float]] = dict  # log-likelihoods that no step holds
    constant_errors: Callable[[], dict[str, float]] = dict
    most_draws: int = 4000  # of the posterior, to forecast from
    without_paths: str = ""  # members that take no part in simulated paths
    _processes: list[Process] | None = None

    @property
    def failures(self) -> list[str]:
        """The steps that did not converge."""
        return [step.group + (step.part or "portfolio") for step in self.steps if not step.estimate.mode.converged]

    @property
    def complaints(self) -> list[str]:
        """What is wrong with the posterior draws."""
        return [
            f"{step.group}{step.part or 'portfolio'}: {complaint}"
            for step in self.steps
            if step.estimate.posterior is not None
            for complaint in step.estimate.posterior.complaints()
        ]

    @property
    def at_mode(self) -> Any:
        return self.assemble([step.estimate.point for step in self.steps])

    @property
    def takes_any_weights(self) -> bool:
        """False if its parameters describe only the portfolio it was fitted to."""
        return isinstance(self.processes[0], AssetProcess)

    @property
    def processes(self) -> list[Process]:
        """One process per posterior draw, or the one at the mode."""
        if self._processes is None:
            self._processes = self.drawn()
        return self._processes

    def drawn(self) -> list[Process]:
        """Draw d of every step makes process d. The steps' posteriors are independent of one another."""
        estimates = [step.estimate for step in self.steps]
        sizes = [e.posterior.draws[..., 0].size for e in estimates if e.posterior is not None]
        if not sizes:
            return [self.assemble([estimate.point for estimate in estimates])]
        count = min(self.most_draws, *sizes)
        points = [[e.point] * count if e.posterior is None else e.points(most=count) for e in estimates]
        return [self.assemble(draw) for draw in zip(*points)]

    def predict(self, window: Window, request: Request) -> Predictive:
        """The posterior predictive: the mixture over draws, which share the simulated scenarios out."""
        processes = self.processes
        if len(processes) == 1:
            return predict(processes[0], window, request)
        members = [predict(process, window, part) for process, part in self._shares(request)]
        return type(members[0]).mix(members)

    def paths(self, window: Window, request: Request) -> Floats:
        """The paths behind :meth:`predict`, as [path, step]."""
        return np.concatenate([process.portfolio_paths(window, part) for process, part in self._shares(request)])

    def _shares(self, request: Request) -> list[tuple[Process, Request]]:
        processes = self.processes[: request.draws]
        each, spare = divmod(request.draws, len(processes))
        return [(p, replace(request, draws=each + (i < spare), stream=i)) for i, p in enumerate(processes)]


def joined(parts: Sequence[Fitted]) -> tuple[list[Step], Callable[[Sequence[Floats]], list[Any]]]:
    """The steps of several fits in a row, and a function that assembles each fit from that row."""
    ends = np.cumsum([0, *(len(part.steps) for part in parts)]).tolist()

    def assemble(points: Sequence[Floats]) -> list[Any]:
        return [part.assemble(points[start:stop]) for part, start, stop in zip(parts, ends, ends[1:])]

    return [step for part in parts for step in part.steps], assemble


def grouped(fitted: Fitted, group: str) -> Fitted:
    """The same fit, with ``group`` before every name."""

    def renamed(values: Callable[[], dict[str, float]]) -> Callable[[], dict[str, float]]:
        return lambda: {group + name: value for name, value in values().items()}

    steps = [step._replace(group=group + step.group) for step in fitted.steps]
    return replace(fitted, steps=steps, constants=renamed(fitted.constants), other_parts=renamed(fitted.other_parts))


def merged(values: Sequence[Callable[[], dict[str, float]]]) -> Callable[[], dict[str, float]]:
    return lambda: {name: value for part in values for name, value in part().items()}


def predict(process: Process, window: Window, request: Request) -> Predictive:
    if request.horizon == 1:
        return process.predict(window, request)
    return Scenarios(cumulative(process.portfolio_paths(window, request), request.compound), simulated=True)
