"""How time and memory grow with days and assets: ``python -m diagnostics.scaling``.

Each case runs in a process of its own, on simulated data and one thread, with the caches filled.
"""

import os
import resource
import subprocess
import sys
import time

import numpy as np

import bayesrisk as br

# model, then (days, assets) at the usual size and at the larger ones
CASES = {
    "ngarch-skewt": [(1000, 1), (10_000, 1)],
    "caviar-ig": [(1000, 1), (10_000, 1)],
    "mixn": [(1000, 1), (10_000, 1)],
    "dcc-t": [(1000, 10), (10_000, 10), (1000, 100)],
    "dcc-normal:composite=true": [(750, 466), (7500, 466), (750, 4660)],
    "copula-skewt": [(1000, 4), (10_000, 4), (1000, 40)],
    "dcc-al": [(1000, 10), (10_000, 10), (1000, 100)],
    "comfort": [(1000, 4), (10_000, 4), (1000, 40)],
    "asset-fhs": [(250, 2500), (2500, 2500), (250, 25_000)],
    "dfm": [(250, 2500), (2500, 2500), (250, 25_000)],
}


def simulated(days: int, assets: int) -> np.ndarray:
    """Heavy-tailed returns with a common GARCH factor and a common idiosyncratic volatility."""
    garch, truth = br.model("garch-t"), {"omega": 0.03, "alpha": 0.09, "beta": 0.88, "nu": 7}
    market, other = (garch.simulate(truth, days, seed).to_numpy() for seed in (0, 1))
    rng = np.random.default_rng(0)
    returns = rng.standard_t(7, (days, assets))
    returns *= np.sqrt(np.convolve(other**2, 0.1 * 0.9 ** np.arange(60))[:days] + 0.1)[:, None]
    returns += np.outer(market, rng.uniform(0.7, 1.5, assets))
    return returns


def measure(name: str, days: int, assets: int) -> None:
    model, returns = br.model(name), simulated(days, assets)
    model.fit(returns[:250, :3]).forecast()
    start = time.process_time()
    fit = model.fit(returns)
    fit.forecast().to_frame()
    took, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{days:,} x {assets:,}: {took:.3g} s, {peak:,.0f} MB{'' if fit.converged else ' (not converged)'}")


def main() -> None:
    if len(sys.argv) == 4:
        return measure(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    print("| Model | Usual days x assets | Ten times the days | Ten times the assets |\n|---|---|---|---|")
    for name in sys.argv[1:] or CASES:
        commands = [[sys.executable, "-m", "diagnostics.scaling", name, *map(str, size)] for size in CASES[name]]
        cells = [subprocess.check_output(command, text=True, env=environment).strip() for command in commands]
        print(f"| `{name}` | {' | '.join([*cells, ''][:3])} |", flush=True)


if __name__ == "__main__":
    main()
