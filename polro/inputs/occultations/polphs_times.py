"""When an occultation starts, and its time axes as seconds from then. The sums are in GPS time, which has no leaps."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

import numpy as np

from polro.arrays import FloatArray, IntArray
from polro.errors import Reason, Rejection
from polro.geometry.timescales import GPS_EPOCH_UNIX_S, gps_to_unix_s, unix_to_gps_s, utc_datetime
from polro.inputs.occultations import limits
from polro.inputs.occultations.hints import SCALES
from polro.inputs.occultations.netcdf import FileVariable, as_number, as_text, printable
from polro.inputs.occultations.polphs_reading import Reading

CALENDAR = ("year", "month", "day", "hour", "minute", "second")
FEWEST_SAMPLES = 10
ABSOLUTE_S = 1e8  # a larger time counts from 1970 or 1980, not from the start
_LATEST_UNIX_S = 3e10
_CALENDAR_SLACK_S = 120.0  # between the calendar attributes and startTime
_COMPANION_SLACK_S = 2.0
_LATEST_FIRST_SAMPLE_S = 120.0
_DATE = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T _]+(\d\d?):(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?"
    r"\s*(Z|UTC|GPS|[+-]\d\d?(?::?\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)


@dataclass(frozen=True)
class Clock:
    start_gps_s: float
    calendar_is_gps: bool  # the scale of any date in the file that does not name its own

    @cached_property
    def start_unix_s(self) -> float:
        return float(gps_to_unix_s(self.start_gps_s))

    @property
    def scale(self) -> str:
        return "GPS time" if self.calendar_is_gps else "UTC"

    def from_start_s(self, reading: Reading, meaning: str, variable: FileVariable) -> FloatArray:
        seconds, epoch_gps_s = _axis(reading, meaning, variable, self.calendar_is_gps, self.start_unix_s)
        return seconds if epoch_gps_s is None else seconds + (epoch_gps_s - self.start_gps_s)


def when(unix_s: float) -> str:
    return f"{utc_datetime(unix_s):%Y-%m-%d %H:%M:%S}"


def count_to_gps_s(count_s: float, near_unix_s: float | None) -> float:
    """GPS seconds by CDAAC's convention, or Unix seconds where the date shows it: they are ten years apart."""
    if near_unix_s is not None and abs(count_s - near_unix_s) < abs(count_s + GPS_EPOCH_UNIX_S - near_unix_s):
        return float(unix_to_gps_s(count_s))
    return count_s


def _label_to_gps_s(label_s: float, is_gps: bool) -> float:
    return label_s - GPS_EPOCH_UNIX_S if is_gps else float(unix_to_gps_s(label_s))


def _label_s(year: float, month: float, day: float, hour: float, minute: float, second: float) -> float:
    """A calendar reading as seconds since 1970, on whatever scale it was made."""
    fields = (year, month, day, hour, minute)
    try:
        if any(field % 1 for field in fields) or not 0 <= second < 61:
            raise ValueError
        return datetime(int(year), int(month), int(day), int(hour), int(minute), tzinfo=UTC).timestamp() + second
    except (ValueError, OverflowError):
        detail = f"{year:g}-{month:g}-{day:g} {hour:g}:{minute:g}:{second:g} is no date and time"
        raise Rejection(Reason.IMPLAUSIBLE, detail) from None


def date_text_to_gps_s(text: str, calendar_is_gps: bool) -> float | None:
    match = _DATE.search(text)
    if not match:
        return None
    label_s = _label_s(*(float(field or 0) for field in match.groups()[:6]))
    zone = (match[7] or "").upper()
    if zone[:1] in ("+", "-"):
        hours, minutes = divmod(int(zone[1:].replace(":", "")), 100) if len(zone) > 3 else (int(zone[1:]), 0)
        label_s -= int(f"{zone[0]}1") * (3600 * hours + 60 * minutes)
    return _label_to_gps_s(label_s, "gps" in text.lower() or (calendar_is_gps and not zone))


