"""How far the default ensemble's posterior predictive lies above its members' forecasts at their modes.

The gap falls about as 1 / sqrt(n) for a window of n days, which gives the ``ALLOWANCE`` of ``models.ensemble``. It is
measured on the arena's half to choose on, in both tails, and takes no account of what happened after any window.

    python -m diagnostics.allowance
"""

import warnings

import numpy as np

import bayesrisk as br
from bayesrisk.fitting.process import Request
from bayesrisk.inference.solver import Solver
from bayesrisk.portfolio.history import History
from diagnostics.arena.series import Series, load

WINDOWS, DAYS_APART = (125, 250, 500, 1000), 1000
_TAILS = np.array([0.01, 0.99])


def gaps(series: Series, length: int) -> list[float]:
    """For each window, the distance between the 1% tails with draws, over that at the mode, less 1."""
    model, found = br.model("ensemble"), []
    history = History(series.returns, [model], series.weights, ranges=series.ranges)
    for stop in range(len(history), series.first, -DAYS_APART):
        window = history.window(stop - length, stop)
        solution = model.estimate(window, Solver("laplace", samples=400))
        if not solution.failures:
            drawn, at_mode = (each.predict(window, Request()) for each in (solution, solution.at_mode))
            found.append(np.ptp(drawn.quantiles(_TAILS)) / np.ptp(at_mode.quantiles(_TAILS)) - 1)
    return found


def main() -> None:
    warnings.simplefilter("ignore", br.RiskWarning)
    field = load("choose")
    for length in WINDOWS:
        found = [gap for series in field for gap in gaps(series, length)]
        allowance = np.sqrt(length) * np.median(found)
        print(f"{length} days, {len(found)} windows: the median gap is {allowance:.2f} / sqrt(n)", flush=True)


if __name__ == "__main__":
    main()
