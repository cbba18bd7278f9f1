"""`polro status` and `polro verify`: what a store holds, and whether it is whole."""

import shlex
from collections import Counter
from datetime import date, timedelta
from itertools import groupby
from typing import Annotated, Any

import typer

from polro.dates import days_between, parse_day
from polro.errors import UsageError
from polro.inputs.occultations.names import find_stamp
from polro.plurals import counted
from polro_cli import options
from polro_cli.hints import days_held
from polro_cli.output import complain, say

_MOST_A_DAY = 10


def status(
    what: Annotated[
        str | None, typer.Argument(metavar="DAY|OCCULTATION", help="One day, or an occultation's id or file name.")
    ] = None,
    start: options.First = None,
    end: options.Last = None,
    store: options.Store = None,
    source: options.Source = None,
    paz: options.Paz = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Show what became of each day, or of one occultation.

    Without an argument it lists every day, with its numbers of published and rejected occultations. Given a day, it
    also says why each file was rejected.
    """
    if what and (start or end):
        raise UsageError("give one day or occultation, or --start and --end, but not both")
    stamp = find_stamp(what) if what else None
    try:
        one = stamp.minute.date() if stamp else parse_day(what) if what else None
    except UsageError as error:
        raise UsageError(f"{error}. Nor is it an occultation's id, such as PAZ1.2019.363.22.41.G06") from None

    from polro.operations.integrity import stored_days
    from polro.operations.outlook import reprocess_changes
    from polro.operations.status import day_status, explain_occultation, source_files
    from polro.settings import load_settings
    from polro.sources.places import load_references, store_of
    from polro.stages.stage import Job
    from polro.stages.table import read_days
    from polro.store.claims import holders
    from polro.store.pending import abandoned_ranges, read_markers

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
    # No day is co-located here, so the table of solar flux is not fetched.
    job = Job(settings, load_references(settings.model_copy(update={"space_weather": None})))
    changes = reprocess_changes(job, manifests)
    say("Day         State        Published  Rejected  Note")
    for state in states:
        change = f"a reprocess would change {changes[state.day]}" if state.day in changes else ""
        note = "; ".join(filter(None, (state.detail, change)))
        say(f"{state.day}  {state.state:<13}{state.published:>9}{len(state.rejected):>10}  {note}".rstrip())
    if one:
        for name in states[0].patterns:
            say(f"Published with {name}")
        for row in states[0].rejected:
            say(f"Rejected {row.file}: {row.reason}: {row.detail}")
    else:
        counts = ", ".join(f"{count} {name}" for name, count in Counter(state.state for state in states).most_common())
        say(f"{counted(len(days), 'day')}: {counts}" if days else "The store has no days yet.")
        if changes:
            span = f"--start {min(changes)} --end {max(changes)}"
            say(f"A reprocess would change {counted(len(changes), 'day')}: polro reprocess {span}")
        for key, left in abandoned_ranges(place).items():
            span = f"from {min(left)} to {max(left)}" if left else "that is not known"
            say(f"A run died in its range {span}. The next daily run resumes it, unless you delete {key}")


def _ranges(days: list[date]) -> list[tuple[date, date]]:
    runs = groupby(enumerate(sorted(days)), key=lambda numbered: numbered[1] - timedelta(days=numbered[0]))
    return [(run[0][1], run[-1][1]) for run in (list(group) for _, group in runs)]


def _flags(given: dict[str, Any], assignments: list[str] | None) -> list[str]:
    """The rerun must use the same store and settings as the check."""
    pairs = [(f"--{name}", value) for name, value in given.items() if value]
    return [word for pair in (*pairs, *(("--set", text) for text in assignments or ())) for word in pair]


def verify(
    start: options.First = None,
    end: options.Last = None,
    store: options.Store = None,
    source: options.Source = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Look for lost or damaged files in the store.

    It compares every file with the checksum that was recorded for it. If there is damage, it prints the command that
    repairs it, and the exit status is 1.
    """
    first, last = parse_day(start) if start else date.min, parse_day(end) if end else date.max
    if start and end:
        days_between(first, last)

    from polro.operations.integrity import SUMMARY_CLAIMS, day_faults, pattern_faults, stored_days, summary_faults
    from polro.settings import load_settings
    from polro.sources.places import source_of, store_of
    from polro.stages.table import read_manifests
    from polro.store.claims import holders
    from polro.store.pending import is_at_work

    settings = load_settings(options.overrides_from(config, assignments, store=store, source=source))
    place = store_of(settings)
    stored = stored_days(place)
    days = [day for day in stored if first <= day <= last]
    patterns = pattern_faults(place)
    shared, files, damaged = list(patterns.values()), 0, []
    for day in days:
        manifests = read_manifests(place, day)
        files += sum(len(manifest.outputs) for manifest in manifests.values())
        faults = list(day_faults(place, day, manifests, patterns))
        if faults and (is_at_work(place, day) or manifests != read_manifests(place, day)):
            say(f"{day}  not checked: a run is at work on it")
        elif faults:
            damaged.append(day)
            for fault in faults[:_MOST_A_DAY]:
                say(f"{day}  {fault.key} {fault.what}")
            if len(faults) > _MOST_A_DAY:
                say(f"{day}  and {len(faults) - _MOST_A_DAY} more faults")
    if not any(holder.alive for holder in holders(place)):  # a live run has yet to bring these up to date
        shared += [fault for stage in SUMMARY_CLAIMS for fault in summary_faults(place, stage)]
    for fault in shared:
        say(f"{fault.stage:<10}  {fault.key} {fault.what}")

    state = "damaged" if damaged or shared else "sound"
    say(f"Checked {counted(files, 'file')} of {counted(len(days), 'day')}: {state}.")
    if not days and (start or end):
        complain(f"warning: no day was checked; {days_held(place)}")
    if not (damaged or shared):
        return
    if patterns:
        say("Restore a lost pattern from a backup if there is one. Otherwise the repair gives its days a new version.")
    flags = _flags({"store": store, "source": source, "config": config}, assignments)
    say("To repair it, run" + (":" if source_of(settings, "paz") else " this with --source and the days' settings:"))
    for begin, finish in _ranges(damaged or stored[-1:]):
        say("  " + shlex.join(["polro", "run", "--repair", "--start", str(begin), "--end", str(finish), *flags]))
    raise typer.Exit(1)
