"""`polro inspect`."""

from typing import Annotated

import typer

from polro.errors import PolroError, Rejection
from polro_cli import options
from polro_cli.output import say


def inspect(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The file's path or s3:// URL.")],
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Say what a file holds, and how polro reads it.

    It takes any input file or product. The exit status is 1 if polro cannot use the file.
    """
    from polro.inputs.occultations.limits import MAX_BUNDLE_BYTES
    from polro.operations.inspection import inspect_file
    from polro.settings import load_settings
    from polro.sources.decoding import decode
    from polro.store.location import normal_url, read_url

    settings, url = load_settings(options.overrides_from(config, assignments)), normal_url(file)
    in_store = settings.store is not None and url.startswith(f"{settings.store}/")
    if in_store:
        data = read_url(url, settings.store_endpoint, MAX_BUNDLE_BYTES, role="store")
    else:
        data = read_url(url, settings.source_endpoint, MAX_BUNDLE_BYTES)
    try:
        usable, lines = decode(settings, inspect_file, data, file.strip().rpartition("/")[2], settings)
    except Rejection as rejection:
        raise PolroError(f"{file}: {rejection.reason}: {rejection.detail}") from None
    say(file)
    for line in lines:
        say(line)
    raise typer.Exit(0 if usable else 1)
