"""`polro verify`."""

import shlex
from datetime import date, timedelta
from itertools import groupby
from typing import Any

import typer

from polro.dates import days_between, parse_day
from polro.plurals import counted
from polro_cli import options
from polro_cli.output import say

_MOST_A_DAY = 10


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
    """Check the store against its manifests and checksums, and name what to rerun. The status is 1 if it is damaged."""
    first, last = parse_day(start) if start else date.min, parse_day(end) if end else date.max
    if start and end:
        days_between(first, last)

    from polro.configuration import load_settings
    from polro.operations.integrity import SUMMARY_CLAIMS, day_faults, pattern_faults, stored_days, summary_faults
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
    if not (damaged or shared):
        return
    if patterns:
        say("Restore a lost pattern from a backup if there is one. Otherwise the repair gives its days a new version.")
    flags = _flags({"store": store, "source": source, "config": config}, assignments)
    say("To repair it, run" + (":" if source_of(settings, "paz") else " this with --source and the days' settings:"))
    for begin, finish in _ranges(damaged or stored[-1:]):
        say("  " + shlex.join(["polro", "run", "--repair", "--start", str(begin), "--end", str(finish), *flags]))
    raise typer.Exit(1)
