"""`polro simulate`."""

from typing import Annotated

import typer

from polro.dates import days_between
from polro.simulation.scenario import ALL_TRAITS, IMERG_RUNS, FaultKind, Scenario, Trait, parse_fault
from polro_cli.options import not_a_file


def simulate(
    output: Annotated[
        str, typer.Option(metavar="URL", callback=not_a_file, help="The folder or s3:// URL to write to.")
    ],
    start: Annotated[str, typer.Option(metavar="DAY", help="First UTC day, written as 2019-12-29.")],
    end: Annotated[str, typer.Option(metavar="DAY", help="Last UTC day, inclusive.")],
    events_per_day: Annotated[
        int, typer.Option(metavar="N", help="How many occultations each day has.")
    ] = Scenario.events_per_day,
    seed: Annotated[
        int, typer.Option(metavar="N", help="A whole number. The same one gives the same antenna, weather and noise.")
    ] = Scenario.seed,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME:DAY[:LAST]",
            help="A fault that begins on DAY, and ends on LAST if that is given. May be repeated. "
            f"The names are {', '.join(FaultKind)}.",
        ),
    ] = None,
    trait: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A difficulty of real signals to give every occultation. May be repeated. "
            f"The names are {', '.join(Trait)}. With 'all' you get all but "
            f"{', '.join(trait for trait in Trait if trait not in ALL_TRAITS)}.",
        ),
    ] = None,
    imerg_run: Annotated[
        str,
        typer.Option(metavar="NAME", help=f"Which release of the IMERG rain maps to imitate: {', '.join(IMERG_RUNS)}."),
    ] = Scenario.imerg_run,
    full_size: Annotated[
        bool,
        typer.Option(
            "--full-size",
            help="Write whole rain and cloud maps, not just the parts near the rays. It takes over 1 GB a day.",
        ),
    ] = False,
    model_snow_kdp: Annotated[
        float | None,
        typer.Option(
            metavar="MM/KM",
            help="Also write weather model files like ERA5's. Their snow adds this much phase, in mm per km of path, "
            "for each g/m3.",
        ),
    ] = None,
) -> None:
    """Write simulated input files, in the real formats.

    The folder can then be the source of polro run. The true values go into its truth/, so that the products can be
    compared with them.
    """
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
