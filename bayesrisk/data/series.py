"""From a table to one column per asset: quote files, stacked headers, long tables and repeated dates."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrisk.core import limits
from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import InputError, listing
from bayesrisk.data.dates import is_date_heading, looks_like_date
from bayesrisk.data.faults import Fault
from bayesrisk.data.frames import date_text
from bayesrisk.data.layout import count
from bayesrisk.data.parsing import Table

# In order of preference. Names are compared in lower case, letters only.
_ADJUSTED = "adjclose adjustedclose closeadj adjusted adjustedprice adjprice adjustedcloseprice"
_CLOSING = "close closelast closeprice closingprice pxlast last lastprice dernier cloture clôture schluss "
_CLOSING += "schlusskurs zuletzt último ultimo cierre chiusura zamkniecie settle price prices prc kurs nav"
_PRICES = (_ADJUSTED + " " + _CLOSING).split()
_RETURNS = ["ret", "return", "returns", "logreturn", "logreturns", "logret", "simplereturn"]
_COMPANIONS = re.compile(
    r"(adj)?(open|high|low|volume)(price)?|vol|ouv|plushaut|plusbas|change|variation|eröffnung|hoch|tief"
    r"|volumen|apertura|otwarcie|dividends|stocksplits|bid|ask|marketcap|pxvolume|pxopen|pxhigh|pxlow"
)
_IDENTIFIERS = "ticker symbol tic ric isin permno cusip sedol gvkey asset security stock instrument id code name"
_SENTINELS = (-99.99, -999.0, -9999.0)


@dataclass
class Sheet:
    """One file's series in date order, still in the file's units. ``marked`` columns had a % sign."""

    name: str
    index: pd.Index
    names: list[str]
    values: Floats
    marked: NDArray[np.bool_]
    headings: list[str]  # the words above each column, as evidence of what it holds
    preamble: str = ""
    quoted: bool = False  # the values are a quote file's closing prices
    notes: list[str] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)

    def keep(self, columns: list[int]) -> "Sheet":
        """The same with only those columns."""
        return replace(
            self,
            names=[self.names[column] for column in columns],
            headings=[self.headings[column] for column in columns],
            values=self.values[:, columns],
            marked=self.marked[columns],
        )


def stem(name: str) -> str:
    """A file's name without its format: "RWE.DE.csv.gz" gives "RWE.DE"."""
    return re.sub(r"(?i)(\.(csv|tsv|txt|dat|xlsx|xlsm|parquet|pq|gz|bz2|xz|zip))+$", "", name) or name


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", re.sub(r"\(.*\)", "", name).lower())


def _best_field(names: list[str], wanted: set[str]) -> str | None:
    """The field that holds an asset's value: the one asked for, else the adjusted close, else the close."""
    by_key = {_key(name): name for name in reversed(names)}
    asked = [name for name in names if name.casefold() in wanted]
    ranked = [*_ADJUSTED.split(), *_RETURNS, *_PRICES]
    return asked[0] if asked else next((by_key[key] for key in ranked if key in by_key), None)


def _is_field(name: str) -> bool:
    key = _key(name)
    return key in _PRICES or key in _RETURNS or _COMPANIONS.fullmatch(key) is not None


def _are_fields(names: list[str]) -> bool:
    """Whether names describe one asset. LOW and OPEN are also tickers, so one match is not enough."""
    distinct = set(filter(None, names))
    fields = sum(map(_is_field, distinct)) if len(distinct) <= 30 else 0
    if fields == 0 or _best_field(list(distinct), set()) is None:
        return False
    traded = any(_key(name) == "volume" for name in distinct) and len(distinct) <= 4
    return traded or fields == len(distinct) or (fields >= 3 and 3 * fields >= len(distinct))


def to_sheet(table: Table, wanted: set[str], used: set[str]) -> Sheet:
    """Pick the series out of a table.

    ``wanted`` holds the case-folded names asked for, if any. Those that chose a field are added to ``used``.
    """
    notes = list(table.notes)
    text = table.is_text()
    if table.dates is None:
        _require_undated(table, text)
    else:
        _require_one_calendar(table, text)
    identifier = _identifier(table, text)
    if identifier is not None:
        sheet = _from_long(table, identifier, text, wanted, used, notes)
    else:
        columns, names, headings, quoted = _pick(table, text, wanted, used, notes)
        table.require_numbers([c for c, name in zip(columns, names) if not wanted - used or name.casefold() in wanted])
        index = pd.RangeIndex(len(table.rows)) if table.dates is None else table.dates
        values = table.values if len(columns) == len(table.names) else table.values.take(columns, axis=1)
        sheet = Sheet(table.name, index, names, values, _marked(table, columns), headings)
        sheet.quoted, sheet.notes = quoted, notes
        _number_twins(sheet)
        if table.dates is not None:
            _put_in_order(sheet)
    sheet.preamble = table.preamble
    if (sheet.values <= _SENTINELS[0]).any() and (absent := np.isin(sheet.values, _SENTINELS)).any():
        notes.append(f"took {count(int(absent.sum()), 'cell')} holding -99.99, -999 or -9999 as missing.")
        sheet.values[absent] = np.nan
    return sheet


