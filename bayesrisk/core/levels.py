"""Tail probabilities, however people write them."""

from collections.abc import Iterable

from bayesrisk.core.errors import InputError

DEFAULT_LEVELS = (0.01, 0.025)

Level = float | str
Levels = Level | Iterable[Level]


def parse_level(level: Level) -> float:
    """The tail probability meant by ``level``: 0.01, "1%", 0.99 and "99%" all give 0.01."""
    text = str(level).strip()
    try:
        value = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        value = float("nan")
    alpha = round(min(value, 1 - value), 12)
    if not 0 < alpha < 0.5:
        raise InputError(f"'{text}' is not a level. Write the tail probability as 0.01, 1%, 0.99 or 99%.")
    return alpha


def parse_levels(levels: Levels | None) -> tuple[float, ...]:
    """Distinct tail probabilities in rising order; 1% and 2.5% for ``None``."""
    if levels is None:
        return DEFAULT_LEVELS
    many = levels if isinstance(levels, Iterable) and not isinstance(levels, str) else [levels]
    parsed = tuple(sorted({parse_level(level) for level in many}))
    if not parsed:
        raise InputError("No level was given. Give at least one, such as 0.01.")
    return parsed


def percent(alpha: float) -> str:
    """0.025 as "2.5%"."""
    return f"{100 * alpha:g}%"
