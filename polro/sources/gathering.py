"""Sorting a day's occultation files, loose or in bundles, by occultation, and choosing among their versions."""

import os
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import IO, NoReturn, TypeVar

from polro.errors import Reason, Rejection
from polro.geometry.antenna import attitude_around, join_attitudes
from polro.inputs.granules.names import is_sidecar
from polro.inputs.occultations.bundles import is_tar, members
from polro.inputs.occultations.leoatt import read_leoatt
from polro.inputs.occultations.names import INGESTED_KINDS, ORBITS, CdaacName, find_stamp, parse_name
from polro.observations import Attitude
from polro.records import Rejected
from polro.settings import Settings
from polro.sources.decoding import decode, fetch
from polro.sources.discovery import DayInputs, size_limit
from polro.sources.places import attitude_of
from polro.sources.probes import name_of
from polro.store.entry import Entry
from polro.store.location import Location

R = TypeVar("R")
Attitudes = list[tuple["InputFile", Attitude]]

# A verdict on the occultation itself stands, whatever an older version of its file says.
_VERDICTS = (Reason.PROVIDER_FLAG, Reason.REFRACTIVITY)
_ATTITUDE_MARGIN_S = 1200.0  # either side of the minute in an occultation's name
_SAME_START_S = 120.0  # between the minute that a paz_pol file gives and that of CDAAC's id


@dataclass(frozen=True)
class InputFile:
    key: str  # a member of an archive is named ARCHIVE/MEMBER
    name: CdaacName
    read: Callable[[], bytes]

    def rejected(self, rejection: Rejection) -> Rejected:
        return Rejected(self.name.kind, self.key, str(rejection.reason), rejection.detail, self.name.occultation_id)


def _refuse(rejection: Rejection) -> NoReturn:
    raise rejection


def _newest_first(files: Iterable[InputFile]) -> list[InputFile]:
    return sorted(files, key=lambda file: (file.name.version, file.key), reverse=True)


def _cdaac_id(name: CdaacName, free: Iterable[str]) -> str | None:
    """The nearest of these ids that can be the same occultation as an inferred one."""
    own = find_stamp(name.occultation_id or "")
    near = [
        (abs((stamp.minute - own.minute).total_seconds()), str(stamp))
        for stamp in map(find_stamp, free)
        if own and stamp and (stamp.receiver, stamp.transmitter) == (own.receiver, own.transmitter)
    ]
    return min(near)[1] if near and min(near)[0] <= _SAME_START_S else None


