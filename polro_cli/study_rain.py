"""`polro study rain`."""

from typing import Annotated

import typer

from polro_cli.text import say


def rain(output: Annotated[str, typer.Option(metavar="FOLDER", help="Where to write the figures and tables.")]) -> None:
    """Draw figures 1 to 6 of An et al. 2016, and set the paper's numbers beside polro's."""
    from polro.store.location import Location, normal_url
    from polro.studies.rain import Comparison, charts, comparisons
    from polro.studies.rain_files import study_files

    url = normal_url(output)
    folder, rows = Location(url), comparisons()
    files = study_files(charts(), rows)
    for name, data in files.items():
        folder.write(name, data)
    for row in (Comparison("", "An et al. 2016", "polro"), *rows):
        say(f"{row.quantity:<44} {row.paper:<17} {row.polro}")
    say(f"Wrote {len(files)} files to {url}")
