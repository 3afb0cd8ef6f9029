"""Files of prices or returns in, clean decimal returns out, with an account of every choice made."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bayesrisk.core import limits
from bayesrisk.core.errors import InputError, listing, notify, require_choice, suggest, warn
from bayesrisk.core.files import PathLike
from bayesrisk.data import gaps, periods
from bayesrisk.data.dates import parse_bound
from bayesrisk.data.faults import Fault, find_faults, summarise
from bayesrisk.data.frames import date_text
from bayesrisk.data.joining import convert, join
from bayesrisk.data.kind import KINDS
from bayesrisk.data.layout import count
from bayesrisk.data.parsing import parse_table
from bayesrisk.data.series import Sheet, stem, to_sheet
from bayesrisk.data.sources import open_sources
from bayesrisk.data.tables import read_table, read_weights

__all__ = [
    "Reading",
    "load_returns",
    "read_returns",
    "read_table",
    "read_weights",
    "sample_path",
    "sample_returns",
]

Paths = PathLike | Iterable[PathLike]

_MOST_NOTES = 20


@dataclass(frozen=True, eq=False)
class Reading:
    """Returns in decimals, their ``kind`` ("simple" or "log"), how they were read, and what looks wrong."""

    returns: pd.DataFrame
    kind: str
    notes: list[str]
    warnings: list[Fault]

    def announce(self) -> None:
        """Print the notes and raise the warnings, summarised when there are many."""
        notes = self.notes
        if len(notes) > _MOST_NOTES:  # the notes on dropped and merged rows come last
            half = _MOST_NOTES // 2
            notes = [
                *notes[:half],
                f"({len(notes) - 2 * half:,} more notes: bayesrisk describe lists all.)",
                *notes[-half:],
            ]
        for note in notes:
            notify(note)
        for sentence in summarise(self.warnings):
            warn(sentence)


def load_returns(
    paths: Paths,
    *,
    kind: str = "auto",
    log: bool = False,
    percent: bool | None = None,
    columns: str | Iterable[str] | None = None,
    freq: str | None = None,
    start: object = None,
    end: object = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Reading:
    """Read files as :func:`read_returns` does, but silently: notes and warnings come back in the result."""
    require_choice("kind", kind, KINDS)
    code = periods.parse_freq(freq)
    first = None if start is None else parse_bound(start, "start")
    last = None if end is None else parse_bound(end, "end")
    sheets, order = _read_sheets(paths, _names(columns), dayfirst, decimal, encoding)
    kinds = [convert(sheet, kind, percent) for sheet in sheets]
    panel = join(sheets, kinds, log or set(kinds) == {"log"}, code)
    dated = isinstance(panel.index, pd.DatetimeIndex)
    if not dated and (code or first or last):
        raise InputError(f"{sheets[0].name} has no dates, so --start, --end and --freq cannot apply.")
    _keep_between(panel, first, last)
    gaps.open_long_gaps(panel)
    _drop_empty(panel, required=bool(order))
    if not dated:
        panel.index = pd.RangeIndex(len(panel.index))
    # Faults show on the rows as given: compounding would blur a bad tick or a stale week.
    faults = find_faults(_frame(panel), log=panel.log)
    if code:
        _resample(panel, code)
    gaps.close_short_gaps(panel)
    _drop_empty(panel, required=bool(order))
    returns = _frame(panel)
    if np.isinf(panel.values).any():
        row, column = np.argwhere(np.isinf(panel.values))[0]
        raise InputError(
            f"Column '{panel.names[column]}' has an infinite return on {date_text(panel.index[row])}. Check "
            "the values there, and --kind."
        )
    notes = panel.notes + gaps.listing_notes(returns)
    if not dated:
        returns.index = pd.RangeIndex(len(returns))
    return Reading(
        returns[order] if order else returns, "log" if panel.log else "simple", notes, panel.warnings + faults
    )


def read_returns(
    paths: Paths,
    *,
    kind: str = "auto",
    log: bool = False,
    percent: bool | None = None,
    columns: str | Iterable[str] | None = None,
    freq: str | None = None,
    start: object = None,
    end: object = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Returns in decimals, a row per date and a column per asset, from files of prices or returns.

    Says on standard error how each file was read, and raises a RiskWarning for data that look wrong.

    Parameters
    ----------
    paths
        A CSV, text, .xlsx or Parquet file, compressed or not; or several, which are joined on date.
    kind
        What the files hold: "prices", "simple" or "log" returns, or "auto" to tell from the values.
    log
        Give log returns, ln(P[t] / P[t-1]). Otherwise prices become simple returns, P[t] / P[t-1] - 1,
        and returns stay as they are.
    percent
        Whether returns are in percent; None tells from their size.
    columns
        The assets to keep, in this order. Gaps in the others cost no rows.
    freq
        "weekly" or "monthly" compounds the returns, dated on each period's last observed day.
    start, end
        The first and last return dates to keep, inclusive: "2024-01-31", "2024-01" or "2024".
    dayfirst, decimal, encoding
        For files that leave it open: whether 01/02/2024 is in February, the decimal mark, the code page.
    """
    reading = load_returns(
        paths,
        kind=kind,
        log=log,
        percent=percent,
        columns=columns,
        freq=freq,
        start=start,
        end=end,
        dayfirst=dayfirst,
        decimal=decimal,
        encoding=encoding,
    )
    reading.announce()
    return reading.returns


