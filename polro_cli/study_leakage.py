"""`polro study leakage`."""

from typing import Annotated

import typer

from polro_cli.text import say


def leakage(
    output: Annotated[str, typer.Option(metavar="FOLDER", help="Where to write the figure and tables.")],
) -> None:
    """Repeat section 6.2 of Padullés et al. 2020: the phase that an antenna with cross-polar leakage measures."""
    from polro.store.location import Location
    from polro.studies.leakage import study_files, study_lines

    folder = Location(output)
    for line in study_lines():
        say(line)
    for name, data in study_files().items():
        folder.write(name, data)
    say(f"Written to {folder.url}")
