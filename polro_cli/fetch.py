"""`polro fetch`."""

from typing import Annotated, get_args

import typer

from polro.dates import days_between
from polro.errors import UsageError
from polro_cli import options


def fetch(
    start: options.Start,
    end: options.End = None,
    to: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Folder or s3:// URL to fill. By default the source of your settings."),
    ] = None,
    addresses: Annotated[
        list[str] | None,
        typer.Option(
            "--from", metavar="URL", help="The address of the occultations, instead of UCAR's. May be repeated."
        ),
    ] = None,
    only: Annotated[
        str | None,
        typer.Option(
            metavar="PARTS", help="Get only these, with commas between them: paz, imerg, mergir, space_weather."
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say how large the download is, and download nothing.")
    ] = False,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Download occultations, with their rain and cloud maps.

    It also gets the table of solar activity. The maps, IMERG for rain and MERGIR for cloud, need a free account at
    urs.earthdata.nasa.gov. Give it in the variables EARTHDATA_USERNAME and EARTHDATA_PASSWORD, or EARTHDATA_TOKEN, or
    in ~/.netrc.

    If a download stops, run the command again: files that are there are left alone.
    """
    days = days_between(start, end or start)
    overrides = options.overrides_from(config, assignments, occultation_urls=addresses or None, fetch_parts=only)

    from polro.fetch.filling import fetch_days, into
    from polro.settings import load_settings
    from polro.settings.operation import Part
    from polro.stages.stage import log_progress
    from polro_cli.terminal import print_lines, progress_display

    if only and {part.strip() for part in only.strip(" []()").split(",")} - {*get_args(Part)}:
        raise UsageError(f"--only takes {', '.join(get_args(Part))}, or several with commas, not {only!r}")
    settings = into(load_settings(overrides), to)
    with progress_display() as display:
        outcome = fetch_days(settings, days, log_progress, display.show, dry_run=dry_run)
    print_lines(outcome.summary())
    outcome.raise_if_failed()
