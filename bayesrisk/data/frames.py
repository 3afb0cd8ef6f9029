"""Returns handed over in Python: one shape for all of them, and checks that name column and date."""

import re
import warnings
from datetime import timezone
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import InputError, listing
from bayesrisk.core.limits import MAX_ASSETS

_OFFSET = r"(Z|[+-]\d\d:\d\d|(?<=:\d\d)[+-]\d{4})$"
_COLLINEAR = 1e-8  # share of a column's variance that the others leave unexplained


def as_frame(returns: Any, what: str = "returns") -> pd.DataFrame:
    """A float DataFrame with text column names, oldest row first, from a DataFrame, Series or array."""
    frame = _tabulate(returns, what)
    if frame.empty:
        raise InputError(f"The {what} are empty: {frame.shape[0]} rows and {frame.shape[1]} columns.")
    if frame.shape[1] > MAX_ASSETS:
        raise InputError(f"The {what} have {frame.shape[1]:,} columns, above the limit of {MAX_ASSETS:,}.")
    # To the models, a column with no name would be the portfolio.
    names = [str(name) or "unnamed" for name in frame.columns.tolist()]
    if len(set(names)) < len(names):
        twice = pd.Index(names)[pd.Index(names).duplicated()][0]
        raise InputError(f"The {what} have two columns named '{twice}'. Rename or drop one.")
    index = _ordered_index(frame.index, what)
    frame = pd.DataFrame(_numbers(frame, what), index=index, columns=pd.Index(names, dtype=object), copy=False)
    if np.isinf(frame.to_numpy()).any():
        row, column = np.argwhere(np.isinf(frame.to_numpy()))[0]
        raise InputError(f"Column '{names[column]}' is infinite on {date_text(index[row])}. Is there a price of zero?")
    return frame


def date_text(label: object) -> str:
    """An index label as it reads in a message."""
    if isinstance(label, pd.Timestamp):
        return label.strftime("%Y-%m-%d") if label == label.normalize() else label.isoformat()
    return f"row {label}" if isinstance(label, int | np.integer) else str(label)


def index_to_arrays(index: pd.Index, prefix: str = "") -> dict[str, Any]:
    """An index as arrays that need no pickling."""
    zone = getattr(index, "tz", None)
    labels = (index if zone is None else index.tz_convert(None)).to_numpy()
    return {
        f"{prefix}dates": labels.astype(str) if labels.dtype.kind == "O" else labels,
        f"{prefix}zone": np.array("" if zone is None else _zone_name(index)),
    }


def _zone_name(index: pd.DatetimeIndex) -> str:
    """Text from which pandas finds the zone again. Other libraries' zones print as calls."""
    name = str(index.tz)
    if found := re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?(.*)'\)", name):
        return f"dateutil/{found[1]}"
    return str(timezone(index[-1].utcoffset())) if "(" in name else name


def index_from_arrays(arrays: Any, prefix: str = "") -> pd.Index:
    index, zone = pd.Index(arrays[f"{prefix}dates"], name="date"), str(arrays[f"{prefix}zone"])
    return index.tz_localize("UTC").tz_convert(zone) if zone else index


def require_complete(frame: pd.DataFrame) -> None:
    """Raise at the first missing value."""
    missing = np.isnan(frame.to_numpy())
    if missing.any():
        row, column = np.argwhere(missing)[0]
        raise InputError(
            f"Column '{frame.columns[column]}' has no value (NaN) on {date_text(frame.index[row])}, and lacks "
            f"{missing[:, column].sum():,} in all. Drop the column (--columns) or those dates (--start, --end)."
        )


def require_varying(frame: pd.DataFrame) -> None:
    """Raise at the first column that never moves."""
    constant = np.flatnonzero(is_constant(frame.to_numpy().T))
    if len(constant):
        raise InputError(
            f"Column '{frame.columns[constant[0]]}' is constant from {date_text(frame.index[0])} to "
            f"{date_text(frame.index[-1])}, so it has no risk to estimate. Drop it, or check the prices."
        )


def is_constant(series: Floats) -> Any:
    """Whether each row of ``series`` varies by no more than rounding error."""
    high, low = series.max(axis=-1), series.min(axis=-1)
    return high - low <= 1e-10 * np.maximum(np.abs(high), np.abs(low))


