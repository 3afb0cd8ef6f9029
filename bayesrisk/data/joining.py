"""Each file's values brought to decimals, and all files brought to one calendar as returns."""

import numpy as np
import pandas as pd

from bayesrisk.core import limits
from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import InputError, listing
from bayesrisk.data.faults import Fault
from bayesrisk.data.frames import date_text
from bayesrisk.data.gaps import Mask, Panel, calendar_holes, dates_text, interior
from bayesrisk.data.kind import doubtful_decimals, find_kind, find_percent, mixed_units
from bayesrisk.data.layout import count
from bayesrisk.data.periods import ADJECTIVES, frequency, is_coarser, same_ends, spacing
from bayesrisk.data.series import Sheet


def convert(sheet: Sheet, kind: str, percent: bool | None) -> str:
    """Settle what a sheet holds, put it in decimals and drop its empty rows. Returns its kind."""
    if np.isnan(sheet.values).all():
        raise InputError(f"{sheet.name} has no values for {listing(sheet.names)}.")
    if (np.abs(sheet.values) > 1e100).any():
        row, column = np.argwhere(np.abs(sheet.values) > 1e100)[0]
        raise InputError(f"{_place(sheet, row, column)} is too large for a price or a return. Mend the cell.")
    said = "prices" if kind == "prices" else f"{kind} returns"
    if kind == "auto":
        kind, said = find_kind(sheet)
        if kind == "prices" and percent:
            raise InputError(
                f"{sheet.name} looks like prices, but --percent (percent=) is for returns. Drop it, or pass "
                "--kind simple or --kind log (kind=); --kind prices ignores it."
            )
    if kind == "prices":
        _blank_impossible_prices(sheet)
    else:
        evidence = "as told"
        if percent is None:
            percent, evidence = find_percent(sheet)
            sheet.warnings += [] if percent else doubtful_decimals(sheet)
        sheet.warnings += mixed_units(sheet, percent)
        if percent:
            sheet.values = sheet.values / np.where(sheet.marked, 1, 100)
        unit = "percent, divided by 100" if percent or sheet.marked.all() else "decimals"
        said += f" in {unit} ({evidence})"
    empty = np.isnan(sheet.values).all(axis=1)
    if empty.all():
        raise InputError(f"{sheet.name} has no price above zero. If it holds returns, pass --kind simple (kind=).")
    if empty.any():
        sheet.notes.append(
            f"dropped {count(int(empty.sum()), 'row')} with no values: {dates_text(sheet.index[empty])}."
        )
        sheet.index, sheet.values = sheet.index[~empty], sheet.values[~empty]
    code = frequency(sheet.index)
    span = f"from {date_text(sheet.index[0])} to {date_text(sheet.index[-1])}"
    if not isinstance(sheet.index, pd.DatetimeIndex):
        span = "with no dates, taken as oldest first"
    rows = count(len(sheet.index), f"{ADJECTIVES[code]} row" if code else "row")
    sheet.notes.insert(0, f"{count(len(sheet.names), 'column')} of {said}; {rows} {span}.")
    sheet.warnings += calendar_holes(sheet.index, sheet.name)
    return kind


def _place(sheet: Sheet, row: int, column: int) -> str:
    value, date = sheet.values[row, column], date_text(sheet.index[row])
    return f"{sheet.name}: {value:g} in column '{sheet.names[column]}' on {date}"


def _blank_impossible_prices(sheet: Sheet) -> None:
    impossible = sheet.values <= 0
    for column in np.flatnonzero(impossible.any(axis=0)).tolist():
        rows = np.flatnonzero(impossible[:, column])
        if 5 * (sheet.values[:, column] < 0).sum() > max(10, np.isfinite(sheet.values[:, column]).sum()):
            raise InputError(
                f"{_place(sheet, int(np.argmax(sheet.values[:, column] < 0)), column)} is one of many "
                "negative values, so these are not prices. Pass --kind simple or --kind log (kind=), or "
                "choose --columns."
            )
        more = f" (and at or below zero on {count(len(rows) - 1, 'more date')})" if len(rows) > 1 else ""
        message = (
            f"the price is {sheet.values[rows[0], column]:g}{more}, for which there is no return. It was "
            "taken as missing; if it is real, the loss is not in the returns"
        )
        sheet.warnings.append(Fault(sheet.names[column], sheet.index[rows[0]], "nonpositive_price", message))
    sheet.values[impossible] = np.nan


