"""The most that a reader of occultation files takes on. Past a limit it refuses before it allocates."""

from polro.errors import Reason, Rejection

MIB = 2**20

MAX_FILE_BYTES = 64 * MIB  # one file, before or after gunzip; an occultation has about 1 MiB
MAX_SAMPLES = 500_000  # in one variable; two minutes at 50 Hz are 6,000
MAX_CHUNK_BYTES = 64 * MIB  # HDF5 unpacks a whole chunk, however little of it holds data
MAX_VARIABLES = 2_000
MAX_DURATION_S = 1_800.0  # of one occultation; most last under 200 s
MAX_ATTITUDE_RECORDS = 1_000_000  # a day at 1 Hz has 86,400

MAX_BUNDLE_BYTES = 2_048 * MIB  # a day of PAZ has about 300 occultations
MAX_BUNDLE_EXPANDED_BYTES = 8_192 * MIB
MAX_BUNDLE_EXPANSION = 100  # times the archive's size, once past MAX_FILE_BYTES; real data gives under 10
MAX_BUNDLE_MEMBERS = 50_000


def check_size(size_bytes: int, limit_bytes: int = MAX_FILE_BYTES) -> None:
    if size_bytes > limit_bytes:
        raise Rejection(Reason.TOO_LARGE, f"it has {size_bytes:,} bytes, and the limit is {limit_bytes // MIB} MiB")
