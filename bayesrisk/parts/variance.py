"""What a variance part is: one period's step, and the parameters, priors and starts that go with it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from bayesrisk.graph.operation import Tensor
from bayesrisk.graph.packing import Named
from bayesrisk.graph.recursion import State
from bayesrisk.inference.coordinate import Coordinate, Normal
from bayesrisk.parts.parameters import Parameters

Arguments = dict[str, Tensor]  # of a step, by name


class Variance(ABC):
    """Coordinates describe returns of unit variance. The arguments of the step can be in any units.

    Parts with the same ``identity`` have the same step and the same way to its arguments, and are compiled once.
    """

    name: str
    identity: str
    arguments: tuple[str, ...]

    hidden_states: int = 0
    can_target: ClassVar[bool] = False  # the long-run variance is omega / (1 - persistence), in coordinates
    always_positive: ClassVar[bool] = False  # so that its variances need no check
    signed_regressors: ClassVar[bool] = False  # regressors and their coefficients may be negative
    narrow_intervals: ClassVar[str] = ""  # if its intervals fell short in simulation: where, and what to do

    @property
    def spec(self) -> str:
        """The text by which it is found again."""
        return self.name

    @property
    def title(self) -> str:
        """What to call the code that is compiled for it."""
        return self.identity

    @abstractmethod
    def step(self, state: State, e: Tensor, push: Tensor, p: Named) -> State:
        """The next state, given this period's residual e. ``push`` is the regressors times their coefficients."""

    def state_at(self, h: Tensor, p: Named) -> State:
        """The state in which the variance has long been h."""
        return (h,)

    @abstractmethod
    def coordinates(self, regressors: bool) -> list[Coordinate]:
        """Their bounds and weak priors, which may allow for regressors."""

    @abstractmethod
    def starts(self) -> list[dict[str, float]]:
        """Coordinates to start from: the likeliest first, then some in other basins of the likelihood."""

    @abstractmethod
    def to_arguments(self, c: Named) -> Arguments:
        """The step's arguments at the coordinates c, which may be PyTensor variables."""

    @abstractmethod
    def to_coordinates(self, p: Mapping[str, float]) -> dict[str, float]:
        """The inverse of :meth:`to_arguments`."""

    @abstractmethod
    def read(self, given: Parameters) -> Arguments:
        """The arguments that a user gave, checked."""

    def report(self, p: Arguments) -> dict[str, Tensor]:
        """The parameters that a user sees."""
        return p

    def from_report(self, reported: Mapping[str, float]) -> Arguments:
        """The inverse of :meth:`report`."""
        return {name: reported.get(name, 0.0) for name in self.arguments}

    def rescaled(self, p: Arguments, scale: Tensor) -> Arguments:
        """The arguments for returns ``scale`` times as large."""
        return p | {"omega": p["omega"] * self.push_unit(p, scale)}

    def push_unit(self, p: Arguments, scale: Tensor) -> Tensor:
        """The factor by which the push grows with returns ``scale`` times as large."""
        return scale * scale

    def pushed(self, p: Arguments, push: Tensor) -> Arguments:
        """The arguments that stand for a constant push. Only signed regressors, which are centred, need it."""
        return p

    def typical_variance(self, p: Arguments) -> float:
        """One of about the right size, from which a simulation can burn in."""
        return p["omega"]

    def slope(self, regressor: str) -> tuple[Coordinate, float]:
        """The coordinate of a regressor's coefficient, and its start."""
        name = f"variance[{regressor}]"
        if self.signed_regressors:
            return Coordinate(name, prior=Normal(0.0, 0.1), owner=name, meaning=f"{name} x its sd"), 0.0
        return Coordinate(name, 0.0, prior=Normal(-3.5, 1.5), owner=name, meaning=f"{name} x its size / s²"), 0.02
