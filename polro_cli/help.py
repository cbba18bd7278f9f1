"""The layout of --help: commands under headings, and examples. The manual's page on commands is made from the same."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from typer.core import TyperCommand, TyperGroup

_DEMO = "--store polro-demo/store"
_DAYS = "--start 2019-06-01 --end 2019-06-03"
_ID = "PAZ1.2019.154.00.39.G06"

# By command: what each example does, and its words. A line break continues a command.
EXAMPLES: dict[str, dict[str, str]] = {
    "demo": {"One day, which is quicker": "--days 1 --folder first-try"},
    "fetch": {
        "See how large a day is": "--start 2019-12-29 --to data --dry-run",
        "Get its occultations alone, which needs no account": "--start 2019-12-29 --to data --only paz",
    },
    "simulate": {
        "Three days, with a fault on the last": f"--output simulated {_DAYS}\n--fault port_loss:2019-06-03",
    },
    "run": {"Process three days of the folder data into the folder store": f"--source data --store store {_DAYS}"},
    "daily": {"See what the daily run would do": "--source data --store store --dry-run"},
    "reprocess": {"Calibrate the demo's days with its newest pattern": f"{_DEMO} {_DAYS}"},
    "refresh-pattern": {"See whether the demo has anything new to fit": f"{_DEMO} --dry-run"},
    "serve": {"Serve the UI on port 4200 of this machine": "--source data --store store"},
    "status": {"Every day of the demo": _DEMO, "One occultation": f"{_ID} {_DEMO}"},
    "check": {"Every check of the demo": f"{_DEMO} --all", "Its verdict for each day": f"{_DEMO} {_DAYS}"},
    "accept": {"The antenna has changed for good on this day": "2019-06-03 --store store --new-antenna"},
    "verify": {"Look for damage in the demo": _DEMO},
    "report": {"A page on all the demo's days": f"{_DEMO} --output demo.html"},
    "search": {
        "The demo's occultations in rain of 1 mm/h or more": f"{_DEMO} --min-rain 1",
        "Those in the tropics, as one netCDF file": f"{_DEMO} --box -180,-23,180,23\n--output tropics.nc",
    },
    "plot": {"One of the demo's occultations": f"{_ID} {_DEMO}\n--source polro-demo/simulated-source"},
    "inspect": {"A product of the demo": "polro-demo/store/products/daily/2019/polro_paz_20190601.nc"},
    "calibrate": {
        "With the pattern of your store": "occultation.nc --pattern store --output profile.csv",
        "Without a pattern, for a first look": "occultation.nc --pattern none",
    },
    "compare": {"With the files of JPL in the folder jpl": "--store store --start 2019-12-29 --paz-pol jpl"},
    "kdp": {
        "The phase from 100 km of rain at 10 mm/h": "--rain 10 --path 100",
        "The rain that gives 5 mm over 50 km, at GPS L2": "--phase 5 --path 50 --frequency 1227.6MHz",
    },
    "reflect": {"A wind of 30 m/s under rain of 10 mm/h": "--wind 30 --rain 10 --incidence 30"},
    "reflect-table": {"Correct the winds in a CSV file": "winds.csv --imerg data/imerg --output corrected.csv"},
    "study": {"Write the figures and tables of one study": "rain --output rain-study"},
}


def examples_of(name: str) -> str:
    """\\b keeps the terminal from wrapping a paragraph."""
    lines = (
        f"# {purpose}\npolro {name} {words}".replace("\n--", " \\\n    --") for purpose, words in EXAMPLES[name].items()
    )
    return "\n\n".join(["Examples:" if len(EXAMPLES[name]) > 1 else "Example:", "\b\n" + "\n".join(lines)])


def summary_of(command: Any) -> str:
    return " ".join((command.short_help or command.help).partition("\n\n")[0].split())


def by_heading(group: Any) -> dict[str, dict[str, Any]]:
    headings: dict[str, dict[str, Any]] = {}
    for name, command in group.commands.items():
        heading = command.rich_help_panel if isinstance(command.rich_help_panel, str) else "Commands"
        headings.setdefault(heading, {})[name] = command
    return headings


class Grouped(TyperGroup):
    """Typer has headings only with Rich, which is slow to import."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for heading, commands in by_heading(self).items():
            with formatter.section(heading):
                formatter.write_dl([(name.ljust(width), summary_of(command)) for name, command in commands.items()])


def _untyped(record_of: Callable[[Any], Any], ctx: Any) -> tuple[str, str]:
    name, text = record_of(ctx)
    return re.sub(r" <\w+>$", "", name), text


class Plain(TyperCommand):
    """Typer puts an argument's Python type after its name, and has no switch for that."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        for parameter in self.params:
            if parameter.param_type_name == "argument":
                parameter.get_help_record = partial(_untyped, parameter.get_help_record)  # type: ignore[method-assign]

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Braces around a required argument look like something to type."""
        return [re.sub(r"^\{(.*)\}$", r"\1", piece) for piece in super().collect_usage_pieces(ctx)]
