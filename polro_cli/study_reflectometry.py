"""`polro study reflectometry`."""

from typing import Annotated

import typer

from polro_cli.text import say


def reflectometry(
    output: Annotated[str, typer.Option(metavar="FOLDER", help="Where the figures and tables go.")],
) -> None:
    """Redraw figures 1, 4b, 6 and 7 of Asgarimehr et al. 2019, under both coefficients of attenuation."""
    from polro.store.location import Location
    from polro.studies.reflectometry import run_study, summary_lines, table_files
    from polro.studies.reflectometry_figures import figure_files

    folder, study = Location(output), run_study()
    for name, data in (table_files(study) | figure_files(study)).items():
        folder.write(name, data)
    for line in summary_lines(study):
        say(line)
    say(f"Written to {folder.url}")
