"""The largest gridded file that is read. Each limit is checked before the memory is taken."""

from polro.errors import Reason, Rejection

MIB = 1 << 20

MAX_FILE_BYTES = 16_384 * MIB  # a day of global infrared, uncompressed in one file, has 5,976 MiB
MAX_UNPACKED_BYTES = 512 * MIB  # from gzip or .Z; a CPC hour has 62 MiB
MAX_CHUNK_BYTES = 512 * MIB  # both infrared frames in one chunk have 249 MiB
MAX_HEADER_BYTES = 16 * MIB  # a netCDF-3 header, or one attribute
MAX_AXIS_CELLS = 40_000  # MERGIR has 9,896
MAX_FRAME_CELLS = 140_000_000  # MERGIR has 32.6 million
MAX_FRAMES = 20_000  # a leap year has 17,568 half hours
MAX_VARIABLES = 1_000  # IMERG has 20

# Inflated chunks kept for one open granule. A whole native infrared file fits, so none of it is inflated twice.
CHUNK_CACHE_BYTES = 272 * MIB


def refuse_above(limit: int, amount: int, what: str) -> None:
    if amount > limit:
        raise Rejection(Reason.TOO_LARGE, f"it has {amount:,} {what}; the limit is {limit:,}")
