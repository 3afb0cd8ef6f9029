"""When a forecast must warn that its 90% intervals cannot be taken at their word.

Each rule stands for a shortfall in ``diagnostics/interval_coverage``, or for a case that the study leaves out.
"""

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.core.levels import percent
from bayesrisk.fitting.solution import Solution, Stage
from bayesrisk.portfolio.history import Window

TOO_NARROW = "in simulation, 90% intervals like these were too narrow"
UNMEASURED = "these 90% intervals may be too narrow, and their coverage has not been measured"
WITHOUT_PARAMETERS = f"{UNMEASURED}: they leave out the doubt about the parameters. Use method laplace"
ENOUGH_IN_TAIL = 10


def doubts_of_draws(solution: Solution) -> list[str]:
    """What is known against the intervals from these posterior draws."""
    sampled = [stage for stage in solution.stages if stage.estimate.posterior is not None]
    if not sampled:
        return []
    found = [
        *(stage.interval_doubt for stage in solution.stages),
        *map(_of_prior, sampled),
        *map(_of_raw_draws, sampled),
    ]
    return [doubt for doubt in dict.fromkeys(found) if doubt]


def doubt_of_tail(window: Window, levels: Floats | tuple[float, ...]) -> str:
    """For a model that learns a tail from the returns in it alone; empty if the window has enough of them."""
    if not (thin := [level for level in levels if level * len(window) < ENOUGH_IN_TAIL]):
        return ""
    return (
        f"{TOO_NARROW}, with under {ENOUGH_IN_TAIL} of the periods in the {percent(thin[-1])} tail. Use a window of "
        f"{ENOUGH_IN_TAIL / thin[0]:,.0f} periods or more, or the default model"
    )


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
