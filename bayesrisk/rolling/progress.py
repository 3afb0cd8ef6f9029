"""Progress on standard error: a bar in a terminal, and otherwise an occasional line."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bayesrisk.core.errors import logger, notify

_SECONDS_BETWEEN_LINES = 15


@contextmanager
def progress_meter(what: str, total: int, done: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each number of dates finished."""
    if not (shown and logger.isEnabledFor(logging.INFO)):
        yield lambda _: None
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns = *Progress.get_default_columns(), MofNCompleteColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(what, total=total, completed=done)
            yield lambda count: bar.advance(task, count)
    else:
        said = time.monotonic()

        def advance(count: int) -> None:
            nonlocal done, said
            done += count
            if time.monotonic() - said > _SECONDS_BETWEEN_LINES:
                said = time.monotonic()
                notify(f"{what}: {done:,} of {total:,} dates")

        yield advance