def sample_path() -> Path:
    """The built-in adjusted prices of AAPL, GOOG, IBM and MSFT, 2004 to 2013 (Quandl WIKI, public domain)."""
    return Path(__file__).with_name("sample_prices.csv")


def sample_returns() -> pd.DataFrame:
    """Daily simple returns of the built-in sample, in decimals."""
    return load_returns(sample_path(), kind="prices").returns


def _names(columns: str | Iterable[str] | None) -> list[str]:
    if columns is None:
        return []
    given = columns.split(",") if isinstance(columns, str) else columns
    return list(dict.fromkeys(filter(None, (str(name).strip() for name in given))))


def _read_sheets(
    paths: Paths, asked: list[str], dayfirst: bool | None, decimal: str | None, encoding: str | None
) -> tuple[list[Sheet], list[str]]:
    """The files' series under distinct names, cut down to those asked for; and those names in order."""
    if isinstance(paths, pd.DataFrame | pd.Series | np.ndarray):
        raise InputError("Expected the path of a file, not a table. A table of returns can go straight to a model.")
    files = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str | os.PathLike) else [paths]
    if not files:
        raise InputError("No file was given.")
    wanted, used = {name.casefold() for name in asked}, set[str]()
    sheets = [
        to_sheet(parse_table(source, dayfirst, decimal), wanted, used)
        for file in files
        for source in open_sources(file, encoding)
    ]
    _tell_apart(sheets)
    names = [name for sheet in sheets for name in sheet.names]
    exact, folded = set(names), {name.casefold(): name for name in reversed(names)}
    order = []
    for name in asked:
        if name in exact or name.casefold() in folded:
            order.append(name if name in exact else folded[name.casefold()])
        elif name.casefold() not in used:
            raise InputError(
                f"There is no column '{name}' in {listing(s.name for s in sheets)}. {suggest(name, names)}"
            )
    if (number := len(order or names)) > limits.MAX_ASSETS:
        raise InputError(f"There are {number:,} assets, above the limit of {limits.MAX_ASSETS:,}. Use --columns.")
    if order:
        chosen = set(order)
        sheets = [sheet.keep([c for c, name in enumerate(sheet.names) if name in chosen]) for sheet in sheets]
        sheets = [sheet for sheet in sheets if sheet.names]
        for sheet in sheets:
            sheet.warnings = [
                fault for fault in sheet.warnings if fault.column in chosen or fault.kind == "duplicate_date"
            ]
    return sheets, list(dict.fromkeys(order))


