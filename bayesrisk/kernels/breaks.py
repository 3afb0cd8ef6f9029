"""Loops of the correlation break tests. Pairs run (0, 1), (0, 2), ..., as ``np.triu_indices`` gives them."""

import numpy as np

from bayesrisk.core.arrays import Floats, Ints
from bayesrisk.kernels.jit import kernel

# A stretch with less than this share of a series' variance is a stale price, not a regime.
_STALE = 1e-10


@kernel
def sum_rows(table: Floats, picks: Ints, out: Floats) -> None:
    """``out[b]`` = the sum of the rows ``picks[b]`` of ``table``."""
    for b in range(picks.shape[0]):
        total = out[b]
        for c in range(table.shape[1]):
            total[c] = 0.0
        at = picks[b]
        whole = len(at) - len(at) % 4
        for k in range(0, whole, 4):  # rows are short, so four at a time saves most of the loop's overhead
            first, second, third, fourth = table[at[k]], table[at[k + 1]], table[at[k + 2]], table[at[k + 3]]
            for c in range(table.shape[1]):
                total[c] += first[c] + second[c] + third[c] + fourth[c]
        for k in range(whole, len(at)):
            for c in range(table.shape[1]):
                total[c] += table[at[k], c]


@kernel
def correlations_from_sums(sums: Floats, counts: Floats, assets: int, out: Floats) -> None:
    """Pairwise correlations from rows of (sums, sums of squares, sums of products) over ``counts`` rows.

    The series have unit variance over the whole sample. A pair with a stale member gives NaN.
    """
    scale = np.empty(assets)
    for t in range(sums.shape[0]):
        row, share = sums[t], 1.0 / counts[t]
        for i in range(assets):
            spread = row[assets + i] - row[i] * row[i] * share
            scale[i] = 1.0 / np.sqrt(spread) if spread * share > _STALE else np.nan
        pair = 0
        for i in range(assets):
            for j in range(i + 1, assets):
                out[t, pair] = (row[2 * assets + pair] - row[i] * row[j] * share) * scale[i] * scale[j]
                pair += 1


@kernel
def _variance_break(series: Floats, edge: int, shares: Floats) -> int:
    """The j in [edge, T - edge] that maximises ``j |var(x[:j]) - var(x)|``; 0 if a side is always stale."""
    rows = len(series)
    total = squares = 0.0
    for t in range(rows):
        total += series[t]
        squares += series[t] * series[t]
    variance = (squares - total * total / rows) / rows
    head = head_squares = 0.0
    best, where = -1.0, 0
    for j in range(1, rows - edge + 1):
        head += series[j - 1]
        head_squares += series[j - 1] * series[j - 1]
        before = head_squares - head * head * shares[j]
        gap = abs(before - j * variance)
        if gap > best and j >= edge:
            after = squares - head_squares - (total - head) ** 2 / (rows - j)
            if min(before, after) > _STALE * variance * rows:
                best, where = gap, j
    return where


@kernel
def _standardise(piece: Floats, means: Floats, scales: Floats) -> None:
    rows = len(piece)
    mean = spread = 0.0
    for t in range(rows):
        mean += piece[t]
    mean /= rows
    for t in range(rows):
        spread += (piece[t] - mean) ** 2
    scale = np.sqrt(spread / rows)
    inverse = 1.0 / scale if scale * scale > _STALE * _STALE else np.nan
    for t in range(rows):
        piece[t] = (piece[t] - mean) * inverse
        means[t] = mean
        scales[t] = scale


@kernel
def standardise_regimes(series: Floats, edge: int, means: Floats, scales: Floats) -> None:
    """Standardise each row of ``series`` (assets x T) in place, apart on each side of its variance break.

    ``means`` and ``scales`` receive what was removed at each date. A constant series becomes NaN.
    """
    shares = np.zeros(series.shape[1] + 1)  # 1 / j, once for all series
    for j in range(1, len(shares)):
        shares[j] = 1.0 / j
    for i in range(series.shape[0]):
        split = _variance_break(series[i], edge, shares)
        if split > 0:
            _standardise(series[i, :split], means[i, :split], scales[i, :split])
        _standardise(series[i, split:], means[i, split:], scales[i, split:])


@kernel
def restore_regimes(residuals: Floats, picks: Ints, means: Floats, scales: Floats, out: Floats) -> None:
    """``out = means + scales * residuals[:, picks]``: resampled dates under the sample's own regimes."""
    for i in range(out.shape[0]):
        for t in range(out.shape[1]):
            out[i, t] = means[i, t] + scales[i, t] * residuals[i, picks[t]]


@kernel
def centred_products(residuals: Floats, out: Floats) -> None:
    """``out`` (pairs x T) = each pair's product of residuals, less its mean."""
    assets, rows = residuals.shape
    pair = 0
    for i in range(assets):
        for j in range(i + 1, assets):
            first, second, product = residuals[i], residuals[j], out[pair]
            mean = 0.0
            for t in range(rows):
                mean += first[t] * second[t]
            mean /= rows
            for t in range(rows):
                product[t] = first[t] * second[t] - mean
            pair += 1


@kernel
def cusum_squares(steps: Floats, out: Floats) -> None:
    """``out[t]`` = the squared length of the sum of ``steps[: t + 1]``."""
    level = np.zeros(steps.shape[1])
    for t in range(steps.shape[0]):
        length = 0.0
        for c in range(steps.shape[1]):
            level[c] += steps[t, c]
            length += level[c] * level[c]
        out[t] = length
