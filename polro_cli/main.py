"""The polro command. Each command imports what it needs when it runs, so that --help is instant."""

import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from polro.errors import PolroError, UsageError
from polro.version import __version__
from polro_cli.calibrate import calibrate
from polro_cli.check import accept, check
from polro_cli.compare import compare
from polro_cli.fetch import fetch
from polro_cli.figures import plot, report
from polro_cli.inspect_file import inspect
from polro_cli.kdp import kdp
from polro_cli.output import complain
from polro_cli.reflectometry import reflect, reflect_table, reflectometry
from polro_cli.run import daily, demo, refresh_pattern, reprocess, run
from polro_cli.search import search
from polro_cli.serve import serve
from polro_cli.simulate import simulate
from polro_cli.status import status, verify
from polro_cli.studies import leakage, rain, separability

_COMMANDS: tuple[Callable[..., None], ...] = (
    *(demo, fetch, run, daily, reprocess, refresh_pattern, serve),
    *(status, verify, check, accept),
    *(report, plot, search, inspect, calibrate, compare),
    *(simulate, kdp, reflect, reflect_table),
)
_STUDIES: tuple[Callable[..., None], ...] = (separability, leakage, rain, reflectometry)

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
study = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Repeat an experiment of one of the papers.")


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


for command in _COMMANDS:
    app.command()(command)
app.command("backfill", short_help="The same as run.")(run)
for command in _STUDIES:
    study.command()(command)
app.add_typer(study, name="study")


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a file's name may not fit the terminal's encoding
    try:
        app(prog_name="polro")
    except PolroError as error:
        complain(str(error))
        sys.exit(2 if isinstance(error, UsageError) else 1)