def _marked(table: Table, columns: list[int]) -> NDArray[np.bool_]:
    marked = np.asarray(table.percent.any(axis=0))[columns]
    for column in np.array(columns, dtype=int)[marked]:
        bare = ~table.percent[:, column] & (np.abs(table.values[:, column]) > 0)
        if (bare := bare & ~np.isin(table.values[:, column], _SENTINELS)).any():
            raise InputError(
                f"{table.name}, line {table.rows[bare.argmax()] + 1}: '{table.text(column)[bare.argmax()]}' "
                f"in column '{table.names[column]}' has no % sign, but other cells have. Write them all "
                "alike."
            )
    return marked


def _require_undated(table: Table, text: NDArray[np.bool_]) -> None:
    """Dates that went unrecognised would leave the rows in an unknown order."""
    if sum(map(looks_like_date, table.names[:20])) >= 2:
        raise InputError(f"{table.name} has its dates across the top. Transpose it to a row per date.")
    for column, name in enumerate(table.names):
        if text[column] or (is_date_heading(name) and name.lower() != "data" and not _is_counter(table, column)):
            raise InputError(
                f"{table.name}, line {table.rows[0] + 1}: found no dates, and "
                f"'{table.text(column)[0][:40]}' in column '{name or column + 1}' is neither a date nor a "
                "number. Write dates as 2024-01-31, or remove the column."
            )


def _require_one_calendar(table: Table, text: NDArray[np.bool_]) -> None:
    """Terminals export a date column beside each asset, and its rows need not line up with the first."""
    if {"month", "day"} & {name.lower() for name, words in zip(table.names, text) if not words} and (
        table.dates is not None and table.dates.is_year_end.all()
    ):
        raise InputError(f"{table.name} has year and month in separate columns. Write dates as 2024-01-31.")
    own = None
    for column in np.flatnonzero(text[:-1] & ~text[1:]).tolist():
        cells = table.text(column)
        if column and not text[:column].all() and looks_like_date(cells[table.bad[:, column].argmax()]):
            if own is None:
                place = np.setdiff1d(np.arange(len(table.columns) + 1), table.columns)
                own = np.array(table.cells.block(table.rows, place).to_pylist(), dtype=object)
            if (differs := (cells != own) & (cells != "")).any() and not _are_fields(table.names):
                raise InputError(
                    f"{table.name}, line {table.rows[differs.argmax()] + 1} has two dates, "
                    f"{own[differs.argmax()]} and {cells[differs.argmax()]}. Keep one date column, or save "
                    "each asset with its dates as a file of its own."
                )


def _is_counter(table: Table, column: int) -> bool:
    values = table.values[:, column]
    if len(table.names) == 1 or len(values) < (2 if values[0] in (0, 1) else 10):
        return False
    return bool((np.diff(values) == 1).all())


def _identifier(table: Table, text: NDArray[np.bool_]) -> int | None:
    """The column that names the asset of each row, in a long table."""
    if table.dates is None or len(table.names) < 2:
        return None
    repeated = 4 * table.dates.nunique() <= 3 * len(table.dates)
    keys = [_key(name) for name in table.names] if len(table.names) < 100 else []
    named = [keys.index(key) for key in _IDENTIFIERS.split() if key in keys]
    for column in named:
        if repeated or (text[column] and (len(table.names) == 2 or any(map(_is_field, table.names)))):
            return column
    if repeated and text.any():
        return max(np.flatnonzero(text)[:10].tolist(), key=lambda column: len(set(table.text(column))))
    return None


