"""The days that a daily run looks at: its window, and any older day for which there is something to do."""

import re
from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta

from polro.dates import days_between, parse_day
from polro.errors import UsageError
from polro.inputs.granules.fields import FIELDS
from polro.inputs.granules.names import granule_rank
from polro.settings import Settings
from polro.sources.discovery import DayInputs, Finder
from polro.sources.places import source_of
from polro.stages.colocate import needed_granules
from polro.stages.table import is_ingested, read_manifests
from polro.store import keys
from polro.store.location import Location
from polro.store.pending import OCCULTATIONS, Marker, abandoned, read_markers
from polro.workers import in_threads

_ONE_DAY = timedelta(days=1)
_COLLECTION = re.compile(r"GPM_3IMERGHH([EL]?)\.\d\d/")
_RUN_OF_COLLECTION = {"": "Final", "L": "Late", "E": "Early"}
_DAYS_AT_ONCE = 16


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


def _has_news(store: Location, field: str, inputs: DayInputs, rank: int) -> bool:
    """Whether a better granule lies under the day's footprints that its co-location has not seen."""
    inputs.granules[field] = [file for file in inputs.granules[field] if _rank(file.run) > rank]
    if not inputs.granules[field]:
        return False
    done = read_manifests(store, inputs.day, ("ingest", field))
    if not is_ingested(done) or field not in done:
        return True
    seen = {tuple(entry) for entry in done[field].uses["inputs"]}
    return any(file.entry not in seen for file in needed_granules(field, inputs, done["ingest"]))


def _with_better_granules(finder: Finder, field: str, location: Location, has: Mapping[date, int]) -> list[date]:
    """`has` gives the rank of each day's worst granule. Collections that cannot beat it are not listed for that day."""

    def worth(folder: str, day: date) -> bool:
        collection = _COLLECTION.search(location.url_of(folder))
        worst = min(has[served] for served in (day, day - _ONE_DAY) if served in has)
        return collection is None or _rank(_RUN_OF_COLLECTION[collection[1]]) > worst

    finder.granules(field, location, has, worth)
    news = in_threads(lambda day: _has_news(finder.store, field, finder.found.days[day], has[day]), has, _DAYS_AT_ONCE)
    return [day for day, is_new in zip(has, news, strict=True) if is_new]


def days_to_revisit(settings: Settings, store: Location, in_window: list[date], *, save: bool) -> dict[date, str]:
    """Days outside the window, each with the reason. No granule is read, unless only its content can date it."""
    markers = {day: group for day, group in read_markers(store).items() if day not in in_window}
    reasons = dict.fromkeys(abandoned(store, markers), "an earlier run left it unfinished")

    empty = [day for day, group in markers.items() if Marker(day, OCCULTATIONS) in group]
    if empty and (location := source_of(settings, "paz")):
        finder = Finder(settings, store, empty, save)
        finder.occultations(location)
        reasons |= {day: "its occultations have come" for day in empty if finder.found.days[day].occultations}

    for field in FIELDS:
        ranks = {day: [_rank(marker.detail) for marker in markers[day] if marker.kind == field] for day in markers}
        has = {day: min(found) for day, found in ranks.items() if found and day not in reasons}
        if has and (location := source_of(settings, field)):
            better = _with_better_granules(Finder(settings, store, has, save), field, location, has)
            reasons |= dict.fromkeys(better, f"better {FIELDS[field].title} has come")
    return dict(sorted(reasons.items()))