def require_independent(frame: pd.DataFrame) -> None:
    """Raise when there are too few rows for a correlation matrix, or a column is a blend of others."""
    rows, count = frame.shape
    if rows <= count:
        raise InputError(
            f"There are {count:,} assets but only {rows:,} rows, so their correlation matrix is singular. "
            "Use more rows, fewer assets, composite=true, or the dfm model."
        )
    centred = frame.to_numpy() - frame.to_numpy().mean(axis=0)
    triangle: Any = np.linalg.qr(centred / np.linalg.norm(centred, axis=0), mode="r")
    redundant = np.flatnonzero(np.diag(triangle) ** 2 < _COLLINEAR)
    if len(redundant):
        last = redundant[0]
        blend = np.linalg.solve(triangle[:last, :last], triangle[:last, last])
        sources = [f"'{name}'" for name in frame.columns[:last][np.abs(blend) > 1e-3]]
        relation = "duplicates" if len(sources) == 1 else "is collinear with"
        raise InputError(
            f"Column '{frame.columns[last]}' {relation} {listing(sources)} from {date_text(frame.index[0])} "
            f"to {date_text(frame.index[-1])}. Drop one of them."
        )


def _tabulate(returns: Any, what: str) -> pd.DataFrame:
    if isinstance(returns, pd.DataFrame):
        return returns
    if isinstance(returns, pd.Series):
        return returns.to_frame("return" if returns.name is None else returns.name)
    if isinstance(returns, str) or hasattr(returns, "__fspath__"):
        raise InputError(f"The {what} must be a table, not a path. Read the file with bayesrisk.read_returns.")
    try:
        table = pd.DataFrame(returns)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The {what} must be a DataFrame, a Series, or an array with a row per period ({error})."
        ) from error
    return table.set_axis(["return"], axis=1) if list(table.columns) == [0] else table


def _numbers(frame: pd.DataFrame, what: str) -> Floats:
    values = frame.to_numpy()
    if values.dtype.kind in "fiu":
        return np.array(values, dtype=np.float64)
    for name, column in frame.items():
        odd = column.notna()
        if column.dtype.kind not in "Mmbc":
            odd &= pd.to_numeric(column, errors="coerce").isna()
        if odd.any():
            raise InputError(
                f"Column '{name}' of the {what} holds {column[odd].iloc[0]!r} on {date_text(odd.idxmax())}, "
                "which is not a number. Dates belong in the index."
            )
    return frame.apply(pd.to_numeric).to_numpy(dtype=np.float64, na_value=np.nan)


def iso_dates(labels: pd.Index) -> pd.Index:
    """NaT where a label is no ISO date. UTC offsets that change, as with summer time, give way to local time."""
    text = labels.astype(str)
    if text.str.extract(_OFFSET, expand=False).nunique(dropna=False) > 1:
        labels = text.str.replace(_OFFSET, "", regex=True)
    return pd.to_datetime(labels, format="ISO8601", errors="coerce")


def _ordered_index(index: pd.Index, what: str) -> pd.Index:
    if isinstance(index, pd.MultiIndex):
        raise InputError(f"The {what} have a multi-level index. Give one row per date and one column per asset.")
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end").normalize()
    elif index.dtype.kind == "O":
        dates = iso_dates(index)
        index = index if dates.hasnans else dates
    if index.has_duplicates:
        raise InputError(f"The {what} have two rows for {date_text(index[index.duplicated()][0])}. Keep one.")
    if isinstance(index, pd.DatetimeIndex) and not index.is_monotonic_increasing:
        if index.hasnans:
            raise InputError(f"Row {np.argmax(index.isna())} of the {what} has no date.")
        back = int(np.argmax(index[1:] < index[:-1]))
        raise InputError(
            f"The {what} are not in date order: {date_text(index[back + 1])} follows "
            f"{date_text(index[back])}. Sort them with sort_index()."
        )
    if _newest_first(index):
        raise InputError(f"The {what} run back in time, from {index[0]} to {index[-1]}. Reverse them with .iloc[::-1].")
    return index


def _newest_first(index: pd.Index) -> bool:
    """Whether labels such as 31/12/2024 or 20241231 fall, read as dates, and rise on no reading."""
    if len(index) < 2 or not (index.dtype.kind == "O" or (index.dtype.kind in "iu" and index.min() > 100_000)):
        return False
    if index.dtype.kind != "O":
        return index.is_monotonic_decreasing and bool(1800 <= int(str(index[0])[:4]) < 2200)
    with warnings.catch_warnings(action="ignore"):  # pandas warns as it guesses the format
        readings = [
            pd.to_datetime(index.astype(str), errors="coerce", dayfirst=first, utc=True) for first in (True, False)
        ]
    rising = any(dates.is_monotonic_increasing for dates in readings)
    return not rising and any(dates.is_monotonic_decreasing for dates in readings)
