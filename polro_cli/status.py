"""`polro status`."""

from collections import Counter
from typing import Annotated

import typer

from polro.dates import days_between, parse_day
from polro.errors import UsageError
from polro.inputs.occultations.names import find_stamp
from polro.plurals import counted
from polro_cli import options
from polro_cli.output import say


def status(
    what: Annotated[
        str | None, typer.Argument(metavar="[DAY|OCCULTATION]", help="One day, or an occultation's id or file name.")
    ] = None,
    start: options.First = None,
    end: options.Last = None,
    store: options.Store = None,
    source: options.Source = None,
    paz: options.Paz = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Show each day's state, or explain what became of one day or occultation."""
    if what and (start or end):
        raise UsageError("give one day or occultation, or --start and --end, but not both")
    stamp = find_stamp(what) if what else None
    one = stamp.minute.date() if stamp else parse_day(what) if what else None

    from polro.configuration import load_settings
    from polro.operations.integrity import stored_days
    from polro.operations.status import day_status, explain_occultation, source_files
    from polro.sources.places import store_of
    from polro.stages.table import read_days
    from polro.store.claims import holders
    from polro.store.pending import read_markers

    settings = load_settings(options.overrides_from(config, assignments, store=store, source=source, paz=paz))
    place = store_of(settings)
    markers, live = read_markers(place), [holder for holder in holders(place) if holder.alive]
    if one:
        days = [one]
    elif start and end:
        days = days_between(start, end)
    else:
        ends = [parse_day(day) for day in (start, end) if day] + [*stored_days(place), *markers]
        days = days_between(start or min(ends), end or max(ends)) if ends else []
    manifests = read_days(place, days)
    sources = source_files(settings, place, [day for day in days if stamp or not manifests[day]])
    states = [day_status(place, day, manifests[day], markers[day], live, sources) for day in days]

    if stamp:
        for line in explain_occultation(place, stamp, states[0], manifests[days[0]], sources):
            say(f"{stamp}  {line}")
        return
    say("Day         State        Published  Rejected  Note")
    for state in states:
        say(f"{state.day}  {state.state:<13}{state.published:>9}{len(state.rejected):>10}  {state.detail}".rstrip())
    if one:
        for name in states[0].patterns:
            say(f"Published with {name}")
        for row in states[0].rejected:
            say(f"Rejected {row.file}: {row.reason}: {row.detail}")
    else:
        counts = ", ".join(f"{count} {name}" for name, count in Counter(state.state for state in states).most_common())
        say(f"{counted(len(days), 'day')}: {counts}" if days else "The store has no days yet.")
