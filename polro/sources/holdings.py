"""What a folder of granules holds for each day, and why it may hold nothing.

A day sees the folders of itself and of the days either side, and every folder that belongs to no day. So what it gets
does not depend on which other days are in the run.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

from polro.geometry.timescales import DAY_S, day_start_unix_s, utc_datetime
from polro.inputs.granules.fields import FIELDS, FRAME_S, GriddedField
from polro.inputs.granules.names import in_collection, is_sidecar, parse_granule_name
from polro.inputs.occultations.names import parse_name
from polro.sources.probes import Answer
from polro.sources.walk import Walk, folder_day, without_day
from polro.store.entry import Entry
from polro.store.location import Location

_ONE_DAY = timedelta(days=1)
_SPILL_S = 2 * FRAME_S  # an occultation that starts before midnight can need the next day's first frames
_OPENED_BEFORE_A_HOLE = 4
_JOINED_SIZE_RATIO = 1.5  # to the next file, whose rain may well take a third less room
_REFUSALS_NAMED = 3


class GranuleFile(NamedTuple):
    entry: Entry
    frames_unix_s: tuple[int, ...]
    run: str
    version: str
    refusal: str | None = None  # why its name alone rules it out


class Supply(NamedTuple):
    """What a day should know about a field's folder, in sentences."""

    fault: str = ""  # why it has nothing for the day
    passed_over: tuple[str, ...] = ()
    refused: tuple[str, ...] = ()  # files that may have held a missing frame


def _folder(entry: Entry) -> str:
    return entry.key.rpartition("/")[0]


def _seen_from(day: date) -> tuple[date | None, ...]:
    return None, day - _ONE_DAY, day, day + _ONE_DAY


