"""When a forecast must warn that its 90% intervals cannot be taken at their word.

Each rule stands for a shortfall in ``diagnostics/interval_coverage``, or for a case that the study leaves out.
"""

from dataclasses import replace

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.core.levels import percent
from bayesrisk.fitting.solution import Solution, Stage
from bayesrisk.portfolio.history import Window

TOO_NARROW = "in simulation, 90% intervals like these were too narrow"
UNMEASURED = "these 90% intervals may be too narrow, and their coverage has not been measured"
WITHOUT_PARAMETERS = f"{UNMEASURED}: they leave out the doubt about the parameters. Use method laplace"
_OVER_PATHS = f"{TOO_NARROW} for ES, on paths of several assets. Compare with the default model's"
_THROUGH_FACTORS = f"{TOO_NARROW} for the ES of single stocks under a factor model. Compare with the default model's"
ENOUGH_IN_TAIL, ENOUGH_FOR_SHAPE = 10, 500
_SHAPE_FROM_PRIOR = (
    f"{TOO_NARROW} where tails are heavy, as for single stocks: under {ENOUGH_FOR_SHAPE} periods say little of a "
    "tail's shape. Use a longer window, or the default model"
)
_WIDE_TAIL = (
    f"in simulation, 90% intervals like these were too wide: under {ENOUGH_FOR_SHAPE} periods say little of a Pareto "
    "tail. Use a longer window"
)


def doubts_of_draws(solution: Solution, window: Window, levels: Floats, horizon: int) -> list[str]:
    """What is known against the intervals from these posterior draws."""
    sampled = [stage for stage in solution.stages if stage.estimate.posterior is not None]
    if not sampled:
        return []
    found = [
        *map(_of_stage, solution.stages),
        *map(_of_prior, sampled),
        *map(_of_raw_draws, sampled),
    ]
    if horizon > 1 and solution.at_mode.by_asset:
        found.append(_OVER_PATHS)
    elif _resamples_assets(solution, window):
        found.append(doubt_of_tail(window, levels))
    return [doubt for doubt in dict.fromkeys(found) if doubt]


def doubt_of_tail(window: Window, levels: Floats | tuple[float, ...]) -> str:
    """For a model that takes its tail from the past dates in it; empty if the window has enough of them."""
    if not (thin := [level for level in levels if level * len(window) < ENOUGH_IN_TAIL]):
        return ""
    return (
        f"{TOO_NARROW}, with under {ENOUGH_IN_TAIL} of the periods in the {percent(thin[-1])} tail. Use a window of "
        f"{ENOUGH_IN_TAIL / thin[0]:,.0f} periods or more, or the default model"
    )


def doubt_of_shape(periods: int) -> str:
    """For a law whose heaviness is a parameter; empty if there are enough periods to estimate it."""
    return _SHAPE_FROM_PRIOR if periods < ENOUGH_FOR_SHAPE else ""


def doubt_of_fitted_tail(periods: int) -> str:
    """For a Pareto tail that is fitted to the worst residuals; empty if there are enough of them."""
    return _WIDE_TAIL if periods < ENOUGH_FOR_SHAPE else ""


def through_factors(inner: Solution) -> Solution:
    """The fit to some factors, as the stages of a model of the assets that load on them."""
    stages = [stage._replace(interval_doubt=stage.interval_doubt or _THROUGH_FACTORS) for stage in inner.stages]
    return replace(inner, stages=stages)


def _of_stage(stage: Stage) -> str:
    # An ensemble's intervals also hold its members' disagreement, which makes up for a short window.
    return "" if stage.group and stage.interval_doubt == _SHAPE_FROM_PRIOR else stage.interval_doubt


def _resamples_assets(solution: Solution, window: Window) -> bool:
    """Whether the scenarios of each asset come from past dates, in whole or beside factors."""
    if not (process := solution.at_mode).by_asset:
        return False
    return window.history.factors is not None or not process.simulated


def _of_prior(stage: Stage) -> str:
    problem = stage.estimate.problem
    if problem.space.learned is not problem.space:
        return (
            f"{TOO_NARROW}: the weak prior expects less leverage and persistence than many markets have. Use the "
            "learned prior, which is the default"
        )
    if not problem.space.has_prior and problem.penalty is None:
        return f"{UNMEASURED} under a flat prior. Use the default prior"
    return ""


def _of_raw_draws(stage: Stage) -> str:
    posterior = stage.estimate.posterior
    if stage.estimate.quasi and posterior is not None and np.array_equal(posterior.draws, posterior.raw):
        return f"{UNMEASURED} without the sandwich correction. Leave calibrate on"
    return ""
