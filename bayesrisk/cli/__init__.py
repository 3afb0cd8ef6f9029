"""The command line: arguments in, tables out.

The modules that declare commands import only typer at the top, so that ``--help`` never waits for pandas.
"""

from bayesrisk.cli.app import main

__all__ = ["main"]
