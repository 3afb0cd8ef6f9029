"""A weighted average of other models' forecasts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import InputError, listing
from bayesrisk.fitting.fit import require_rows
from bayesrisk.fitting.model import Model
from bayesrisk.fitting.process import Process, Request
from bayesrisk.fitting.solution import Solution, grouped, joined, merged
from bayesrisk.inference.solver import Solver
from bayesrisk.inference.space import Space
from bayesrisk.models.garch import Garch
from bayesrisk.models.har import Har
from bayesrisk.portfolio.history import Window
from bayesrisk.predictive.base import Predictive
from bayesrisk.predictive.blend import Blend
from bayesrisk.predictive.bootstrap import Bootstrap

# The default ensemble. Its members and weights were chosen in the arena, on the half to choose on.
DEFAULT_MEMBERS = Har("skewt"), Garch("gjr", "skewt"), Garch("ngarch", "skewt")
WEIGHTS_WITH_RANGES, WEIGHTS_FROM_CLOSES = (2 / 3, 1 / 6, 1 / 6), (1 / 2, 1 / 4, 1 / 4)
# A mode leaves out the doubt about parameters, which widens a forecast from posterior draws by about this over the root
# of the window's length. ``python -m diagnostics.allowance`` measures it.
ALLOWANCE = 0.38

# Members that a user names.
SCORING_LEVEL = 0.025
HOLDOUT = 250  # periods, or a third of a shorter window
SHARPNESS = 0.03  # of the weights, per unit of summed joint loss
SHRINKAGE = 0.5  # toward equal weights
_SCORING_DRAWS = 10_000


class EnsembleProcess(Process):
    def __init__(self, weights: Floats, members: Sequence[Process], simulates: Sequence[bool], width: float) -> None:
        self.weights, self.members, self.path_weights, self.width = weights, members, weights * simulates, width

    def predict(self, window: Window, request: Request) -> Predictive:
        used = np.flatnonzero(self.weights).tolist()
        return Blend(self.weights[used], [self.members[place].predict(window, request) for place in used], self.width)

    def portfolio_paths(self, window: Window, request: Request) -> Floats:
        """Each member that can simulate gives a share of the paths in proportion to its weight."""
        if not self.path_weights.any():
            return super().portfolio_paths(window, request)
        # Rounded at random, or a posterior draw with one path to give would always take the same member's.
        offset = np.random.default_rng([request.seed, request.stream]).random()
        ends = (request.draws * np.cumsum(self.path_weights) / self.path_weights.sum() + offset).astype(int)
        ends = np.minimum(ends, request.draws)
        parts = [
            member.portfolio_paths(window, replace(request, draws=int(count), stream=request.stream * len(ends) + i))
            for i, (member, count) in enumerate(zip(self.members, np.diff(ends, prepend=0)))
            if count
        ]
        return self.width * np.concatenate(parts)

    def paths(self, window: Window, horizon: int, count: int, rng: np.random.Generator) -> Floats:
        if not self.path_weights.any():
            return super().paths(window, horizon, count, rng)
        return self.portfolio_paths(window, Request(count, int(rng.integers(2**62)), horizon))[None]

    def resample_moments(self, window: Window, bootstrap: Bootstrap) -> None:
        """Each draw believes one member, with its weight as the chance. So intervals hold the members' disagreement."""
        for member in self.members:
            member.resample_moments(window, bootstrap)
        self.weights = bootstrap.one_of(self.weights)
        if self.path_weights.any():
            self.path_weights = bootstrap.one_of(self.path_weights)

    def moments(self, window: Window) -> tuple[Floats, Floats] | None:
        found = [(weight, member.moments(window)) for weight, member in zip(self.weights, self.members)]
        paths = [(weight, np.array(moments)) for weight, moments in found if moments is not None]
        if not paths:
            return None
        rows = min(path.shape[1] for _, path in paths)
        means, sds = np.average([path[:, -rows:] for _, path in paths], axis=0, weights=[weight for weight, _ in paths])
        return self.width * means, self.width * sds


