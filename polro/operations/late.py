"""The days that a daily run looks at: its window, and any older day for which there is something to do."""

import re
from collections.abc import Collection, Iterable, Mapping
from datetime import UTC, date, datetime, timedelta
from itertools import compress
from typing import NamedTuple

from polro.dates import days_between, parse_day
from polro.errors import UsageError
from polro.inputs.granules.fields import FIELDS
from polro.inputs.granules.names import granule_rank
from polro.inputs.occultations.names import parse_name
from polro.monitoring.ledgers import Ledger, read_ledger, write_ledger
from polro.settings import Settings
from polro.sources.discovery import DayInputs, Finder, GranuleFile
from polro.sources.places import attitude_of, source_of
from polro.sources.walk import folder_day
from polro.stages.colocate import needed_granules
from polro.stages.stage import READS_AT_ONCE, Day, Job, Manifests, log_progress
from polro.stages.table import PREPARATION, is_ingested, read_manifests
from polro.store import keys
from polro.store.claims import Claim
from polro.store.entry import Entry, Listing
from polro.store.location import Location
from polro.store.manifests import digest_of, why_due
from polro.store.pending import RESTORING, UNFINISHED, Marker, abandoned, abandoned_ranges, read_markers
from polro.workers import in_threads

_ONE_DAY = timedelta(days=1)
_COLLECTION = re.compile(r"GPM_3IMERGHH([EL]?)\.\d\d/")
_RUN_OF_COLLECTION = {"": "Final", "L": "Late", "E": "Early"}
_INGEST = PREPARATION[0]

Ranks = Mapping[str, int]  # by field: a day's worst granule, which only one of that run or a better one can replace


def day_before(moment: datetime) -> date:
    """The last UTC day that is over."""
    return moment.astimezone(UTC).date() - _ONE_DAY


def last_daily(store: Location) -> date | None:
    """The day of the last daily run that took its day from the clock."""
    try:
        return parse_day((store.read_if_present(keys.LAST_DAILY) or b"").decode(errors="replace"))
    except UsageError:
        return None


def window(day: date, lookback_days: int, last: date | None) -> list[date]:
    """After an outage, it reaches back to where the first missed run's window would have begun."""
    first_missed = min(day, last + _ONE_DAY) if last else day
    return days_between(first_missed - timedelta(days=lookback_days - 1), day)


def _rank(run: str) -> int:
    return -1 if run == "none" else granule_rank(run, "")[0]


def _ranks(markers: Collection[Marker]) -> Ranks:
    """A field that comes in runs can get a new version at any time. Another is looked for only while it is missing."""
    found = {field: [_rank(marker.detail) for marker in markers if marker.kind == field] for field in FIELDS}
    watched = (field for field in FIELDS if found[field] or FIELDS[field].provisional_runs)
    return {field: min(found[field], default=_rank("Final")) for field in watched}


def _worth_a_look(inputs: DayInputs, field: str, rank: int) -> list[GranuleFile]:
    return [file for file in inputs.granules[field] if _rank(file.run) >= rank]


def _digest(entries: Iterable[Entry]) -> str:
    return digest_of(sorted(entries))[:16]


def _listing(inputs: DayInputs, ranks: Ranks) -> dict[str, str]:
    """A digest of each kind of file that could change the day."""
    files = {field: [file.entry for file in _worth_a_look(inputs, field, rank)] for field, rank in ranks.items()}
    files[_INGEST.name] = [*inputs.occultations, *inputs.attitude]
    return {kind: _digest(entries) for kind, entries in files.items() if entries}


def _save_seen(settings: Settings, store: Location, listings: Ledger) -> None:
    seen = read_ledger(store, keys.SEEN)
    if any(seen.get(day) != listing for day, listing in listings.items()):
        with Claim(store, "seen", settings.claim_expiry_s, log_progress):
            write_ledger(store, keys.SEEN, read_ledger(store, keys.SEEN) | listings)


def record_seen(settings: Settings, store: Location, days: Iterable[DayInputs]) -> None:
    """Daily runs watch these days from now on, and open their manifests only once the source lists something else."""
    markers = read_markers(store)
    _save_seen(settings, store, {inputs.day: _listing(inputs, _ranks(markers[inputs.day])) for inputs in days})


class _Unseen(Location):
    """A source that sets aside each day's folder that holds just what it did. Reading names costs more than listing."""

    def __init__(self, source: Location, seen: Ledger) -> None:
        vars(self).update(vars(source))
        self._seen, self.same = seen, dict[date, list[Entry]]()

    def children(self, folder: str = "") -> Listing:
        listing, day = super().children(folder), folder_day(folder)
        if day and self._seen.get(day, {}).get(_INGEST.name) == _digest(listing.files):
            self.same[day] = listing.files
            return Listing([], listing.folders)
        return listing


def _list_granules(finder: Finder, field: str, location: Location, has: Mapping[date, int]) -> None:
    """Collections of a worse run than a day has are not listed for it."""

    def worth(folder: str, day: date) -> bool:
        collection = _COLLECTION.search(location.url_of(folder))
        worst = min(has[served] for served in (day, day - _ONE_DAY) if served in has)
        return collection is None or _rank(_RUN_OF_COLLECTION[collection[1]]) >= worst

    finder.granules(field, location, has, worth)


