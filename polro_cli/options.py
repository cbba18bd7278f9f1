"""The flags that several commands share."""

import os
from typing import Annotated, Any

import typer

from polro.errors import UsageError


def _url(help_text: str) -> Any:
    return typer.Option(metavar="URL", help=help_text, show_default=False)


Source = Annotated[str | None, _url("Folder or s3:// URL that holds paz/, imerg/ and mergir/.")]
Paz = Annotated[str | None, _url("Occultations, instead of SOURCE/paz.")]
Imerg = Annotated[str | None, _url("IMERG granules, instead of SOURCE/imerg.")]
Mergir = Annotated[str | None, _url("IR granules, instead of SOURCE/mergir.")]
Model = Annotated[str | None, _url("Weather model files, from which the expected phase is computed.")]
Store = Annotated[str | None, _url("Folder or s3:// URL of the products and all state.")]
Start = Annotated[str, typer.Option(metavar="DAY", help="First UTC day: 2019-12-29, 20191229 or 2019.363.")]
End = Annotated[str | None, typer.Option(metavar="DAY", help="Last UTC day, inclusive. By default the first.")]
First = Annotated[str | None, typer.Option("--start", metavar="DAY", help="First UTC day. By default the store's.")]
Last = Annotated[str | None, typer.Option("--end", metavar="DAY", help="Last UTC day. By default the store's.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Worker processes. By default one for each core.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Say what would run and why, and change nothing.")]
Config = Annotated[str | None, typer.Option(metavar="FILE", help="Settings file, instead of ./polro.toml.")]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Any other setting; may be repeated.")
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
