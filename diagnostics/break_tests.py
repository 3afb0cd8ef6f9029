"""Size, power, dating and speed of the correlation break tests, by simulation.

python diagnostics/break_tests.py [--samples 300] [--data-dir FOLDER]

With --data-dir, the timings also cover rolling windows of the ``top8_*`` files in that folder.
"""

import argparse
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from bayesrisk.breaks import TESTS, last_segment_starts
from bayesrisk.breaks.bridges import null_draws
from bayesrisk.breaks.search import Search
from bayesrisk.core.arrays import Floats

Sampler = Callable[[np.random.Generator, float], Floats]
LAWS = {"normal": np.inf, "t(15)": 15.0, "t(5)": 5.0}
NEAR = 25  # rows


def regimes(generator: np.random.Generator, nu: float, plan: list[tuple[float, int]], assets: int = 8) -> Floats:
    """Multivariate t rows that are equicorrelated within each (correlation, rows) of ``plan``."""
    rho = np.concatenate([np.full((rows, 1), correlation) for correlation, rows in plan])
    common, own = generator.standard_normal(rho.shape), generator.standard_normal((len(rho), assets))
    mixing = generator.chisquare(nu, rho.shape) / (nu - 2) if np.isfinite(nu) else 1.0
    return (np.sqrt(rho) * common + np.sqrt(1 - rho) * own) / np.sqrt(mixing)


def variance_break(generator: np.random.Generator, nu: float) -> Floats:
    """Constant correlation; every volatility triples at row 500."""
    values = regimes(generator, nu, [(0.4, 1000)])
    values[500:] *= 3
    return values


def staggered_breaks(generator: np.random.Generator, nu: float) -> Floats:
    """Constant correlation; half the volatilities triple and half fall to a third, each on its own date."""
    values = regimes(generator, nu, [(0.4, 1000)])
    for column, row in enumerate(range(300, 700, 50)):
        values[row:, column] *= 3.0 ** (-1) ** column
    return values


def garch(generator: np.random.Generator, nu: float) -> Floats:
    """Constant correlation under GARCH(1, 1) variances with alpha 0.08 and beta 0.9."""
    values = regimes(generator, nu, [(0.4, 1200)])
    variance = np.ones(values.shape[1])
    for row in values:
        row *= np.sqrt(variance)
        variance = 0.02 + 0.08 * row**2 + 0.9 * variance
    return values[200:]


NULLS: dict[str, Sampler] = {
    "1,000 x 8": partial(regimes, plan=[(0.4, 1000)]),
    "1,000 x 3": partial(regimes, plan=[(0.4, 1000)], assets=3),
    "250 x 4, correlation 0.9": partial(regimes, plan=[(0.9, 250)], assets=4),
    "160 x 8": partial(regimes, plan=[(0.4, 160)]),
    "1,000 x 8, volatilities triple at row 500": variance_break,
    "1,000 x 8, volatilities break on different dates": staggered_breaks,
    "1,000 x 8, unfiltered GARCH": garch,
}
PLANS = [
    [(0.3, 500), (0.5, 500)],
    [(0.3, 500), (0.6, 500)],
    [(0.3, 850), (0.7, 150)],
    [(0.2, 300), (0.7, 400), (0.2, 300)],
]


def show(title: str, header: list[str], rows: Iterable[list[str]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def size_row(name: str, samples: int) -> list[str]:
    cells = [name]
    for test in TESTS:
        for nu in LAWS.values():
            generator = np.random.default_rng(1)
            hits = [bool(Search(NULLS[name](generator, nu), test, i).single()) for i in range(samples)]
            cells.append(f"{np.mean(hits):.1%}")
    return cells


def power_row(plan: list[tuple[float, int]], test: str, samples: int) -> list[str]:
    truth = np.cumsum([rows for _, rows in plan])[:-1]
    figures = []
    for nu in LAWS.values():
        generator = np.random.default_rng(2)
        found = [list(Search(regimes(generator, nu, plan), test, i).multiple()) for i in range(samples)]
        errors = np.abs([rows - truth for rows in found if len(rows) == len(truth)])
        dating = [f"{np.median(errors):.0f}", f"{np.mean(errors <= NEAR):.0%}"] if len(errors) else ["-", "-"]
        detected = np.mean([bool(rows) for rows in found])
        figures.append([f"{detected:.0%}", f"{len(errors) / samples:.0%}", *dating])
    name = ", ".join(f"{rho} ({rows})" for rho, rows in plan)
    return [name, f"`{test}`", *(" / ".join(column) for column in zip(*figures))]


def speed_row(name: str, windows: list[Floats]) -> list[str]:
    cells = [name]
    for test in TESTS:
        last_segment_starts(windows[0], test, 0)
        began = time.process_time()
        starts = [last_segment_starts(window, test, 0)[1] for window in windows]
        cells += [
            f"{1e3 * (time.process_time() - began) / len(windows):.1f}",
            f"{np.mean(np.sign(starts)):.0%}",
        ]
    return cells


def market_windows(folder: Path) -> list[Floats]:
    """Every hundredth window of each file, divided by the volatility of a fixed GARCH(1, 1)."""
    windows = []
    for path in sorted(folder.glob("top8_*")):
        returns = pd.read_csv(path, index_col=0).to_numpy()
        for start in range(0, len(returns) - 1000, 100):
            shocks = returns[start : start + 1000] - returns[start : start + 1000].mean(axis=0)
            level = shocks.var(axis=0)
            windows.append(shocks / np.sqrt(level + lfilter([0, 0.07], [1, -0.91], shocks**2 - level, axis=0)))
    return windows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=300, help="per size; a third as many per power")
    parser.add_argument("--data-dir", type=Path)
    options = parser.parse_args()
    few = max(options.samples // 3, 1)

    quantiles = {d: np.quantile(null_draws(d, 1000), [0.9, 0.95, 0.99]) for d in (1, 3, 6, 10, 28, 45)}
    rows = ([str(d), *(f"{value:.2f}" for value in values)] for d, values in quantiles.items())
    show("Critical values of `wied` at 1,000 rows", ["Pairs", "10%", "5%", "1%"], rows)

    header = ["Sample", *(f"`{test}` {law}" for test in TESTS for law in LAWS)]
    show("False breaks at size 5%", header, (size_row(name, options.samples) for name in NULLS))

    header = ["Correlation (rows)", "Test", "Any break", "Right count", "Median error", f"Within {NEAR} rows"]
    rows = (power_row(plan, test, few) for plan in PLANS for test in TESTS)
    show(f"Planted breaks in 1,000 x 8: {' / '.join(LAWS)}", header, rows)

    generator = np.random.default_rng(3)
    plans = {"no break": [(0.4, 1000)], "one break": PLANS[1], "two breaks": PLANS[3]}
    cases = {name: [regimes(generator, 15, plan) for _ in range(few)] for name, plan in plans.items()}
    if options.data_dir and (windows := market_windows(options.data_dir)):
        cases["market residuals"] = windows
    header = ["Windows", *(f"`{test}` {what}" for test in TESTS for what in ("ms", "with a break"))]
    show("CPU time per window of 1,000 x 8", header, (speed_row(*case) for case in cases.items()))


if __name__ == "__main__":
    main()
