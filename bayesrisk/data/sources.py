"""From a path to text or spreadsheet cells: size limits, archives, encodings, workbooks and Parquet."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from bayesrisk.core import limits
from bayesrisk.core.errors import InputError, listing, suggest
from bayesrisk.core.files import PathLike

_PACKED: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "big5", "cp949"]
_DEEPEST = 3  # archives within archives
_CELL_BYTES = 8


@dataclass
class Source:
    """One table as stored: ``text`` still to be split, or ``rows`` of cells from a typed format."""

    name: str
    text: str = ""
    rows: list[list[str]] | None = None
    notes: list[str] = field(default_factory=list)


def open_sources(path: PathLike, encoding: str | None = None) -> list[Source]:
    """The tables in a file, recognised by content: one, or one per member of a zip archive."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not a {type(path).__name__}.")
    file = Path(os.path.expanduser(path))
    try:
        _require_size(file.name, file.stat().st_size)
        with open(file, "rb") as handle:
            data = _read(file.name, handle)
    except FileNotFoundError:
        near = suggest(file.name, _neighbours(file))
        raise InputError(f"There is no file {file}. {near if '?' in near else 'Check the path.'}") from None
    except IsADirectoryError:
        raise InputError(f"{file} is a folder. Name the files in it, as in {file / '*.csv'}.") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {file}: {getattr(error, 'strerror', None) or error}.") from error
    return _unpack(file.name, data, encoding, 0)


def _neighbours(file: Path) -> list[str]:
    try:
        return os.listdir(file.parent)[:2000]
    except OSError:
        return []


def _require_size(name: str, size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"{name} is above the limit of {limits.MAX_FILE_BYTES:,} bytes, unpacked. "
            "Keep only the columns and dates you need."
        )


def _read(name: str, handle: Any) -> bytes:
    pieces, size = [], 0
    while piece := handle.read(2**24):
        size += len(piece)
        _require_size(name, size)
        pieces.append(piece)
    return b"".join(pieces)


@contextmanager
def _damaged(name: str, what: str) -> Iterator[None]:
    # The libraries behind these formats raise nearly every built-in exception on a broken file.
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name} is a damaged or protected {what} ({error}). Download or save it again.") from error


def _unpack(name: str, data: bytes, encoding: str | None, depth: int) -> list[Source]:
    if depth > _DEEPEST:
        raise InputError(f"{name} holds archives within archives. Unpack it first.")
    for magic, opener in _PACKED.items():
        if data.startswith(magic):
            with _damaged(name, "compressed file"), opener(io.BytesIO(data)) as handle:
                return _unpack(name, _read(name, handle), encoding, depth + 1)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _unzip(name, data, encoding, depth)
    if data.startswith(b"PAR1") and b"\x00" in data:
        with _damaged(name, "Parquet file"):
            return [_parquet(name, data)]
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old (.xls) or password-protected workbook. Save it as .xlsx or CSV.")
    return [_decode(name, data, encoding)]


