"""Moving averages of a return's size, range and sign, and the variance that is log-linear in them.

Returns are in units of their typical size, and ranges in units of theirs, so every average of either is about 1.
The averages depend on no parameter. They are therefore computed once for a window, and the likelihood is a regression.
"""

import math

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.kernels.elementary import exp, log
from bayesrisk.kernels.jit import inlined, kernel

# A state has three averages of the size, three of the range, two of the signed return and one of its square. Each
# gives a signal.
SIGNALS = 9
_FAST, _MEDIUM, _SLOW = 0.5, 0.85, 0.97  # the weight of the past: half-lives of 1, 4 and 23 periods
_SLOW_SIZE, _MEDIUM_RANGE, _SLOW_RANGE, _SIGNED, _SQUARE = 2, 4, 5, 6, 8
_NORMAL_SQUARE = math.pi / 2  # the mean square of a normal return whose mean size is 1
# Like GARCH's omega, a constant part of each average matters in calm and fades in a crisis, where volatility then
# follows the averages almost in proportion.
_CONSTANT = 0.15
_FLOOR = 0.02  # under an average that divides or caps, in case of a run of zeros
_CAP = 2.0  # medium averages by which a range may exceed its return's size
_ABSURD = 10.0  # medium averages, or typical ranges if that is more, beyond three times that size
# A surge feeds on itself, so a rare path would grow without limit and make ES infinite. Simulated volatility stays
# under this many times today's, or the level if that is more: about its rise in October 1987.
_MOST_GROWTH = 10.0

State = tuple[float, float, float, float, float, float, float, float, float]
START: State = 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.0, 0.0, _NORMAL_SQUARE


@inlined
def _usable(state: State, size: float, span: float) -> float:
    """The range that enters the averages.

    One that is missing, or absurd, is guessed from the return and from recent ranges. One well beyond both is cut back:
    as a bad tick it means nothing, and as a flash crash it says little about tomorrow.
    """
    if 0 < span < _ABSURD * max(state[_MEDIUM_RANGE], 1.0) + 3 * size:
        return min(span, _CAP * (_FLOOR + state[_MEDIUM_RANGE]) + size)
    return 0.5 * (state[_MEDIUM_RANGE] + size)


@inlined
def _step(state: State, move: float, span: float) -> State:
    """The state after a period with that return and that usable range."""
    size = abs(move)
    return (
        _FAST * state[0] + (1 - _FAST) * size,
        _MEDIUM * state[1] + (1 - _MEDIUM) * size,
        _SLOW * state[2] + (1 - _SLOW) * size,
        _FAST * state[3] + (1 - _FAST) * span,
        _MEDIUM * state[4] + (1 - _MEDIUM) * span,
        _SLOW * state[5] + (1 - _SLOW) * span,
        _MEDIUM * state[6] + (1 - _MEDIUM) * move,
        _SLOW * state[7] + (1 - _SLOW) * move,
        _MEDIUM * state[8] + (1 - _MEDIUM) * move * move,
    )


@inlined
def _logarithm(average: float) -> float:
    return log(_CONSTANT + (1 - _CONSTANT) * average)


@inlined
def _fall(signed: float, size: float, span: float) -> float:
    """The average fall, over the slow averages of size and range. A crash out of calm therefore counts for most."""
    return -signed / (_FLOOR + 0.5 * (size + span))


@inlined
def _surge(square: float, slow_logarithm: float) -> float:
    """How far the recent returns stand above the slow average, if they do. Logarithms alone lag behind a crash."""
    return max(_logarithm(math.sqrt(square / _NORMAL_SQUARE)) - slow_logarithm, 0.0)


@kernel
def signals(moves: Floats, spans: Floats) -> tuple[Floats, Floats, State]:
    """The signals before each period and the next, as [signal, period]; the usable ranges; and the last state."""
    found, usable, state = np.empty((SIGNALS, len(moves) + 1)), np.empty(len(moves)), START
    for t in range(len(moves) + 1):
        for i in range(SIGNALS):
            found[i, t] = state[i]
        if t < len(moves):
            usable[t] = _usable(state, abs(moves[t]), spans[t])
            state = _step(state, moves[t], usable[t])
    sizes, ranges = found[_SLOW_SIZE], found[_SLOW_RANGE]
    for i in range(_SIGNED, _SQUARE):
        signed = found[i]
        for t in range(len(signed)):
            signed[t] = _fall(signed[t], sizes[t], ranges[t])
    averages = found.ravel()
    for i in range(_SIGNED * len(sizes)):
        averages[i] = _logarithm(averages[i])
    squares = found[_SQUARE]
    for t in range(len(squares)):
        squares[t] = _surge(squares[t], sizes[t])
    return found, usable, state


@kernel
def variances(coefficients: Floats, rows: Floats) -> Floats:
    """exp(2 (intercept + slopes' signals)) in each period. The signals are the last of the ``rows``."""
    found, first = np.empty(rows.shape[1]), len(rows) - SIGNALS
    for t in range(len(found)):
        found[t] = coefficients[0]
    for i in range(SIGNALS):
        slope, signal = coefficients[1 + i], rows[first + i]
        for t in range(len(found)):
            found[t] += slope * signal[t]
    for t in range(len(found)):
        found[t] = exp(2 * found[t])
    return found


@kernel
def variances_reverse(coefficients: Floats, rows: Floats, found: Floats, found_bar: Floats) -> Floats:
    coefficients_bar, first = np.empty(1 + SIGNALS), len(rows) - SIGNALS
    for i in range(1 + SIGNALS):
        signal, total = rows[first + max(i - 1, 0)], 0.0
        for t in range(len(found)):
            total += found_bar[t] * found[t] * (signal[t] if i else 1.0)
        coefficients_bar[i] = 2 * total
    return coefficients_bar


@inlined
def _log_volatility(state: State, coefficients: Floats) -> float:
    signed = coefficients[1 + _SIGNED] * state[_SIGNED] + coefficients[2 + _SIGNED] * state[_SIGNED + 1]
    total = coefficients[0] + _fall(signed, state[_SLOW_SIZE], state[_SLOW_RANGE])
    total += coefficients[1 + _SQUARE] * _surge(state[_SQUARE], _logarithm(state[_SLOW_SIZE]))
    for i in range(_SIGNED):
        if coefficients[1 + i] != 0:
            total += coefficients[1 + i] * _logarithm(state[i])
    return total


@kernel
def simulate(shocks: Floats, reaches: Floats, first: State, coefficients: Floats, mean: float) -> tuple[Floats, Floats]:
    """Returns and ranges, as [path, period]. A shock is a residual over its volatility, and a reach a range over it."""
    moves, spans = np.empty(shocks.shape), np.empty(shocks.shape)
    ceiling = max(_log_volatility(first, coefficients), coefficients[0]) + math.log(_MOST_GROWTH)
    for path in range(len(shocks)):
        state = first
        for t in range(shocks.shape[1]):
            volatility = math.exp(min(_log_volatility(state, coefficients), ceiling))
            moves[path, t] = move = mean + volatility * shocks[path, t]
            spans[path, t] = span = volatility * reaches[path, t]
            state = _step(state, move, _usable(state, abs(move), span))
    return moves, spans
