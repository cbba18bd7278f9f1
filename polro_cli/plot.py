"""`polro plot`."""

from typing import Annotated

import typer

from polro_cli import options
from polro_cli.text import complain, say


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
    from polro.configuration import load_settings
    from polro.planning.places import store_of
    from polro.report.drawing import draw_occultation
    from polro.report.occultation_file import fetch_occultation
    from polro.report.scenes import scene_of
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
