"""`polro study separability`."""

from typing import Annotated

import typer

from polro_cli.text import say


def separability(
    output: Annotated[str, typer.Option(metavar="FOLDER", help="Where to write the figure and tables.")],
    events: Annotated[int, typer.Option(min=1, max=20_000, help="Occultations at each level of solar activity.")] = 600,
    seed: Annotated[int, typer.Option(min=0, help="Chooses the occultations and the weather.")] = 0,
) -> None:
    """Repeat Table II of Tomás et al. 2018 on simulated occultations, and find where a second band pays."""
    from polro.store.location import Location
    from polro.studies.separability import run_study
    from polro.studies.separability_files import study_files, study_lines

    folder = Location(output)
    say(f"Simulating {events} occultations at low solar activity, and as many at high")
    study = run_study(events, seed)
    for line in study_lines(study):
        say(line)
    for name, data in study_files(study).items():
        folder.write(name, data)
    say(f"Written to {folder.url}")
