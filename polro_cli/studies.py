"""`polro study`."""

from typing import Annotated

import typer

from polro_cli.options import not_a_file, within
from polro_cli.output import say


def leakage(
    output: Annotated[
        str, typer.Option(metavar="FOLDER", callback=not_a_file, help="Where to write the figure and tables.")
    ],
) -> None:
    """What an antenna measures if its two ports leak.

    It repeats section 6.2 of Padullés et al. 2020, in which each port picks up some of the other's polarisation.
    """
    from polro.store.location import Location
    from polro.studies.leakage import study_files, study_lines

    folder = Location(output)
    for line in study_lines():
        say(line)
    for name, data in study_files().items():
        folder.write(name, data)
    say(f"Written to {folder.url}")


def rain(
    output: Annotated[
        str, typer.Option(metavar="FOLDER", callback=not_a_file, help="Where to write the figures and tables.")
    ],
) -> None:
    """How much phase rain causes.

    It draws figures 1 to 6 of An et al. 2016, and sets the paper's numbers beside polro's.
    """
    from polro.store.location import Location, normal_url
    from polro.studies.rain import Comparison, charts, comparisons, study_files

    url = normal_url(output)
    folder, rows = Location(url), comparisons()
    files = study_files(charts(), rows)
    for name, data in files.items():
        folder.write(name, data)
    for row in (Comparison("", "An et al. 2016", "polro"), *rows):
        say(f"{row.quantity:<44} {row.paper:<17} {row.polro}")
    say(f"Wrote {len(files)} files to {url}")


def separability(
    output: Annotated[
        str, typer.Option(metavar="FOLDER", callback=not_a_file, help="Where to write the figure and tables.")
    ],
    occultations: Annotated[
        int,
        typer.Option(
            "--events",
            metavar="N",
            callback=within(1, 20_000),
            help="How many occultations to simulate at each level of solar activity.",
        ),
    ] = 600,
    seed: Annotated[
        int,
        typer.Option(
            metavar="N",
            callback=within(0),
            help="A whole number. The same one gives the same occultations and weather.",
        ),
    ] = 0,
) -> None:
    """How well rain can be told from the ionosphere.

    It repeats Table II of Tomás et al. 2018 on simulated occultations, and finds where a second frequency helps.
    """
    from polro.store.location import Location
    from polro.studies.separability import run_study, study_files, study_lines

    folder = Location(output)
    say(f"Simulating {occultations} occultations at low solar activity, and as many at high")
    study = run_study(occultations, seed)
    for line in study_lines(study):
        say(line)
    for name, data in study_files(study).items():
        folder.write(name, data)
    say(f"Written to {folder.url}")
