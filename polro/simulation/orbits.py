"""Orbits like those of PAZ and GPS, and the setting occultations between them."""

from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from polro.arrays import FloatArray, IntArray
from polro.constants import EARTH_EQUATORIAL_RADIUS_KM, EARTH_FLATTENING, EARTH_GM_KM3_S2
from polro.geometry.frames import dot, length, unit
from polro.geometry.timescales import DAY_S, day_start_unix_s, utc_datetime
from polro.observations import Orbit
from polro.simulation.draws import stream

PRNS = np.array([prn for prn in range(1, 33) if prn != 4])  # PRN 4 changed hands during the mission
SAMPLE_RATE_HZ = 50
LONGEST_S = 200.0
_START_HEIGHT_KM = 80.0
_DEEPEST_LINE_KM = -140.0  # the straight line is this low when the most strongly bent ray grazes the ground
_MAX_AZIMUTH_DEG = 55.0
_EPOCH_UNIX_S = 946_728_000.0  # 2000-01-01 12:00, when the Sun's mean longitude was 280.46 degrees
_GOLDEN_ANGLE_RAD = np.pi * (3 - np.sqrt(5))


def _orbit(
    radius_km: float,
    inclination_deg: float,
    node_rad: ArrayLike,
    node_rate_deg_day: float,
    phase_rad: ArrayLike,
    start_unix_s: ArrayLike,
    time_s: ArrayLike,
    eccentricity: float,
) -> Orbit:
    """An ellipse to first order in the eccentricity, with its perigee at the node."""
    rate, node_rate = np.sqrt(EARTH_GM_KM3_S2 / radius_km**3), np.radians(node_rate_deg_day) / DAY_S
    age_s = np.subtract(start_unix_s, _EPOCH_UNIX_S)
    # Whole turns go first: a large angle has too few digits left for a phase in millimetres.
    along = (phase_rad + rate * age_s) % (2 * np.pi) + rate * np.asarray(time_s)
    node = (node_rad + node_rate * age_s) % (2 * np.pi) + node_rate * np.asarray(time_s)
    if eccentricity:
        cos_m, sin_m = eccentricity * np.cos(along), eccentricity * np.sin(along)
        size, growth = (1 - cos_m)[..., None], (rate * sin_m)[..., None]
        along, rate = along + 2 * sin_m, rate * (1 + 2 * cos_m)
    cos_i, sin_i = np.cos(np.radians(inclination_deg)), np.sin(np.radians(inclination_deg))
    cos_u, sin_u, cos_n, sin_n = np.cos(along), np.sin(along), np.cos(node), np.sin(node)
    x, y = cos_n * cos_u - sin_n * sin_u * cos_i, sin_n * cos_u + cos_n * sin_u * cos_i
    vx = rate * (-cos_n * sin_u - sin_n * cos_u * cos_i) - node_rate * y
    vy = rate * (-sin_n * sin_u + cos_n * cos_u * cos_i) + node_rate * x
    position_km = radius_km * np.stack([x, y, sin_u * sin_i], axis=-1)
    velocity_km_s = radius_km * np.stack([vx, vy, rate * cos_u * sin_i], axis=-1)
    if eccentricity:
        return Orbit(size * position_km, size * velocity_km_s + growth * position_km)
    return Orbit(position_km, velocity_km_s)


def receiver_orbit(slot: int, start_unix_s: ArrayLike, time_s: ArrayLike = 0.0, eccentric: bool = False) -> Orbit:
    """Sun-synchronous at 514 km, ascending at 18:00. Slots beyond 0 are other places on the same orbit."""
    radius_km, node_rad = EARTH_EQUATORIAL_RADIUS_KM + 514.0, np.radians(280.46 + 90)
    phase_rad = slot * _GOLDEN_ANGLE_RAD
    return _orbit(radius_km, 97.45, node_rad, 0.98564736, phase_rad, start_unix_s, time_s, 0.002 * eccentric)


def transmitter_orbit(
    prn: int | IntArray, start_unix_s: ArrayLike, time_s: ArrayLike = 0.0, eccentric: bool = False
) -> Orbit:
    """Six planes at 55 degrees, with five or six satellites spread around each."""
    place, plane = np.divmod(np.asarray(prn) - 1, 6)
    phase_rad = np.radians(place * np.where(plane < 2, 60.0, 72.0) + 23.0 * plane)
    node_rad = np.radians(17.0 + 60.0 * plane)
    return _orbit(26_560.0, 55.0, node_rad, -0.039, phase_rad, start_unix_s, time_s, 0.01 * eccentric)


