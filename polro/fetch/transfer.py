"""Bringing files into a source. A file gets its name there only when it is whole and has passed its check."""

import fcntl
import hashlib
import os
import re
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import BinaryIO

from polro.errors import PolroError, Reason, Rejection, StorageError
from polro.inputs.occultations.bundles import refuse_placeholder
from polro.inputs.occultations.limits import MAX_BUNDLE_BYTES, check_size
from polro.store import retries
from polro.store.addresses import is_web
from polro.store.entry import Entry
from polro.store.location import Location, read_url
from polro.store.web import Denied, Web, pieces, shown

AT_ONCE = 4
AS_STORED = {"Accept-Encoding": "identity"}  # so that lengths and ranges count the file's own bytes
_TRIES = 3  # of one file, when its login is refused or its content is wrong
_GIVE_UP_AFTER = 3  # files in a row that the server or the disk has failed
_KEEP_PARTS_S = 14 * 86400


@dataclass(frozen=True)
class Wanted:
    url: str
    day: date
    key: str  # in the source's folder
    size: int | None
    check: Callable[[bytes], object]  # raises a Rejection
    exact: bool = True  # a catalogue may round the size
    checksum: tuple[str, str] | None = None  # hashlib's name for it, and its value

    @property
    def name(self) -> str:
        return self.key.rpartition("/")[2]

    def verify(self, data: bytes) -> None:
        refuse_placeholder(data)
        if self.exact and self.size not in (None, len(data)):
            raise Rejection(Reason.UNREADABLE, f"it has {len(data):,} bytes, where {self.size:,} were announced")
        if self.checksum and hashlib.new(self.checksum[0], data, usedforsecurity=False).hexdigest() != self.checksum[1]:
            raise Rejection(Reason.UNREADABLE, f"its {self.checksum[0]} checksum is not the catalogue's")
        self.check(data)

    def is_at(self, target: Location, entry: Entry) -> bool:
        """A file of that name may be what another program's failed download left. Without a size, it is read."""
        if entry.size == self.size:
            return True
        if self.exact and self.size is not None:
            return False
        try:
            self.verify(target.read(entry.key))
        except Rejection:
            return False
        return True


def lacking(files: Sequence[Wanted], target: Location, there: Sequence[Entry]) -> list[Wanted]:
    """A file counts in any folder of the source, and a bad one is replaced where it lies."""
    by_name = {entry.name: entry for entry in there}
    return [
        replace(file, key=entry.key) if entry else file
        for file in files
        if not ((entry := by_name.get(file.name)) and file.is_at(target, entry))
    ]


class Stopped(PolroError):
    """The download was given up, and what it had got is kept for the next."""


class _Part:
    """The start of a file, kept in the user's cache. The server's mark of its version is kept beside it."""

    def __init__(self, file: BinaryIO, path: Path) -> None:
        self.file, self._path, self._mark = file, path, path.with_suffix(".mark")

    @property
    def size(self) -> int:
        return self.file.seek(0, os.SEEK_END)

    def request_for_rest(self) -> dict[str, str]:
        mark = self._mark.read_text() if self._mark.exists() else ""
        return {"Range": f"bytes={self.size}-", "If-Range": mark} if self.size and mark else {}

    def restart(self, mark: str = "") -> None:
        self.file.truncate(0)
        self._mark.write_text(mark)

    def read(self) -> bytes:
        self.file.seek(0)
        return self.file.read()

    def remove(self) -> None:
        self._mark.unlink(missing_ok=True)
        self._path.unlink(missing_ok=True)


def _parts_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "polro" / "downloads"