def _pick(
    table: Table, text: NDArray[np.bool_], wanted: set[str], used: set[str], notes: list[str]
) -> tuple[list[int], list[str], list[str], bool]:
    """The columns that hold series, their names, their headings, and whether they are closing prices."""
    fields, assets = _fields_and_assets(table)
    if fields is not None:
        chosen = _best_field(fields, wanted)
        columns = [column for column, name in enumerate(fields) if name == chosen]
        if assets is None and (asked := [c for c, name in enumerate(fields) if name.casefold() in wanted]):
            return asked, [fields[c] for c in asked], [fields[c] for c in asked], False
        if assets is not None and len(set(fields)) > 1:
            columns = _fill_from_close(table, fields, assets, columns, notes)
        if assets is not None or len(columns) == 1:
            used.update(wanted & {str(chosen).casefold()})
            _note_field(str(chosen), [name for name in dict.fromkeys(fields) if name], notes)
            names = [assets[column] if assets else stem(table.name) for column in columns]
            if len(fields) == 1 and assets is None:
                names = fields
            return columns, names, [str(chosen)] * len(columns), _key(str(chosen)) in _PRICES
    columns, ignored = [], []
    empty = np.asarray(np.isnan(table.values).all(axis=0))
    for column, name in enumerate(table.names):
        if text[column] and name.casefold() not in wanted and empty[column]:
            _require_label(table, column)
            ignored.append(f"'{name or column + 1}' (text)")
        elif name.casefold() == "volume" and "volume" not in wanted:
            ignored.append(f"'{name}'")
        elif column == 0 and _is_counter(table, column):
            ignored.append(f"'{name or column + 1}' (row numbers)")
        elif name or not empty[column]:
            columns.append(column)
    if not columns:
        table.require_numbers(list(range(len(table.names))))
        raise InputError(f"{table.name} has no column of numbers.")
    if ignored:
        notes.append(f"ignored the column {listing(ignored)}.")
    lone = len(columns) == 1
    names = [table.names[column] or (stem(table.name) if lone else f"column{column + 1}") for column in columns]
    if not table.levels:
        notes.append(f"there is no header, so the columns are called {listing(names, 3)}.")
    elif len(table.levels) > 1:
        notes.append(f"of {len(table.levels)} header rows, the one with '{names[0]}' names the columns.")
    return columns, names, [" ".join(level[column] for level in table.levels) for column in columns], False


def _require_label(table: Table, column: int) -> None:
    """A column of numbers in a form we cannot read is an asset, and must not vanish as text."""
    cells = table.text(column)[table.bad[:, column]][:50]
    if 2 * sum(bool(re.search(r"\d[.,]\d", cell)) and not looks_like_date(cell) for cell in cells) > len(cells):
        table.require_numbers([column])


def _fields_and_assets(table: Table) -> tuple[list[str] | None, list[str] | None]:
    """For quote files, the field of each column and, if the header gives it, the asset."""
    for level in reversed(table.levels):
        if _are_fields(level):
            others = [other for other in table.levels if other is not level and all(other)]
            if others and (len(level) > 1 or _key(level[0]) in _PRICES):
                return level, max(reversed(others), key=lambda other: len(set(other)))
            if len(set(level)) > 1 or len(level) == 1:
                return level, None
    # "AAPL.Open, AAPL.Close", as quantmod and flattened yfinance headers have it.
    words = r"adj[ ._]?close|adjusted|open|high|low|close|volume"
    for pattern in (
        rf"(?i)(?P<asset>.+?)[ ._](?P<field>{words})",
        rf"(?i)(?P<field>{words})[ ._](?P<asset>.+)",
    ):
        if re.fullmatch(pattern, table.names[0]):
            found: list[Any] = [re.fullmatch(pattern, name) for name in table.names]
            if all(found) and len({one["field"] for one in found}) > 1:
                fields = [one["field"] for one in found]
                if _best_field(fields, set()):
                    return fields, [one["asset"] for one in found]
    return None, None


def _fill_from_close(
    table: Table, fields: list[str], assets: list[str], columns: list[int], notes: list[str]
) -> list[int]:
    """An asset that lacks the chosen field keeps its next best one."""
    have = {assets[column] for column in columns if not np.isnan(table.values[:, column]).all()}
    chosen = {assets[column]: column for column in columns}
    for asset in dict.fromkeys(assets):
        if asset not in have:
            own = {fields[c]: c for c, name in enumerate(assets) if name == asset and c not in columns}
            if best := _best_field(list(own), set()):
                chosen[asset] = own[best]
                notes.append(f"used '{best}' for {asset}, which has nothing better.")
            elif asset not in chosen:
                notes.append(f"ignored {asset}, which has no closing price.")
    return sorted(chosen.values())


def _note_field(chosen: str, fields: list[str], notes: list[str]) -> None:
    if others := [name for name in fields if name != chosen]:
        plain = _key(chosen) in _CLOSING.split()
        caveat = " It may not be adjusted for splits and dividends." if plain else ""
        notes.append(f"used '{chosen}' and ignored {listing(others)}.{caveat}")