def arrival_deg(receiver: Orbit, transmitter: Orbit) -> tuple[FloatArray, FloatArray]:
    """Azimuth and elevation of the transmitter in the velocity frame (Padullés et al. 2020, eq. 6 and 7).

    Z is anti-velocity and X is toward the Earth, so elevation is positive downward.
    """
    z = -unit(receiver.velocity_km_s)
    y = unit(np.cross(z, -receiver.position_km))
    sight = unit(transmitter.position_km - receiver.position_km)
    return np.degrees(np.arctan2(dot(sight, y), dot(sight, z))), np.degrees(np.arcsin(dot(sight, np.cross(y, z))))


@dataclass(frozen=True)
class Setting:
    """A transmitter that is about to set behind a receiver."""

    start_unix_s: float  # when the line between them is 80 km above the ground
    prn: int
    slot: int
    eccentric: bool = False

    @property
    def occultation_id(self) -> str:
        return f"PAZ1.{utc_datetime(self.start_unix_s):%Y.%j.%H.%M}.G{self.prn:02d}"

    def orbits(self, time_s: ArrayLike) -> tuple[Orbit, Orbit]:
        """Receiver and transmitter, at seconds from the start."""
        return (
            receiver_orbit(self.slot, self.start_unix_s, time_s, self.eccentric),
            transmitter_orbit(self.prn, self.start_unix_s, time_s, self.eccentric),
        )


def _depth_rad(slot: int, prn: IntArray, unix_s: FloatArray, height_km: float, eccentric: bool) -> FloatArray:
    """Positive once the line between the satellites passes below a height."""
    to_sphere = np.array([1, 1, 1 / (1 - EARTH_FLATTENING)])
    leo = receiver_orbit(slot, unix_s, eccentric=eccentric).position_km * to_sphere
    gps = transmitter_orbit(prn, unix_s, eccentric=eccentric).position_km * to_sphere
    limb_km = EARTH_EQUATORIAL_RADIUS_KM + height_km
    apart = np.arccos(np.clip(dot(unit(leo), unit(gps)), -1, 1))
    return apart - np.arccos(limb_km / length(leo)) - np.arccos(limb_km / length(gps))


def _settings_of_slot(day: date, slot: int, eccentric: bool) -> list[Setting]:
    minutes = day_start_unix_s(day) + np.arange(0.0, DAY_S + 1, 60.0)
    depth = _depth_rad(slot, PRNS[None, :], minutes[:, None], _START_HEIGHT_KM, eccentric)
    minute, column = np.nonzero((depth[:-1] <= 0) & (depth[1:] > 0))
    prn, start = PRNS[column], minutes[minute]
    for step_s in 60.0 / 2 ** np.arange(1, 12):
        start = start + step_s * (_depth_rad(slot, prn, start + step_s, _START_HEIGHT_KM, eccentric) <= 0)
    start = np.floor(start * 4) / 4  # exact in binary and in the files' calendar attributes
    azimuth_deg, _ = arrival_deg(
        receiver_orbit(slot, start, 0.0, eccentric), transmitter_orbit(prn, start, 0.0, eccentric)
    )
    deep_enough = _depth_rad(slot, prn, start + LONGEST_S, _DEEPEST_LINE_KM, eccentric) > 0
    usable = (np.abs(azimuth_deg) < _MAX_AZIMUTH_DEG) & deep_enough
    return [Setting(float(s), int(p), slot, eccentric) for s, p in zip(start[usable], prn[usable], strict=True)]


@lru_cache(maxsize=8)
def settings_on(seed: int, day: date, wanted: int, eccentric: bool = False) -> tuple[Setting, ...]:
    """A random choice of the day's occultations, in order of time. A smaller choice is part of a larger one."""
    chosen: dict[str, Setting] = {}
    for slot in count():
        if len(chosen) >= wanted:
            break
        found = _settings_of_slot(day, slot, eccentric)
        for index in stream(seed, "choice", day, slot).permutation(len(found)):
            chosen.setdefault(found[index].occultation_id, found[index])
    return tuple(sorted(list(chosen.values())[:wanted], key=lambda setting: (setting.start_unix_s, setting.prn)))
