"""IRI's layer parameters by place and time, from PyIRI's spherical harmonic maps.

The maps are monthly, in quasi-dipole latitude and magnetic local time, with five harmonics of UT. They are linear in
time between the 15ths of the months, and in the solar index.
"""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from polro.arrays import FloatArray
from polro.geometry.timescales import DAY_S, day_start_unix_s, sidereal_angle_rad
from polro.physics.harmonics import evaluate, fourier_series
from polro.physics.model_coefficients import apex_coefficients, iri_coefficients

_J2000_UNIX_S = 946_728_000


@dataclass(frozen=True)
class Layers:
    """What fixes a vertical profile of electron density."""

    fof2_mhz: FloatArray  # critical frequency of the F2 layer
    hmf2_km: FloatArray  # height of its peak
    m3000: FloatArray  # its propagation factor
    b0_km: FloatArray  # thickness of its bottom side
    b1: FloatArray  # shape of its bottom side
    foe_mhz: FloatArray  # critical frequency of the E layer
    cos_solar_zenith: FloatArray
    sunspot_number: float


def layers_at(
    day: date, second_of_day: FloatArray, lat_deg: FloatArray, lon_deg: FloatArray, f107_sfu: float
) -> Layers:
    """The layers over points of shape (rays, points), with one time for each ray."""
    lat, lon = np.radians(lat_deg), np.radians(lon_deg)
    sunspots = _sunspot_number(f107_sfu)
    months = _neighbouring_months(day)
    magnetic = {year: _quasi_dipole_rad(year, lat, lon) for year in {middle.year for middle in months}}
    time_waves = _waves_of_ut(second_of_day)
    maps = np.zeros((5, *lat.shape))
    for middle, weight in months.items():
        magnetic_lat, magnetic_lon = magnetic[middle.year]
        _, noon_lon = _quasi_dipole_rad(middle.year, *_subsolar_point_rad(middle, second_of_day))
        series = _month_series(middle.month, sunspots)
        at_time = (time_waves @ series.reshape(len(series), -1)).reshape(len(lat), *series.shape[1:])
        maps += weight * evaluate(at_time, np.pi / 2 - magnetic_lat, magnetic_lon - noon_lon + np.pi)
    sun_lat, sun_lon = _subsolar_point_rad(day, second_of_day)
    cos_zenith = np.clip(np.sin(lat) * np.sin(sun_lat) + np.cos(lat) * np.cos(sun_lat) * np.cos(lon - sun_lon), -1, 1)
    fof2, hmf2, m3000, b0, b1 = maps
    return Layers(fof2, hmf2, m3000, b0, b1, _foe_mhz(day.month, lat, cos_zenith, f107_sfu), cos_zenith, sunspots)


def _sunspot_number(f107_sfu: float) -> float:
    """R12, from F10.7 = 63.75 + 0.728 R12 + 0.00089 R12^2."""
    return (math.sqrt(0.728**2 + 4 * 0.00089 * (f107_sfu - 63.75)) - 0.728) / (2 * 0.00089)


def _neighbouring_months(day: date) -> dict[date, float]:
    """The 15ths on either side of a day, with their weights."""
    before = (day - timedelta(days=14)).replace(day=15)
    after = (before + timedelta(days=31)).replace(day=15)
    share = (day - before) / (after - before)
    return {before: 1 - share, after: share}


@lru_cache(maxsize=4)
def _month_series(month: int, sunspots: float) -> FloatArray:
    """By (harmonic of UT, map). foF2 and hmF2 follow the ionosonde index IG12, the other maps R12."""
    ig12 = -11.5634 + 1.5332 * sunspots - 0.0031 * sunspots**2
    activity = np.array([ig12, ig12, sunspots, sunspots, sunspots])[:, None] / 100
    quiet, active = iri_coefficients(month)
    return fourier_series(quiet + activity * (active - quiet))


@lru_cache(maxsize=4)
def _apex_series(year: int) -> FloatArray:
    return fourier_series(apex_coefficients(year))


def _quasi_dipole_rad(year: int, lat_rad: FloatArray, lon_rad: FloatArray) -> tuple[FloatArray, FloatArray]:
    lat_deg, cos_lon, sin_lon = evaluate(_apex_series(year), np.pi / 2 - lat_rad, lon_rad)
    return np.radians(lat_deg), np.arctan2(sin_lon, cos_lon)


def _waves_of_ut(second_of_day: FloatArray) -> FloatArray:
    """1, then the cosine and sine of each harmonic in turn, with shape (rays, 1, 11)."""
    term = np.arange(11)
    phase = 2 * np.pi * second_of_day[:, None, None] / DAY_S * ((term + 1) // 2)
    return np.where((term > 0) & (term % 2 == 0), np.sin(phase), np.cos(phase))


def _subsolar_point_rad(day: date, second_of_day: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Latitude and longitude with shape (rays, 1), from the Sun's mean elements; good to 0.01 degrees."""
    unix_s = day_start_unix_s(day) + second_of_day[:, None]
    days = (unix_s - _J2000_UNIX_S) / DAY_S
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic_lon = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    right_ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic_lon), np.cos(ecliptic_lon))
    return np.arcsin(np.sin(obliquity) * np.sin(ecliptic_lon)), right_ascension - sidereal_angle_rad(unix_s)


def _foe_mhz(month: int, lat_rad: FloatArray, cos_zenith: FloatArray, f107_sfu: float) -> FloatArray:
    """foE^2 = 0.49 + a^2 sqrt(F10.7) cos^0.6 of a zenith angle that stays under 90 degrees at night."""
    zenith_deg = np.degrees(np.arccos(cos_zenith))
    night = (1 + np.tanh(6 * (zenith_deg - 86.232928))) / 2
    effective_deg = zenith_deg + night * (90 - 0.24 * np.exp(20 - 0.2 * zenith_deg) - zenith_deg)
    northern_summer = (-1, -1, 0, 0, 1, 1, 1, 1, 0, 0, -1, -1)[month - 1]
    amplitude = 1.112 - 0.019 * northern_summer * np.tanh(0.15 * lat_rad)
    return np.sqrt(0.49 + amplitude**2 * math.sqrt(f107_sfu) * np.cos(np.radians(effective_deg)) ** 0.6)
