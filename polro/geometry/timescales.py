"""UTC, GPS time and sidereal time. UTC is held as Unix seconds, which skip leap seconds."""

from datetime import UTC, date, datetime
from functools import cache

import erfa
import numpy as np
from numpy.typing import ArrayLike

from polro.arrays import FloatArray

DAY_S = 86_400
GPS_EPOCH_UNIX_S = 315_964_800  # 1980-01-06
_UNIX_EPOCH_JD = 2_440_587.5
_TAI_MINUS_GPS_S = 19.0


def day_start_unix_s(day: date) -> float:
    return datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp()


def utc_datetime(unix_s: float) -> datetime:
    return datetime.fromtimestamp(unix_s, UTC)


@cache
def _leap_table() -> tuple[FloatArray, FloatArray]:
    """When each leap second since the GPS epoch took effect, and GPS minus UTC from then on."""
    rows = [row for row in erfa.leap_seconds.get() if row["tai_utc"] >= _TAI_MINUS_GPS_S]
    starts = [day_start_unix_s(date(int(row["year"]), int(row["month"]), 1)) for row in rows]
    return np.array(starts), np.array([row["tai_utc"] - _TAI_MINUS_GPS_S for row in rows])


def gps_minus_utc_s(unix_s: ArrayLike) -> FloatArray:
    starts, offsets = _leap_table()
    return offsets[np.maximum(np.searchsorted(starts, np.asarray(unix_s), side="right") - 1, 0)]


def gps_to_unix_s(gps_s: ArrayLike) -> FloatArray:
    """UTC from seconds of GPS time since 1980-01-06."""
    ahead = np.asarray(gps_s, dtype=float) + GPS_EPOCH_UNIX_S
    return ahead - gps_minus_utc_s(ahead - gps_minus_utc_s(ahead))


def unix_to_gps_s(unix_s: ArrayLike) -> FloatArray:
    return np.asarray(unix_s, dtype=float) - GPS_EPOCH_UNIX_S + gps_minus_utc_s(unix_s)


def sidereal_angle_rad(unix_s: ArrayLike) -> FloatArray:
    """Greenwich mean sidereal time (IAU 1982), with UTC for UT1.

    That and the equation of the equinoxes each move a place by 0.5 km at most.
    """
    days, seconds = np.divmod(np.asarray(unix_s, dtype=float), DAY_S)
    return erfa.gmst82(_UNIX_EPOCH_JD + days, seconds / DAY_S)
