"""`polro plot` and `polro report`."""

from pathlib import Path
from typing import Annotated

import typer

from polro.dates import days_between, parse_day
from polro.plurals import counted
from polro_cli import options
from polro_cli.hints import days_held
from polro_cli.output import complain, say


def plot(
    occultation: Annotated[
        str,
        typer.Argument(
            metavar="ID|FILE",
            help="An id such as PAZ1.2019.363.22.41.G06, which polro search lists, or its product file.",
        ),
    ],
    store: options.Store = None,
    source: options.Source = None,
    imerg: options.Imerg = None,
    mergir: options.Mergir = None,
    output: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="The .png, .pdf or .svg file to write. By default the occultation's id with .png."
        ),
    ] = None,
    config: options.Config = None,
    assignments: options.Set = None,
    model: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Folder of ERA5 or WRF weather model files, to draw along the rays."),
    ] = None,
) -> None:
    """Draw one occultation, with the rain and cloud under it.

    The figure shows its signal, its phase and its refractivity. The maps of rain and cloud need --source, and a
    weather model along the rays needs --model.
    """
    from polro.report.drawing import draw_occultation
    from polro.report.occultation_file import fetch_occultation, is_id, occultation_at, prediction_of, scene_of
    from polro.settings import load_settings
    from polro.sources.places import store_of
    from polro.workers import shared_workers
    from polro_cli.output import output_writer

    flags = {"store": store, "source": source, "imerg": imerg, "mergir": mergir, "model": model}
    settings = load_settings(options.overrides_from(config, assignments, **flags))
    name, workers = occultation.strip().upper(), shared_workers(settings.workers)
    if not is_id(name) and (name.endswith(".NC") or "://" in name or Path(occultation).is_file()):
        found = occultation_at(occultation, settings.store_endpoint, workers)
        name = str(found.attributes.get("occultation_id"))
    else:
        found = fetch_occultation(store_of(settings), name, workers)
    output = output or f"{name if is_id(name) else 'occultation'}.png"
    write = output_writer(output, (".png", ".pdf", ".svg"), settings)
    scenes = scene_of("rain", found, settings), scene_of("infrared", found, settings), prediction_of(found, settings)
    write(workers.call(draw_occultation, found, *scenes, output.strip()[-3:].lower()))
    for scene in scenes:
        if isinstance(scene, str):
            complain(scene)
    say(f"Wrote {output}")


def report(
    store: options.Store = None,
    start: options.First = None,
    end: options.Last = None,
    output: Annotated[str, typer.Option(metavar="FILE", help="The .html file to write.")] = "polro-report.html",
    workers: options.Workers = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Write a web page on the quality of a range of days.

    The page is one file, which needs no network.
    """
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
    if not sources.catalogs:
        complain(f"warning: the page has no day to show; {days_held(location)}")