class Gathering:
    """Members of archives wait in one nameless scratch file, so that their names decide nothing.

    Files of orbits are large and seldom needed. None is read, or rejected, until an occultation asks for its own.
    """

    def __init__(self, day: date, settings: Settings, scratch: IO[bytes]) -> None:
        self._day, self._settings, self._scratch = day, settings, scratch
        self.files: list[InputFile] = []
        self.rejected: list[Rejected] = []
        self._orbit_bundles: list[tuple[Location, Entry]] = []
        self._unpacked, self._unpacking = False, threading.Lock()

    def add(self, location: Location, entry: Entry) -> None:
        name = parse_name(entry.name)
        if name and name.bundle and name.kind == ORBITS:
            self._orbit_bundles.append((location, entry))
        else:
            self._add(location, entry, name)

    def may_have_orbits(self, occultation_id: str) -> bool:
        return bool(self._orbit_bundles or self.orbit_files(occultation_id))

    def orbit_files(self, occultation_id: str) -> list[InputFile]:
        """Newest first."""
        with self._unpacking:
            if not self._unpacked:
                for location, entry in self._orbit_bundles:
                    self._add(location, entry, parse_name(entry.name))
                self._unpacked = True
        return _newest_first(f for f in self.files if (f.name.kind, f.name.occultation_id) == (ORBITS, occultation_id))

    def _add(self, location: Location, entry: Entry, name: CdaacName | None) -> None:
        read = partial(fetch, location, entry, size_limit(entry))
        if name and not name.bundle:
            self.files.append(InputFile(entry.key, name, read))
            return
        try:
            data = read()
            if name or is_tar(data):
                self._add_bundle(entry.key, data, name)
            elif name := decode(self._settings, name_of, data, entry.name, self._settings.polphs):
                self.files.append(InputFile(entry.key, name, read))
        except Rejection as rejection:
            self._reject(entry.key, name, rejection)

    def _reject(self, key: str, name: CdaacName | None, rejection: Rejection) -> None:
        kind, occultation = (name.kind, name.occultation_id) if name else ("polPhs", None)
        self.rejected.append(Rejected(kind, key, str(rejection.reason), rejection.detail, occultation))

    def _add_bundle(self, bundle_key: str, data: bytes, bundle: CdaacName | None) -> None:
        for basename, content in members(data):
            key, name = f"{bundle_key}/{basename}".rstrip("/"), parse_name(basename)
            if basename and not name and is_sidecar(basename):
                continue
            try:
                if isinstance(content, Rejection):
                    raise content
                name = name or decode(self._settings, name_of, content, basename, self._settings.polphs)
                if name and bundle and name.day != bundle.day:
                    raise Rejection(
                        Reason.WRONG_PRODUCT, f"it is of {name.day}, in the archive of {bundle.day}: unpack it"
                    )
                if name and name.bundle:
                    raise Rejection(Reason.WRONG_PRODUCT, "it is an archive within an archive: unpack the outer one")
            except Rejection as rejection:
                if name and name.kind == ORBITS:
                    self.files.append(InputFile(key, name, partial(_refuse, rejection)))
                else:
                    self._reject(key, name or bundle, rejection)
                continue
            if name and (name.day == self._day or name.kind == "leoAtt"):
                offset = self._scratch.tell()
                self._scratch.write(content)
                self._scratch.flush()
                self.files.append(InputFile(key, name, partial(os.pread, self._scratch.fileno(), len(content), offset)))

    def by_occultation(self) -> list[tuple[str, dict[str, list[InputFile]]]]:
        """Each occultation's id, and its files by kind, newest first. Files of orbits are not among them."""
        groups: dict[str, dict[str, list[InputFile]]] = defaultdict(lambda: defaultdict(list))
        files = [(f.name.occultation_id or "", f) for f in _newest_first(self.files) if f.name.kind in INGESTED_KINDS]
        known = {name for name, file in files if not file.name.inferred}
        free = known - {name for name, file in files if file.name.kind == "paz_pol"}
        for name, file in files:
            if file.name.inferred and name not in known:
                name = _cdaac_id(file.name, free) or name
            if file.name.kind != ORBITS:
                groups[name][file.name.kind].append(file)
        return sorted(groups.items())


def newest_usable(
    files: Sequence[InputFile], read: Callable[[InputFile], R], rejected: list[Rejected]
) -> tuple[str, R] | None:
    for place, file in enumerate(files):
        result = None
        try:
            result = file.key, read(file)
        except Rejection as rejection:
            rejected.append(file.rejected(rejection))
            if rejection.reason not in _VERDICTS:
                continue
        superseded = Rejection(Reason.SUPERSEDED, f"{file.key} is the same occultation, and no older")
        rejected += [older.rejected(superseded) for older in files[place + 1 :]]
        return result
    return None


def read_attitudes(inputs: DayInputs, settings: Settings, gathering: Gathering) -> Attitudes:
    if location := attitude_of(settings):
        for entry in inputs.attitude:
            gathering.add(location, entry)
    found = []
    for file in sorted(gathering.files, key=lambda file: (file.name.day, file.name.version, file.key)):
        if file.name.kind == "leoAtt" and settings.attitude:
            try:
                found.append((file, decode(settings, read_leoatt, file.read())))
            except Rejection as rejection:
                gathering.rejected.append(file.rejected(rejection))
    return found


def attitude_for(name: CdaacName, attitudes: Attitudes) -> tuple[str, Attitude] | None:
    """The records around the occultation, from any number of files, under the name of the one that has most."""
    stamp = find_stamp(name.occultation_id or "")
    near = [
        (file.key, attitude_around(attitude, stamp.minute.timestamp(), _ATTITUDE_MARGIN_S))
        for file, attitude in attitudes
        if stamp and file.name.receiver in (None, name.receiver)
    ]
    if not near:
        return None
    return max(near, key=lambda part: len(part[1].time_unix_s))[0], join_attitudes([part for _, part in near])
