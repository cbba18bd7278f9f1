"""`polro compare`."""

from pathlib import Path
from typing import Annotated

import typer

from polro.dates import days_between
from polro.errors import PolroError, UsageError
from polro_cli import options
from polro_cli.hints import days_held, span
from polro_cli.output import say

_MOST_LISTED = 10


def compare(
    start: options.Start,
    end: options.End = None,
    store: options.Store = None,
    paz_pol: Annotated[
        str | None, typer.Option(metavar="URL", help="Folder of JPL's calibrated paz_pol files.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the differences at every height to this CSV file.")
    ] = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Compare profiles with another centre's calibration.

    It prints the differences in mm, by height. The other calibration is the one that the provider put in the input
    files, or JPL's with --paz-pol.
    """
    days = days_between(start, end or start)

    from polro.archive.comparison import csv_table, difference, find_pairs, text_table
    from polro.settings import load_settings
    from polro.sources.places import store_of
    from polro.store.location import Location

    settings = load_settings(options.overrides_from(config, assignments, store=store))
    jpl = Location(paz_pol, settings.source_endpoint, role="source") if paz_pol else None
    if jpl and not jpl.exists():
        raise UsageError(f"{jpl.url} does not exist")
    place = store_of(settings)
    pairs = find_pairs(place, days, jpl, settings)
    if not pairs.published:
        raise PolroError(f"nothing is published {span(days[0], days[-1])}; {days_held(place)}")
    for key, why in pairs.left_out[:_MOST_LISTED]:
        say(f"Left out {key}: {why}")
    if len(pairs.left_out) > _MOST_LISTED:
        say(f"Left out {len(pairs.left_out) - _MOST_LISTED} more")
    if not pairs.by_series:
        other = "no paz_pol file matches one" if jpl else "no files of JPL were given with --paz-pol"
        raise PolroError(
            f"there is nothing to compare with: none of the {pairs.published} occultations came with its provider's "
            f"own calibration, and {other}"
        )
    results = {name: difference(found) for name, found in sorted(pairs.by_series.items())}
    if pairs.simulated:
        say("SIMULATED data")
    for name, result in results.items():
        for line in text_table(name, result):
            say(line)
    if output:
        Location(str(output.parent)).write(output.name, csv_table(results, pairs.simulated))