def _tell_apart(sheets: list[Sheet]) -> None:
    """A name that several files share gives way to the file's own."""
    uses = Counter(name for sheet in sheets for name in sheet.names)
    taken = {name for name, number in uses.items() if number == 1}
    for sheet in sheets:
        for column, name in enumerate(sheet.names):
            if uses[name] > 1:
                fresh = stem(sheet.name) if len(sheet.names) == 1 else f"{stem(sheet.name)}:{name}"
                if fresh in taken:
                    raise InputError(
                        f"Two files would both give a column '{fresh}'. Give each file once, or rename one."
                    )
                taken.add(fresh)
                sheet.names[column] = fresh
                sheet.notes.append(f"'{name}' is also in another file, so here it is '{fresh}'.")


def _frame(panel: gaps.Panel) -> pd.DataFrame:
    return pd.DataFrame(panel.values, index=panel.index, columns=pd.Index(panel.names), copy=False)


def _keep_between(panel: gaps.Panel, first: pd.Timestamp | None, last: pd.Timestamp | None) -> None:
    if first is None and last is None:
        return
    index = panel.index
    inside = (index >= (first or index[0])) & (index <= (last or index[-1]))
    if not inside.any():
        raise InputError(
            f"No returns lie between --start and --end: the data run from {date_text(index[0])} to "
            f"{date_text(index[-1])}."
        )
    row = int(inside.argmax())
    if row:  # a gap that straddles the start ends in a return from before it
        for column in np.flatnonzero(panel.skipped[row - 1]):
            stop = row + int(panel.skipped[row:, column].argmin())
            panel.skipped[row:stop, column] = False
            if panel.priced[column]:
                panel.values[stop, column] = np.nan
    panel.keep_rows(inside)
    kept = panel.index
    panel.notes.append(f"Kept the {count(len(kept), 'row')} from {date_text(kept[0])} to {date_text(kept[-1])}.")
    panel.warnings = [fault for fault in panel.warnings if fault.date is None or kept[0] <= fault.date <= kept[-1]]


def _drop_empty(panel: gaps.Panel, required: bool) -> None:
    """Drop the columns with no return, and the rows before the first return and after the last."""
    seen = ~np.isnan(panel.values)
    filled = np.asarray(seen.any(axis=0))
    if not filled.all():
        empty = listing(name for name, kept in zip(panel.names, filled) if not kept)
        if required or not filled.any():
            raise InputError(
                f"There are no returns for {empty}: a return needs two prices, on dates that the columns "
                "share. Check --columns, --start and --end."
            )
        panel.notes.append(f"Dropped {count(int((~filled).sum()), 'column')} with no returns: {empty}.")
        panel.keep_columns(filled)
    rows = np.flatnonzero(seen.any(axis=1))
    panel.keep_rows(slice(rows[0], rows[-1] + 1))


def _resample(panel: gaps.Panel, code: str) -> None:
    dates, have = panel.index, periods.frequency(panel.index)
    if have is not None and periods.is_coarser(have, code):
        raise InputError(
            f"The data are {periods.ADJECTIVES[have]}, so --freq cannot make them {periods.ADJECTIVES[code]}."
        )
    ends = periods.period_ends(dates, code)
    if len(ends) == len(dates) and have == code:
        return
    noun, skipped = periods.NOUNS[code], int(panel.skipped.sum())
    panel.merge(ends)
    if code == "D":
        panel.index = panel.index.normalize()
    panel.notes.append(
        f"Compounded {count(len(dates), 'row')} into {count(len(ends), noun)}, each dated on its last "
        "observed day."
        + (f" Where a column lacks a row ({skipped:,} in all), its next return covers it." if skipped else "")
    )
    if have == "W" and code != "W":
        panel.notes.append(f"Each week counts in the {noun} in which it ends.")
    elif have in ("D", "h"):
        panel.notes += periods.partial_periods(dates, code)
