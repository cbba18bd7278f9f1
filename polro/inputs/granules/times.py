"""The times of a granule's frames, checked against its name and header."""

import re
from datetime import UTC, datetime

import numpy as np

from polro.arrays import FloatArray
from polro.errors import Reason, Rejection
from polro.inputs.granules import limits
from polro.inputs.granules.fields import FRAME_S, GriddedField
from polro.inputs.granules.header import Header
from polro.inputs.granules.names import GranuleName
from polro.inputs.granules.variables import CellReader, GridVariable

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
# IMERG says "julian" and means the ordinary calendar; converting would move its dates by 13 days.
_CALENDARS = ("", "standard", "gregorian", "proleptic_gregorian", "julian")


def utc_text(unix_s: float) -> str:
    return f"{datetime.fromtimestamp(unix_s, UTC):%Y-%m-%d %H:%M}"


def refuse_period(span_s: float, evidence: str) -> Rejection:
    if abs(span_s - _DAY_S) <= FRAME_S:
        what = "a daily file"
    elif 27 * _DAY_S <= span_s <= 32 * _DAY_S:
        what = "a monthly file"
    else:
        what = f"a file over periods of {span_s / 3600:.3g} h"
    return Rejection(Reason.WRONG_PRODUCT, f"it is {what}, by {evidence}; the half-hourly product is needed")


def stored_frames(time: GridVariable, bounds: GridVariable | None) -> tuple[int, ...]:
    """The start of each frame, in the file's order."""
    if len(time.shape) > 1 or 0 in time.shape:
        raise Rejection(Reason.IMPLAUSIBLE, f"{time.path} has the shape {time.shape}, and is no list of times")
    count = time.shape[0] if time.shape else 1
    limits.refuse_above(limits.MAX_FRAMES, count, "frames")
    times, tolerance_s = _unix_s(time, time)
    if bounds and bounds.shape == (*time.shape, 2):
        edges, edge_tolerance_s = _unix_s(bounds, time)
        starts, spans_s = edges[::2], edges[1::2] - edges[::2]
        if spans_s.max() > FRAME_S + 2 * edge_tolerance_s:
            raise refuse_period(spans_s.max(), bounds.path)
        if (np.abs(times - starts - FRAME_S / 2) <= tolerance_s).all():  # stamped in the middle
            times, tolerance_s = starts, edge_tolerance_s

    if not ((times >= _EARLIEST_UNIX_S) & (times < _LATEST_UNIX_S)).all():
        raise Rejection(Reason.IMPLAUSIBLE, f"{time.path} has values that are missing, before 1997 or after 2099")
    if tolerance_s >= FRAME_S / 4:
        raise Rejection(Reason.AMBIGUOUS, f"{time.path} is stored too coarsely to tell the half hours apart")
    frames = np.round(times / FRAME_S) * FRAME_S
    if (astray := np.abs(times - frames) > tolerance_s).any():
        raise Rejection(Reason.IMPLAUSIBLE, f"its time {utc_text(times[astray][0])} is not the start of a half hour")
    distinct, repeats = np.unique(frames, return_counts=True)
    if repeats.max() > 1:
        raise Rejection(Reason.AMBIGUOUS, f"it holds {utc_text(distinct[repeats.argmax()])} more than once")
    return tuple(int(frame) for frame in frames)


def implied_frames(count: int, named: GranuleName | None, header: Header, product: GriddedField) -> tuple[int, ...]:
    """For a file with no time variable, which must then hold exactly the frames of its header or name."""
    if (start := header.start_unix_s) and _EARLIEST_UNIX_S <= start < _LATEST_UNIX_S and start % FRAME_S == 0:
        frames = tuple(range(int(start), int(start) + product.granule_s, FRAME_S))
    elif known := header.named or named:
        frames = known.frames_unix_s
    else:
        raise Rejection(
            Reason.MISSING_VARIABLE, "neither its content nor its name gives a time; restore the archive's name"
        )
    if len(frames) != count:
        detail = f"it has no time variable, and holds {count} frames where its name or header promises {len(frames)}"
        raise Rejection(Reason.AMBIGUOUS, detail)
    return frames


def check_claims(frames: tuple[int, ...], named: GranuleName | None, header: Header, product: GriddedField) -> None:
    """A file may hold more frames than its name promises, or fewer, but not only others.

    Joining and splitting files leaves the first one's header behind, so the header counts only under a free name.
    """
    held = utc_text(frames[0]) + (f" and {len(frames) - 1} more" if len(frames) > 1 else "")
    if named:
        if not set(frames) & set(named.frames_unix_s):
            detail = f"its name says {utc_text(named.frames_unix_s[0])}, but its content says {held}"
            raise Rejection(Reason.IMPLAUSIBLE, detail)
    elif (start := header.start_unix_s) and _EARLIEST_UNIX_S <= start < _LATEST_UNIX_S:
        stop = max(header.stop_unix_s or start, start + product.granule_s - 1)
        if not any(start <= frame <= stop for frame in frames):
            detail = (
                f"its header says {utc_text(start)}, but its time variable says {held}; "
                "if the latter is right, give the file the archive's name for that time"
            )
            raise Rejection(Reason.IMPLAUSIBLE, detail)


def _unix_s(variable: GridVariable, time: GridVariable) -> tuple[FloatArray, float]:
    """The flat values, without leap seconds, and how far rounding may have moved them."""
    units = variable.text("units", "Units") or time.text("units", "Units")
    calendar = time.text("calendar").lower()
    match = _UNITS.fullmatch(units.lower())
    unit_s = (_SECONDS | _FRACTIONS).get(match["unit"]) if match else None
    unknown = Rejection(
        Reason.AMBIGUOUS, f"the unit {units[:60]!r} of {variable.path} is not like 'seconds since 1970-01-01'"
    )
    if not (match and unit_s):
        raise unknown
    if calendar not in _CALENDARS or (int(match["year"]) < 1583 and calendar != "proleptic_gregorian"):
        raise Rejection(Reason.AMBIGUOUS, f"{units[:60]!r} in the calendar {calendar[:20]!r} gives no certain UTC date")
    try:
        epoch_s = datetime(int(match["year"]), int(match["month"]), int(match["day"]), tzinfo=UTC).timestamp()
    except ValueError:
        raise unknown from None
    hour, minute, second, zone_hour, zone_minute = (
        float(match[part] or 0) for part in ("hour", "minute", "second", "zone_hour", "zone_minute")
    )
    zone_s = (3600 * zone_hour + 60 * zone_minute) * (-1 if match["sign"] == "-" else 1)
    with np.errstate(all="ignore"):
        elapsed_s = CellReader(variable).read_all().ravel() * unit_s
    elapsed_s[~(np.abs(elapsed_s) < 1e12)] = np.nan
    precision = float(np.finfo(variable.dtype).eps) if variable.dtype.kind == "f" else 0.0
    rounding_s = precision / 2 * float(np.nan_to_num(np.abs(elapsed_s)).max())
    return epoch_s + 3600 * hour + 60 * minute + second - zone_s + elapsed_s, _TOLERANCE_S + rounding_s
