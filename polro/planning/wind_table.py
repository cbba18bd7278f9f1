"""Where a table of winds comes from and goes to, checked before any work starts."""

import os
from contextlib import suppress
from dataclasses import dataclass

from polro.errors import UsageError
from polro.planning.places import source_of
from polro.settings import Settings
from polro.store.location import Location, normal_url

_ENDINGS = (".csv", ".nc")


@dataclass(frozen=True)
class TablePlaces:
    table: str
    output: str
    imerg: Location


def _same_file(first: str, second: str) -> bool:
    with suppress(OSError):  # hard links, and disks that ignore letter case
        return os.path.samefile(first, second)
    return first == second


def table_places(table: str, output: str, settings: Settings) -> TablePlaces:
    table, output, imerg = normal_url(table), normal_url(output), source_of(settings, "rain")
    if not table.startswith("s3://") and not os.path.isfile(table):
        raise UsageError(
            f"{table} is a folder, where a file is needed" if os.path.isdir(table) else f"{table}: no such file"
        )
    if _same_file(table, output):
        raise UsageError(f"the output {output} is the table itself, which is never written to")
    if not output.lower().endswith(_ENDINGS) or os.path.isdir(output) or output.rpartition("/")[0] == "s3:/":
        raise UsageError(f"the output {output} must be a file whose name ends in {' or '.join(_ENDINGS)}")
    if imerg is None:
        raise UsageError("no IMERG is set: give --imerg or --source, POLRO_IMERG, or imerg in polro.toml")
    if os.path.isfile(imerg.url) or not imerg.exists():
        raise UsageError(f"{imerg.url} is not a folder that exists")
    if output.startswith(f"{imerg.url}/"):
        raise UsageError(f"the output {output} lies inside the source {imerg.url}, which is never written to")
    return TablePlaces(table, output, imerg)