def join(sheets: list[Sheet], kinds: list[str], log: bool, freq: str | None) -> Panel:
    """Returns of all sheets on the union of their dates: log returns if ``log``, else simple ones."""
    notes = [f"{sheet.name}: {note}" for sheet in sheets for note in sheet.notes]
    index = _calendar(sheets, freq, notes)
    names = [name for sheet in sheets for name in sheet.names]
    if 8 * len(index) * len(names) > 2 * limits.MAX_FILE_BYTES:
        raise InputError(f"{len(names):,} assets on {len(index):,} dates are above the limit on size.")
    blocks, skipped = [], []
    for sheet, kind in zip(sheets, kinds):
        values = sheet.values
        if kind == "simple":
            _check_losses(sheet, log)
        if len(sheet.index) < len(index):
            values = np.full((len(index), len(sheet.names)), np.nan)
            values[index.get_indexer(sheet.index)] = sheet.values
        skipped.append(interior(~np.isnan(values)))
        blocks.append(_as_returns(values, kind, log, skipped[-1]))
    target = "log" if log else "simple"
    if changed := sorted(set(kinds) - {target}):
        given = " and ".join(kind if kind == "prices" else f"{kind} returns" for kind in changed)
        notes.append(f"Turned {given} into {target} returns.")
    widths = [len(sheet.names) for sheet in sheets]
    priced = np.repeat([kind == "prices" for kind in kinds], widths)
    step = spacing(index) or 1
    strides = np.repeat([max(1, (spacing(sheet.index) or step) / step) for sheet in sheets], widths)
    warnings = [fault for sheet in sheets for fault in sheet.warnings]
    return Panel(
        index,
        names,
        np.hstack(blocks) if len(blocks) > 1 else blocks[0],
        np.hstack(skipped),
        priced,
        strides,
        log,
        notes,
        warnings,
    )


def _calendar(sheets: list[Sheet], freq: str | None, notes: list[str]) -> pd.Index:
    if len(sheets) == 1:
        return sheets[0].index
    for sheet in sheets:
        if not isinstance(sheet.index, pd.DatetimeIndex):
            raise InputError(f"{sheet.name} has no dates, so it cannot be joined to other files. Add a date column.")
    codes = {found: sheet.name for sheet in sheets if (found := frequency(sheet.index))}
    if len(codes) > 1 and (freq is None or any(is_coarser(code, freq) for code in codes)):
        clash = " but ".join(f"{name} is {ADJECTIVES[code]}" for code, name in codes.items())
        raise InputError(f"{clash}. Pass the longer period as --freq (freq=), or give files of one frequency.")
    latest, earliest = max(sheets, key=lambda s: s.index[0]), min(sheets, key=lambda s: s.index[-1])
    if len(sheets) == 2 and latest.index[0] > earliest.index[-1]:
        raise InputError(
            f"{earliest.name} ends on {date_text(earliest.index[-1])}, before {latest.name} starts on "
            f"{date_text(latest.index[0])}. Files are joined side by side, so they need dates in common."
        )
    index = pd.DatetimeIndex(np.unique(np.concatenate([sheet.index.to_numpy() for sheet in sheets])), name="date")
    if len(codes) == 1 and (code := next(iter(codes))) in "WMQY":
        # One source dates a month on its last trading day, another on its last calendar day.
        last = pd.Series(index, index=index.to_period(code)).groupby(level=0).max()
        if len(last) < len(index) and all(sheet.index.to_period(code).is_unique for sheet in sheets):
            moved = [pd.DatetimeIndex(last[sheet.index.to_period(code)], name="date") for sheet in sheets]
            if all(same_ends(new, sheet.index, code).all() for new, sheet in zip(moved, sheets)):
                for sheet, new in zip(sheets, moved):
                    sheet.index = new
                index = pd.DatetimeIndex(last, name="date")
                notes.append("The files date the same periods a few days apart; each period has the latest date.")
    notes.append(f"Joined {len(sheets):,} files on date.")
    return index


def _check_losses(sheet: Sheet, log: bool) -> None:
    beyond = sheet.values <= -1 if log else sheet.values < -1
    if beyond.any() and log:
        row, column = np.argwhere(beyond)[0]
        raise InputError(
            f"{_place(sheet, row, column)} is a loss of 100% or more, which has no log return. Check "
            "--percent and --kind, or drop --log."
        )
    for column in np.flatnonzero(beyond.any(axis=0)):
        row = beyond[:, column].argmax()
        message = (
            f"a simple return of {sheet.values[row, column]:.0%} loses more than everything. Check --percent and --kind"
        )
        sheet.warnings.append(Fault(sheet.names[column], sheet.index[row], "units", message))


def _as_returns(values: Floats, kind: str, log: bool, skipped: Mask) -> Floats:
    with np.errstate(over="ignore", divide="ignore"):
        if kind != "prices":
            return values if (kind == "log") == log else np.log1p(values) if log else np.expm1(values)
        ratio = np.empty_like(values)
        ratio[0] = np.nan
        np.divide(values[1:], values[:-1], out=ratio[1:])
        if len(gappy := np.flatnonzero(skipped.any(axis=0))):
            ratio[1:, gappy] = values[1:, gappy] / pd.DataFrame(values[:-1, gappy]).ffill().to_numpy()
        return np.log(ratio, out=ratio) if log else np.subtract(ratio, 1, out=ratio)
