"""What a CDAAC file name says: its kind, its occultation, and through the transmitter its carriers.

A name is `<type>_IIII.YYYY.DDD.HH.MM.GGG_SSSS.VVVV_nc`."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

from polro.constants import L1_HZ, L2_HZ

ORBITS = "orbits"  # the kind of conPhs and atmPhs files, of which only the orbits are read
INGESTED_KINDS = ("polPhs", "paz_pol", "atmPrf", "model", ORBITS)

_MODELS = ("gfs", "avn", "ech", "ecm", "era", "era5", "er5", "eri", "ncp", "mer", "nav")
_KINDS = {"polphs": "polPhs", "pazpol": "paz_pol", "atmprf": "atmPrf", "leoatt": "leoAtt"}
_KINDS |= {"conphs": ORBITS, "atmphs": ORBITS} | {f"{model}prf": "model" for model in _MODELS}
_OTHER = re.compile(r"[a-z0-9]{3,4}(?:prf|phs|pf2|orb|clk|tec|crx|rnx|gps|gns|lv1|lv2|tc2)")

_FLAGS = re.ASCII | re.IGNORECASE
_STAMP = r"([a-z0-9]{4,5})\.(\d{4})\.(\d{3})\.(\d\d)\.(\d\d)\.([a-z]\d{2,3})"
_ANY_STAMP = re.compile(rf"(?<![a-z0-9]){_STAMP}(?![a-z0-9])", _FLAGS)
_VERSIONS = r"(?P<versions>(?:[._]v?\d{1,9}[a-z]?)*)"
_PROFILE = re.compile(rf"(?P<type>[a-z0-9]+)_(?P<stamp>{_STAMP}){_VERSIONS}[._]nc4?(?:\.gz)?", _FLAGS)
_ATTITUDE = re.compile(
    r"leoatt_(?:(?P<before>[a-z][a-z0-9]{3,4})[._])?(?P<year>\d{4})\.(?P<day>\d{3})"
    r"(?:\.(?P<after>[a-z][a-z0-9]{3,4}))?(?:\.\d{1,3})*(?P<versions>(?:_v?\d{1,9}(?:\.\d{1,9})*)*)"
    r"(?:[._]txt)?(?:\.gz)?",
    _FLAGS,
)
_BUNDLE = re.compile(
    r"(?P<type>[a-z0-9]+)_(?:[a-z0-9.-]+[_.])*?(?P<year>(?:19|2\d)\d\d)[._-]?(?P<day>\d{3})"
    rf"{_VERSIONS}\.(?:tar|tar\.gz|tgz)",
    _FLAGS,
)
_LONGEST_NAME = 255

# Frequency channels of slots 1 to 24, as RINEX headers list them from mid-2017 on. Earlier plans differ.
_GLONASS_CHANNELS = (1, -4, 5, 6, 1, -4, 5, 6, -2, -7, 0, -1, -2, -7, 0, -1, 4, -3, 3, 2, 4, -3, 3, 2)
_GLONASS_CHANNELS_FROM = date(2017, 7, 1)
_GLONASS_L1_HZ, _GLONASS_L1_STEP_HZ, _GLONASS_L2_OVER_L1 = 1_602e6, 562.5e3, 7 / 9


@dataclass(frozen=True)
class CdaacName:
    kind: str  # one of INGESTED_KINDS, "leoAtt", or "other" for a type that polro does not use
    day: date
    occultation_id: str | None  # upper case, safe as a file name; None for archives and attitude
    receiver: str | None
    bundle: bool
    version: tuple[tuple[int, ...], ...]  # newer is greater: UCAR's version first, then ICE's
    inferred: bool = False  # the id is made from a time and a transmitter, so its minute may not be CDAAC's


@dataclass(frozen=True)
class Stamp:
    """An occultation's id, such as PAZ1.2019.363.22.41.G06."""

    receiver: str
    minute: datetime
    transmitter: str

    def __str__(self) -> str:
        return f"{self.receiver}.{self.minute:%Y.%j.%H.%M}.{self.transmitter}"

    def as_name(self, kind: str, version: tuple[tuple[int, ...], ...] = ()) -> CdaacName:
        return CdaacName(kind, self.minute.date(), str(self), self.receiver, False, version)


def find_stamp(text: str) -> Stamp | None:
    """The occultation id anywhere in a text."""
    match = _ANY_STAMP.search(text)
    if not match:
        return None
    receiver, year, day_of_year, hour, minute, transmitter = match.groups()
    day = _day(year, day_of_year)
    if day is None or int(hour) > 23 or int(minute) > 59:
        return None
    when = datetime(day.year, day.month, day.day, int(hour), int(minute), tzinfo=UTC)
    return Stamp(receiver.upper(), when, f"{transmitter[0].upper()}{int(transmitter[1:]):02d}")


def parse_name(basename: str) -> CdaacName | None:
    """None for a sidecar, a partial download, or any other name that is not CDAAC's."""
    if len(basename) > _LONGEST_NAME:
        return None
    if match := _PROFILE.fullmatch(basename):
        kind, stamp = _kind(match["type"]), find_stamp(match["stamp"])
        return stamp.as_name(kind, _version(match["versions"])) if kind and stamp else None
    if match := _ATTITUDE.fullmatch(basename):
        day, receiver = _day(match["year"], match["day"]), (match["before"] or match["after"] or "").upper()
        return CdaacName("leoAtt", day, None, receiver or None, False, _version(match["versions"])) if day else None
    if basename.lower().endswith((".tar", ".tar.gz", ".tgz")) and (match := _BUNDLE.fullmatch(basename)):
        kind, day = _kind(match["type"]), _day(match["year"], match["day"])
        return CdaacName(kind, day, None, None, True, _version(match["versions"])) if kind and day else None
    return None


def _kind(file_type: str) -> str | None:
    return _KINDS.get(file_type.lower()) or ("other" if _OTHER.fullmatch(file_type.lower()) else None)


def _day(year: str, day_of_year: str) -> date | None:
    if not 1980 <= int(year) <= 2999:
        return None
    day = date(int(year), 1, 1) + timedelta(int(day_of_year) - 1)
    return day if day.year == int(year) else None


def _version(text: str) -> tuple[tuple[int, ...], ...]:
    """`_2010.2640_V10` is ((2010, 2640), (10,)). A trailing letter counts as one more number."""
    return tuple(
        tuple(int(part) if part.isdigit() else ord(part) for part in re.findall(r"\d+|(?<=\d)[a-z]", field))
        for field in text.lower().split("_")
        if field
    )


def carriers_hz(transmitter: str, day: date) -> tuple[float | None, float | None]:
    """The first and second carrier. None where a receiver has a choice: Galileo's E5a or E5b, BeiDou's B1I or B1C."""
    constellation, number = transmitter[0], int(transmitter[1:])
    if constellation in "GJ":
        return L1_HZ, L2_HZ
    if constellation == "E":
        return L1_HZ, None
    if constellation == "R" and 1 <= number <= len(_GLONASS_CHANNELS) and day >= _GLONASS_CHANNELS_FROM:
        l1_hz = _GLONASS_L1_HZ + _GLONASS_L1_STEP_HZ * _GLONASS_CHANNELS[number - 1]
        return l1_hz, l1_hz * _GLONASS_L2_OVER_L1
    return None, None
