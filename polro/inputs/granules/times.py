"""The times of a granule's frames, however they are stamped, checked against its name."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from polro.arrays import FloatArray
from polro.errors import Reason, Rejection
from polro.inputs.granules import limits
from polro.inputs.granules.containers import bare_name, coordinates, find_variable
from polro.inputs.granules.fields import FRAME_S, GriddedField
from polro.inputs.granules.header import Header
from polro.inputs.granules.names import GranuleName
from polro.inputs.granules.variables import CellReader, Container, GridVariable

_DAY_S = 86_400
_TOLERANCE_S = 30.0
_EARLIEST_UNIX_S, _LATEST_UNIX_S = 852_076_800, 4_102_444_800  # 1997, before both records, and 2100
_SECONDS = {"day": _DAY_S, "d": _DAY_S, "hour": 3600, "hr": 3600, "h": 3600, "minute": 60, "min": 60}
_SECONDS |= {"second": 1, "sec": 1, "s": 1}
_FRACTIONS = {"millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
_UNITS = re.compile(
    r"(?P<unit>[a-z]+?)s? +since +(?P<year>\d{1,4})-(?P<month>\d\d?)-(?P<day>\d\d?)"
    r"(?:[ t]+(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d*)?))?)?)?"
    r" *(?:z|utc|gmt|(?P<sign>[+-])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?)?"
)
_CDO_UNITS = "day as %y%m%d.%f"
_LAST_MOMENTS_S = (60.0, 1.0, 1e-3)  # before the next half hour: hh:29, hh:29:59 and hh:29:59.999
# IMERG says "julian" and means the ordinary calendar; converting would move its dates by 13 days.
_CALENDARS = ("", "standard", "gregorian", "proleptic_gregorian", "julian")


def utc_text(unix_s: float) -> str:
    return f"{datetime.fromtimestamp(unix_s, UTC):%Y-%m-%d %H:%M}"


def refuse_period(span_s: float, evidence: str) -> Rejection:
    if abs(span_s - 3600) <= 60:
        what = "an hourly file"
    elif abs(span_s - _DAY_S) <= FRAME_S:
        what = "a daily file"
    elif 27 * _DAY_S <= span_s <= 32 * _DAY_S:
        what = "a monthly file"
    else:
        what = f"a file over periods of {span_s / 3600:.3g} h"
    return Rejection(Reason.WRONG_PRODUCT, f"it is {what}, by {evidence}; the half-hourly product is needed")


class Frames(NamedTuple):
    starts_unix_s: tuple[int, ...]  # in the file's order
    bounded: bool = False  # whether bounds show that each is a half hour

    @property
    def spacing_s(self) -> float:
        return float(np.diff(sorted(self.starts_unix_s)).min()) if len(self.starts_unix_s) > 1 else np.inf


def find_time(container: Container, paths: Sequence[str], count: int) -> GridVariable | None:
    """The variable named time, or else the one that has a time's unit and a value for each of `count` frames."""

    def is_valid_time(variable: GridVariable) -> bool:
        return variable.text("standard_name") != "forecast_reference_time"

    named = find_variable(container, paths, ["time"])
    if named and is_valid_time(named) and np.prod(named.shape) == count:
        return named
    clocks = [
        variable
        for variable in coordinates(container, paths)
        if re.search(r" (since|as) ", variable.text("units", "Units").lower())
        and np.prod(variable.shape) == count
        and is_valid_time(variable)
    ]
    clocks = [clock for clock in clocks if clock.text("standard_name") == "time" or clock.text("axis") == "T"] or clocks
    if any(np.abs(_unix_s(other, other)[0] - _unix_s(clocks[0], clocks[0])[0]).max() > 1 for other in clocks[1:]):
        both = " and ".join(clock.path for clock in clocks)
        raise Rejection(Reason.AMBIGUOUS, f"it holds the times {both}, and only one of them can be meant")
    return clocks[0] if clocks else named


def find_bounds(container: Container, paths: Sequence[str], time: GridVariable) -> GridVariable | None:
    stated = time.text("bounds", "climatology")
    for name in (stated, f"{time.path}_bnds", f"{time.path}_bounds", "time_bnds", "time_bounds"):
        if (bounds := find_variable(container, paths, [bare_name(name)])) and bounds.shape == (*time.shape, 2):
            return bounds
    return None