def _list_sources(
    job: Job, ranks: Mapping[date, Ranks], ingested: Collection[date], seen: Ledger, save: bool
) -> Iterable[DayInputs]:
    settings, finder = job.settings, Finder(job.settings, job.store, ranks, save)
    if location := source_of(settings, "paz"):
        finder.occultations(unseen := _Unseen(location, seen))
        for day, entries in unseen.same.items():
            finder.found.days[day].occultations += entries
    if location := attitude_of(settings):
        finder.attitude(location)
    for field in FIELDS:
        has = {day: own[field] for day, own in ranks.items() if field in own and day in ingested}
        if location := source_of(settings, field):
            _list_granules(finder, field, location, has)
    return finder.found.days.values()


def _would_withdraw(inputs: DayInputs, used: Collection[str]) -> bool:
    """Whether occultations have left the source, as when old files are cleared away. `used` are keys."""

    def held(names: Iterable[str]) -> tuple[set[str], int]:
        parsed = [parse_name(name.rpartition("/")[2]) for name in names if not name.startswith("attitude:")]
        phases = (name for name in parsed if name and name.kind in ("polPhs", "paz_pol"))
        ids = {name.occultation_id for name in phases if name.occultation_id}
        return ids, sum(name is None or name.bundle for name in parsed)

    (old_ids, old_others), (ids, others) = held(used), held(entry.key for entry in inputs.occultations)
    return others < old_others or (others == old_others and bool(old_ids - ids))


def _is_new(entries: Iterable[Iterable], done: Manifests, stage: str) -> bool:
    used = {tuple(entry) for entry in done[stage].uses["inputs"]} if stage in done else set()
    return any(tuple(entry) not in used for entry in entries)


def _news(job: Job, inputs: DayInputs, ranks: Ranks, restoring: bool) -> tuple[str, str]:
    """Why the day should run, or else a warning of why it must not. Both are empty if nothing has come for it."""
    day, done = inputs.day, read_manifests(job.store, inputs.day, (_INGEST.name, *ranks))
    if not is_ingested(done):
        return "its occultations have come" if inputs.occultations else "", ""
    why = "a file may be back from cold storage" if restoring else ""
    for field, rank in ranks.items():
        inputs.granules[field] = _worth_a_look(inputs, field, rank)
        if _is_new((file.entry for file in needed_granules(field, inputs, done[_INGEST.name])), done, field):
            why = why or f"better {FIELDS[field].title} has come"
    if inputs.occultations and _is_new(_INGEST.needs(job, Day(day, done, inputs))["inputs"], done, _INGEST.name):
        why = "more occultation files have come"
    if why and inputs.occultations and _would_withdraw(inputs, [key for key, *_ in done[_INGEST.name].uses["inputs"]]):
        rerun = f"`polro run --start {day}` would withdraw their occultations"
        return "", f"{day} is left as it is, though {why}: others have left the source, and {rerun}"
    return why, ""


def _new_uses(job: Job, inputs: DayInputs, markers: Collection[Marker]) -> str:
    """Why a stage that the day waits for, other than a co-location, would now use something else."""
    kinds = {marker.kind for marker in markers} - FIELDS.keys()
    for stage in PREPARATION:
        if stage.name in kinds and (stage.wanted is None or stage.wanted(job.settings)):
            done = read_manifests(job.store, inputs.day, (*stage.after, stage.name))
            if why := why_due(done.get(stage.name), stage.uses(job, Day(inputs.day, done, inputs))):
                return f"{stage.title}: {why}"
    return ""


class Revisits(NamedTuple):
    reasons: dict[date, str]
    warnings: list[str]


def days_to_revisit(job: Job, in_window: Collection[date], *, save: bool) -> Revisits:
    """Among the days outside the window that any run was given. No file is read, unless only its content dates it."""
    store, window_days = job.store, set(in_window)
    markers, seen = read_markers(store), read_ledger(store, keys.SEEN)
    reasons = {
        day: "a run died before it had done its range" for days in abandoned_ranges(store).values() for day in days
    }
    reasons |= dict.fromkeys(abandoned(store, markers), "an earlier run left it unfinished")
    at_work = {day for day, group in markers.items() if any(marker.kind == UNFINISHED for marker in group)}

    ingested = keys.dated(store.find(keys.manifest_folder(_INGEST.name)))
    days = sorted({*ingested, *markers, *seen} - window_days - at_work - reasons.keys())
    ranks = {day: _ranks(markers[day]) for day in days}
    listed = {inputs.day: inputs for inputs in _list_sources(job, ranks, ingested, seen, save)} if days else {}
    listings = {day: _listing(inputs, ranks[day]) for day, inputs in listed.items()}
    cold = {day for day in days if Marker(day, RESTORING) in markers[day]}
    changed = [day for day, listing in listings.items() if listing and (listing != seen.get(day) or day in cold)]
    news = list(in_threads(lambda day: _news(job, listed[day], ranks[day], day in cold), changed, READS_AT_ONCE))
    reasons |= {day: why for day, (why, _) in zip(changed, news, strict=True) if why}
    held = {day: warning for day, (_, warning) in zip(changed, news, strict=True) if warning}
    if save:
        _save_seen(job.settings, store, {day: listings[day] for day in compress(changed, (not any(n) for n in news))})
    rest = [day for day in days if day in ingested and markers[day] and day not in reasons and day not in held]
    found = in_threads(lambda day: _new_uses(job, listed[day], markers[day]), rest, READS_AT_ONCE)
    reasons |= {day: why for day, why in zip(rest, found, strict=True) if why}
    return Revisits({day: reasons[day] for day in sorted(reasons.keys() - window_days)}, list(held.values()))
