"""The gap policy. No gap is filled with a zero, and no row goes without a note.

- A row with no value at all is a holiday, and goes.
- Before a column's first value and after its last, it stays NaN.
- A short gap is closed by merging the date into the next one for every column, so that all returns span
  the same days. That is always done for a date that a tenth of the listed columns lack. For rarer gaps it
  is done for the columns that lack at most 3% of their dates, least patchy first, until 3% of the rows
  are spent.
- Any other gap stays NaN, with a warning.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrisk.core.arrays import Floats, Ints
from bayesrisk.core.errors import InputError, listing
from bayesrisk.data.faults import Fault, runs
from bayesrisk.data.frames import date_text
from bayesrisk.data.layout import count
from bayesrisk.data.periods import compound, frequency, spacing

LONGEST_GAP = 10  # rows of daily data; the longest scheduled closures are shorter
LONGEST_COARSE_GAP = 2  # rows of weekly or slower data
CALENDAR_SHARE = 0.1
ROW_BUDGET = 0.03
_HEAVY_SHARE = 0.1  # merging more rows than this earns a warning

Mask = NDArray[np.bool_]


@dataclass
class Panel:
    """Returns on the way through the policy.

    ``skipped`` marks where a listed column has no observation; its next return is taken to span those rows.
    ``priced`` marks the columns for which that is certain, because they came from prices.
    ``strides`` is the usual number of rows between a column's values: above one for a slower file.
    """

    index: pd.Index
    names: list[str]
    values: Floats
    skipped: Mask
    priced: Mask
    strides: Floats
    log: bool
    notes: list[str] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)

    def keep_rows(self, rows: Mask | slice) -> None:
        self.index, self.values, self.skipped = self.index[rows], self.values[rows], self.skipped[rows]

    def keep_columns(self, columns: Mask) -> None:
        self.names = [name for name, kept in zip(self.names, columns) if kept]
        self.values, self.skipped = self.values[:, columns], self.skipped[:, columns]
        self.priced, self.strides = self.priced[columns], self.strides[columns]

    def merge(self, ends: Ints) -> None:
        """Compound each run of rows into the row that ends it."""
        if len(ends) == 0:
            return self.keep_rows(np.zeros(len(self.index), bool))
        # A skipped row adds nothing here because its move is in the column's next return.
        values = compound(np.where(self.skipped, 0.0, self.values), ends, self.log)
        self.skipped = np.logical_and.reduceat(self.skipped[: ends[-1] + 1], np.r_[0, ends[:-1] + 1])
        values[self.skipped] = np.nan
        self.index, self.values = self.index[ends], values


def interior(seen: Mask) -> Mask:
    """Where a column has no observation but has one earlier and one later."""
    inside = np.zeros_like(seen)
    holed = np.flatnonzero(~seen.all(axis=0))
    some = seen[:, holed]
    inside[:, holed] = ~some & np.logical_or.accumulate(some) & np.logical_or.accumulate(some[::-1])[::-1]
    return inside


def dates_text(labels: pd.Index, most: int = 4) -> str:
    """The first few labels, and how many follow."""
    rest = f" and {len(labels) - most:,} more" if len(labels) > most else ""
    return ", ".join(date_text(label) for label in labels[:most]) + rest


def open_long_gaps(panel: Panel) -> None:
    """Leave gaps that are too long to bridge as NaN: a return over months is not one period's."""
    longest = LONGEST_GAP if frequency(panel.index) in (None, "h", "D") else LONGEST_COARSE_GAP
    if not panel.skipped.any():
        return
    columns, starts, stops = runs(panel.skipped)
    strides = panel.strides[columns]
    long = stops - starts > np.where(strides > 2, (LONGEST_COARSE_GAP + 1) * strides, longest)
    for column, start, stop in zip(columns[long], starts[long], stops[long]):
        _leave_open(panel, column, start, stop)
        message = (
            f"it has no value for {stop - start:,} rows, to {date_text(panel.index[stop - 1])}, too long to "
            "bridge, so it stays NaN there. Leave it out with --columns, or use --start or --end"
        )
        panel.warnings.append(Fault(panel.names[column], panel.index[start], "gap", message))


def _leave_open(panel: Panel, column: int, start: int, stop: int) -> None:
    panel.skipped[start:stop, column] = False
    if panel.priced[column]:
        panel.values[stop : stop + 1, column] = np.nan