def _axis(
    reading: Reading, meaning: str, variable: FileVariable, calendar_is_gps: bool, near_unix_s: float | None
) -> tuple[FloatArray, float | None]:
    """Seconds, and the GPS time that they count from: None for the occultation's start."""
    unit = reading.stated_unit(meaning, variable)
    if unit is None:
        reading.note(f"{variable.name}: no unit is given; seconds were taken, and checked against the geometry")
    reading.taken[meaning] = f"{variable.name} in {unit or 's (inferred)'}"
    seconds = variable.values * SCALES["time"][unit or "s"]
    first_s = float(np.nanmin(seconds))
    epoch = _DATE.search(variable.unit)
    if epoch and epoch.groups()[:3] in (("1970", "01", "01"), ("1970", "1", "1")):
        return seconds - first_s, float(unix_to_gps_s(first_s))
    if epoch:
        # Since 1980-01-06 this is GPS time whatever the scale, as the two were then the same.
        return seconds, date_text_to_gps_s(variable.unit, calendar_is_gps)
    if first_s > ABSOLUTE_S:
        return seconds - first_s, count_to_gps_s(first_s, near_unix_s)
    return seconds, None


def _calendar_label_s(reading: Reading) -> float | None:
    fields = [reading.number(field) for field in CALENDAR]
    known = [field for field in fields if field is not None]
    return _label_s(*known) if len(known) == len(CALENDAR) else None


def _stated_scale(reading: Reading) -> str | None:
    value = reading.single("time_scale")
    stated = "" if value is None else as_text(value).lower()
    if reading.hints.calendar_time or not stated:
        return reading.hints.calendar_time
    scales = [scale for scale in ("gps", "utc") if scale in stated]
    if len(scales) != 1:
        detail = f"its time scale is {printable(stated)!r}, which is neither UTC nor GPS"
        raise reading.refuse(Reason.AMBIGUOUS, detail, "polphs", ['calendar_time = "utc"  # or "gps"'])
    return scales[0]


def possible_clocks(
    reading: Reading,
    time: FileVariable | None,
    orbit_time: FileVariable | None,
    named_unix_s: float,
    companion_gps_s: float | None,
    *,
    usually_gps: bool = False,
    orbit_start_gps_s: float | None = None,
) -> list[Clock]:
    """One clock; or two, where only the geometry can tell whether the calendar attributes are UTC or GPS time.

    `orbit_start_gps_s` is the start of another file that holds the orbits.
    """
    scale, label_s = _stated_scale(reading), _calendar_label_s(reading)
    near_unix_s = named_unix_s if label_s is None else label_s
    seconds: FloatArray = np.zeros(1)
    epoch_gps_s = None
    if time is not None:
        meaning = "provider_time" if time in reading.candidates("provider_time") else "time"
        seconds, epoch_gps_s = _axis(reading, meaning, time, scale == "gps", near_unix_s)
    start_gps_s = _stated_start_gps_s(reading, scale == "gps", near_unix_s)
    if start_gps_s is None and epoch_gps_s is not None:
        first_s = float(np.nanmin(seconds))
        start_gps_s = epoch_gps_s + (first_s if abs(first_s) > _LATEST_FIRST_SAMPLE_S else 0.0)
    if label_s is None:
        if start_gps_s is None:
            raise reading.missing(["start_time"], single=True)
        return [_checked(Clock(start_gps_s, scale == "gps"))]

    clocks = [Clock(_label_to_gps_s(label_s, is_gps), is_gps) for is_gps in (False, True)]
    if start_gps_s is not None:
        known_gps_s = start_gps_s
        nearest = min(clocks, key=lambda clock: abs(clock.start_gps_s - known_gps_s))
        clock = _checked(Clock(start_gps_s, nearest.calendar_is_gps))
        if abs(nearest.start_gps_s - start_gps_s) > _CALENDAR_SLACK_S:
            detail = f"its calendar attributes say {when(label_s)}, but its times start at {when(clock.start_unix_s)}"
            raise Rejection(Reason.IMPLAUSIBLE, detail)
        return [clock]
    if scale is not None:
        return [_checked(clocks[scale == "gps"])]
    if orbit_time and orbit_time is not time and np.nanmin(orbit_time.values) > ABSOLUTE_S:
        return [_checked(clock) for clock in clocks]
    for other_gps_s, other in (
        (orbit_start_gps_s, "start of its orbits'"),
        (companion_gps_s, "start_time of its atmPrf"),
    ):
        for clock in clocks:
            if other_gps_s is not None and abs(clock.start_gps_s - other_gps_s) < _COMPANION_SLACK_S:
                reading.note(f"the calendar attributes are {clock.scale}, by the {other} file")
                return [_checked(clock)]
    if orbit_start_gps_s is not None:
        return [_checked(clock) for clock in clocks]
    usual, setting = clocks[usually_gps], "" if usually_gps else " (the setting is calendar_time)"
    reading.note(f"the calendar attributes name no time scale; {usual.scale} was taken{setting}")
    return [_checked(usual)]