@contextmanager
def _part_of(url: str) -> Iterator[_Part]:
    """It outlives a fault of the connection or the disk, and nothing else. Two fetches of one file take turns."""
    path = _parts_folder() / f"{hashlib.sha256(url.encode()).hexdigest()}.part"
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    while True:
        with path.open("a+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            if not os.fstat(file.fileno()).st_nlink:
                continue
            part, keep = _Part(file, path), False
            try:
                yield part
            except (OSError, StorageError, Stopped):
                keep = part.size > 0
                raise
            finally:
                if not keep:
                    part.remove()
            return


def _forget_old_parts() -> None:
    for path in _parts_folder().glob("*"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _KEEP_PARTS_S:
                path.unlink()


class Transfer:
    """One batch of files. `renew` is called after a refusal, and says whether another try is worth making."""

    def __init__(
        self, web: Web, target: Location, endpoint: str | None, renew: Callable[[float], bool] = lambda began: False
    ) -> None:
        self._web, self._target, self._endpoint, self._renew = web, target, endpoint, renew
        self._stop = threading.Event()
        self._whole_in_memory = threading.Lock()
        self._received: dict[str, int] = {}
        self._faults_in_a_row = 0
        self.saved: dict[str, int] = {}  # the size of each key
        self.failures: list[str] = []

    def run(self, files: Sequence[Wanted], on_progress: Callable[[int], None]) -> None:
        """`on_progress` gets the bytes so far, in the caller's thread."""
        _forget_old_parts()
        with ThreadPoolExecutor(AT_ONCE) as pool:
            futures = [pool.submit(self._one, file) for file in files]
            try:
                while wait(futures, timeout=0.5).not_done:
                    on_progress(sum(self._received.copy().values()))
            except BaseException:
                self._stop.set()
                self._web.interrupted.set()
                with retries.suspended():
                    pool.shutdown(cancel_futures=True)
                raise
        if left := sum(not future.result() for future in futures):
            self.failures.append(f"{left} more of {len(files)} files were left for the next fetch")
        on_progress(sum(self._received.values()))

    def _one(self, file: Wanted) -> bool:
        """Whether it was tried to the end."""
        if self._stop.is_set():
            return False
        try:
            if is_web(file.url):
                self._from_web(file)
            else:
                self._save(file, lambda: read_url(file.url, self._endpoint, MAX_BUNDLE_BYTES, "source"))
            self._faults_in_a_row = 0
        except Stopped:
            return False
        except (PolroError, OSError) as error:
            self.failures.append(f"{shown(file.url) if is_web(file.url) else file.url}: {error}")
            if not isinstance(error, Rejection | FileNotFoundError):
                self._faults_in_a_row += 1
                if self._faults_in_a_row >= _GIVE_UP_AFTER:
                    self._stop.set()
        return True

    def _save(self, file: Wanted, read: Callable[[], bytes]) -> None:
        with self._whole_in_memory:
            file.verify(data := read())
            self._target.write(file.key, data)
        self.saved[file.key] = self._received[file.key] = len(data)

    def _from_web(self, file: Wanted) -> None:
        with _part_of(file.url) as part:
            for tries in range(1, _TRIES + 1):
                began = time.monotonic()
                try:
                    while not self._web.patiently(file.url, lambda: self._receive(file, part)):
                        pass
                    self._save(file, part.read)
                    return
                except Denied:
                    if tries == _TRIES or not self._renew(began):
                        raise
                except Rejection as rejection:
                    part.restart()
                    if tries > 1 or rejection.reason != Reason.UNREADABLE:  # only damage may have come on the way
                        raise

    def _receive(self, file: Wanted, part: _Part) -> bool:
        """Whether the file is whole. A try that breaks off, but gets further than any before, uses up no patience."""
        furthest, rest = max(part.size, self._received.get(file.key, 0)), part.request_for_rest()
        with self._web.open("GET", file.url, AS_STORED | rest, also=416 if rest else 200) as answer:
            headers = answer.headers
            if headers.get("Content-Type", "").startswith("text/html"):
                raise Denied("a web page came in its place, probably to sign in or to register")
            etag = headers.get("ETag", "")
            mark = etag if etag.startswith('"') else headers.get("Last-Modified", "")  # If-Range takes no weak ETag
            # Some servers call a .gz file an encoding of what it holds.
            encoded = "Content-Encoding" in headers and not file.name.endswith("gz")
            span = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", headers.get("Content-Range", ""))
            if answer.status_code == 200:
                part.restart("" if encoded else mark)
                length = headers.get("Content-Length", "")
                size = int(length) if length.isdigit() and not encoded else None
            elif span and int(span[1]) == part.size and mark in ("", rest.get("If-Range")):
                size = int(span[2])
            else:
                part.restart()
                raise retries.Transient("the server does not send the rest of the file")
            check_size(size or 0, MAX_BUNDLE_BYTES)
            try:
                for piece in pieces(answer, decoded=encoded):
                    part.file.write(piece)
                    check_size(part.size, MAX_BUNDLE_BYTES)
                    self._received[file.key] = max(part.size, furthest)
                    if self._stop.is_set():
                        raise Stopped
                if size is not None and part.size < size:
                    raise retries.Transient("the server sent only a part of the file")
            except retries.Transient:
                if part.size <= furthest:
                    raise
                return False
        return True
