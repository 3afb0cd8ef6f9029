"""A source as a typed table: names, dates, numbers, and the text of whatever is not a number."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrisk.core.arrays import Floats, Ints
from bayesrisk.core.errors import InputError
from bayesrisk.data.cells import Cells, plain_text, split_cells
from bayesrisk.data.dates import is_date_heading, parse_dates
from bayesrisk.data.frames import date_text
from bayesrisk.data.layout import find_layout
from bayesrisk.data.numbers import decimal_mark, parse_numbers
from bayesrisk.data.sources import Source


@dataclass(frozen=True)
class Table:
    """A file's body in file order. Columns are counted without the date column."""

    name: str
    levels: list[list[str]]  # header rows, top first; none when the file has no header
    names: list[str]  # the header row that names the columns; "" where there is no name
    dates: pd.DatetimeIndex | None
    values: Floats
    bad: NDArray[np.bool_]  # neither a number nor a missing-value mark
    percent: NDArray[np.bool_]
    preamble: str
    notes: list[str]
    cells: Cells
    rows: Ints
    columns: Ints

    def text(self, column: int) -> NDArray[np.object_]:
        """A column as written."""
        coded = self.cells.block(self.rows, self.columns[[column]]).dictionary_encode()
        distinct = [plain_text(text) for text in coded.dictionary.to_pylist()]
        return np.array(distinct, dtype=object)[coded.indices.to_numpy()]

    def is_text(self) -> NDArray[np.bool_]:
        """The columns with more words than numbers."""
        return self.bad.sum(axis=0) > (~np.isnan(self.values)).sum(axis=0)

    def require_numbers(self, columns: list[int]) -> None:
        """Raise at the first cell of those columns that is neither a number nor marked missing."""
        if self.bad.any() and (bad := self.bad[:, columns]).any():
            row, place = np.argwhere(bad)[0]
            column = columns[place]
            when = "" if self.dates is None else f" on {date_text(self.dates[row])}"
            raise InputError(
                f"{self.name}, line {self.rows[row] + 1}: column '{self.names[column] or column + 1}' holds "
                f"'{self.text(column)[row][:40]}'{when}, which is not a number. Mend or empty the cell, set "
                "the decimal mark with --decimal (decimal=), or choose other --columns."
            )


def parse_table(source: Source, dayfirst: bool | None = None, decimal: str | None = None) -> Table:
    """Split, locate and type the first table of a source."""
    decimal = decimal_mark(decimal)
    cells = split_cells(source, decimal)
    layout = find_layout(cells, source.name)
    notes = [*source.notes, *layout.notes]
    dates = None
    if layout.date_column is not None:
        coded = cells.block(layout.body, np.array([layout.date_column])).dictionary_encode()
        codes = coded.indices.to_numpy()
        distinct, said = parse_dates(
            coded.dictionary.to_pylist(),
            lambda place: f"{source.name}, line {layout.body[np.argmax(codes == place)] + 1}",
            dayfirst,
            layout.counts,
        )
        dates = distinct[codes]
        notes += said
    columns = np.array([column for column in range(layout.width) if column != layout.date_column], dtype=int)
    if len(columns) == 0:
        raise InputError(f"{source.name} has dates but no column of numbers beside them.")
    numbers = parse_numbers(cells.block(layout.body, columns), source.name, decimal, cells.delimiter)
    if numbers.decimal == ",":
        notes.append("the decimal mark is a comma.")
    levels = [[header[column] for column in columns] for header in layout.headers]
    shape = len(layout.body), len(columns)
    return Table(
        name=source.name,
        levels=levels,
        names=levels[_naming_row(layout.headers, layout.date_column)] if levels else [""] * len(columns),
        dates=dates,
        values=numbers.values.reshape(shape),
        bad=numbers.bad.reshape(shape),
        percent=numbers.percent.reshape(shape),
        preamble=layout.preamble,
        notes=notes,
        cells=cells,
        rows=layout.body,
        columns=columns,
    )


def _naming_row(headers: list[list[str]], date_column: int | None) -> int:
    """The header row that tells most columns apart, then the one that says "date", then the last."""

    def merit(place: int) -> tuple[int, bool, int]:
        names = {name for column, name in enumerate(headers[place]) if name and column != date_column}
        return len(names), date_column is not None and is_date_heading(headers[place][date_column]), place

    return max(range(len(headers)), key=merit)
