"""IRI's electron density: layer parameters by place and time from PyIRI's coefficients, and the profile by height.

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

_DENSITY_M3_PER_MHZ2 = 1.24e10  # plasma frequency to density
_E_PEAK_KM = 110.0
_E_THICKNESS_BELOW_KM, _E_THICKNESS_ABOVE_KM = 5.0, 7.0
_LOWEST_F1_PEAK_KM = 180.0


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


def electron_density_m3(layers: Layers, height_km: FloatArray) -> FloatArray:
    """Above the F2 peak, the top side alone. Below it, the E and F2 layers fade into each other, with F1 as a ledge."""
    f2_peak_m3 = _DENSITY_M3_PER_MHZ2 * layers.fof2_mhz**2
    below_km = np.minimum(height_km, layers.hmf2_km)
    e_thickness_km = np.where(below_km < _E_PEAK_KM, _E_THICKNESS_BELOW_KM, _E_THICKNESS_ABOVE_KM)
    e_m3 = _DENSITY_M3_PER_MHZ2 * layers.foe_mhz**2 * _epstein((below_km - _E_PEAK_KM) / e_thickness_km)
    e_m3 *= 1 - _ramp(below_km, layers.hmf2_km, centre=0.8, width=0.2)
    bottom_m3 = e_m3 + f2_peak_m3 * _f2_bottom_side(layers, below_km)
    bottom_m3 += np.maximum(f2_peak_m3 * _f1_ledge(layers, below_km) - bottom_m3, 0) / 2
    top_m3 = f2_peak_m3 * _f2_top_side(layers, np.maximum(height_km - layers.hmf2_km, 0))
    return np.where(height_km < layers.hmf2_km, bottom_m3, top_m3)


def _epstein(x: FloatArray) -> FloatArray:
    """sech^2(x / 2), which is 1 at the peak."""
    decay = np.exp(-np.abs(x))
    return 4 * decay / (1 + decay) ** 2


def _ramp(height_km: FloatArray, top_km: FloatArray, centre: float = 0.1, width: float = 0.1) -> FloatArray:
    """A logistic step from 0 at the E peak to 1 at the top; centre and width are shares of that span."""
    share = np.clip((height_km - _E_PEAK_KM) / (top_km - _E_PEAK_KM), 0, 1)
    low, high = np.tanh((np.array([0.0, 1.0]) - centre) / (2 * width))
    return (np.tanh((share - centre) / (2 * width)) - low) / (high - low)


def _f2_bottom_side(layers: Layers, height_km: FloatArray) -> FloatArray:
    """Ramakrishnan and Rawer's exp(-x^B1) / cosh x, with x the depth under the peak in units of B0."""
    # Extrapolated to a very high flux, the maps give a thickness of zero or less in places.
    depth = np.clip((layers.hmf2_km - height_km) / np.maximum(layers.b0_km, 1.0), 1e-9, 50)
    return np.exp(-(depth**layers.b1)) / np.cosh(depth) * _ramp(height_km, layers.hmf2_km)


def _f1_ledge(layers: Layers, height_km: FloatArray) -> FloatArray:
    """An Epstein layer that peaks B0 under the F2 peak, and thickens with the chance that the Sun forms it.

    PyIRI scales that chance by its largest value in a call. Here the scale is the largest along each ray (the last
    axis), which is what PyIRI gives when it is called for that ray alone.
    """
    chance = np.maximum(((1 + layers.cos_solar_zenith) / 2) ** 2.36 - 0.1, 0)
    relative_chance = chance / np.maximum(chance.max(axis=-1, keepdims=True), 1e-12)
    peak_km = np.maximum(layers.hmf2_km - layers.b0_km, _LOWEST_F1_PEAK_KM)
    thickness_km = 0.75 * (peak_km - _E_PEAK_KM) * np.clip(2 * relative_chance, 1e-9, 1)
    ledge = _f2_bottom_side(layers, peak_km) * _epstein((height_km - peak_km) / thickness_km)
    return np.where(height_km < peak_km, ledge * _ramp(height_km, peak_km), 0.0)


def _f2_top_side(layers: Layers, above_km: FloatArray) -> FloatArray:
    """NeQuick's top side: an Epstein layer whose thickness grows with height."""
    # Extrapolated to a very low flux, the maps of foF2 dip under zero in places.
    fof2_mhz = np.maximum(layers.fof2_mhz, 0.01)
    steepest_m3_km = 1e9 * np.exp(-3.467) * fof2_mhz**1.714 * layers.m3000**2.02
    bottom_km = 0.385 * _DENSITY_M3_PER_MHZ2 * fof2_mhz**2 / steepest_m3_km
    ratio = 3.22 - 0.0538 * fof2_mhz - 0.00664 * layers.hmf2_km + 0.113 * layers.hmf2_km / bottom_km
    plain_km = (ratio + 0.00257 * layers.sunspot_number) * bottom_km
    x = (plain_km - 150) / 100
    peak_km = np.where(plain_km > 0, plain_km / (0.041163 * x**2 - 0.183981 * x + 1.424472), 10.0)
    thickness_km = peak_km * (1 + 12.5 * above_km / (100 * peak_km + 0.125 * above_km))
    return _epstein(above_km / thickness_km)
