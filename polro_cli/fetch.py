"""`polro fetch`."""

from typing import Annotated

import typer

from polro.dates import days_between
from polro_cli import options


def fetch(
    start: options.Start,
    end: options.End = None,
    to: Annotated[
        str | None, typer.Option(metavar="URL", help="Folder or s3:// URL to fill. By default the source that is set.")
    ] = None,
    addresses: Annotated[
        list[str] | None,
        typer.Option("--from", metavar="URL", help="Where the occultations are, instead of UCAR; may be repeated."),
    ] = None,
    only: Annotated[
        str | None, typer.Option(metavar="PARTS", help="Some of paz, imerg, mergir and space_weather, with commas.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say the size, and download nothing.")] = False,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Download occultations, the rain and IR that they need, and space weather.

    IMERG and MERGIR need a free account at urs.earthdata.nasa.gov, in EARTHDATA_USERNAME and EARTHDATA_PASSWORD,
    EARTHDATA_TOKEN or ~/.netrc. Run it again to resume: what is there is left alone.
    """
    days = days_between(start, end or start)
    overrides = options.overrides_from(config, assignments, occultation_urls=addresses or None, fetch_parts=only)

    from polro.fetch.filling import fetch_days, into
    from polro.settings import load_settings
    from polro.stages.stage import log_progress
    from polro_cli.terminal import print_lines, progress_display

    settings = into(load_settings(overrides), to)
    with progress_display() as display:
        outcome = fetch_days(settings, days, log_progress, display.show, dry_run=dry_run)
    print_lines(outcome.summary())
    outcome.raise_if_failed()
