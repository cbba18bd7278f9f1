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
from polro_cli.demo import demo
from polro_cli.fetch import fetch
from polro_cli.figures import plot, report
from polro_cli.help import Grouped, Plain, examples_of
from polro_cli.hints import with_hint
from polro_cli.inspect_file import inspect
from polro_cli.kdp import kdp
from polro_cli.output import complain
from polro_cli.reflectometry import reflect, reflect_table, reflectometry
from polro_cli.run import daily, refresh_pattern, reprocess, run
from polro_cli.search import search
from polro_cli.serve import serve
from polro_cli.simulate import simulate
from polro_cli.status import status, verify
from polro_cli.studies import leakage, rain, separability

_GROUPS: dict[str, tuple[Callable[..., None], ...]] = {
    "Get started and get data": (demo, fetch, simulate),
    "Make products": (run, daily, reprocess, refresh_pattern, serve),
    "Watch over a store": (status, check, accept, verify, report),
    "Look at occultations": (search, plot, inspect, calibrate, compare),
    "Work with the physics": (kdp, reflect, reflect_table),
}
_STUDIES: tuple[Callable[..., None], ...] = (separability, leakage, rain, reflectometry)

app = typer.Typer(
    cls=Grouped,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    epilog="New here? Start with polro demo. For a command's options and examples, run polro COMMAND --help.",
)
study = typer.Typer(
    cls=Grouped,
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Repeat an experiment of a published paper.",
    epilog=examples_of("study"),
)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"polro {__version__}")
        raise typer.Exit


@app.callback()
def polro(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print polro's version and stop.")
    ] = False,
) -> None:
    """Calibrated products from polarimetric GNSS radio occultations.

    polro reads input files from a folder called the source, and keeps its products in one called the store.

    The exit status is 0 when the work finished, even with rejected files, 1 when it could not, and 2 for a wrong
    call.
    """


for heading, commands in _GROUPS.items():
    for command in commands:
        name = command.__name__.replace("_", "-")
        app.command(name, cls=Plain, epilog=examples_of(name), rich_help_panel=heading)(command)
app.command(
    "backfill",
    cls=Plain,
    short_help="Another name for run.",
    epilog=examples_of("run"),
    rich_help_panel="Make products",
)(run)
for command in _STUDIES:
    study.command(cls=Plain, rich_help_panel="Studies")(command)
app.add_typer(study, name="study", rich_help_panel="Work with the physics")


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a file's name may not fit the terminal's encoding
    try:
        app(prog_name="polro")
    except PolroError as error:
        complain(with_hint(error))
        sys.exit(2 if isinstance(error, UsageError) else 1)
