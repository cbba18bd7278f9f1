"""What a selection asks for, checked, and the test of profiles against it."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

import numpy as np

from polro.arrays import BoolArray, FloatArray
from polro.dates import parse_day
from polro.errors import UsageError
from polro.flags import Quality, RetrievalQuality
from polro.inputs.occultations.names import find_stamp
from polro.records import OWN_CALIBRATION, PROVIDERS

Moment = str | date | datetime | np.datetime64
Limits = tuple[float | None, float | None]
Names = str | Iterable[str]

_FLAGS = {"quality_flag": Quality, "retrieval_flag": RetrievalQuality}
_NUMBERS = ("time", "lat", "lon", "rain_mean_6km", "tb_min_6km", "dphi_wave_mean_0_10km", *_FLAGS)
COLUMNS = (*_NUMBERS, "transmitter", "occultation_id", "calibration_source")
# Products hold seconds as floats and the catalogue microseconds. A time copied from either must find its profile.
_ROUNDING = timedelta(microseconds=2)
_TRANSMITTER = re.compile(r"([A-Z])(\d{1,3})")


@dataclass(frozen=True)
class Criteria:
    """Every limit is inclusive. NaN meets none: unknown is not dry."""

    start: datetime | None
    end: datetime | None
    box: tuple[float, ...] | None
    rain_mm_h: Limits
    tb_k: Limits
    dphi_wave_mm: Limits
    texts: dict[str, frozenset[str]]  # the values to choose from, by text variable
    with_flags: dict[str, int]  # bits, by flag variable
    without_flags: dict[str, int]

    @property
    def days(self) -> tuple[date | None, date | None]:
        """An occultation is filed under the day in its id, which near midnight need not be the day of its time."""
        slack = timedelta(hours=1)
        return (self.start - slack).date() if self.start else None, (self.end + slack).date() if self.end else None

    @property
    def calendar_days(self) -> tuple[date | None, date | None]:
        """The days on which the start and the end fall."""
        first = self.start and (self.start + _ROUNDING).date()
        return first, self.end and (self.end - _ROUNDING).date()

    def of_its_days(self, by_day: dict[date, str]) -> dict[date, str]:
        """Without the days that hold none of the ids asked for."""
        wanted = (
            {day_of_id(name) for name in self.texts["occultation_id"]} if "occultation_id" in self.texts else by_day
        )
        return {day: value for day, value in by_day.items() if day in wanted}

    def met_by(self, table: Any) -> BoolArray:
        """`table` gives each of COLUMNS by name: a catalogue's rows, or a daily product."""
        when, lat, lon, rain, tb, wave, *flags = (np.asarray(table[name]) for name in _NUMBERS)
        when = when.astype("datetime64[us]")
        span = tuple(None if end is None else np.datetime64(end.replace(tzinfo=None)) for end in (self.start, self.end))
        met = _within(when, span) & _within(rain, self.rain_mm_h) & _within(tb, self.tb_k)
        met &= _within(wave, self.dphi_wave_mm)
        if self.box is not None:
            west, south, east, north = self.box
            met &= _within(lat, (south, north)) & _between_meridians(lon, west, east)
        for name, wanted in self.texts.items():
            met &= np.array([text in wanted for text in np.asarray(table[name])], bool)
        for name, bits in zip(_FLAGS, flags, strict=True):
            met &= (bits & self.with_flags[name] == self.with_flags[name]) & (bits & self.without_flags[name] == 0)
        return met


def _within(values: np.ndarray, limits: Sequence[Any]) -> BoolArray:
    met = np.ones(len(values), bool)
    if limits[0] is not None:
        met &= values >= limits[0]
    if limits[1] is not None:
        met &= values <= limits[1]
    return met


def _between_meridians(lon_deg: FloatArray, west_deg: float, east_deg: float) -> BoolArray:
    width_deg = 360.0 if east_deg - west_deg >= 360 else (east_deg - west_deg) % 360
    return (lon_deg - west_deg) % 360 <= width_deg


def _moment(name: str, value: Moment | None, *, is_end: bool) -> datetime | None:
    if value is None:
        return None
    if isinstance(value, np.datetime64):
        value = np.datetime_as_string(value)
    if isinstance(value, str) and re.search(r":|^\s*\d{4}[-\dW]+[T ]\d", value):
        try:
            value = datetime.fromisoformat(value.strip())
        except ValueError:
            raise UsageError(f"{name}: {value!r} is not a time: write it as 2019-12-29T22:41:00") from None
    if not isinstance(value, str | date) or value != value:  # pandas' NaT is a datetime
        raise UsageError(f"{name} must be a date or a time, not {value!r}")
    if not isinstance(value, datetime):
        return datetime.combine(parse_day(value), time.max if is_end else time.min, UTC)
    parse_day(f"{value.year:04d}-01-01")  # refuses a mistyped year
    moment = value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)
    return moment + (_ROUNDING if is_end else -_ROUNDING)


