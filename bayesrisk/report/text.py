"""Numbers and dates as text, the same on a page and in the terminal."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.data.frames import date_text

Format = str | Callable[[Any], str]

MISSING = "–"


def cell_text(value: Any, form: Format | None = None) -> str:
    """``value`` by a format specification or a function; without one, by its type."""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return MISSING
    if form is not None:
        return form(value) if callable(form) else format(value, form)
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if isinstance(value, float | np.floating):
        return number(float(value))
    return date_text(value) if isinstance(value, pd.Timestamp) else str(value)


def number(value: float, digits: int = 4) -> str:
    """At least ``digits`` significant digits, with an exponent only for the very small and very large."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    size = math.floor(math.log10(abs(value)))
    return f"{value:,.{max(digits - 1 - size, 0)}f}" if -5 < size < 15 else f"{value:.{digits - 1}e}"


def pvalue(value: float) -> str:
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def share(value: float) -> str:
    """A decimal return as a percentage, with three significant digits at least."""
    return f"{value:,.2%}" if abs(value) >= 0.01 or value == 0 else f"{number(100 * value, 3)}%"
