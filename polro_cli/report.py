"""`polro report`."""

from typing import Annotated

import typer

from polro.dates import days_between, parse_day
from polro.plurals import counted
from polro_cli import options
from polro_cli.text import say


def report(
    store: options.Store = None,
    start: Annotated[str | None, typer.Option(metavar="DAY", help="First UTC day. By default the store's.")] = None,
    end: Annotated[str | None, typer.Option(metavar="DAY", help="Last UTC day. By default the store's.")] = None,
    output: Annotated[str, typer.Option(metavar="FILE", help="Where the page goes.")] = "polro-report.html",
    workers: options.Workers = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Write one self-contained page on the quality of a range of days."""
    first, last = (None if day is None else parse_day(day) for day in (start, end))
    if first and last:
        days_between(first, last)

    from polro.configuration import load_settings
    from polro.planning.places import store_of
    from polro.report.gather import list_sources
    from polro.report.page import make_page
    from polro.workers import shared_workers
    from polro_cli.output import output_writer

    settings = load_settings(options.overrides_from(config, assignments, store=store, workers=workers))
    write, location = output_writer(output, (".html", ".htm"), settings), store_of(settings)
    sources = list_sources(location, first, last)
    write(make_page(location, sources, shared_workers(settings.workers)))
    say(f"Wrote {output}, on {counted(len(sources.catalogs), 'day')}")
