"""CDAAC's leoAtt: text in which a `tim` line gives GPS calendar time and the `att` line after it a quaternion."""

import io
import re
from datetime import UTC, datetime

import numpy as np

from polro.errors import Reason, Rejection
from polro.geometry.timescales import GPS_EPOCH_UNIX_S, gps_to_unix_s
from polro.inputs.occultations import limits
from polro.inputs.occultations.bundles import gunzip, refuse_placeholder
from polro.observations import Attitude

# The header describes each record as "tim: ...", so a record is known by the number that follows its tag.
_RECORD = re.compile(rb"[ \t]*(tim|att)[ \t]+(?=[-+.\d])", re.IGNORECASE)
_FIELD_BREAK = re.compile(rb"[\s,]+|(?<=\d)(?=-)")  # in fixed columns a minus sign can touch the number before it
_LONGEST_LINE = 1_000
_NORM_TOLERANCE = 1e-3


def is_leoatt(data: bytes) -> bool:
    lines = data[:65_536].removeprefix(b"\xef\xbb\xbf").splitlines()
    return len({match[1].lower() for line in lines if (match := _RECORD.match(line))}) == 2


def read_leoatt(data: bytes) -> Attitude:
    """Unit quaternions, earliest first. A record of zeros or fills is a gap; any other fault refuses the file."""
    data = gunzip(data).removeprefix(b"\xef\xbb\xbf")
    refuse_placeholder(data)
    if data.count(b"\n") > 10 * limits.MAX_ATTITUDE_RECORDS:
        raise Rejection(Reason.TOO_LARGE, f"it has over {10 * limits.MAX_ATTITUDE_RECORDS:,} lines")
    by_time: dict[float, list[float]] = {}
    gps_s = None
    for number, line in enumerate(io.BytesIO(data), 1):
        match = _RECORD.match(line)
        if not match:
            continue
        try:
            fields = [float(field) for field in _FIELD_BREAK.split(line[match.end() : _LONGEST_LINE].strip())]
            if match[1].lower() == b"tim":
                gps_s = _gps_s(fields)
            elif gps_s is None:
                raise ValueError("no tim line comes before it")
            else:
                if quaternion := _quaternion(fields, whole=line.endswith(b"\n")):
                    by_time.setdefault(gps_s, quaternion)
                gps_s = None
        except (ValueError, OverflowError) as error:
            raise Rejection(Reason.UNREADABLE, f"line {number} is damaged or cut short: {str(error)[:80]}") from None
        if len(by_time) > limits.MAX_ATTITUDE_RECORDS:
            raise Rejection(Reason.TOO_LARGE, f"it has over {limits.MAX_ATTITUDE_RECORDS:,} records")
    if not by_time:
        raise Rejection(Reason.MISSING_VARIABLE, "it has no tim line followed by an att line with a quaternion")
    times_gps_s = sorted(by_time)
    # UTC repeats a second at a leap; the first of the two stays.
    time_unix_s, first = np.unique(gps_to_unix_s(times_gps_s), return_index=True)
    quaternions = np.array([by_time[time] for time in times_gps_s])[first]
    return Attitude(time_unix_s, quaternions / np.linalg.norm(quaternions, axis=1, keepdims=True))


def _gps_s(fields: list[float]) -> float:
    if len(fields) < 6 or any(field % 1 for field in fields[:5]) or not 0 <= fields[5] <= 60 or fields[0] < 1980:
        raise ValueError("it is not year, month, day, hour, minute and second")
    year, month, day, hour, minute = map(int, fields[:5])
    return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + fields[5] - GPS_EPOCH_UNIX_S


def _quaternion(fields: list[float], whole: bool) -> list[float] | None:
    if len(fields) < (5 if whole else 6):
        raise ValueError("it is not 0000 qx qy qz qw 0.00")
    quaternion = fields[1:5]
    if all(part in (0.0, -999.0) for part in quaternion):
        return None
    norm = sum(part * part for part in quaternion) ** 0.5
    if not abs(norm - 1) < _NORM_TOLERANCE:
        raise ValueError(f"its quaternion has length {norm:.4g}")
    return quaternion
