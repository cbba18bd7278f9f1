"""`polro plot` and `polro report`."""

from typing import Annotated

import typer

from polro.dates import days_between, parse_day
from polro.plurals import counted
from polro_cli import options
from polro_cli.output import complain, say


def plot(
    occultation: Annotated[str, typer.Argument(metavar="ID", help="Such as PAZ1.2019.363.22.41.G06.")],
    store: options.Store = None,
    source: options.Source = None,
    imerg: options.Imerg = None,
    mergir: options.Mergir = None,
    output: Annotated[str | None, typer.Option(metavar="FILE", help="A PNG file. By default ID.png.")] = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Draw one occultation: SNR, phase, refractivity, bending, and its footprint over the source's rain and IR."""
    from polro.report.drawing import draw_occultation
    from polro.report.occultation_file import fetch_occultation, scene_of
    from polro.settings import load_settings
    from polro.sources.places import store_of
    from polro.workers import shared_workers
    from polro_cli.output import output_writer

    flags = {"store": store, "source": source, "imerg": imerg, "mergir": mergir}
    settings = load_settings(options.overrides_from(config, assignments, **flags))
    name, workers = occultation.strip().upper(), shared_workers(settings.workers)
    found = fetch_occultation(store_of(settings), name, workers)
    output = output or f"{name}.png"
    write = output_writer(output, (".png",), settings)
    scenes = scene_of("rain", found, settings), scene_of("infrared", found, settings)
    write(workers.call(draw_occultation, found, *scenes))
    for scene in scenes:
        if isinstance(scene, str):
            complain(scene)
    say(f"Wrote {output}")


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

    from polro.report.gather import list_sources
    from polro.report.page import make_page
    from polro.settings import load_settings
    from polro.sources.places import store_of
    from polro.workers import shared_workers
    from polro_cli.output import output_writer

    settings = load_settings(options.overrides_from(config, assignments, store=store, workers=workers))
    write, location = output_writer(output, (".html", ".htm"), settings), store_of(settings)
    sources = list_sources(location, first, last)
    write(make_page(location, sources, shared_workers(settings.workers)))
    say(f"Wrote {output}, on {counted(len(sources.catalogs), 'day')}")
