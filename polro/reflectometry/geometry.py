"""The specular point on WGS84. Vectors are Earth-fixed."""

from dataclasses import dataclass

import numpy as np

from polro.arrays import FloatArray
from polro.constants import EARTH_EQUATORIAL_RADIUS_KM, EARTH_FLATTENING
from polro.errors import PolroError, UsageError
from polro.geometry.frames import dot, east_north_up, from_geodetic, length, to_geodetic, unit

SEMI_AXES_KM = EARTH_EQUATORIAL_RADIUS_KM * np.array([1.0, 1.0, 1.0 - EARTH_FLATTENING])
_CONVERGED_KM = 1e-7
_MOST_STEPS = 200


@dataclass(frozen=True, eq=False)
class Satellites:
    receiver_km: FloatArray
    transmitter_km: FloatArray
    receiver_km_s: FloatArray
    transmitter_km_s: FloatArray


@dataclass(frozen=True, eq=False)
class Reflection:
    satellites: Satellites
    point_km: FloatArray
    axes: FloatArray  # rows: horizontally toward the receiver, to the left of that, and up
    lat_deg: float
    lon_deg: float
    incidence_deg: float
    reflection_deg: float


def path_curvature_per_km(point_km: FloatArray, axes: FloatArray, satellites: Satellites) -> FloatArray:
    """H, such that a step d along the first two axes, on the ellipsoid, adds d.H.d / 2 to the shortest path."""
    tangents, up = axes[:2], axes[2]
    bending = (tangents / SEMI_AXES_KM**2) @ tangents.T / length(point_km / SEMI_AXES_KM**2)
    curvature = np.zeros((2, 2))
    for leg in (satellites.receiver_km - point_km, satellites.transmitter_km - point_km):
        along = tangents @ unit(leg)
        curvature += (np.eye(2) - np.outer(along, along)) / length(leg) + abs(dot(unit(leg), up)) * bending
    return curvature


def _nearest_to_earth_km(satellites: Satellites) -> FloatArray:
    """The lowest point of the direct path. A place that sees both satellites exists just if it is above the sea."""
    receiver, transmitter = satellites.receiver_km / SEMI_AXES_KM, satellites.transmitter_km / SEMI_AXES_KM
    for name, position in (("receiver", receiver), ("transmitter", transmitter)):
        if not 1 < length(position) < np.inf:
            raise UsageError(f"no reflection: the {name} is not above the Earth's surface")
    line = transmitter - receiver
    lowest = receiver + np.clip(-dot(receiver, line) / max(float(dot(line, line)), 1e-30), 0, 1) * line
    if length(lowest) <= 1:
        raise UsageError("no reflection: the Earth lies between the satellites, so no place on the sea sees both")
    return lowest * SEMI_AXES_KM


def _zenith_angle_deg(direction: FloatArray, up: FloatArray) -> float:
    return float(np.degrees(np.arctan2(length(np.cross(direction, up)), dot(direction, up))))


def specular_reflection(satellites: Satellites) -> Reflection:
    """Where the path by way of the ellipsoid is shortest.

    Newton's method on the gradient of Asgarimehr et al. 2019, eq. 11; their plain descent takes thousands of steps.
    """
    guess_km = _nearest_to_earth_km(satellites)
    for _ in range(_MOST_STEPS):
        lat, lon, _ = to_geodetic(guess_km)
        point_km, axes = from_geodetic(lat, lon, 0.0), np.array(east_north_up(lat, lon))
        to_receiver, to_transmitter = satellites.receiver_km - point_km, satellites.transmitter_km - point_km
        downhill = axes[:2] @ (unit(to_receiver) + unit(to_transmitter))
        step_km = np.linalg.solve(path_curvature_per_km(point_km, axes, satellites), downhill)
        if length(step_km) < _CONVERGED_KM:
            break
        reach_km = 0.5 * min(float(length(to_receiver)), float(length(to_transmitter)), EARTH_EQUATORIAL_RADIUS_KM)
        guess_km = point_km + min(1.0, reach_km / float(length(step_km))) * step_km @ axes[:2]
    else:
        raise PolroError("the search for the specular point did not converge")
    up, level = axes[2], axes[:2] @ unit(to_receiver)
    forward = unit(level) @ axes[:2] if length(level) > 1e-7 else axes[0]  # overhead, any direction serves
    return Reflection(
        satellites,
        point_km,
        np.array([forward, np.cross(up, forward), up]),
        float(lat),
        float(lon),
        _zenith_angle_deg(to_transmitter, up),
        _zenith_angle_deg(to_receiver, up),
    )
