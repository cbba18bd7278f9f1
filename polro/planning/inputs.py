"""The input files of each day, from their names where possible and from their content where not."""

import re
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

from polro.formats import limits
from polro.formats.cdaac_names import parse_name
from polro.formats.granule_names import FRAME_S, is_sidecar, parse_granule_name
from polro.geometry.timescales import DAY_S, day_start_unix_s, utc_datetime
from polro.planning.decoding import decode, fetch, granule_data
from polro.planning.places import attitude_of, source_of
from polro.planning.probe_cache import Answer, probe_all
from polro.planning.walk import files_for
from polro.processing.colocate import PRODUCT_OF, FieldName
from polro.processing.events import Rejected
from polro.processing.probes import probe_granule, probe_occultation_file
from polro.settings import Settings
from polro.store.entry import Entry
from polro.store.location import Location
from polro.store.manifests import digest_of
from polro.version import __version__

_ONE_DAY = timedelta(days=1)
_DAY_FOLDER = re.compile(r"\d{4}[./]\d{3}$")
_SPILL_S = 2 * FRAME_S  # an occultation that starts before midnight can need the next day's first frames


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
        self.granules: dict[FieldName, list[GranuleFile]] = {"rain": [], "infrared": []}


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
        field: FieldName,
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
        self.found.undated.extend(_undated(PRODUCT_OF[field], {entry: answers[entry] for entry in free}))
        files = {file.entry: file for file in named}
        for entry, answer in answers.items():
            if "frames" in answer:
                files[entry] = GranuleFile(entry, tuple(answer["frames"]), answer["run"], answer["version"])
        for file in sorted(files.values()):
            served = {day for frame in file.frames_unix_s for day in _days_served(frame, spill=not file.refusal)}
            for day in days.keys() & served:
                days[day].granules[field].append(file)


def size_limit(entry: Entry) -> int:
    is_archive = entry.name.lower().endswith((".tar", ".tar.gz", ".tgz"))
    return limits.MAX_ARCHIVE_BYTES if is_archive else limits.MAX_FILE_BYTES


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
    for field in PRODUCT_OF:
        if location := source_of(settings, field):
            finder.granules(field, location, wanted)
    return finder.found
