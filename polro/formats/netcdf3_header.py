"""A check of a netCDF-3 header against the file's length.

The netCDF library reads zeros past the end of a file that is cut short, and allocates whatever a header claims.
The layout is that of Unidata's "NetCDF Classic Format Specification", with its 64-bit variants.
"""

from math import prod

from polro.errors import Reason, Rejection
from polro.formats import limits

_ITEM_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_LONGEST_NAME = 256
_MOST_DIMENSIONS = 32


def _damaged() -> Rejection:
    return Rejection(Reason.UNREADABLE, "the netCDF-3 header is damaged or cut short")


def _padded(size: int) -> int:
    return size + -size % 4


class _Cursor:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at = 4
        self.count_bytes = 8 if data[3] == 5 else 4

    def number(self, size: int = 0) -> int:
        start, self.at = self.at, self.at + (size or self.count_bytes)
        if self.at > len(self.data):
            raise _damaged()
        return int.from_bytes(self.data[start : self.at], "big")

    def count(self, most: int) -> int:
        count = self.number()
        if count > most:
            raise _damaged()
        return count

    def entries(self, tag: int) -> range:
        found, count = self.number(4), self.count(limits.MAX_VARIABLES)
        if count and found != tag:
            raise _damaged()
        return range(count)

    def skip_name(self) -> None:
        size = self.count(_LONGEST_NAME)
        self.at += _padded(size)

    def item_bytes(self) -> int:
        size = _ITEM_BYTES.get(self.number(4))
        if size is None:
            raise _damaged()
        return size

    def skip_attributes(self) -> None:
        for _ in self.entries(_ATTRIBUTES):
            self.skip_name()
            size = self.item_bytes() * self.number()
            self.at += _padded(size)


def check_complete(data: bytes) -> None:
    """Refuse a netCDF-3 file that does not hold all the data that its header describes."""
    cursor = _Cursor(data)
    records = cursor.number()
    lengths = []
    for _ in cursor.entries(_DIMENSIONS):
        cursor.skip_name()
        lengths.append(cursor.number())
    cursor.skip_attributes()

    needed, per_record = 0, []
    for _ in cursor.entries(_VARIABLES):
        cursor.skip_name()
        shape = [lengths[cursor.count(len(lengths) - 1)] for _ in range(cursor.count(_MOST_DIMENSIONS))]
        cursor.skip_attributes()
        size = cursor.item_bytes() * prod(length or 1 for length in shape)
        cursor.number()  # the size again, which the format calls redundant
        begin = cursor.number(4 if data[3] == 1 else 8)
        if shape and shape[0] == 0:
            per_record.append((begin, size))
        else:
            needed = max(needed, begin + size)
    if per_record and records:
        stride = per_record[0][1] if len(per_record) == 1 else sum(_padded(size) for _, size in per_record)
        needed = max(needed, *(begin + (records - 1) * stride + size for begin, size in per_record))
    if needed > len(data):
        raise Rejection(Reason.UNREADABLE, f"it is cut short: {len(data):,} bytes of the {needed:,} in its header")
