"""The input files of each day, from their names where possible and from their content where not.

Those are YYYY/DDD (NASA's and CDAAC's) and YYYY.DDD (CDAAC's and ICE's). Any other folder is searched, even if its
name looks like a date: that may be the day of the download.
"""

import re
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

from polro.geometry.timescales import DAY_S, day_start_unix_s, utc_datetime
from polro.inputs.granules.fields import FIELDS, FRAME_S, field_named
from polro.inputs.granules.names import is_sidecar, parse_granule_name
from polro.inputs.occultations import limits
from polro.inputs.occultations.names import parse_name
from polro.records import Rejected
from polro.settings import Settings
from polro.sources.decoding import decode, fetch, granule_data
from polro.sources.places import attitude_of, source_of
from polro.sources.probes import Answer, probe_all, probe_granule, probe_occultation_file
from polro.store.entry import Entry, Listing
from polro.store.location import Location
from polro.store.manifests import digest_of
from polro.version import __version__
from polro.workers import in_threads

_YEAR = re.compile(r"(?:^|/)((?:19|20|21)\d\d)$")
_DAY = re.compile(r"(?:^|/)((?:19|20|21)\d\d)[./]([0-3]\d\d)$")
_LISTINGS_AT_ONCE = 8
_PASSED_OVER = (".", "__MACOSX", "@eaDir", "lost+found")

_ONE_DAY = timedelta(days=1)
_DAY_FOLDER = re.compile(r"\d{4}[./]\d{3}$")
_SPILL_S = 2 * FRAME_S  # an occultation that starts before midnight can need the next day's first frames


def _year(folder: str) -> int | None:
    return int(match[1]) if (match := _YEAR.search(folder)) else None


def _day(folder: str) -> tuple[int, int] | None:
    return (int(match[1]), int(match[2])) if (match := _DAY.search(folder)) else None


def files_for(
    location: Location, days: Collection[date], worth: Callable[[str, date], bool] = lambda folder, day: True
) -> list[Entry]:
    """Every file that may belong to these days, and perhaps others. `worth` can rule out a day's folder unlisted."""
    wanted = {(day.year, day.timetuple().tm_yday): day for day in days}
    years = {year for year, _ in wanted}
    files: list[Entry] = []
    archives: set[str] = set()  # folders whose years were seen to hold days
    other_years: list[str] = []
    level = [""]
    while level:
        listings: list[Listing] = list(in_threads(location.children, level, _LISTINGS_AT_ONCE))
        following: list[str] = []
        for folder, listing in zip(level, listings, strict=True):
            files += listing.files
            if _year(folder) and any(_day(child) for child in listing.folders):
                archives.add(folder.rpartition("/")[0])
            for child in listing.folders:
                day, year = _day(child), _year(child)
                if child.rpartition("/")[2].startswith(_PASSED_OVER):
                    continue
                if day and not (day in wanted and worth(child, wanted[day])):
                    continue
                (other_years if year and year not in years else following).append(child)
        # A folder named for another year is searched last, one at a time, until its siblings prove to be an archive.
        other_years = [folder for folder in other_years if folder.rpartition("/")[0] not in archives]
        level = following or [other_years.pop() for _ in other_years[:1]]
    return sorted(files)


class GranuleFile(NamedTuple):
    entry: Entry
    frames_unix_s: tuple[int, ...]
    run: str
    version: str
    refusal: str | None = None  # why its name alone rules it out


class DayInputs:
    """One day's share of a listing. It is no dataclass, so that Prefect passes it on without looking through it."""

    def __init__(self, day: date, listed_unix_s: float) -> None:
        self.day = day
        self.listed_unix_s = listed_unix_s
        self.occultations: list[Entry] = []  # polPhs, atmPrf and model files, and archives of them
        self.attitude: list[Entry] = []
        self.granules: dict[str, list[GranuleFile]] = {field: [] for field in FIELDS}


@dataclass(frozen=True)
class Discovery:
    days: dict[date, DayInputs]
    undated: list[Rejected]  # files that are of no use and that nothing gives a day


def _undated(kind: str, answers: dict[Entry, Answer]) -> list[Rejected]:
    return [Rejected(kind, entry.key, a["reason"], a["detail"]) for entry, a in answers.items() if "reason" in a]


