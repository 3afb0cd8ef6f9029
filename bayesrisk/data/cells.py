"""Text split into cells. Cells live in one Arrow array, so that millions of them cost no Python objects."""

import csv
import io
import re
import unicodedata
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from bayesrisk.core.arrays import Ints
from bayesrisk.core.errors import InputError
from bayesrisk.core.files import original_text
from bayesrisk.data.sources import Source

_SAMPLE = 60
_QUOTED = re.compile(r'"[^"]*"')
_SPACED_NUMBERS = re.compile(r"\s*\S*\d(\s+[-+]?\d+(,\d+)?%?)*\s+[-+]?\d+,\d+%?\s*")


@dataclass(frozen=True)
class Cells:
    """Ragged rows of trimmed text: row ``i`` is ``flat[offsets[i]:offsets[i + 1]]``."""

    flat: Any
    offsets: Ints
    delimiter: str  # "" for one column or a typed format, " " for aligned text

    @property
    def widths(self) -> Ints:
        return np.diff(self.offsets)

    def row(self, index: int) -> list[str]:
        return self.flat[int(self.offsets[index]) : int(self.offsets[index + 1])].to_pylist()

    def block(self, rows: Ints, columns: Ints) -> Any:
        """The cells of those rows and columns, row by row; empty where a row is too short."""
        import pyarrow as pa

        places = self.offsets[rows, None] + columns
        beyond = places >= self.offsets[rows + 1, None]
        if not beyond.any():
            return self.flat.take(places.ravel())
        return self.flat.take(pa.array(places.ravel(), mask=beyond.ravel())).fill_null("")

    def extents(self) -> Ints:
        """For each row, the number of cells up to its last one that is not empty."""
        import pyarrow.compute as pc

        filled = np.r_[-1, np.flatnonzero(pc.binary_length(self.flat).to_numpy())]
        last = filled[np.searchsorted(filled, self.offsets[1:]) - 1]
        return np.maximum(last + 1 - self.offsets[:-1], 0)


def plain_text(cell: str) -> str:
    """A name as it compares: accents composed, and without the apostrophe that guards a spreadsheet."""
    return unicodedata.normalize("NFC", original_text(cell))


def split_cells(source: Source, decimal: str | None = None) -> Cells:
    """Find the delimiter and split. Row ``i`` is line ``i + 1``, unless a quoted cell spans lines."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if source.rows is not None:
        return _from_rows(source.rows, "")
    text = source.text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in source.text else source.text
    if declared := re.match(r'(?i)"?sep=(.)"?[,;\t]*(?=\n)', text):
        text = text[declared.end() :]
    if "#" in text:
        text = re.sub(r"(?m)^# .*", lambda comment: comment[0].replace('"', ""), text)
    lines = text.split("\n")
    delimiter = declared[1] if declared else _delimiter(lines, decimal)
    if '"' in text:
        if _quotes_matter(text, delimiter):
            return _from_rows(_quoted_rows(source.name, text, delimiter, bool(delimiter)), delimiter)
        lines = text.replace('"', "").split("\n")
    whole = pa.array(lines, pa.large_string())
    if delimiter == " ":
        split = pc.ascii_split_whitespace(pc.utf8_trim_whitespace(whole))
    else:
        split = pc.split_pattern(whole, delimiter or "\n")
    flat = split.flatten()
    if not text.isascii() or " " in text or "\t" in text:
        flat = _trimmed(flat)
    return Cells(flat, split.offsets.to_numpy().astype(np.int64), delimiter)


def _trimmed(flat: Any) -> Any:
    import pyarrow.compute as pc

    return pc.utf8_trim(flat, " \t\n\x0b\x0c\xa0\u2007\u2009\u202f\u3000\u200b\u200e\u200f")


def _from_rows(rows: list[list[str]], delimiter: str) -> Cells:
    import pyarrow as pa

    flat = pa.array(list(chain.from_iterable(rows)), pa.large_string())
    return Cells(_trimmed(flat), np.cumsum([0, *map(len, rows)], dtype=np.int64), delimiter)


def _quotes_matter(text: str, delimiter: str) -> bool:
    pieces = text.split('"')
    inside = "".join(pieces[1::2])
    escaped = "" in pieces[2:-1:2]
    return len(pieces) % 2 == 0 or escaped or "\n" in inside or (delimiter or "\n") in inside


def _quoted_rows(name: str, text: str, delimiter: str, unwrap: bool) -> list[list[str]]:
    if delimiter == " ":
        text = "\n".join(line.strip() for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter or "\x1f", skipinitialspace=True)
    rows: list[list[str]] = []
    try:
        for row in reader:
            # A stray quote swallows the rows that follow it; only a wrapped heading may span lines.
            if reader.line_num > len(rows) + 1 and any(re.search(r"\n.*\d[.,/-]\d", cell) for cell in row):
                raise csv.Error("a quotation mark is not closed")
            rows.append(row)
            rows += [[]] * (reader.line_num - len(rows))
    except (csv.Error, ValueError) as error:
        raise InputError(f"{name}, line {len(rows) + 1}: {error}. Check its quotation marks.") from error
    wrapped = [row for row in rows if row]
    if unwrap and len(wrapped) > 1 and all(len(row) == 1 and delimiter in row[0] for row in wrapped):
        # A spreadsheet that opened the file as one column has quoted each whole line.
        return _quoted_rows(name, "\n".join("".join(row) for row in rows), delimiter, unwrap=False)
    return rows


def _delimiter(lines: list[str], decimal: str | None) -> str:
    filled = [line for line in lines if line and not line.isspace()]
    picked = [line[:2000] for line in filled[:: max(1, len(filled) // _SAMPLE)]]
    # Prose above and below the table has commas of its own.
    numeric = [line for line in picked if re.search(r"\d", line) and not re.search(r"[a-z]+ [a-z]+ [a-z]", line)]
    sample = [_QUOTED.sub("0", line) for line in numeric or picked]

    def usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in sample) > len(sample)

    for delimiter, pattern in (("\t", r"[^,;\s] *\t|^\t+[^\t]*\t"), (";", ";"), ("|", r"\|")):
        if usual(pattern) and not (delimiter == "\t" and usual(r"[,;].*\t\s*$") and not usual(r"\t\S")):
            return delimiter
    if usual(","):
        headed = any("," in line and re.search(r"[^\W\deE]", line) for line in filled[:20])
        if not headed and usual(f"^{_SPACED_NUMBERS.pattern}$"):
            return " "
        lone = r"^\s*[-+−]?(?!(19|20)\d{4}(\d\d)?,)\d+,\d+([eE][-+]?\d+)?\s?%?\s*$"
        return "" if not headed and decimal != "." and usual(lone) else ","
    return " " if usual(r"\S\s+[-+$]?\.?\d") else ""
