"""`polro simulate`."""

from typing import Annotated

import typer

from polro.dates import days_between
from polro.simulation.scenario import IMERG_RUNS, FaultKind, Scenario, Trait, parse_fault


def simulate(
    output: Annotated[str, typer.Option(metavar="URL", help="The folder or s3:// URL to write to.")],
    start: Annotated[str, typer.Option(metavar="DAY", help="The first UTC day, as 2019-12-29.")],
    end: Annotated[str, typer.Option(metavar="DAY", help="The last UTC day.")],
    events_per_day: Annotated[int, typer.Option(help="Occultations in each day.")] = Scenario.events_per_day,
    seed: Annotated[int, typer.Option(help="Chooses the antenna, the weather and the noise.")] = Scenario.seed,
    fault: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME:DAY[:LAST]", help=f"A fault to inject; may be repeated. {', '.join(FaultKind)}."),
    ] = None,
    trait: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help=f"A trait of a real signal; may be repeated. all, {', '.join(Trait)}."),
    ] = None,
    imerg_run: Annotated[str, typer.Option(help=f"One of {', '.join(IMERG_RUNS)}.")] = Scenario.imerg_run,
    full_size: Annotated[
        bool, typer.Option("--full-size", help="Write every IMERG and MERGIR granule whole: 1.2 GB a day.")
    ] = False,
    model_snow_kdp: Annotated[
        float | None,
        typer.Option(
            metavar="KDP",
            help="Also write the weather in ERA5's layout, with snow that gives this Kdp in mm/km for 1 g/m3.",
        ),
    ] = None,
) -> None:
    """Write a simulated archive in the real formats, with its truth."""
    days = days_between(start, end)
    scenario = Scenario(
        seed=seed,
        events_per_day=events_per_day,
        imerg_run=imerg_run.lower(),
        faults=tuple(parse_fault(text) for text in fault or ()),
        full_size=full_size,
        traits=tuple(trait or ()),
        model_snow_kdp=model_snow_kdp,
    )

    from rich.console import Console
    from rich.progress import Progress

    from polro.simulation.source import simulate_source
    from polro.store.location import normal_url

    url, console = normal_url(output), Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task("Simulating", total=None)
        count = simulate_source(
            scenario, days, url, on_progress=lambda done, total: progress.update(bar, completed=done, total=total)
        )
    typer.echo(f"Simulated {count} occultations from {days[0]} to {days[-1]} in {url}")
    typer.echo(f"Their truth is in {url}/truth")
    if model_snow_kdp is not None:
        typer.echo(f"Their weather model is in {url}/model; give that to a run as --model")
