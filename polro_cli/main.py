"""The polro command. Each command imports what it needs when it runs, so that --help is instant."""

import sys
from typing import Annotated

import typer

from polro.errors import PolroError, UsageError
from polro.version import __version__
from polro_cli.compare import compare
from polro_cli.demo import demo
from polro_cli.inspect_file import inspect
from polro_cli.run import run
from polro_cli.simulate import simulate
from polro_cli.text import complain

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"polro {__version__}")
        raise typer.Exit


@app.callback()
def polro(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print it and stop.")
    ] = False,
) -> None:
    """Calibrated products from polarimetric GNSS radio occultations.

    Exit status: 0 when the work finished, even with rejected files; 1 when it could not; 2 for a wrong call.
    """


for command in (demo, run, inspect, compare, simulate):
    app.command()(command)


def main() -> None:
    try:
        app(prog_name="polro")
    except PolroError as error:
        complain(str(error))
        sys.exit(2 if isinstance(error, UsageError) else 1)