def _unzip(name: str, data: bytes, encoding: str | None, depth: int) -> list[Source]:
    with _damaged(name, "zip archive or workbook"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        _require_size(name, sum(member.file_size for member in archive.infolist()))
        if "xl/workbook.xml" in archive.namelist():
            return [_workbook(name, data)]
        if "mimetype" in archive.namelist() or "[Content_Types].xml" in archive.namelist():
            raise InputError(f"{name} is an office document but not an .xlsx workbook. Save it as CSV.")
        sources: list[Source] = []
        skipped, size = [], 0
        for member in archive.infolist():
            base = member.filename.rsplit("/", 1)[-1]
            if member.is_dir() or base.startswith("."):
                continue
            if re.search(r"(?i)^(readme|licen[cs]e)|\.(md|pdf|html?|json)$", base):
                skipped.append(base)
                continue
            found = _unpack(base, archive.read(member), encoding, depth + 1)
            size += sum(len(one.text) + _CELL_BYTES * sum(map(len, one.rows or [])) for one in found)
            _require_size(name, size)
            sources += found
    if not sources:
        raise InputError(f"{name} is an archive with no table in it.")
    if skipped:
        sources[0].notes.append(f"ignored {listing(skipped)} in {name}.")
    return sources


def _workbook(name: str, data: bytes) -> Source:
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
        for sheet in sheets:
            sheet.reset_dimensions()  # some writers state a wrong extent, which would cut the table short
            rows, cells = [], 0
            for row in sheet.iter_rows():
                cells += len(row) + 1
                _require_size(name, cells * _CELL_BYTES)
                rows.append([_cell_text(cell) for cell in row])
            numeric = sum(any(re.fullmatch(r"\W*\d[\d\We]*", cell) for cell in row) for row in rows)
            if numeric > 1 or (numeric and sheet is sheets[-1]):  # a cover sheet may carry one date
                others = [other.title for other in sheets if other is not sheet]
                notes = [f"read the sheet '{sheet.title}' and ignored {listing(others)}."] if others else []
                return Source(name, rows=rows, notes=notes)
    raise InputError(f"{name} has no sheet with numbers. If its cells are formulas, open it and save it again.")


def _cell_text(cell: Any) -> str:
    if cell.value is None:
        return ""
    if isinstance(cell.value, int | float) and re.search(r"[0#] ?%", cell.number_format or ""):
        return f"{100 * cell.value:.15g}%"
    return str(cell.value)


def _parquet(name: str, data: bytes) -> Source:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(data))
    about = file.metadata
    stored = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    _require_size(name, max(stored, about.num_rows * about.num_columns * _CELL_BYTES))
    frame = file.read().to_pandas()
    if frame.index.names != [None] or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index()
    header = [[str(label) for label in frame.columns.get_level_values(k)] for k in range(frame.columns.nlevels)]
    cells = frame.astype(object).to_numpy()
    cells[pd.isna(cells)] = ""
    return Source(name, rows=header + [list(map(str, row)) for row in cells.tolist()])


def _decode(name: str, data: bytes, encoding: str | None) -> Source:
    notes = []
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    codec = marked or encoding or _wide_codec(data) or "utf-8"
    try:
        text = data.decode(codec)
    except LookupError:
        raise InputError(f"'{codec}' is not an encoding. Try utf-8, cp1252 or utf-16.") from None
    except ValueError as error:
        if codec != "utf-8" or encoding:
            raise InputError(
                f"{name} is not valid {codec} ({error}). Name its encoding with --encoding (encoding=)."
            ) from error
        # A file that is UTF-8 but for a stray byte keeps its other letters.
        mostly = data[:100_000].decode(errors="replace")
        sound = len(re.findall("[\xa0-\xff]", mostly))
        codec = "utf-8" if sound > 2 * mostly.count("\ufffd") > 0 else _code_page(data)
        text = data.decode(codec, errors="replace")
        notes.append(f"not valid UTF-8, and read as {codec}; if names look wrong, set --encoding (encoding=).")
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if "\x00" in text or text.startswith("%PDF"):
        raise InputError(f"{name} is not a text file. Give CSV, .xlsx or Parquet, or set --encoding (encoding=).")
    if re.match(r"\s*(<[!?a-zA-Z][^>]*>\s*<|<!|\{\s*\"|\[\s*[{\[])", text):
        raise InputError(f"{name} holds a web page, XML or JSON, not a table. Did the download fail?")
    if not text or text.isspace():
        raise InputError(f"{name} is empty.")
    return Source(name, text=text if text.isascii() else text.encode(errors="replace").decode(), notes=notes)


def _wide_codec(data: bytes) -> str | None:
    """UTF-16 without a byte-order mark: digits leave every other byte zero."""
    head = data[:4096]
    for codec, zeros in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if zeros.count(0) > 0.6 * len(zeros):
            return codec
    return None


def _code_page(data: bytes) -> str:
    # Western text has accents singly, and a few of them are too little for a statistical guess.
    words = re.findall(rb"[^,;\t\r\n]*[\x80-\xff]{3}[^,;\t\r\n]*", b"\n".join(re.split(rb"\d+", data[:50_000])))
    if words:
        from charset_normalizer import from_bytes

        if guess := from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best():
            return guess.encoding
    return "cp1252"