def _numbers(name: str, values: Any, form: str, *, open_ends: bool = False) -> tuple[Any, ...]:
    try:
        numbers = tuple(None if value is None and open_ends else float(value) for value in values)
    except (TypeError, ValueError):
        numbers = ()
    if isinstance(values, str) or len(numbers) != form.count(",") + 1 or any(n and math.isnan(n) for n in numbers):
        raise UsageError(f"{name} must be {form}, not {values!r}")
    return numbers


def _limits(name: str, values: Limits | None) -> Limits:
    low, high = (None, None) if values is None else _numbers(name, values, "(least, most)", open_ends=True)
    if low is not None and high is not None and low > high:
        raise UsageError(f"{name}: the least value, {low:g}, is above the most, {high:g}")
    return low, high


def _box(values: Sequence[float]) -> tuple[float, ...]:
    west, south, east, north = box = _numbers("box", values, "(west, south, east, north)")
    if not (-90 <= south <= north <= 90 and -180 <= west <= 360 and -180 <= east <= 360):
        raise UsageError(
            "box is west, south, east, north in degrees, with south <= north within -90 to 90, and longitudes within "
            f"-180 to 360; this one is {west:g}, {south:g}, {east:g}, {north:g}"
        )
    return box


def _words(names: Names) -> list[str]:
    names = np.ravel(np.asarray(names)) if hasattr(names, "__array__") else names
    return [
        str(name).strip().upper()
        for name in (names if isinstance(names, Iterable) and not isinstance(names, str) else [names])
    ]


def _transmitters(names: Names) -> list[str]:
    found = []
    for word in _words(names):
        if not (match := _TRANSMITTER.fullmatch(word)):
            raise UsageError(f"{word!r} is not a transmitter: write its constellation and PRN, as in G06")
        found.append(f"{match[1]}{int(match[2]):02d}")
    return found


def id_from(text: str) -> str:
    """The occultation's id in a text, which may be a file's name."""
    if (stamp := find_stamp(str(text))) is None:
        raise UsageError(f"{text!r} is not an occultation's id, such as PAZ1.2019.363.22.41.G06")
    return str(stamp)


def _sources(names: Names) -> list[str]:
    known = {name.upper(): name for name in (OWN_CALIBRATION, *PROVIDERS)}
    if unknown := [word for word in _words(names) if word not in known]:
        raise UsageError(f"there is no calibration source {unknown[0]!r}; choose from {', '.join(known.values())}")
    return [known[word] for word in _words(names)]


def _ids(names: Names) -> list[str]:
    return [id_from(word) for word in _words(names)]


def day_of_id(occultation_id: str) -> date:
    return parse_day(".".join(occultation_id.split(".")[1:3]))


def _flags(names: Names | None) -> dict[str, int]:
    words, known = (
        [] if names is None else _words(names),
        [name for kind in _FLAGS.values() for name in kind.__members__],
    )
    for word in words:
        if word not in known:
            raise UsageError(f"there is no flag {word.lower()!r}; choose from {', '.join(known).lower()}")
    return {column: sum(flag.value for flag in kind if flag.name in words) for column, kind in _FLAGS.items()}


def criteria_from(
    *,
    start: Moment | None = None,
    end: Moment | None = None,
    box: Sequence[float] | None = None,
    rain_mm_h: Limits | None = None,
    tb_k: Limits | None = None,
    dphi_wave_mm: Limits | None = None,
    transmitter: Names | None = None,
    with_flags: Names | None = None,
    without_flags: Names | None = None,
    occultation_id: Names | None = None,
    calibration_source: Names | None = None,
) -> Criteria:
    first, last = _moment("start", start, is_end=False), _moment("end", end, is_end=True)
    if first and last and last < first:
        raise UsageError(f"the end, {end}, is before the start, {start}")
    texts = (
        ("transmitter", transmitter, _transmitters),
        ("occultation_id", occultation_id, _ids),
        ("calibration_source", calibration_source, _sources),
    )
    return Criteria(
        first,
        last,
        None if box is None else _box(box),
        _limits("rain_mm_h", rain_mm_h),
        _limits("tb_k", tb_k),
        _limits("dphi_wave_mm", dphi_wave_mm),
        {column: frozenset(read(names)) for column, names, read in texts if names is not None},
        _flags(with_flags),
        _flags(without_flags),
    )
