"""The classic netCDF format with 64-bit offsets, for fixed sizes and numbers only.

There is a file for each occultation, with some 400 attributes. The netCDF library writes such a file about sixty times
slower, which is more than the whole calibration takes. Here their bytes are remembered from one file to the next.
"""

import struct
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

StoredVariable = tuple[str, tuple[str, ...], np.ndarray, dict[str, Any]]  # name, dimensions, values, attributes

_MAGIC = b"CDF\x02"
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_TEXT = 2
_TYPES = {np.dtype(code): number for code, number in (("i1", 1), ("i2", 3), ("i4", 4), ("f4", 5), ("f8", 6))}
_OFFSET = struct.Struct(">q")


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def _big_endian(array: np.ndarray) -> bytes:
    return _padded(array.astype(array.dtype.newbyteorder(">")).tobytes())


def _text(text: str) -> bytes:
    data = text.encode(errors="backslashreplace")
    return struct.pack(">i", len(data)) + _padded(data)


def _list(tag: int, items: Sequence[bytes]) -> bytes:
    return struct.pack(">ii", tag if items else 0, len(items)) + b"".join(items)


def _attribute(name: str, value: Any) -> bytes:
    if isinstance(value, str):
        return _text(name) + struct.pack(">i", _TEXT) + _text(value)
    array = np.asarray(value)
    return _text(name) + struct.pack(">ii", _TYPES[array.dtype], array.size) + _big_endian(array)


_remembered_attribute = lru_cache(maxsize=1024, typed=True)(_attribute)


def _attributes(attributes: Mapping[str, Any]) -> bytes:
    items = [
        _attribute(name, value) if isinstance(value, np.ndarray) else _remembered_attribute(name, value)
        for name, value in attributes.items()
    ]
    return _list(_ATTRIBUTES, items)


def netcdf3_bytes(
    attributes: Mapping[str, Any], dimensions: Mapping[str, int], variables: Sequence[StoredVariable]
) -> bytes:
    if 0 in dimensions.values():
        raise ValueError("the classic format would take an empty dimension for the unlimited one")
    numbers = {name: number for number, name in enumerate(dimensions)}
    sizes = [_text(name) + struct.pack(">i", size) for name, size in dimensions.items()]
    start = _MAGIC + bytes(4) + _list(_DIMENSIONS, sizes) + _attributes(attributes)
    headers, blocks = [], []
    for name, own, array, described in variables:
        blocks.append(_big_endian(array))
        shape = struct.pack(f">{len(own) + 1}i", len(own), *(numbers[dimension] for dimension in own))
        storage = struct.pack(">ii", _TYPES[array.dtype], len(blocks[-1]))
        headers.append(_text(name) + shape + _attributes(described) + storage)
    offset = len(start) + len(_list(_VARIABLES, headers)) + _OFFSET.size * len(headers)
    for number, block in enumerate(blocks):
        headers[number] += _OFFSET.pack(offset)
        offset += len(block)
    return b"".join([start, _list(_VARIABLES, headers), *blocks])
