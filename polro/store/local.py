"""Objects in a folder on this machine."""

import os
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from polro.store.entry import Entry, Listing

_PARTIAL = ".polro-partial-"
_SWEEPS_SURVIVED = 10
# Python holds the bytes of a name that is not UTF-8 as lone surrogates, which no catalogue or product can store.
# In keys they stand as characters of a private use plane.
_TO_KEY = {0xDC00 + byte: 0x10FE00 + byte for byte in range(128, 256)}
_TO_PATH = {stand_in: surrogate for surrogate, stand_in in _TO_KEY.items()}


def _link_if_free(partial: Path, path: Path) -> bool:
    try:
        os.link(partial, path)
    except FileExistsError:
        return partial.stat().st_nlink > 1  # NFS repeats a request whose answer was lost
    return True


def _write_beside(path: Path, data: bytes, install: Callable[[Path, Path], bool | None]) -> bool | None:
    partial = path.with_name(_PARTIAL + uuid.uuid4().hex)
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        return install(partial, path)
    finally:
        partial.unlink(missing_ok=True)


class LocalFolder:
    def __init__(self, root: Path) -> None:
        self.root = root

    def _path(self, key: str) -> Path:
        return self.root / key.translate(_TO_PATH)

    def exists(self) -> bool:
        try:
            os.scandir(self.root).close()
        except FileNotFoundError:
            return False
        return True

    def list(self, folder: str, recursive: bool) -> Listing:
        listing = Listing([], [])
        path = self._path(folder)
        try:
            items = list(os.scandir(path))
        except FileNotFoundError:
            return listing
        for item in items:
            key = f"{folder}/{item.name.translate(_TO_KEY)}".lstrip("/")
            if item.is_dir():
                if item.is_symlink() and self._leads_back(folder, item.path):
                    continue
                if recursive:
                    listing.files.extend(self.list(key, recursive).files)
                else:
                    listing.folders.append(key)
            elif not item.name.startswith(_PARTIAL):
                try:
                    status = item.stat()
                except FileNotFoundError:
                    if item.is_symlink():
                        raise  # a link to a disk that is not mounted is no empty archive
                    continue
                listing.files.append(Entry(key, status.st_size, str(status.st_mtime_ns)))
        return listing

    def _leads_back(self, folder: str, link: str) -> bool:
        """Whether a link points at, or above, a folder that the walk came through."""
        target, steps = Path(link).resolve(), [Path(folder), *Path(folder).parents]
        return any(self._path(str(step)).resolve().is_relative_to(target) for step in steps)

    def size(self, key: str) -> int:
        return self._path(key).stat().st_size

    def read(self, key: str, start: int | None, stop: int | None) -> bytes:
        with self._path(key).open("rb") as file:
            file.seek(start or 0)
            return file.read(-1 if stop is None else max(0, stop - (start or 0)))

    def write(self, key: str, data: bytes) -> None:
        self._put(self._path(key), data, os.replace)

    def create(self, key: str, data: bytes) -> bool:
        return bool(self._put(self._path(key), data, _link_if_free))

    def _put(self, path: Path, data: bytes, install: Callable[[Path, Path], bool | None]) -> bool | None:
        path.parent.mkdir(parents=True, exist_ok=True)
        for _ in range(_SWEEPS_SURVIVED):
            with suppress(FileNotFoundError):  # a sweep of the folder took the partial file
                return _write_beside(path, data, install)
        return _write_beside(path, data, install)

    def delete(self, key: str) -> None:
        self._path(key).unlink(missing_ok=True)

    def sweep(self, folder: str) -> int:
        removed = 0
        for path in self._path(folder).rglob(f"{_PARTIAL}*"):
            with suppress(FileNotFoundError):  # its writer has just finished
                path.unlink()
                removed += 1
        return removed
