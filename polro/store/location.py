"""A folder or an s3:// prefix, behind one interface. Writes are atomic, and a failure is never taken for absence."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

from polro.errors import PolroError, Rejection, StorageError, UsageError
from polro.store.addresses import is_web
from polro.store.credentials import Role
from polro.store.entry import Entry, Listing
from polro.store.local import LocalFolder


class _Backend(Protocol):
    def exists(self) -> bool: ...
    def list(self, folder: str, recursive: bool) -> Listing: ...
    def size(self, key: str) -> int: ...
    def read(self, key: str, start: int | None, stop: int | None) -> bytes: ...
    def write(self, key: str, data: bytes) -> None: ...
    def create(self, key: str, data: bytes) -> bool: ...
    def delete(self, key: str) -> None: ...
    def sweep(self, folder: str) -> int: ...


def normal_url(text: str) -> str:
    """An absolute path or an s3:// URL, without a trailing slash."""
    scheme, separator, rest = text.strip().partition("://")
    if not scheme:
        raise UsageError("a path is empty")
    if not separator or scheme.lower() == "file":
        return str(Path(rest or scheme).expanduser().resolve())
    # Neither message repeats the URL, which may hold a secret.
    if scheme.lower() != "s3":
        raise UsageError(f"{scheme}:// is not supported: give a folder or an s3:// URL")
    if "?" in rest or ":" in rest.partition("/")[0] or "@" in rest.partition("/")[0] or not rest.strip("/"):
        raise UsageError("an s3:// URL holds only a bucket and a prefix; keys and endpoints are set apart from it")
    return f"s3://{rest.strip('/')}"


def _backend(url: str, endpoint: str | None, role: Role | None) -> _Backend:
    if not url.startswith("s3://"):
        return LocalFolder(Path(url))
    from polro.store.s3 import S3Prefix  # local runs need not pay for importing s3fs

    bucket, _, prefix = url.removeprefix("s3://").partition("/")
    return S3Prefix(bucket, prefix, endpoint, role)


class Location:
    """Keys are relative to the URL, with forward slashes.

    The role says whose S3 credentials apply. With none, the store's do, and a read that they are denied is tried
    with the source's. Reading a source's object that is in cold storage raises a Rejection.
    """

    def __init__(self, url: str, endpoint: str | None = None, role: Role | None = None) -> None:
        self.url = normal_url(url)
        self._backend = _backend(self.url, endpoint, role)

    def url_of(self, key: str) -> str:
        return f"{self.url}/{key}" if key else self.url

    @contextmanager
    def _attempt(self, action: str, key: str) -> Iterator[None]:
        try:
            yield
        except (StorageError, Rejection):
            raise
        except Exception as error:
            cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
            raise StorageError(f"cannot {action} {self.url_of(key)}: {cause}") from error

    def exists(self) -> bool:
        with self._attempt("list", ""):
            return self._backend.exists()

    def children(self, folder: str = "") -> Listing:
        with self._attempt("list", folder):
            files, folders = self._backend.list(folder, recursive=False)
        return Listing(sorted(files), sorted(folders))

    def find(self, folder: str) -> list[Entry]:
        """Every object beneath a folder, by key."""
        with self._attempt("list", folder):
            return sorted(self._backend.list(folder, recursive=True).files)

    def size(self, key: str) -> int | None:
        with self._attempt("read", key):
            try:
                return self._backend.size(key)
            except FileNotFoundError:
                return None

    def read(self, key: str, start: int | None = None, stop: int | None = None) -> bytes:
        with self._attempt("read", key):
            return self._backend.read(key, start, stop)

    def read_if_present(self, key: str) -> bytes | None:
        with self._attempt("read", key):
            try:
                return self._backend.read(key, None, None)
            except FileNotFoundError:
                return None

    def write(self, key: str, data: bytes) -> None:
        with self._attempt("write", key):
            self._backend.write(key, data)

    def create(self, key: str, data: bytes) -> bool:
        """Write only if the key is free, and say whether it was."""
        with self._attempt("write", key):
            return self._backend.create(key, data)

    def delete(self, key: str) -> None:
        with self._attempt("delete", key):
            self._backend.delete(key)

    def sweep(self, folder: str) -> int:
        """Remove what killed writes left beneath a folder, and count it. A live write that is hit starts again."""
        with self._attempt("clean", folder):
            return self._backend.sweep(folder)


def read_url(url: str, endpoint: str | None = None, limit_bytes: int = 64 << 20, role: Role | None = None) -> bytes:
    """One file that a user named. It alone may be on the web."""
    if is_web(url):
        from polro.store.web import read_address

        return read_address(url.strip(), limit_bytes)
    whole = normal_url(url)
    folder, _, name = whole.rpartition("/")
    if folder == "s3:/" or Path(whole).is_dir():
        raise UsageError(f"{url} is a folder, where a file is needed")
    location = Location(folder or "/", endpoint, role)
    try:
        size = location.size(name)
    except Rejection as rejection:  # the work cannot go on without this one
        raise StorageError(f"cannot read {whole}: {rejection}") from None
    if size is None:
        raise UsageError(f"{url}: no such file")
    if size > limit_bytes:
        raise PolroError(f"{url} has {size:,} bytes, and the limit is {limit_bytes >> 20} MiB")
    return location.read(name)
