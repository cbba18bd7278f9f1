"""netCDF-3 containers (classic, 64-bit offset and CDF-5), after the netCDF file format specification.

The header is read here because it gives the place of every value. So a window is read by byte range, and a file
that is cut short is refused, where the netCDF library would return zeros: dry weather.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from polro.errors import Reason, Rejection
from polro.inputs.granules import limits
from polro.inputs.granules.source import Source
from polro.inputs.granules.variables import Attributes, Chunk, GridVariable, plain_attribute, slab_shape

_TYPES = dict(enumerate(("i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"), start=1))
_DIMENSION_TAG, _VARIABLE_TAG, _ATTRIBUTE_TAG = 10, 11, 12
_MAX_RANK = 32


def is_netcdf3(head: bytes) -> bool:
    return head[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05")


@dataclass(frozen=True)
class _Entry:
    dimensions: tuple[int, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attributes: Attributes
    begin: int
    in_records: bool

    @property
    def piece_bytes(self) -> int:
        """Of one record, or of the whole of a variable that has no records."""
        return math.prod(self.shape[self.in_records :]) * self.dtype.itemsize


class Netcdf3Container:
    kind = "netCDF-3"

    def __init__(self, source: Source) -> None:
        self._source = source
        header = _Header(source)
        self.attributes, self._entries = header.global_attributes, header.entries
        pieces = [entry.piece_bytes for entry in self._entries.values() if entry.in_records]
        self._record_bytes = pieces[0] if len(pieces) == 1 else sum(_padded(piece) for piece in pieces)
        self._check_layout(header.position, header.records)

    def paths(self) -> list[str]:
        return list(self._entries)

    def variable(self, path: str) -> GridVariable | None:
        entry = self._entries[path]
        if entry.dtype.kind == "S":
            return None
        chunk_shape = slab_shape(entry.shape, entry.dtype.itemsize)
        if entry.in_records:
            chunk_shape = (1, *chunk_shape[1:])
        load = partial(self._slab, entry, math.prod(chunk_shape) * entry.dtype.itemsize)
        return GridVariable(path, entry.shape, entry.dtype, entry.dimensions, entry.attributes, chunk_shape, load)

    def characters(self, path: str) -> bytes:
        entry = self._entries[path]
        if entry.dtype.kind != "S":
            return b""
        limits.refuse_above(limits.MAX_HEADER_BYTES, math.prod(entry.shape), f"bytes in {path}")
        starts = (entry.begin + i * self._record_bytes for i in range(entry.shape[0] if entry.in_records else 1))
        return b"".join(self._source.read_range(start, entry.piece_bytes) for start in starts)

    def close(self) -> None:
        self._entries = {}

    def _check_layout(self, header_bytes: int, records: int) -> None:
        end = header_bytes
        for entry in sorted(self._entries.values(), key=lambda entry: (entry.in_records, entry.begin)):
            if entry.begin < end:
                raise _damaged("its variables overlap")
            end = entry.begin + entry.piece_bytes
        if self._record_bytes:
            end += (records - 1) * self._record_bytes
        if end > self._source.size:
            detail = f"it is cut short: {self._source.size:,} bytes of the {end:,} that its header promises"
            raise Rejection(Reason.UNREADABLE, detail)

    def _slab(self, entry: _Entry, size: int, first: tuple[int, ...]) -> Chunk:
        strides = [math.prod(entry.shape[axis + 1 :]) * entry.dtype.itemsize for axis in range(len(entry.shape))]
        if entry.in_records:
            strides[0] = self._record_bytes
        stored = self._source.read_range(entry.begin + sum(i * s for i, s in zip(first, strides, strict=True)), size)
        # A frame's last slab may run on into other values, or end early; no index points there.
        return np.frombuffer(stored, entry.dtype, len(stored) // entry.dtype.itemsize)


class _Header:
    def __init__(self, source: Source) -> None:
        self._source, self._read, self.position = source, bytearray(source.head), 4
        version = source.head[3]
        self._count_bytes, self._offset_bytes = (8 if version == 5 else 4), (4 if version == 1 else 8)
        self.records = self._count()
        self._lengths = [self._count() for _ in self._named_list(_DIMENSION_TAG)]
        self.global_attributes = self._attributes()
        self.entries = {name: self._entry() for name in self._named_list(_VARIABLE_TAG)}

    def _entry(self) -> _Entry:
        if (rank := self._count()) > _MAX_RANK:
            raise _damaged(f"a variable has {rank} dimensions")
        dimensions = tuple(self._count() for _ in range(rank))
        if any(number >= len(self._lengths) for number in dimensions):
            raise _damaged("a variable has an unknown dimension")
        lengths = [self._lengths[number] for number in dimensions]
        attributes, dtype, stated_bytes = self._attributes(), self._type(), self._count()
        shape = tuple(length or self.records for length in lengths)
        entry = _Entry(dimensions, shape, dtype, attributes, self._integer(self._offset_bytes), lengths[:1] == [0])
        if 0 in lengths[1:] or (entry.piece_bytes < 2**31 and _padded(stated_bytes) != _padded(entry.piece_bytes)):
            raise _damaged("a variable's size does not fit its shape and type")
        return entry

    def _attributes(self) -> Attributes:
        attributes = {}
        for name in self._named_list(_ATTRIBUTE_TAG):
            dtype = self._type()
            stored = self._padded_bytes(self._count() * dtype.itemsize)
            if (value := plain_attribute(stored if dtype.kind == "S" else np.frombuffer(stored, dtype))) is not None:
                attributes[name] = value
        return attributes

    def _named_list(self, tag: int) -> Iterator[str]:
        """Each item's name; the caller reads the rest of the item before it asks for the next."""
        found, count = self._integer(4), self._count()
        if (found != tag and (found, count) != (0, 0)) or count > self._source.size:
            raise _damaged("a list is not where it should be")
        limits.refuse_above(limits.MAX_VARIABLES, count, "variables, dimensions or attributes")
        for _ in range(count):
            yield self._padded_bytes(self._count()).decode(errors="replace")

    def _type(self) -> np.dtype[Any]:
        if (code := self._integer(4)) not in _TYPES:
            raise _damaged(f"{code} is no type")
        return np.dtype(_TYPES[code])

    def _count(self) -> int:
        return self._integer(self._count_bytes)

    def _integer(self, size: int) -> int:
        return int.from_bytes(self._padded_bytes(size), "big")

    def _padded_bytes(self, size: int) -> bytes:
        start, self.position = self.position, self.position + _padded(size)
        if self.position > self._source.size:
            raise Rejection(Reason.UNREADABLE, "it is cut short within its header, or the header is damaged")
        limits.refuse_above(limits.MAX_HEADER_BYTES, self.position, "bytes of header")
        if self.position > len(self._read):
            self._read += self._source.read_range(len(self._read), max(self.position - len(self._read), 16_384))
        return bytes(self._read[start : start + size])


def _padded(size: int) -> int:
    return size + -size % 4


def _damaged(what: str) -> Rejection:
    return Rejection(Reason.UNREADABLE, f"its netCDF-3 header is damaged: {what}")