def stated_start_unix_s(reading: Reading, time: FileVariable | None, named_unix_s: float | None) -> float | None:
    """The start, to within the leap seconds, for a file that has no orbits to check it against."""
    if (label_s := _calendar_label_s(reading)) is not None:
        return label_s
    start_gps_s = _stated_start_gps_s(reading, False, named_unix_s)
    if start_gps_s is None and time is not None and np.isfinite(time.values).any():
        seconds, epoch_gps_s = _axis(reading, "time", time, False, named_unix_s)
        start_gps_s = None if epoch_gps_s is None else epoch_gps_s + float(np.nanmin(seconds))
    return None if start_gps_s is None else _checked(Clock(start_gps_s, False)).start_unix_s


def _stated_start_gps_s(reading: Reading, calendar_is_gps: bool, near_unix_s: float | None) -> float | None:
    value = reading.single("start_time")
    if value is None:
        return None
    count_s = as_number(value)
    if count_s is None:
        return date_text_to_gps_s(as_text(value), calendar_is_gps)
    if count_s < ABSOLUTE_S or np.asarray(value).dtype == np.float32:  # float32 rounds GPS seconds to two minutes
        reading.note(f"{reading.taken.pop('start_time')} cannot be exact GPS seconds, and is not used")
        return None
    return count_to_gps_s(count_s, near_unix_s)


def _checked(clock: Clock) -> Clock:
    if not GPS_EPOCH_UNIX_S < clock.start_unix_s < _LATEST_UNIX_S:
        raise Rejection(Reason.IMPLAUSIBLE, f"it starts at {clock.start_gps_s:.6g} GPS seconds, outside the GPS era")
    return clock


def ordered_samples(reading: Reading, name: str, time_s: FloatArray) -> IntArray:
    """The samples that have a time, earliest first and each time once."""
    index = np.flatnonzero(np.isfinite(time_s))
    if index.size and time_s[index[0]] > time_s[index[-1]]:
        index = index[::-1]
        reading.note("the samples are stored latest first")
    steps_s = np.diff(time_s[index], prepend=-np.inf)
    if (steps_s < 0).any():
        raise Rejection(Reason.IMPLAUSIBLE, f"{name} runs backwards at sample {index[np.argmax(steps_s < 0)]}")
    if (steps_s == 0).sum() > index.size / 10:
        raise Rejection(Reason.IMPLAUSIBLE, f"{name} repeats itself in {(steps_s == 0).sum()} of {index.size} samples")
    index = index[steps_s > 0]
    if index.size < FEWEST_SAMPLES:
        raise Rejection(Reason.TOO_SHORT, f"it has only {index.size} samples")
    if index.size < time_s.size:
        reading.note(f"{time_s.size - index.size} samples with a missing or repeated time are left out")
    first_s, last_s = time_s[index[[0, -1]]]
    if last_s - first_s > limits.MAX_DURATION_S:
        detail = f"{name} spans {last_s - first_s:.6g} s, and no occultation lasts over {limits.MAX_DURATION_S:g} s"
        raise reading.refuse(Reason.IMPLAUSIBLE, detail, "polphs.units", ['time = "ms"  # if that is its unit'])
    if abs(first_s) > _LATEST_FIRST_SAMPLE_S:
        raise Rejection(Reason.AMBIGUOUS, f"{name} begins {first_s:.6g} s from the start, so its origin is unknown")
    return index


def transition_s(
    reading: Reading, clock: Clock, time_s: FloatArray, index: IntArray, size: int, setting: bool
) -> float | None:
    """Where the ports differ, the time that leaves closed loop longest, as half cycles can slip in either."""
    stated = [value for port in "hv" if (value := reading.number(f"transition_{port}")) is not None]
    stated = [
        count_to_gps_s(value, clock.start_unix_s) - clock.start_gps_s if value > ABSOLUTE_S else value
        for value in stated
    ]
    if inside := [value for value in stated if time_s[0] < value <= time_s[-1]]:
        return max(inside) if setting else min(inside)
    if stated:
        reading.note(f"the tracking transition at {stated[0]:.6g} s is outside the record, and is not used")
    for model in reading.candidates("open_loop_model", size)[:1]:
        open_loop = np.isfinite(model.values[index])
        # A fill within open loop is a gap, so the edge that counts is the one toward the top.
        if open_loop.any() and not open_loop[0 if setting else -1]:
            reading.taken["open_loop_model"] = model.name
            return float(time_s[np.argmax(open_loop) if setting else open_loop.size - np.argmax(open_loop[::-1])])
    return None
