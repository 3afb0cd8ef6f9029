"""The null law of Wied's statistic: the largest L1 norm of a vector of Brownian bridges."""

from functools import cache

import numpy as np

from bayesrisk.core.arrays import Floats

_GRID = 100
_SEED = 2017  # the table is a constant of the method, so the caller's seed does not move it
_BATCH = 500
# -zeta(1/2) / sqrt(2 pi): a Brownian maximum exceeds its maximum on a grid by this many step deviations.
_OVERSHOOT = 0.5826


def null_draws(pairs: int, rows: float = np.inf) -> Floats:
    """Sorted draws of ``max_k ||B(k / rows)||_1`` for ``pairs`` bridges; by default, Wied's limit.

    The norm moves locally like a Brownian motion of variance ``pairs``, so one coarse simulation serves
    every sample length after a shift of ``0.5826 sqrt(pairs) (1 / sqrt(grid) - 1 / sqrt(rows))``.
    """
    return _grid_maxima(pairs) + _OVERSHOOT * np.sqrt(pairs) * (_GRID**-0.5 - rows**-0.5)


@cache
def _grid_maxima(pairs: int) -> Floats:
    paths = _BATCH * int(np.clip(1_000 // pairs, 10, 40))
    generator = np.random.default_rng([_SEED, pairs])
    times = np.arange(1, _GRID + 1) / _GRID
    steps_to_bridge = ((np.triu(np.ones((_GRID, _GRID))) - times) / np.sqrt(_GRID)).astype(np.float32)
    maxima = []
    for _ in range(paths // _BATCH):
        norm = np.zeros((_BATCH, _GRID))
        for _ in range(pairs):
            norm += np.abs(generator.standard_normal((_BATCH, _GRID), dtype=np.float32) @ steps_to_bridge)
        maxima.append(norm.max(axis=1))
    return np.sort(np.concatenate(maxima))
