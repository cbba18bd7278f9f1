"""The flags that several commands share."""

import os
from collections.abc import Callable
from typing import Annotated, Any

import typer

from polro.errors import UsageError


def _url(help_text: str) -> Any:
    return typer.Option(metavar="URL", help=help_text, show_default=False)


def within(least: int, most: int | None = None) -> Callable[[int | None], int | None]:
    """An option's callback. Typer's own limits would stand in the help as x>=1."""

    def checked(number: int | None) -> int | None:
        if number is not None and (number < least or (most is not None and number > most)):
            limits = f"at least {least}" if most is None else f"from {least} to {most}"
            raise typer.BadParameter(f"it must be {limits}, not {number}")
        return number

    return checked


def not_a_file(folder: Any) -> Any:
    """The callback of an option that names a folder to fill."""
    if os.path.isfile(folder):
        raise typer.BadParameter(f"{folder} is a file, where a folder is needed")
    return folder


Source = Annotated[str | None, _url("Folder or s3:// URL of the input files, in paz/, imerg/ and mergir/.")]
Paz = Annotated[str | None, _url("Folder of the occultation files, instead of the source's paz/.")]
Imerg = Annotated[str | None, _url("Folder of the IMERG rain maps, instead of the source's imerg/.")]
Mergir = Annotated[str | None, _url("Folder of the MERGIR infrared maps, instead of the source's mergir/.")]
Model = Annotated[str | None, _url("Folder of ERA5 or WRF weather model files, from which a phase is predicted.")]
Store = Annotated[str | None, _url("Folder or s3:// URL of the products and of polro's records of its work.")]
Start = Annotated[str, typer.Option(metavar="DAY", help="First UTC day, written as 2019-12-29, 20191229 or 2019.363.")]
End = Annotated[
    str | None, typer.Option(metavar="DAY", help="Last UTC day, inclusive. By default the same as --start.")
]
First = Annotated[
    str | None, typer.Option("--start", metavar="DAY", help="First UTC day. By default the store's first.")
]
Last = Annotated[
    str | None, typer.Option("--end", metavar="DAY", help="Last UTC day, inclusive. By default the store's last.")
]
Workers = Annotated[
    int | None,
    typer.Option(metavar="N", callback=within(1), help="How many processes compute. By default one for each core."),
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Say what would run and why, and change nothing.")]
Config = Annotated[str | None, typer.Option(metavar="FILE", help="Settings file, instead of ./polro.toml.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Give any setting a value for this call. May be repeated."),
]


def overrides_from(config: str | None, assignments: list[str] | None, **flags: Any) -> dict[str, Any]:
    """The settings that the command line gives. A settings file is passed on through its variable."""
    if config is not None:
        os.environ["POLRO_CONFIG"] = os.path.abspath(os.path.expanduser(config))
    overrides: dict[str, Any] = {}
    for assignment in assignments or ():
        name, equals, value = assignment.partition("=")
        if not equals:
            raise UsageError(f"--set takes NAME=VALUE, and {name.strip()!r} has no value")
        overrides[name.strip().replace("-", "_")] = value
    return overrides | {name: value for name, value in flags.items() if value is not None}
