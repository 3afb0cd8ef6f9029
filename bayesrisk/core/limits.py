"""Sizes beyond which bayesrisk refuses at once instead of running out of time or memory."""

from numbers import Integral

from bayesrisk.core.errors import InputError

MAX_FILE_BYTES = 2**30  # unpacked
MAX_ASSETS = 100_000
MAX_DRAWS = 20_000_000
MAX_HORIZON = 1_000
MAX_PATH_STEPS = 200_000_000  # draws x horizon
MAX_SEED = 2**63 - 1


def whole_number(name: str, value: object, low: int, high: int | None = None) -> int:
    """``value`` as an int within ``[low, high]``, or an error that names it."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    number = int(value)
    if number < low:
        raise InputError(f"{name} must be at least {low:,}, not {number:,}.")
    if high is not None and number > high:
        raise InputError(f"{name} is {number:,}, above the limit of {high:,}.")
    return number


def checked_seed(seed: object) -> int:
    """A seed that every generator accepts."""
    return whole_number("seed", seed, 0, MAX_SEED)