def stored_frames(
    time: GridVariable, bounds: GridVariable | None, named: GranuleName | None, product: GriddedField, instants: bool
) -> Frames:
    """`instants` says that the file calls its frames points in time, which may then lie at any distance."""
    if len(time.shape) > 1 or 0 in time.shape:
        raise Rejection(Reason.IMPLAUSIBLE, f"{time.path} has the shape {time.shape}, and is no list of times")
    limits.refuse_above(limits.MAX_FRAMES, time.shape[0] if time.shape else 1, "frames")
    times, rounding_s = _unix_s(time, time)
    if not ((times >= _EARLIEST_UNIX_S) & (times < _LATEST_UNIX_S)).all():
        raise Rejection(Reason.IMPLAUSIBLE, f"{time.path} has values that are missing, before 1997 or after 2099")
    tolerance_s = _TOLERANCE_S + rounding_s
    if tolerance_s >= FRAME_S / 4:
        raise Rejection(Reason.AMBIGUOUS, f"{time.path} is stored too coarsely to tell the half hours apart")

    starts = _starts_by_bounds(times, tolerance_s, bounds, time, product) if bounds else None
    if not (bounded := starts is not None) and not instants:
        step_s = FRAME_S * int(np.gcd.reduce(np.round((times - times[0]) / FRAME_S).astype(int)))
        if step_s > FRAME_S:  # half hours that were picked at will have no longer step in common
            raise refuse_period(np.diff(np.unique(times)).min(), "the spacing of its times")
    if starts is None:
        starts = times - _stamp_lag_s(times, rounding_s, time, named, product)
    frames = np.round(starts / FRAME_S) * FRAME_S
    if (astray := np.abs(starts - frames) > tolerance_s).any():
        raise Rejection(Reason.IMPLAUSIBLE, f"its time {utc_text(times[astray][0])} is not the start of a half hour")
    distinct, repeats = np.unique(frames, return_counts=True)
    if repeats.max() > 1:
        raise Rejection(Reason.AMBIGUOUS, f"it holds {utc_text(distinct[repeats.argmax()])} more than once")
    return Frames(tuple(int(frame) for frame in frames), bounded)


def _starts_by_bounds(
    times: FloatArray, tolerance_s: float, bounds: GridVariable, time: GridVariable, product: GriddedField
) -> FloatArray | None:
    """None where the bounds have no width, and so say nothing."""
    edges, rounding_s = _unix_s(bounds, time)
    starts, ends, slack_s = edges.reshape(-1, 2).min(1), edges.reshape(-1, 2).max(1), _TOLERANCE_S + rounding_s
    if not np.isfinite(edges).all() or (ends - starts).max() <= 2 * slack_s:
        return None
    if (ends - starts).max() > FRAME_S + 2 * slack_s:
        raise refuse_period((ends - starts).max(), bounds.path)
    if not ((times >= starts - slack_s - tolerance_s) & (times <= ends + slack_s + tolerance_s)).all():
        detail = f"{time.path} lies outside {bounds.path}, as it does after shifting times or averaging over them"
        raise Rejection(Reason.IMPLAUSIBLE, detail)
    nearest = np.round(starts / FRAME_S) * FRAME_S
    if (np.abs(starts - nearest) <= slack_s + 1).all():
        return nearest
    if product.frames_are_means:
        detail = f"by {bounds.path} its periods are not IMERG's half hours, as after averaging over time"
        raise Rejection(Reason.WRONG_PRODUCT, detail)
    return times  # images, with bounds around them


def _stamp_lag_s(
    times: FloatArray, rounding_s: float, time: GridVariable, named: GranuleName | None, product: GriddedField
) -> float:
    """How long after its start each half hour is stamped: at its last moment, in its middle, or not at all."""
    nearest = np.round(times / FRAME_S) * FRAME_S
    if named and nearest.min() == named.frames_unix_s[0] and np.abs(times - nearest).max() <= _TOLERANCE_S:
        return 0.0
    for early_s in (*_LAST_MOMENTS_S, *([1e-6] if time.dtype.kind != "f" else [])):
        if rounding_s < early_s / 2 and (np.abs(nearest - times - early_s) < 0.3 * early_s + rounding_s).all():
            return FRAME_S - early_s
    # A lone stamp in the middle is also what the mean of two half hours has.
    alone = times.size == 1 and not (named and product.frames_are_means)
    if not alone and (np.abs(times % FRAME_S - FRAME_S / 2) <= _TOLERANCE_S + rounding_s).all():
        return FRAME_S / 2
    return 0.0


