"""Files that appear whole or not at all, and CSV that a spreadsheet reads as text."""

from __future__ import annotations

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from bayesrisk.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]

_FORMULA = re.compile(r"'*[=+\-@\t\r]")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path beside ``path``, which takes its place if the block succeeds."""
    target = Path(path)
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex[:12]}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with open(scratch, "rb+") as handle:
            os.fsync(handle.fileno())
        os.replace(scratch, target)
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror or error}. Free some space or choose another folder."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: PathLike, text: str) -> Path:
    """Write UTF-8 text atomically."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
    return Path(path)


def write_csv(path: PathLike, table: pd.DataFrame) -> Path:
    """Write a table atomically, without its index. Text that looks like a formula gains an apostrophe."""
    safe = table.copy(deep=False)
    for name in safe.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"]):
        safe[name] = safe[name].map({value: _as_text(value) for value in safe[name].unique()})
    return write_text(path, safe.rename(columns=_as_text).to_csv(index=False, lineterminator="\n"))


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def original_text(value: str) -> str:
    """Undo the apostrophe that :func:`write_csv` adds."""
    return value[1:] if value.startswith("'") and _FORMULA.match(value) else value
