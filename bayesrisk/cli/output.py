"""Results on standard output: sentences, tables and JSON."""

import json
import math
import shutil
import sys
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.cli.guard import warnings_so_far
from bayesrisk.core.errors import InputError, printable
from bayesrisk.data.frames import date_text
from bayesrisk.report.text import Format, cell_text

_COLOURS = {"pass": "green", "green": "green", "yellow": "yellow", "fail": "red", "red": "red"}
_COLOURED = ("outcome", "zone")


def say(text: str = "", indent: str = "") -> None:
    """A paragraph: wrapped in a terminal, and on one line in a pipe."""
    text = indent + printable(text)
    if sys.stdout.isatty():
        width, hanging = min(shutil.get_terminal_size().columns, 120), " " * len(indent)
        text = textwrap.fill(text, width, subsequent_indent=hanging, break_long_words=False, break_on_hyphens=False)
    print(text)


def print_table(frame: pd.DataFrame, formats: Mapping[str, Format] | None = None) -> None:
    """Columns aligned and never cut short, however narrow the terminal."""
    from rich.cells import cell_len

    columns = []
    for name, values in frame.items():
        form = (formats or {}).get(name)
        texts = [str(name), *("-" if pd.isna(value) else cell_text(value, form) for value in values.tolist())]
        texts = [printable(text).replace("\n", r"\n") for text in texts]
        width, right = max(map(cell_len, texts)), values.dtype.kind in "iuf"
        gaps = [" " * (width - cell_len(text)) for text in texts]
        columns.append([gap + text if right else text + gap for text, gap in zip(texts, gaps)])
    if not sys.stdout.isatty():
        print("\n".join("  ".join(row).rstrip() for row in zip(*columns)))
        return
    from rich.console import Console
    from rich.text import Text

    console = Console(soft_wrap=True)
    for number, row in enumerate(zip(*columns)):
        styles = [_COLOURS.get(text.strip(), "") if name in _COLOURED else "" for name, text in zip(frame, row)]
        line = Text("  ", style="" if number else "bold").join(map(Text, row, styles))
        line.rstrip()
        console.print(line)


def print_json(**content: Any) -> None:
    """One strict JSON object, which also carries the command's warnings. A table is a list of records."""
    content.setdefault("warnings", warnings_so_far())
    print(json.dumps(_plain(content), indent=1, allow_nan=False))


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, Mapping | pd.Series):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if pd.isna(value) or (isinstance(value, float) and math.isinf(value)):
        return None
    return date_text(value) if isinstance(value, pd.Timestamp | Path) else value


def require_free(folder: Path | None, own: str = "") -> None:
    """Refuse a folder in which this command would replace the report of another kind of result."""
    for manifest, what in (("run.json", "a backtest"), ("fit.json", "a saved fit")):
        if folder is not None and manifest != own and holds(folder, manifest):
            raise InputError(f"{folder} holds {what}, whose report would be replaced. Choose another --out.")


def holds(folder: Path, name: str) -> bool:
    try:
        return (folder / name).is_file()
    except OSError:  # whatever reads or writes there next says why
        return False