def _from_long(
    table: Table, identifier: int, text: NDArray[np.bool_], wanted: set[str], used: set[str], notes: list[str]
) -> Sheet:
    assert table.dates is not None
    numeric = [column for column in range(len(table.names)) if column != identifier and not text[column]]
    numeric = [column for column in numeric if column or not _is_counter(table, column)]
    fields = [table.names[column] for column in numeric]
    chosen = fields[0] if len(fields) == 1 else _best_field(fields, wanted)
    if chosen is None:
        raise InputError(
            f"{table.name} is a long table, but which column holds the prices or returns is unclear"
            + (f": {listing(fields)}. Name it with --columns (columns=)." if fields else ": none has numbers.")
        )
    used.update(wanted & {chosen.casefold()})
    column = numeric[fields.index(chosen)]
    table.require_numbers([column])
    labels = table.text(identifier)
    if (labels == "").any():
        line = table.rows[np.argmax(labels == "")] + 1
        raise InputError(f"{table.name}, line {line}: '{table.names[identifier]}' is empty. Name the asset.")
    assets, names = pd.factorize(labels)
    days, index = pd.factorize(table.dates, sort=True)
    if len(names) > limits.MAX_ASSETS or 8 * len(names) * len(index) > 2 * limits.MAX_FILE_BYTES:
        raise InputError(
            f"{table.name} has {len(names):,} assets on {len(index):,} dates, above the limit of "
            f"{limits.MAX_ASSETS:,} assets or {limits.MAX_FILE_BYTES // 4:,} values."
        )
    notes.append(f"a long table, with assets in '{table.names[identifier]}' and values in '{chosen}'.")
    _note_field(chosen, fields, notes)
    present = ~np.isnan(table.values[:, column])
    places, given = (days * len(names) + assets)[present], table.values[present, column]
    again = pd.Index(places).duplicated(keep="last")
    values = np.full((len(index), len(names)), np.nan)
    values.flat[places[~again]] = given[~again]
    marked = np.repeat(_marked(table, [column]), len(names))
    sheet = Sheet(table.name, index.rename("date"), list(names), values, marked, [chosen] * len(names))
    sheet.quoted, sheet.notes = _key(chosen) in _PRICES, notes
    differ = values.flat[places[again]] != given[again]
    _require_few_repeats(table.name, int(differ.sum()), len(places))
    for place, clash in dict(sorted(zip(places[again].tolist(), differ.tolist()))).items():
        sheet.warnings.append(_repeat(sheet, names[place % len(names)], index[place // len(names)], clash))
    return sheet


def _number_twins(sheet: Sheet) -> None:
    taken, seen = set(sheet.names), Counter[str]()
    for column, name in enumerate(list(sheet.names)):
        seen[name] += 1
        if seen[name] > 1:
            while (fresh := f"{name}.{seen[name]}") in taken:
                seen[name] += 1
            taken.add(fresh)
            sheet.names[column] = fresh
            message = f"the name appears more than once in {sheet.name}; this one is now '{fresh}'"
            sheet.warnings.append(Fault(name, None, "duplicate_column", message))


def _require_few_repeats(name: str, clashes: int, rows: int) -> None:
    if clashes > max(3, rows // 5):
        raise InputError(
            f"{name} repeats dates with different values on {clashes:,} of {rows:,} rows. Give one row per "
            "date, or name each row's asset in a column called 'ticker'."
        )


def _repeat(sheet: Sheet, column: str | None, date: pd.Timestamp, clash: bool) -> Fault:
    outcome = "different values; the last in the file was kept" if clash else "the same values; one was kept"
    return Fault(column, date, "duplicate_date", f"the date is repeated in {sheet.name} with {outcome}")


def _put_in_order(sheet: Sheet) -> None:
    index = sheet.index
    if not index.is_monotonic_increasing:
        if index.is_monotonic_decreasing:
            sheet.notes.append("the rows were newest first and were reversed.")
        else:
            steps = np.sign(np.diff(index.to_numpy()).astype(np.int64))
            odd = int(np.argmax(steps == (1 if steps.sum() < 0 else -1)))
            sheet.notes.append(
                f"the rows were out of order ({date_text(index[odd + 1])} follows {date_text(index[odd])}) "
                "and were sorted."
            )
        order = np.argsort(index.to_numpy(), kind="stable")
        sheet.index, sheet.values = index[order], sheet.values[order]
    if sheet.index.has_duplicates:
        repeated = sheet.index.duplicated(keep=False)
        groups = pd.DataFrame(sheet.values[repeated]).groupby(sheet.index[repeated])
        clashes = (groups.max() > groups.min()).to_numpy()
        _require_few_repeats(sheet.name, int(groups.size()[clashes.any(axis=1)].sum()), len(index) + 10)
        merged, last = groups.last(), ~sheet.index.duplicated(keep="last")
        for date, clash in zip(merged.index, clashes):
            column = sheet.names[clash.argmax()] if clash.any() else None
            sheet.warnings.append(_repeat(sheet, column, date, clash.any()))
        sheet.values[repeated & last] = merged.to_numpy()
        sheet.index, sheet.values = sheet.index[last], sheet.values[last]
