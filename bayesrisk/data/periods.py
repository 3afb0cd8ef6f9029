"""Calendar periods, and returns compounded into them."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrisk.core.arrays import Floats, Ints
from bayesrisk.core.errors import InputError, suggest
from bayesrisk.data.frames import date_text

_SPELLINGS = {
    "D": "d 1d b day days daily",
    "W": "w 1w 1wk wk w-fri week weeks weekly",
    "M": "m 1mo mo me bm bme month months monthly",
    "Q": "q qe quarter quarters quarterly",
    "Y": "y ye a year years yearly annual annually",
}
NOUNS = {"D": "day", "W": "week", "M": "month", "Q": "quarter", "Y": "year"}
ADJECTIVES = {"h": "intraday", "D": "daily", "W": "weekly", "M": "monthly", "Q": "quarterly", "Y": "yearly"}
_LONGEST = {"h": 0.9, "D": 4.5, "W": 16, "M": 50, "Q": 150, "Y": np.inf}  # median spacing in days


def parse_freq(freq: str | None) -> str | None:
    """The code D, W, M, Q or Y for any usual spelling."""
    if freq is None:
        return None
    for code, spellings in _SPELLINGS.items():
        if str(freq).strip().lower() in spellings.split():
            return code
    raise InputError(f"--freq (freq=) cannot be {freq!r}. {suggest(freq, list(ADJECTIVES.values())[1:])}")


def spacing(index: pd.Index) -> float | None:
    """The median number of days between rows; None without two dates."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return None
    return float(np.quantile(np.diff(index.to_numpy()) / np.timedelta64(1, "D"), 0.5, method="lower"))


def frequency(index: pd.Index) -> str | None:
    """The code of the period that the rows are apart, "h" within a day; None without two dates."""
    days = spacing(index)
    return None if days is None else next(code for code, longest in _LONGEST.items() if days <= longest)


def require_same_frequency(index: pd.Index, what: str, other: pd.Index, other_what: str) -> None:
    """Raise if two sets of returns are over periods of different lengths."""
    own, theirs = frequency(index), frequency(other)
    if own and theirs and own != theirs:
        raise InputError(
            f"The {what} are {ADJECTIVES[own]}, but the {other_what} are {ADJECTIVES[theirs]}. Read both with the "
            "same freq= (--freq)."
        )


def is_coarser(one: str, other: str) -> bool:
    """Whether periods of code ``one`` are longer than those of ``other``."""
    return _LONGEST[one] > _LONGEST[other]


def same_ends(one: pd.DatetimeIndex, other: pd.DatetimeIndex, code: str) -> NDArray[np.bool_]:
    """Which pairs of dates close the same period: only a weekend or a holiday lies between them.

    None do unless most have no weekday between them, since Wednesday weeks are not Friday weeks.
    """
    days = [dates.to_numpy().astype("datetime64[D]") + np.timedelta64(1, "D") for dates in (one, other)]
    apart = np.busday_count(np.minimum(*days), np.maximum(*days))
    together = one.to_period(code) == other.to_period(code)
    if together.sum() > 2 and np.median(apart[together]) >= 1:
        return np.zeros(len(one), bool)
    return together & (apart <= 2)


def period_ends(dates: pd.DatetimeIndex, code: str) -> Ints:
    """The position of the last row of each period. Weeks run from Monday to Sunday."""
    periods = dates.to_period(code).asi8
    return np.flatnonzero(np.r_[periods[1:] != periods[:-1], True])


def compound(returns: Floats, ends: Ints, log: bool) -> Floats:
    """Returns over the runs of rows that finish at ``ends``: sum(r) if ``log``, else prod(1 + r) - 1.

    NaN spreads to its run, and a run of one row keeps its value to the last bit.
    """
    if len(ends) == 0:
        return returns[:0]
    starts = np.r_[0, ends[:-1] + 1]
    rows = returns[: ends[-1] + 1]
    with np.errstate(over="ignore", invalid="ignore"):
        merged = np.add.reduceat(rows, starts) if log else np.multiply.reduceat(1 + rows, starts) - 1
    merged[starts == ends] = rows[ends[starts == ends]]
    return merged


def partial_periods(dates: pd.DatetimeIndex, code: str) -> list[str]:
    """Notes on a first or last period whose weekdays the dates do not cover."""
    periods = dates[[0, -1]].to_period(code)
    days = dates[[0, -1]].to_numpy().astype("datetime64[D]")
    week = "1111111" if (dates.day_of_week >= 5).mean() > 0.25 else "1111100"
    day = np.timedelta64(1, "D")
    before = np.busday_count(np.datetime64(periods[0].start_time.date()), days[0], weekmask=week)
    after = np.busday_count(days[1] + day, np.datetime64(periods[1].end_time.date()) + day, weekmask=week)
    notes = []
    if before > 0:
        notes.append(f"The first {NOUNS[code]} is partial: its returns start on {date_text(dates[0])}.")
    if after > 0:
        notes.append(f"The last {NOUNS[code]} is partial: its returns stop on {date_text(dates[-1])}.")
    return notes
