"""The bytes of a granule: read by range, unpacked if need be, and with storage failures kept apart from damage."""

import gzip
import io
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import ncompress

from polro.errors import Reason, Rejection
from polro.inputs.granules import limits

GranuleData = bytes | bytearray | memoryview | BinaryIO | io.RawIOBase | io.BufferedIOBase

_UNPACKED_AT_FIRST_TRY_BYTES = 96 * limits.MIB
_OTHER_FORMATS = (
    (
        rb"(?is)(\xef\xbb\xbf)?\s*<.*?(html|head|body|title)\b",
        "a web page (HTML), as a failed login or download leaves",
    ),
    (rb"(\xef\xbb\xbf)?\s*<[?!A-Za-z]", "an XML document, such as a server's error reply"),
    (rb'(?i)\s*(\{\s*"|error\s*\{|HTTP Basic: Access denied)', "a server's reply in text"),
    (rb"version https://git-lfs", "a Git LFS pointer"),
    (rb"II[*+]\x00|MM\x00[*+]", "a TIFF image"),
    (rb"\x0e\x03\x13\x01", "an HDF4 file"),
    (rb"GRIB", "a GRIB file"),
    (rb"PK\x03\x04", "a zip archive, to be unpacked first"),
    (rb"(?s).{257}ustar", "a tar archive, to be unpacked first"),
    (rb"BZh\d1AY&SY|\xfd7zXZ\x00|\x28\xb5\x2f\xfd", "packed with bzip2, xz or zstd, to be unpacked first"),
)


class Source(io.RawIOBase):
    """A read-only file over bytes, or over the caller's file object, which it never closes."""

    def __init__(self, data: GranuleData, packing: str = "") -> None:
        self.packing = packing
        self._data = memoryview(data) if isinstance(data, bytes | bytearray | memoryview) else data
        self._position = 0
        self._failure: BaseException | None = None
        if isinstance(self._data, memoryview):
            self.size = self._data.nbytes
        else:
            self._data.seek(0, io.SEEK_END)
            self.size = self._data.tell()
        limits.refuse_above(limits.MAX_FILE_BYTES, self.size, "bytes")
        self.head = bytes(self.read_range(0, 4096))

    def read_range(self, start: int, count: int) -> bytes | memoryview:
        """Fewer bytes than asked for only at the file's end."""
        count = max(0, min(count, self.size - start))
        if isinstance(self._data, memoryview):
            return self._data[start : start + count]
        pieces = []
        try:
            while count > 0:
                self._data.seek(start)
                if not (piece := self._data.read(count)):
                    raise Rejection(Reason.UNREADABLE, f"it ends at byte {start:,}, though its size is {self.size:,}")
                pieces.append(piece)
                start, count = start + len(piece), count - len(piece)
        except BaseException as failure:
            self._failure = failure
            raise
        return b"".join(pieces)

    @contextmanager
    def decoding(self) -> Iterator[None]:
        """Within, a decoder's error is a Rejection, and an error of the caller's file object comes out as it is.

        HDF5 may wrap or swallow the latter, and then remember a wrong answer, so it is raised from then on.
        """
        try:
            yield
        except Exception as error:
            if self._failure is None and not isinstance(error, Rejection | MemoryError):
                raise Rejection(Reason.UNREADABLE, f"it is damaged or cut short ({error})") from error
            if self._failure is None:
                raise
        if self._failure is not None:
            raise self._failure

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        piece = self.read_range(self._position, len(target))
        target[: len(piece)] = piece
        self._position += len(piece)
        return len(piece)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def close(self) -> None:
        self._data, self.size = memoryview(b""), 0
        super().close()


def open_source(data: GranuleData) -> Source:
    """The content decides whether it is packed, since browsers unpack files and leave their names."""
    source = Source(data)
    if source.head.startswith(b"\x1f\x8b"):
        source = _unpacked(source, "gzip", _gunzip)
    elif source.head.startswith(b"\x1f\x9d"):
        source = _unpacked(source, "Unix compress", _uncompress)
    if source.size == 0:
        raise Rejection(Reason.UNREADABLE, "it is empty")
    return source


def refuse_other_formats(source: Source) -> None:
    for pattern, description in _OTHER_FORMATS:
        if re.match(pattern, source.head):
            raise Rejection(Reason.WRONG_PRODUCT, f"it is not netCDF or HDF5 but {description}")


class _Unpacking(io.RawIOBase):
    """Both ends of one unpacking. It counts what is written, and keeps it only while it is within `keep_bytes`.

    The limit is enforced on reading, because an exception from the last write makes ncompress abort the process.
    """

    def __init__(self, packed: bytes, keep_bytes: int) -> None:
        self._packed, self.keep_bytes, self.size, self.kept = io.BytesIO(packed), keep_bytes, 0, bytearray()

    def readinto(self, buffer: Any) -> int:
        self.check_size()
        return self._packed.readinto(buffer)

    def write(self, piece: Any) -> int:
        self.size += len(piece)
        if self.size <= self.keep_bytes:
            self.kept += piece
        else:
            self.kept.clear()
        return len(piece)

    def check_size(self) -> None:
        if self.size > limits.MAX_UNPACKED_BYTES:
            raise Rejection(Reason.TOO_LARGE, f"it unpacks to more than {limits.MAX_UNPACKED_BYTES:,} bytes, the limit")


def _unpacked(source: Source, packing: str, unpack: Callable[[Any, Any], object]) -> Source:
    """Neither packing states a size to be trusted, so a large content is measured first and unpacked again."""
    limits.refuse_above(limits.MAX_UNPACKED_BYTES, source.size, "packed bytes")
    packed = bytes(source.read_range(0, source.size))
    with source.decoding():
        ends = _Unpacking(packed, _UNPACKED_AT_FIRST_TRY_BYTES)
        unpack(ends, ends)
        ends.check_size()
        if ends.size > ends.keep_bytes:
            ends = _Unpacking(packed, ends.size)
            unpack(ends, ends)
    return Source(ends.kept, packing)


def _gunzip(packed: BinaryIO, unpacked: BinaryIO) -> None:
    with gzip.GzipFile(fileobj=packed, mode="rb") as stream:
        shutil.copyfileobj(stream, unpacked, limits.MIB)


def _uncompress(packed: BinaryIO, unpacked: BinaryIO) -> None:
    """A Python function, as ncompress prints a warning at exit if a traceback still refers to one of its own."""
    ncompress.decompress(packed, unpacked)