def _days_served(file: GranuleFile) -> set[date]:
    lags = (0,) if file.refusal else (0, _SPILL_S - 1)
    numbers = {(frame - lag) // DAY_S for frame in file.frames_unix_s for lag in lags}
    return {utc_datetime(number * DAY_S).date() for number in numbers}


class _Series:
    """Named files of one run in one place. Another folder may hold another region, and so fills no hole here."""

    def __init__(self, files: Iterable[GranuleFile], depth: int) -> None:
        self.files, self.depth = sorted(files, key=lambda file: (file.frames_unix_s, file.entry)), depth
        self.starts = [file.frames_unix_s[0] for file in self.files]
        self.frames = {frame for file in self.files for frame in file.frames_unix_s}
        sizes = enumerate(pairwise(file.entry.size for file in self.files))
        self.large = [at for at, (size, following) in sizes if size > _JOINED_SIZE_RATIO * following]

    def before_holes(self, day: date) -> set[Entry]:
        start = int(day_start_unix_s(day))
        holes = (frame for frame in range(start, start + int(DAY_S) + _SPILL_S, FRAME_S) if frame not in self.frames)
        chosen: set[int] = set()
        for after in {bisect_left(self.starts, hole) for hole in holes}:
            chosen.update(range(max(0, after - self.depth), after), self.large[: bisect_left(self.large, after)][-1:])
        return {self.files[at].entry for at in chosen}


class Holdings:
    """Made from a listing. It must `learn` what the `free` and the `doubtful` files hold before it gives granules."""

    def __init__(self, product: GriddedField, location: Location, listed: Walk) -> None:
        self.product, self._location, self._listed = product, location, listed
        self.free: list[Entry] = []
        self._answers: Mapping[Entry, Answer] = {}
        self._serving: dict[date, list[GranuleFile]] = defaultdict(list)
        self._loose_days: set[date] = set()  # on which files begin that lie in no day's folder
        # The rest are by the day of the folder, None for any other folder.
        self._named: dict[date | None, list[GranuleFile]] = defaultdict(list)
        self._refused: dict[date | None, list[Entry]] = defaultdict(list)
        self._foreign: set[date | None] = set()  # where another field's files lie
        for entry in listed.files:
            if is_sidecar(entry.name):
                continue
            if (name := parse_granule_name(entry.name)) is None:
                self.free += [] if parse_name(entry.name) else [entry]
            elif name.field == product.name:
                file = GranuleFile(entry, name.frames_unix_s, name.run, name.version, name.refusal)
                self._named[folder_day(_folder(entry))].append(file)
                self._add(file)
            else:
                self._foreign.add(folder_day(_folder(entry)))
        self._loose_series = self._series(self._named[None])

    def _add(self, file: GranuleFile) -> None:
        if (filed := folder_day(_folder(file.entry))) is None:
            self._loose_days.add(utc_datetime(file.frames_unix_s[0]).date())
        for day in _days_served(file):
            if filed in _seen_from(day):
                self._serving[day].append(file)

    def _series(self, files: Iterable[GranuleFile]) -> list[_Series]:
        groups: dict[tuple[str, str], list[GranuleFile]] = defaultdict(list)
        for file in files:
            if not file.refusal:
                groups[file.run, without_day(_folder(file.entry))].append(file)
        return [
            _Series(group, 1 if in_collection(self._location.url_of(group[0].entry.key)) else _OPENED_BEFORE_A_HOLE)
            for group in groups.values()
        ]

    def doubtful(self, day: date) -> set[Entry]:
        """A file that joins several half hours is often named for its first. So before each frame that no name has,
        the nearest files are opened, and the nearest that is much larger than the next."""
        filed = self._series(file for near in _seen_from(day)[1:] for file in self._named[near])
        return {entry for series in (*self._loose_series, *filed) for entry in series.before_holes(day)}

    def learn(self, answers: Mapping[Entry, Answer]) -> None:
        self._answers = answers
        for entry in self.free:
            if file := self._opened(entry):
                self._add(file)
            elif answers[entry]:
                self._refused[folder_day(_folder(entry))].append(entry)
            else:
                self._foreign.add(folder_day(_folder(entry)))

    def _opened(self, entry: Entry) -> GranuleFile | None:
        answer = self._answers[entry]
        return (
            GranuleFile(entry, tuple(answer["frames"]), answer["run"], answer["version"])
            if "frames" in answer
            else None
        )

    def granules(self, day: date, doubtful: Collection[Entry]) -> list[GranuleFile]:
        files = {file.entry: file for file in self._serving.get(day, ())}
        for file in filter(None, map(self._opened, doubtful)):
            if file.entry in files or day in _days_served(file):
                files[file.entry] = file
        return sorted(files.values())

    def supply(self, day: date, doubtful: Collection[Entry]) -> Supply:
        title, near = self.product.title, _seen_from(day)
        passed_over = tuple(
            f"{folder and f'{folder} in '}the {title} folder is a Zarr store, which is not read; save it as netCDF"
            for folder in sorted(self._listed.zarr_stores)
            if folder_day(folder) in near
        )
        entries = {entry for at in near for entry in self._refused[at]}
        entries |= {entry for entry in doubtful if "reason" in self._answers[entry]}
        refused = tuple(f"{e.key} was refused: {self._answers[e]['detail']}" for e in sorted(entries)[:_REFUSALS_NAMED])
        explained = self.granules(day, doubtful) or passed_over
        return Supply("" if explained else self._fault(day, bool(refused)), passed_over, refused)

    def _fault(self, day: date, any_refused: bool) -> str:
        folder = f"the {self.product.title} folder (--{self.product.folder})"
        loose = self._loose_days
        filed = any(self._named[near] for near in _seen_from(day))
        if self._foreign.intersection(_seen_from(day)) and not (loose or filed or any_refused):
            others = " or ".join(field.title for field in FIELDS.values() if field is not self.product)
            options = " and ".join(f"--{field.folder}" for field in FIELDS.values())
            return f"{folder} holds only {others} files; are {options} swapped?"
        if not (loose or self._listed.days):
            return f"every file in {folder} was refused" if any_refused else f"{folder} is empty: it holds no granules"
        # Of the days' folders, only those of the day's own year are seen by every run.
        held = (loose | {other for other in self._listed.days if other.year == day.year}) - {day}
        nearest = max((other for other in held if other < day), default=min(held, default=None))
        return f"{folder} has no granule of {day}, only of other dates" + (f", such as {nearest}" if nearest else "")