def close_short_gaps(panel: Panel) -> None:
    """Merge the dates that some columns lack into the next date, within the budget."""
    if not panel.skipped.any():
        return
    lacking = panel.skipped.sum(axis=1)
    listed = lacking + (~np.isnan(panel.values)).sum(axis=1)
    merged = (lacking > 0) & (lacking >= CALENDAR_SHARE * listed)
    budget = max(1, int(ROW_BUDGET * len(merged)))
    cost = panel.skipped[~merged].sum(axis=0)
    seen = panel.skipped | ~np.isnan(panel.values)
    # No rows are spent on a column that is patchy throughout its own life, or keeps a long gap anyway.
    cost[(cost > np.maximum(1, ROW_BUDGET * seen.sum(axis=0))) | interior(seen).any(axis=0)] = 0
    for column in np.argsort(cost, kind="stable")[np.count_nonzero(cost == 0) :]:
        extra = panel.skipped[:, column] & ~merged
        if extra.sum() <= budget:
            budget -= int(extra.sum())
            merged |= extra
    causes = [panel.names[column] for column in np.flatnonzero(panel.skipped[merged].any(axis=0))]
    unpriced = (panel.skipped[merged].any(axis=0) & ~panel.priced).any()
    dropped = panel.index[merged]
    still_skipped = panel.skipped[~merged]
    panel.merge(np.flatnonzero(~merged))
    panel.skipped = still_skipped
    panel.values[still_skipped] = np.nan  # a return that stops short of its date would be misdated
    if len(dropped):
        tail = dropped[dropped > panel.index[-1]] if len(panel.index) else dropped
        if len(dropped) > len(tail):
            panel.notes.append(
                f"Merged {count(len(dropped) - len(tail), 'date')} on which {listing(causes, 4)} had no "
                "value into the next, so that every return spans the same days: "
                f"{dates_text(dropped.difference(tail))}."
                + (" A missing return was taken to mean a closed market." if unpriced else "")
            )
        if len(tail):
            panel.notes.append(f"Dropped {dates_text(tail)} at the end, which some columns lack.")
    if len(dropped) > max(2, _HEAVY_SHARE * len(merged)):
        message = (
            f"{len(dropped) / len(merged):.0%} of the dates were merged because {listing(causes, 4)} lack "
            "them, so many returns span more than one period. Leave those out with --columns, or use a "
            "longer --freq"
        )
        panel.warnings.append(Fault(None, dropped[0], "gap", message))
    for column in np.flatnonzero(panel.skipped.any(axis=0)):
        rows = np.flatnonzero(panel.skipped[:, column])
        for row in rows:
            _leave_open(panel, int(column), int(row), int(row) + 1)
        message = (
            f"it lacks {count(len(rows), 'date')} that the other columns have, and stays NaN there so that "
            "they keep their rows. Leave it out with --columns, or use a longer --freq"
        )
        panel.warnings.append(Fault(panel.names[column], panel.index[rows[0]], "gap", message))


def calendar_holes(index: pd.Index, name: str) -> list[Fault]:
    """Stretches with no rows at all, far longer than the usual step."""
    usual = spacing(index)
    if usual is None:
        return []
    days = np.diff(index.to_numpy()) / np.timedelta64(1, "D")
    return [
        Fault(
            None,
            index[row + 1],
            "gap",
            f"{name} has nothing for the {days[row]:,.0f} days since {date_text(index[row])}, so this "
            "return may span them all. Use --start or --end to avoid it",
        )
        for row in np.flatnonzero(days > max(12, 2.5 * usual))
    ]


def listing_notes(returns: pd.DataFrame) -> list[str]:
    """Notes on the columns that start late or stop early."""
    seen = ~np.isnan(returns.to_numpy())
    notes = []
    for rows, labels, words in (
        (seen, returns.index, ("before a late start", "from")),
        (seen[::-1], returns.index[::-1], ("after an early end", "to")),
    ):
        columns = np.flatnonzero(~rows[0])
        if len(columns):
            named = [f"{returns.columns[c]} ({words[1]} {date_text(labels[rows[:, c].argmax()])})" for c in columns[:4]]
            rest = f" and {len(columns) - 4:,} more" if len(columns) > 4 else ""
            notes.append(f"Left NaN {words[0]} in {count(len(columns), 'column')}: {', '.join(named)}{rest}.")
    return notes


def common_span(returns: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The rows from the first on which every column is listed, and notes on what was trimmed.

    Raises InputError for a column that stops early or has a gap: dropping the latest rows unasked would
    give an old forecast as today's.
    """
    seen = returns.notna().to_numpy()
    if seen.all():
        return returns, []
    names, index = returns.columns, returns.index
    if not seen.any(axis=0).all():
        raise InputError(f"Column '{names[seen.any(axis=0).argmin()]}' has no values. Leave it out with --columns.")
    if not seen[-1].all():
        last = len(seen) - 1 - seen[::-1].argmax(axis=0)
        column = int(last.argmin())
        others = [name for place, name in enumerate(names) if not seen[-1, place] and place != column]
        raise InputError(
            f"Column '{names[column]}' stops on {date_text(index[last[column]])}, but the data run to "
            f"{date_text(index[-1])}{f' (also ending early: {listing(others)})' if others else ''}. Leave "
            f"it out with --columns, or stop there with --end {date_text(index[last[column]])}."
        )
    first = seen.argmax(axis=0)
    start = int(first.max())
    if not seen[start:].all():
        row, column = np.argwhere(~seen[start:])[0]
        resumed = index[np.flatnonzero(~seen.all(axis=1))[-1] + 1]
        raise InputError(
            f"Column '{names[column]}' has no value on {date_text(index[start + row])}, and lacks "
            f"{count(int((~seen[start:, column]).sum()), 'row')} in all. Leave it out with --columns, begin "
            f"after the last gap with --start {date_text(resumed)}, or stop before the first with --end."
        )
    note = (
        f"Dropped the first {count(start, 'row')}, to start on {date_text(index[start])} when "
        f"'{names[first.argmax()]}' does. Leave it out with --columns to keep more history."
    )
    return returns.iloc[start:], [note]
