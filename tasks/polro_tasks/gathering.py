"""Sorting a day's occultation files, loose or in archives, by occultation."""

import os
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import IO

from polro.errors import Reason, Rejection
from polro.formats.archives import is_tar, members
from polro.formats.cdaac_names import CdaacName, parse_name
from polro.formats.granule_names import is_sidecar
from polro.planning.decoding import decode, fetch
from polro.planning.inputs import size_limit
from polro.processing.events import Rejected
from polro.processing.probes import name_of
from polro.settings import Settings
from polro.store.entry import Entry
from polro.store.location import Location


@dataclass(frozen=True)
class InputFile:
    key: str  # a member of an archive is named ARCHIVE/MEMBER
    name: CdaacName
    read: Callable[[], bytes]

    def rejected(self, rejection: Rejection) -> Rejected:
        return Rejected(self.name.kind, self.key, str(rejection.reason), rejection.detail, self.name.occultation_id)


class Gathering:
    """Members of archives wait in one nameless scratch file, so that their names decide nothing."""

    def __init__(self, day: date, settings: Settings, scratch: IO[bytes]) -> None:
        self._day, self._settings, self._scratch = day, settings, scratch
        self.files: list[InputFile] = []
        self.rejected: list[Rejected] = []

    def add(self, location: Location, entry: Entry) -> None:
        name, read = parse_name(entry.name), partial(fetch, location, entry, size_limit(entry))
        if name and not name.archive:
            self.files.append(InputFile(entry.key, name, read))
            return
        try:
            data = read()
            if name or is_tar(data):
                self._add_archive(entry.key, data, name)
            elif name := decode(self._settings, name_of, data, entry.name, self._settings.polphs):
                self.files.append(InputFile(entry.key, name, read))
        except Rejection as rejection:
            self._reject(entry.key, name, rejection)

    def _reject(self, key: str, name: CdaacName | None, rejection: Rejection) -> None:
        kind, occultation = (name.kind, name.occultation_id) if name else ("polPhs", None)
        self.rejected.append(Rejected(kind, key, str(rejection.reason), rejection.detail, occultation))

    def _add_archive(self, archive_key: str, data: bytes, archive: CdaacName | None) -> None:
        for basename, content in members(data):
            key, name = f"{archive_key}/{basename}".rstrip("/"), parse_name(basename)
            if basename and not name and is_sidecar(basename):
                continue
            try:
                if isinstance(content, Rejection):
                    raise content
                name = name or decode(self._settings, name_of, content, basename, self._settings.polphs)
                if name and archive and name.day != archive.day:
                    raise Rejection(
                        Reason.WRONG_PRODUCT, f"it is of {name.day}, in the archive of {archive.day}: unpack it"
                    )
                if name and name.archive:
                    raise Rejection(Reason.WRONG_PRODUCT, "it is an archive within an archive: unpack the outer one")
            except Rejection as rejection:
                self._reject(key, name or archive, rejection)
                continue
            if name and (name.day == self._day or name.kind == "leoAtt"):
                offset = self._scratch.tell()
                self._scratch.write(content)
                self._scratch.flush()
                self.files.append(InputFile(key, name, partial(os.pread, self._scratch.fileno(), len(content), offset)))

    def by_occultation(self) -> list[dict[str, list[InputFile]]]:
        """For each occultation, its files by kind, newest first."""
        groups: dict[str, dict[str, list[InputFile]]] = defaultdict(lambda: defaultdict(list))
        for file in sorted(self.files, key=lambda file: (file.name.version, file.key), reverse=True):
            if file.name.occultation_id and file.name.kind in ("polPhs", "atmPrf", "model"):
                groups[file.name.occultation_id][file.name.kind].append(file)
        return [groups[name] for name in sorted(groups)]
