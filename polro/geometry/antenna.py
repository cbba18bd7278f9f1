"""The transmitter's direction as the receiver sees it, along a straight line (Padullés et al. 2020, section 3.1).

The body axes have Z against the velocity, X toward the Earth, and Y completing a right-handed set.
"""

from dataclasses import dataclass

import numpy as np

from polro.arrays import FloatArray
from polro.geometry.frames import dot, unit
from polro.observations import Attitude, Orbit

_LONGEST_ATTITUDE_GAP_S = 120.0
_LARGEST_MANOEUVRE_DEG = 20.0  # PAZ's reach 4 degrees


@dataclass(frozen=True)
class Arrival:
    """Velocity-frame angles (equations 6 and 7). Elevation is positive toward the Earth."""

    azimuth_deg: FloatArray
    elevation_deg: FloatArray
    aft: bool  # whether the signal comes from behind the satellite, as in a setting occultation


def _nominal_axes(receiver: Orbit) -> FloatArray:
    """Shape (samples, X Y or Z, inertial component)."""
    z = -unit(receiver.velocity_km_s)
    y = unit(np.cross(z, -receiver.position_km))
    return np.stack([np.cross(y, z), y, z], axis=1)


def nominal_direction(receiver: Orbit, transmitter: Orbit) -> FloatArray:
    """Unit vectors to the transmitter in the body axes of a satellite that flies as designed."""
    return dot(_nominal_axes(receiver), unit(transmitter.position_km - receiver.position_km)[:, None])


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
) -> tuple[FloatArray, str] | None:
    """The same in the measured body axes, and which of the file's axes they are: "XYZ", or with a reversed one "zYX".

    Missions name their axes differently, so each of ours is the file's axis that lies nearest to its nominal
    direction. None if the attitude does not cover the samples, or is too far from any such naming.
    """
    from scipy.spatial.transform import Rotation, Slerp  # slow to import, and most runs have no attitude

    first = np.searchsorted(attitude.time_unix_s, unix_s.min(), side="right") - 1
    last = np.searchsorted(attitude.time_unix_s, unix_s.max(), side="left")
    if first < 0 or last >= len(attitude.time_unix_s):
        return None
    times = attitude.time_unix_s[first : last + 1]
    if np.diff(times).max() > _LONGEST_ATTITUDE_GAP_S:
        return None
    to_inertial = Slerp(times, Rotation.from_quat(attitude.quaternion[first : last + 1]))(unix_s)
    cosines = _nominal_axes(receiver) @ to_inertial.as_matrix()
    naming = np.round(cosines[0])
    if (cosines * naming).sum(axis=2).min() < np.cos(np.radians(_LARGEST_MANOEUVRE_DEG)) or np.abs(naming).sum() != 3:
        return None
    sight = to_inertial.apply(unit(transmitter.position_km - receiver.position_km), inverse=True)
    names = "".join(("XYZ" if row.sum() > 0 else "xyz")[int(np.abs(row).argmax())] for row in naming)
    return sight @ naming.T, names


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
