"""What a command gives its user: text that may come from a file, and a file of its own."""

import sys
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from polro.errors import UsageError

if TYPE_CHECKING:  # --help imports this module, and must not wait for pydantic and numpy
    from polro.settings import Settings


def printable(text: str) -> str:
    """One line, with control characters spelled out so that they cannot drive the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def say(text: str) -> None:
    print(printable(text))


def complain(text: str) -> None:
    print(f"polro: {printable(text)}", file=sys.stderr)


def output_writer(output: str, endings: Collection[str], settings: "Settings") -> Callable[[bytes], None]:
    """Checks the name before any work is done. The write is atomic, so a failure leaves an older file as it was."""
    from polro.store.location import Location, normal_url

    url = normal_url(output)
    folder, _, name = url.rpartition("/")
    if output.endswith("/") or folder == "s3:/" or Path(url).is_dir():
        raise UsageError(f"--output {output} is a folder, where a file is needed")
    if Path(name).suffix.lower() not in endings:
        raise UsageError(f"--output must end in {' or '.join(endings)}, and {name!r} does not")
    if settings.store and url.startswith(f"{settings.store}/") and not url.startswith(f"{settings.store}/reports/"):
        raise UsageError(f"--output {output} lies among the store's own files; only its reports/ takes others")
    return partial(Location(folder or "/", settings.store_endpoint).write, name)