def implied_frames(count: int, named: GranuleName | None, header: Header) -> Frames:
    """For a file with no time variable, which must then hold exactly the frames of its name."""
    if named is None:
        detail = (
            "neither a variable nor its name gives a time, and a header outlives a sum, a mean or a selection; "
            "save it with its time, or restore the archive's name"
        )
        raise Rejection(Reason.MISSING_VARIABLE, detail)
    frames = named.frames_unix_s
    if (start := header.start_unix_s) and _EARLIEST_UNIX_S <= start < _LATEST_UNIX_S and not header.covers(frames[0]):
        detail = f"its name says {utc_text(frames[0])}, its header says {utc_text(start)}, and it has no time variable"
        raise Rejection(Reason.IMPLAUSIBLE, detail)
    if len(frames) != count:
        detail = f"it has no time variable, and holds {count} frames where its name promises {len(frames)}"
        raise Rejection(Reason.AMBIGUOUS, detail)
    return Frames(frames)


def check_name(frames: tuple[int, ...], named: GranuleName | None) -> None:
    """A file may hold more frames than its name promises, or fewer, but not only others."""
    if named and not set(frames) & set(named.frames_unix_s):
        held = utc_text(frames[0]) + (f" and {len(frames) - 1} more" if len(frames) > 1 else "")
        detail = f"its name says {utc_text(named.frames_unix_s[0])}, but its content says {held}"
        raise Rejection(Reason.IMPLAUSIBLE, detail)


def _unix_s(variable: GridVariable, time: GridVariable) -> tuple[FloatArray, float]:
    """The flat values, without leap seconds, and how far rounding may have moved them."""
    units = variable.text("units", "Units") or time.text("units", "Units")
    values = CellReader(variable).read_all().ravel()
    values[~(np.abs(values) < 1e20)] = np.nan
    if units.lower() == _CDO_UNITS:
        unit_s, times = float(_DAY_S), np.array([_from_digits(value) for value in values.tolist()])
    else:
        epoch_s, unit_s = _epoch_and_unit_s(units, time.text("calendar").lower(), variable.path)
        times = epoch_s + values * unit_s
    precision = float(np.finfo(variable.dtype).eps) if variable.dtype.kind == "f" else 0.0
    return times, precision / 2 * unit_s * float(np.nan_to_num(np.abs(values)).max())


def _from_digits(value: float) -> float:
    """CDO's absolute time: the date's digits, and the fraction of the day."""
    try:
        return datetime.strptime(f"{int(value):08d}", "%Y%m%d").replace(tzinfo=UTC).timestamp() + value % 1 * _DAY_S
    except ValueError:
        return np.nan


def _epoch_and_unit_s(units: str, calendar: str, path: str) -> tuple[float, float]:
    match = _UNITS.fullmatch(units.lower())
    unit_s = (_SECONDS | _FRACTIONS).get(match["unit"]) if match else None
    unknown = Rejection(Reason.AMBIGUOUS, f"the unit {units[:60]!r} of {path} is not like 'seconds since 1970-01-01'")
    if not (match and unit_s):
        raise unknown
    year, month = int(match["year"]), int(match["month"])
    if calendar not in _CALENDARS or (year < 1583 and calendar != "proleptic_gregorian"):
        raise Rejection(Reason.AMBIGUOUS, f"{units[:60]!r} in the calendar {calendar[:20]!r} gives no certain UTC date")
    try:
        epoch_s = datetime(year, month, int(match["day"]), tzinfo=UTC).timestamp()
    except ValueError:
        raise unknown from None
    if calendar == "julian":  # whoever moved the epoch has counted the leap days that only this calendar has
        epoch_s -= _DAY_S * sum((year, month) < (century, 3) for century in (1700, 1800, 1900))
    hour, minute, second, zone_hour, zone_minute = (
        float(match[part] or 0) for part in ("hour", "minute", "second", "zone_hour", "zone_minute")
    )
    zone_s = (3600 * zone_hour + 60 * zone_minute) * (-1 if match["sign"] == "-" else 1)
    return epoch_s + 3600 * hour + 60 * minute + second - zone_s, unit_s
