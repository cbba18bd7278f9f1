"""What the name of an IMERG or MERGIR file says, so that granules can be chosen without opening them."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

from polro.inputs.granules.fields import FRAME_S, INFRARED, RAIN, UNKNOWN_RUN

_RUN_BY_TAG = {"": "Final", "E": "Early", "L": "Late"}
_RUNS_WORST_FIRST = ("", "Early", "Late", "Final")
_PERIODS = {"DAY": "daily", "MO": "monthly"}

# Searched for, not matched: subsetters add text before and after the archive's name.
_IMERG = re.compile(
    r"3B-(?P<period>HHR|DAY|MO)(?:-(?P<tag>[A-Z]+))?[._]MS[._]MRG[._]3IMERG[._]"
    r"(?P<day>\d{8})-S(?P<start>\d{6})-E(?P<end>\d{6})(?:[._]\d{2,4})?(?:[._](?P<version>V\d\d[A-Z]?)(?![A-Z0-9]))?",
    re.ASCII,
)
_MERGIR = re.compile(r"MERG_(?P<hour>\d{10})_4KM[-_]PIXEL", re.ASCII)
# Giovanni puts the collection before a variable's name.
_GIOVANNI = re.compile(r"gpm_(?:3imerg(?P<period>hh|d|m)(?P<tag>[elf]?)_(?P<version>\d\d)|mergir_1)_")
_COLLECTION = re.compile(r"(?:^|/)GPM_(?:3IMERGHH[EL]?\.\d\d|MERGIR\.1)/\d{4}/\d{3}/[^/]+$")

_SIDECAR_ENDINGS = tuple(
    f".{ending}"
    for group in (
        "xml dmrpp dmr dds das json met ctl idx tfw yaml yml",  # metadata
        "md5 md5sum sha1 sha256 sha512 cksum sig",  # checksums
        "txt md pdf htm html csv log png jpg jpeg gif",  # notes, listings and browse images
        "part partial filepart crdownload download aria2 tmp lock bak",  # unfinished downloads
        "sh py ipynb",  # download scripts
    )
    for ending in group.split()
)
_SIDECAR_NAMES = re.compile(r"(readme|license|md5sums|sha\d+sums|wget-log|index\.html|thumbs\.db|desktop\.ini)\b")


@dataclass(frozen=True)
class GranuleName:
    """The claims of a name. A refused file has one frame, the start of its period, which serves only to date it."""

    field: str
    frames_unix_s: tuple[int, ...]
    run: str = ""
    version: str = ""
    refusal: str | None = None

    @property
    def rank(self) -> tuple[int, str]:
        return granule_rank(self.run, self.version)


def granule_rank(run: str, version: str) -> tuple[int, str]:
    """Larger is better: Final over Late over Early over unknown, then the later version."""
    return _RUNS_WORST_FIRST.index("" if run == UNKNOWN_RUN else run), version


def parse_granule_name(basename: str) -> GranuleName | None:
    """None for a free name, which leaves everything to the file's content."""
    name = basename.upper()
    try:
        if match := _IMERG.search(name):
            return _imerg_name(match)
        if match := _MERGIR.search(name):
            start = _unix_s(match["hour"] + "0000")
            return GranuleName(INFRARED.name, (start, start + FRAME_S))
    except ValueError:  # digits that are no date
        return None
    return None


class VariableName(NamedTuple):
    own: str  # in lower case, without the collection
    run: str = ""
    version: str = ""
    period: str = ""  # "daily" or "monthly"


def parse_variable_name(name: str) -> VariableName:
    match = _GIOVANNI.match(name := name.lower())
    if not (match and match["period"]):
        return VariableName(name[match.end() :] if match else name)
    run, period = (
        _RUN_BY_TAG.get(match["tag"].upper(), "Final"),
        {"d": "daily", "m": "monthly"}.get(match["period"], ""),
    )
    return VariableName(name[match.end() :], run, f"V{match['version']}", period)


def in_collection(url: str) -> bool:
    """Whether a file lies where NASA's archive has it, so that its name can be believed."""
    return _COLLECTION.search(url) is not None


def is_sidecar(basename: str) -> bool:
    """Whether this is one of the files that lie beside granules and hold no field."""
    name = basename.lower()
    return (
        name.startswith((".", "~$"))
        or name.endswith(("~", "_$folder$", ":zone.identifier"))
        or name.removesuffix(".gz").endswith(_SIDECAR_ENDINGS)
        or _SIDECAR_NAMES.match(name) is not None
    )


def _imerg_name(match: re.Match[str]) -> GranuleName | None:
    start, end = _unix_s(match["day"] + match["start"]), _unix_s(match["day"] + match["end"])
    run, version = _RUN_BY_TAG.get(match["tag"] or "", ""), match["version"] or ""
    if period := _PERIODS.get(match["period"]):
        refusal = f"it is a {period} IMERG file; the half-hourly product (3B-HHR) is needed"
        return GranuleName(RAIN.name, (start,), run, version, refusal)
    if start % FRAME_S:
        return None
    return GranuleName(RAIN.name, tuple(range(start, max(end, start + 1), FRAME_S)), run, version)


def _unix_s(digits: str) -> int:
    """From YYYYMMDDhhmmss."""
    month, day, hour, minute, second = (int(digits[i : i + 2]) for i in range(4, 14, 2))
    return int(datetime(int(digits[:4]), month, day, hour, minute, second, tzinfo=UTC).timestamp())
