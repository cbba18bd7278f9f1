"""The input files of each day, from their names where possible and from their content where not."""

import time
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from datetime import date, timedelta

from polro.inputs.granules.fields import FIELDS, field_named
from polro.inputs.granules.names import is_sidecar, parse_granule_name
from polro.inputs.occultations import limits
from polro.inputs.occultations.names import INGESTED_KINDS, parse_name
from polro.records import Rejected
from polro.settings import Settings
from polro.sources.decoding import decode, fetch, granule_data
from polro.sources.holdings import GranuleFile, Holdings, Supply
from polro.sources.places import attitude_of, source_of
from polro.sources.probes import Answer, probe_all, probe_granule, probe_occultation_file
from polro.sources.walk import walk
from polro.store.entry import Entry
from polro.store.location import Location
from polro.store.manifests import digest_of
from polro.version import __version__

_ONE_DAY = timedelta(days=1)
_GRANULE_RULES = 2  # raise it when the reader dates or refuses files differently, so that they are opened again


def files_for(
    location: Location, days: Collection[date], worth: Callable[[str, date], bool] = lambda folder, day: True
) -> list[Entry]:
    """Every file that may belong to these days, and perhaps others. `worth` can rule out a day's folder unlisted."""
    return walk(location, days, worth).files


class DayInputs:
    """One day's share of a listing. It is no dataclass, so that Prefect passes it on without looking through it."""

    def __init__(self, day: date, listed_unix_s: float) -> None:
        self.day = day
        self.listed_unix_s = listed_unix_s
        self.occultations: list[Entry] = []  # polPhs, atmPrf and model files, and archives of them
        self.attitude: list[Entry] = []
        self.granules: dict[str, list[GranuleFile]] = {field: [] for field in FIELDS}
        self.supply = dict.fromkeys(FIELDS, Supply())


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
                if name.kind in INGESTED_KINDS and name.day in days:
                    days[name.day].occultations.append(entry)
            elif not is_sidecar(entry.name) and not parse_granule_name(entry.name):
                free.append(entry)

        def probe(entry: Entry) -> Answer:
            data = fetch(location, entry, size_limit(entry))
            return decode(settings, probe_occultation_file, data, entry.key, settings.polphs)

        rules = digest_of([__version__, sorted(INGESTED_KINDS), settings.polphs.model_dump(mode="json")])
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

        def is_worth(folder: str, day: date) -> bool:
            """The day before's folder is listed for the sake of the next day."""
            return any(worth(folder, served) for served in (day, day + _ONE_DAY) if served in sought)

        def probe(entry: Entry) -> Answer:
            return decode(self.settings, probe_granule, field, granule_data(location, entry), entry.key)

        sought, product = _with_next(days), field_named(field)
        held = Holdings(product, location, walk(location, sought | {day - _ONE_DAY for day in days}, is_worth))
        doubtful = {day: held.doubtful(day) for day in days}
        unknown, rules = sorted(set(held.free).union(*doubtful.values())), digest_of([__version__, _GRANULE_RULES])
        answers = probe_all(self.store, field, unknown, probe, rules, self.save)
        self.found.undated.extend(_undated(product.title, {entry: answers[entry] for entry in held.free}))
        held.learn(answers)
        for day, inputs in days.items():
            inputs.granules[field] += held.granules(day, doubtful[day])
            inputs.supply[field] = held.supply(day, doubtful[day])


def size_limit(entry: Entry) -> int:
    is_bundle = entry.name.lower().endswith((".tar", ".tar.gz", ".tgz"))
    return limits.MAX_BUNDLE_BYTES if is_bundle else limits.MAX_FILE_BYTES


def _with_next(days: Collection[date]) -> set[date]:
    return {*days, *(day + _ONE_DAY for day in days)}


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
