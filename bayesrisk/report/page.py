"""What every page is made with: templates, tables and numbers as text.

A template extends ``base.html`` and fills its blocks ``title``, ``subtitle`` and ``content``. It can import
``notes``, ``facts`` and ``fold`` from ``macros.html``. Whatever it prints is escaped, except the results of
:func:`table` and :func:`bayesrisk.report.figures.embed`.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from bayesrisk import __version__
from bayesrisk.core.errors import printable
from bayesrisk.report.text import Format, cell_text


class Cell(NamedTuple):
    """A table cell with a CSS class ("good", "bad", "warn" or "muted") and an optional second line."""

    text: str
    tone: str = ""
    detail: str = ""


def render(template: str, /, **context: Any) -> str:
    """A template of ``bayesrisk/report/templates``, filled in."""
    return _environment().get_template(template).render(**context)


def table(
    frame: pd.DataFrame,
    formats: Mapping[Any, Format] | None = None,
    *,
    tones: Mapping[Any, Callable[[Any], str]] | None = None,
    caption: str = "",
    style: str = "",
) -> Markup:
    """A frame as an HTML table, without its index. Numbers align right, and a missing one is a dash.

    Args:
        formats: By column, a format specification (".2%") or a function. The default is four significant digits.
        tones: By column, a function from a value to its cell's CSS class. A value may also be a :class:`Cell`.
        style: The table's CSS class: "dense" for many columns.
    """
    formats, tones = formats or {}, tones or {}
    columns, heads = [], []
    for name, values in frame.items():
        tone = tones.get(name, lambda _: "")
        columns.append(
            [v if isinstance(v, Cell) else Cell(cell_text(v, formats.get(name)), tone(v)) for v in values.tolist()]
        )
        numeric = pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)
        numeric = numeric or any(isinstance(value, Cell) for value in values)
        heads.append(Cell(str(name), "number" if numeric else "text"))
    return Markup(render("table.html", heads=heads, rows=list(zip(*columns)), caption=caption, style=style))


def _finish(value: Any) -> Any:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("bayesrisk.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_finish,
    )
    environment.globals |= {"version": __version__, "table": table}
    environment.filters["text"] = cell_text
    return environment
