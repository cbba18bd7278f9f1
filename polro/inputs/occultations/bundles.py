"""Gzip and daily tar archives, unpacked in memory and within the limits. Nothing is ever written."""

import gzip
import io
import tarfile
import zlib
from collections.abc import Iterator

from polro.errors import Reason, Rejection
from polro.inputs.occultations import limits

_GZIP_MAGIC = b"\x1f\x8b"
_GZIP_ERRORS = (OSError, EOFError, zlib.error)
_STEP_BYTES = limits.MIB


def gunzip(data: bytes) -> bytes:
    """One file's bytes, unpacked if they are gzip, whatever the name says."""
    limits.check_size(len(data))
    if not data.startswith(_GZIP_MAGIC):
        return data
    too_large = Rejection(Reason.TOO_LARGE, f"it unpacks to more than {limits.MAX_FILE_BYTES // limits.MIB} MiB")
    try:
        # The trailer states the size, but in a file that is cut short those four bytes are anything.
        # So a large claim is checked by unpacking without keeping.
        if int.from_bytes(data[-4:], "little") > limits.MAX_FILE_BYTES:
            for _ in _unpacked(data, too_large):
                pass
        return b"".join(_unpacked(data, too_large))
    except _GZIP_ERRORS as error:
        raise Rejection(Reason.UNREADABLE, f"the gzip data is damaged or cut short ({error})") from None


def _unpacked(data: bytes, too_large: Rejection) -> Iterator[bytes]:
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
        while piece := stream.read(_STEP_BYTES):
            if stream.tell() > limits.MAX_FILE_BYTES:
                raise too_large
            yield piece


def refuse_placeholder(data: bytes) -> None:
    """Name what a failed download leaves under a file's name."""
    head = data[:1024].lstrip(b"\xef\xbb\xbf \t\r\n").lower()
    if not data:
        raise Rejection(Reason.UNREADABLE, "the file is empty")
    if head.startswith(b"<") and (b"html" in head or b"<?xml" in head or b"<head" in head or b"<body" in head):
        raise Rejection(Reason.WRONG_PRODUCT, "it is a web page (HTML or XML), probably from a failed download")
    if head.startswith(b"version https://git-lfs"):
        raise Rejection(Reason.WRONG_PRODUCT, "it is a Git LFS pointer, not the file itself")


def is_tar(data: bytes) -> bool:
    try:
        head = _open(data).read(tarfile.BLOCKSIZE)
        tarfile.TarInfo.frombuf(head, "utf-8", "replace")
    except (*_GZIP_ERRORS, tarfile.HeaderError):
        return False
    return True


def members(data: bytes) -> Iterator[tuple[str, bytes | Rejection]]:
    """Each regular file of a tar or tar.gz by its base name, or why that file cannot be had.

    A fault of the archive itself comes last, under the name "". Gzip's checksum covers the whole archive,
    so an archive that fails it yields no member: any of them could be the damaged one.
    """
    try:
        limits.check_size(len(data), limits.MAX_BUNDLE_BYTES)
        refuse_placeholder(data)
        allowed = max(limits.MAX_FILE_BYTES, limits.MAX_BUNDLE_EXPANSION * len(data))
        allowed = min(allowed, limits.MAX_BUNDLE_EXPANDED_BYTES)
        cut_short = data.startswith(_GZIP_MAGIC) and _is_cut_short(data, allowed)
        yield from _walk(_Bounded(_open(data), allowed))
        if cut_short:
            raise EOFError("its gzip trailer is missing")
    except Rejection as rejection:
        yield "", rejection
    except (*_GZIP_ERRORS, tarfile.TarError, ValueError, OverflowError, IndexError, RecursionError) as error:
        yield "", Rejection(Reason.UNREADABLE, f"the archive is damaged or cut short ({error})")


def _open(data: bytes) -> io.BufferedIOBase:
    return gzip.GzipFile(fileobj=io.BytesIO(data)) if data.startswith(_GZIP_MAGIC) else io.BytesIO(data)


def _expands_too_far(allowed_bytes: int) -> Rejection:
    return Rejection(Reason.TOO_LARGE, f"the archive unpacks to more than {allowed_bytes // limits.MIB} MiB")


def _is_cut_short(data: bytes, allowed_bytes: int) -> bool:
    """Unpack without keeping. Damage raises; a mere cut leaves all that comes before it sound."""
    stream = _open(data)
    try:
        while stream.read(_STEP_BYTES):
            if stream.tell() > allowed_bytes:
                raise _expands_too_far(allowed_bytes)
    except EOFError:
        return True
    except gzip.BadGzipFile as error:
        if "Not a gzipped file" not in str(error):  # that is stray bytes after a stream whose checksum was right
            raise
    return False


class _Bounded(io.RawIOBase):
    """A stream that tarfile can neither rewind nor ask for a huge extended header."""

    def __init__(self, stream: io.BufferedIOBase, allowed_bytes: int) -> None:
        self._stream = stream
        self._allowed_bytes = allowed_bytes
        self.last_block = b""

    def read(self, size: int = -1, /) -> bytes:
        if not 0 <= size <= limits.MAX_FILE_BYTES:
            raise Rejection(Reason.TOO_LARGE, f"a header in the archive claims {size:,} bytes")
        self.last_block = self._stream.read(size)
        return self.last_block

    def tell(self) -> int:
        return self._stream.tell()

    def seek(self, offset: int, whence: int = 0, /) -> int:
        if offset < self.tell():
            raise tarfile.ReadError("a member has a negative size")
        if offset > self._allowed_bytes:
            raise _expands_too_far(self._allowed_bytes)
        return self._stream.seek(offset)


def _walk(stream: _Bounded) -> Iterator[tuple[str, bytes | Rejection]]:
    with tarfile.TarFile(fileobj=stream, errors="replace") as archive:
        for count, member in enumerate(archive):
            if count >= limits.MAX_BUNDLE_MEMBERS:
                raise Rejection(Reason.TOO_LARGE, f"the archive has over {limits.MAX_BUNDLE_MEMBERS:,} members")
            basename = member.name.replace("\\", "/").rsplit("/", 1)[-1]
            if member.isdir() or not basename:
                continue
            if not member.isreg() or member.issparse():
                yield basename, Rejection(Reason.WRONG_PRODUCT, "it is a link or a special file in the archive")
                continue
            try:
                limits.check_size(member.size)
            except Rejection as rejection:
                yield basename, rejection
                continue
            content = stream.read(member.size)
            if len(content) < member.size:
                raise EOFError(f"it ends within {basename!r}")
            yield basename, content
        # tarfile takes a damaged or missing header for the end of the archive.
        if stream.last_block != bytes(tarfile.BLOCKSIZE):
            raise tarfile.ReadError("a header is bad or missing")