@dataclass(frozen=True)
class Ensemble(Model):
    """Averages its members' VaR and ES.

    By default they are har-skewt, which has half the weight, or two thirds where there are ranges, and gjr-skewt and
    ngarch-skewt, which share the rest. At the mode, the average is multiplied by 1 + 0.38 / sqrt(n) for a window of n
    periods, which is about what mixing over posterior draws would add.

    ``members`` of your own earn their weights inside the window, and are not widened. Each is fitted without the last
    250 periods and scored on them by the FZ0 joint loss at 2.5%. Its weight is half an equal share, and half a share
    in proportion to exp(-0.03 x its summed loss).
    """

    members: Any = None

    minimum_rows: ClassVar[int] = 75

    def _check(self) -> None:
        from bayesrisk.models.registry import model, split_members

        if self.members is not None:
            given = split_members(self.members) if isinstance(self.members, str) else self.members
            self._set("members", tuple(map(model, given if isinstance(given, Iterable) else [given])))
            specs = [member.spec for member in self.members]
            if not specs or len(set(specs)) < len(specs) or any(isinstance(m, Ensemble) for m in self.members):
                raise InputError("members must name one or more different models, none an ensemble, as in hs+gjr-t.")

    @property
    def name(self) -> str:
        return "ensemble"

    @property
    def _members(self) -> tuple[Model, ...]:
        return self.members or DEFAULT_MEMBERS

    @property
    def uses_ranges(self) -> bool:
        return any(member.uses_ranges for member in self._members)

    @property
    def uses_factors(self) -> bool:
        return any(member.uses_factors for member in self._members)

    @property
    def regressors(self) -> tuple[str, ...]:
        return tuple(name for member in self._members for name in member.regressors)

    def spaces(self) -> list[tuple[str, Space]]:
        return [(f"{member.label}|{prefix}", space) for member in self._members for prefix, space in member.spaces()]

    @property
    def needs_level(self) -> bool:
        return any(member.needs_level for member in self._members)

    @property
    def simulates(self) -> bool:
        return any(member.simulates for member in self._members)

    def estimate(self, window: Window, solver: Solver) -> Solution:
        members = self._members
        if self.members:
            weights, width = _earned_weights(members, window, solver), 1.0
        else:
            weights = np.array(WEIGHTS_WITH_RANGES if DEFAULT_MEMBERS[0].sees_ranges(window) else WEIGHTS_FROM_CLOSES)
            width = 1 + ALLOWANCE / len(window) ** 0.5 if solver.method == "map" else 1.0
        fits = [grouped(member.estimate(window, solver), f"{member.spec}|") for member in members]
        stages, assemble = joined(fits)
        simulates = [member.simulates for member in members]

        def own() -> dict[str, float]:
            named = {f"weight[{member.spec}]": weight for member, weight in zip(members, weights.tolist())}
            return named if self.members else named | {"width": width}

        return Solution(
            stages,
            lambda points: EnsembleProcess(weights, assemble(points), simulates, width),
            merged([*(fit.constants for fit in fits), own]),
            lambda: {"ensemble": np.nan},  # an average of forecasts has no likelihood
            most_draws=min(1000, *(fit.most_draws for fit in fits)),
            without_paths=listing(member.spec for member in members if not member.simulates),
        )


def _earned_weights(members: Sequence[Model], window: Window, solver: Solver) -> Floats:
    training = replace(window.ending(min(HOLDOUT, len(window) // 3)), levels=(SCORING_LEVEL,))
    scorer = solver.within(f"holdout {HOLDOUT}", "map")
    return combination_weights(np.array([_holdout_loss(member, training, window, scorer) for member in members]))


def combination_weights(losses: Floats) -> Floats:
    """Weights from summed joint losses. A member that could not be scored earns only its equal share."""
    if not np.isfinite(losses).any():
        return np.full(len(losses), 1 / len(losses))
    earned = np.exp(-SHARPNESS * (np.nan_to_num(losses, nan=np.inf) - np.nanmin(losses)))
    return SHRINKAGE / len(losses) + (1 - SHRINKAGE) * earned / earned.sum()


def _holdout_loss(member: Model, training: Window, window: Window, solver: Solver) -> float:
    """The member's summed FZ0 loss on the rows after ``training``, with the parameters it found there."""
    from bayesrisk.evaluation.losses import fz0_loss

    require_rows(member, training)
    solution = member.estimate(training, solver)
    holdout, level = len(window) - len(training), np.array([SCORING_LEVEL])
    process, request = solution.at_mode, Request(_SCORING_DRAWS, solver.seed)
    if (moments := process.moments(window)) is None:
        windows = (window.ending(back) for back in range(holdout, 0, -1))
        var, es = np.hstack([process.predict(earlier, request).risk(level) for earlier in windows])
    else:  # one pass of the filter does, since the forecasts differ in location and scale only
        means, sds = (path[-holdout - 1 : -1] for path in moments)
        start_mean, start_sd = (path[-1] for path in process.moments(training))
        var, es = (process.predict(training, request).risk(level) + start_mean) / start_sd * sds - means
    if solution.failures or not (es > 0).all():
        return np.nan
    return float(fz0_loss(window.series[-holdout:], var, es, SCORING_LEVEL).sum())
