"""The transmitter's direction as the receiver sees it, along a straight line (Padullés et al. 2020, section 3.1).

The body axes have Z against the velocity, X toward the Earth, and Y completing a right-handed set.
"""

from dataclasses import dataclass

import numpy as np

from polro.arrays import FloatArray
from polro.geometry.frames import dot, unit
from polro.observations import Attitude, Orbit

_LONGEST_ATTITUDE_GAP_S = 120.0


@dataclass(frozen=True)
class Arrival:
    """Velocity-frame angles (equations 6 and 7). Elevation is positive toward the Earth."""

    azimuth_deg: FloatArray
    elevation_deg: FloatArray
    aft: bool  # whether the signal comes from behind the satellite, as in a setting occultation


def nominal_direction(receiver: Orbit, transmitter: Orbit) -> FloatArray:
    """Unit vectors to the transmitter in the body axes of a satellite that flies as designed."""
    z = -unit(receiver.velocity_km_s)
    y = unit(np.cross(z, -receiver.position_km))
    sight = unit(transmitter.position_km - receiver.position_km)
    return np.stack([dot(sight, np.cross(y, z)), dot(sight, y), dot(sight, z)], axis=-1)


def join_attitudes(parts: list[Attitude]) -> Attitude:
    """One record from several. Where two have the same time, the later part's counts."""
    time = np.concatenate([part.time_unix_s for part in reversed(parts)])
    time, first = np.unique(time, return_index=True)
    return Attitude(time, np.concatenate([part.quaternion for part in reversed(parts)])[first])


def attitude_around(attitude: Attitude, unix_s: float, margin_s: float) -> Attitude:
    near = slice(*np.searchsorted(attitude.time_unix_s, [unix_s - margin_s, unix_s + margin_s]))
    return Attitude(attitude.time_unix_s[near], attitude.quaternion[near])


def measured_direction(
    receiver: Orbit, transmitter: Orbit, unix_s: FloatArray, attitude: Attitude
) -> FloatArray | None:
    """The same in the measured body axes, or None if the attitude does not cover the samples."""
    from scipy.spatial.transform import Rotation, Slerp  # slow to import, and most runs have no attitude

    first = np.searchsorted(attitude.time_unix_s, unix_s.min(), side="right") - 1
    last = np.searchsorted(attitude.time_unix_s, unix_s.max(), side="left")
    if first < 0 or last >= len(attitude.time_unix_s):
        return None
    times = attitude.time_unix_s[first : last + 1]
    if np.diff(times).max() > _LONGEST_ATTITUDE_GAP_S:
        return None
    turn = Slerp(times, Rotation.from_quat(attitude.quaternion[first : last + 1]))(unix_s)
    sight: FloatArray = turn.apply(unit(transmitter.position_km - receiver.position_km), inverse=True)
    return sight


def arrival(direction: FloatArray) -> Arrival:
    x, y, z = direction.T
    aft = bool(np.mean(z) > 0)
    facing = 1.0 if aft else -1.0
    return Arrival(np.degrees(np.arctan2(facing * y, facing * z)), np.degrees(np.arctan2(x, np.hypot(y, z))), aft)


def antenna_angles_deg(angles: Arrival) -> tuple[FloatArray, FloatArray]:
    """Antenna-frame azimuth, from X toward Y, and polar angle from Z (equations 4 and 5)."""
    azimuth, elevation = np.radians(angles.azimuth_deg), np.radians(angles.elevation_deg)
    facing = 1.0 if angles.aft else -1.0
    x = np.sin(elevation)
    y, z = facing * np.cos(elevation) * np.sin(azimuth), facing * np.cos(elevation) * np.cos(azimuth)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arccos(z))