class Finder:
    """Fills `found`, one kind of file at a time."""

    def __init__(self, settings: Settings, store: Location, days: Iterable[date], save: bool) -> None:
        self.settings, self.store, self.save = settings, store, save
        now = time.time()
        self.found = Discovery({day: DayInputs(day, now) for day in days}, [])

    def occultations(self, location: Location) -> None:
        days, settings, free = self.found.days, self.settings, []
        for entry in files_for(location, days):
            if name := parse_name(entry.name):
                if name.kind in ("polPhs", "atmPrf", "model") and name.day in days:
                    days[name.day].occultations.append(entry)
            elif not is_sidecar(entry.name):
                free.append(entry)

        def probe(entry: Entry) -> Answer:
            data = fetch(location, entry, size_limit(entry))
            return decode(settings, probe_occultation_file, data, entry.key, settings.polphs)

        rules = digest_of([__version__, settings.polphs.model_dump(mode="json")])
        answers = probe_all(self.store, "paz", free, probe, rules, self.save)
        self.found.undated.extend(_undated("polPhs", answers))
        for entry, answer in answers.items():
            for day in days.keys() & map(date.fromisoformat, answer.get("days", ())):
                days[day].occultations.append(entry)

    def attitude(self, location: Location) -> None:
        days = self.found.days
        for entry in files_for(location, _with_next(days)):
            if (name := parse_name(entry.name)) and name.kind == "leoAtt":
                for day in days.keys() & {name.day, name.day - _ONE_DAY}:
                    days[day].attitude.append(entry)

    def granules(
        self,
        field: str,
        location: Location,
        wanted: Collection[date],
        worth: Callable[[str, date], bool] = lambda folder, day: True,
    ) -> None:
        days = {day: self.found.days[day] for day in wanted}
        if not days:
            return
        named, free = [], []
        for entry in files_for(location, _with_next(days), worth):
            if is_sidecar(entry.name):
                continue
            if (name := parse_granule_name(entry.name)) is None:
                free.append(entry)
            elif name.field == field:
                named.append(GranuleFile(entry, name.frames_unix_s, name.run, name.version, name.refusal))

        def probe(entry: Entry) -> Answer:
            return decode(self.settings, probe_granule, field, granule_data(location, entry), entry.key)

        doubtful = [file.entry for file in _before_holes(named, days)]
        answers = probe_all(self.store, field, [*free, *doubtful], probe, __version__, self.save)
        self.found.undated.extend(_undated(field_named(field).title, {entry: answers[entry] for entry in free}))
        files = {file.entry: file for file in named}
        for entry, answer in answers.items():
            if "frames" in answer:
                files[entry] = GranuleFile(entry, tuple(answer["frames"]), answer["run"], answer["version"])
        for file in sorted(files.values()):
            served = {day for frame in file.frames_unix_s for day in _days_served(frame, spill=not file.refusal)}
            for day in days.keys() & served:
                days[day].granules[field].append(file)


def size_limit(entry: Entry) -> int:
    is_bundle = entry.name.lower().endswith((".tar", ".tar.gz", ".tgz"))
    return limits.MAX_BUNDLE_BYTES if is_bundle else limits.MAX_FILE_BYTES


def _with_next(days: Collection[date]) -> set[date]:
    return {*days, *(day + _ONE_DAY for day in days)}


def _days_served(frame_unix_s: int, spill: bool = True) -> set[date]:
    return {utc_datetime(frame_unix_s - lag).date() for lag in (0, _SPILL_S - 1 if spill else 0)}


def _before_holes(files: list[GranuleFile], days: Collection[date]) -> list[GranuleFile]:
    """Files with no successor. One that joins several half hours is often named for its first, so these are opened."""

    def series(file: GranuleFile) -> tuple[str, str]:
        """Another folder may hold another region, so its files are no successors."""
        return file.run, _DAY_FOLDER.sub("", file.entry.key.rpartition("/")[0])

    frames: dict[tuple[str, str], set[int]] = defaultdict(set)
    for file in files:
        frames[series(file)].update(file.frames_unix_s)
    starts = {day_start_unix_s(day) + shift for day in days for shift in (-DAY_S, 0)}
    return [
        file
        for file in files
        if not file.refusal
        and (following := file.frames_unix_s[-1] + FRAME_S) not in frames[series(file)]
        and following // DAY_S * DAY_S in starts
    ]


def discover(
    settings: Settings, store: Location, days: Iterable[date], *, ingested: Collection[date] = (), save: bool = True
) -> Discovery:
    """List the sources once for all the days. With `save` off, nothing is written.

    Granules are sought for the days that have occultations, in the source or already `ingested`.
    """
    finder = Finder(settings, store, days, save)
    if location := source_of(settings, "paz"):
        finder.occultations(location)
    if location := attitude_of(settings):
        finder.attitude(location)
    wanted = [day for day, inputs in finder.found.days.items() if inputs.occultations or day in ingested]
    for field in FIELDS:
        if location := source_of(settings, field):
            finder.granules(field, location, wanted)
    return finder.found
