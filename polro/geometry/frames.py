"""Inertial, Earth-fixed and geodetic coordinates on WGS84. Vectors lie along the last axis."""

import erfa
import numpy as np
from numpy.typing import ArrayLike

from polro.arrays import FloatArray
from polro.constants import EARTH_EQUATORIAL_RADIUS_KM, EARTH_FLATTENING
from polro.geometry.timescales import sidereal_angle_rad

_ECCENTRICITY_SQUARED = EARTH_FLATTENING * (2 - EARTH_FLATTENING)


def dot(a: FloatArray, b: FloatArray) -> FloatArray:
    return np.einsum("...i,...i->...", a, b)


def length(vector: FloatArray) -> FloatArray:
    return np.sqrt(dot(vector, vector))


def unit(vector: FloatArray) -> FloatArray:
    return vector / length(vector)[..., None]


def turn_about_z(vector: FloatArray, angle_rad: ArrayLike) -> FloatArray:
    """The vector turned eastward."""
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    x, y, z = np.moveaxis(vector, -1, 0)
    return np.stack(np.broadcast_arrays(cos * x - sin * y, sin * x + cos * y, z), axis=-1)


def inertial_to_fixed(vector: FloatArray, unix_s: ArrayLike) -> FloatArray:
    """From the true-of-date frame, which differs from the Earth-fixed one by sidereal time only."""
    return turn_about_z(vector, -sidereal_angle_rad(unix_s))


def fixed_to_inertial(vector: FloatArray, unix_s: ArrayLike) -> FloatArray:
    return turn_about_z(vector, sidereal_angle_rad(unix_s))


def to_geodetic(position_km: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Latitude and longitude in degrees, and height above the ellipsoid in km."""
    lon, lat, height = erfa.gc2gde(EARTH_EQUATORIAL_RADIUS_KM, EARTH_FLATTENING, position_km)
    return np.degrees(lat), np.degrees(lon), height


def from_geodetic(lat_deg: ArrayLike, lon_deg: ArrayLike, height_km: ArrayLike) -> FloatArray:
    return erfa.gd2gce(
        EARTH_EQUATORIAL_RADIUS_KM, EARTH_FLATTENING, np.radians(lon_deg), np.radians(lat_deg), height_km
    )


def east_north_up(lat_deg: ArrayLike, lon_deg: ArrayLike) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The local unit vectors of the ellipsoid."""
    lat, lon = np.broadcast_arrays(np.radians(lat_deg), np.radians(lon_deg))
    east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], axis=-1)
    north = np.stack([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)], axis=-1)
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    return east, north, up


def centre_of_curvature(point_km: FloatArray, direction: FloatArray) -> tuple[FloatArray, float]:
    """Centre and radius in km of the sphere that fits the ellipsoid under a point, along a direction (Euler)."""
    lat, lon, _ = to_geodetic(point_km)
    east, north, up = east_north_up(lat, lon)
    azimuth = np.arctan2(dot(direction, east), dot(direction, north))
    w2 = 1 - _ECCENTRICITY_SQUARED * np.sin(np.radians(lat)) ** 2
    prime_vertical = EARTH_EQUATORIAL_RADIUS_KM / np.sqrt(w2)
    meridian = prime_vertical * (1 - _ECCENTRICITY_SQUARED) / w2
    radius = 1 / (np.cos(azimuth) ** 2 / meridian + np.sin(azimuth) ** 2 / prime_vertical)
    return from_geodetic(lat, lon, 0.0) - radius * up, float(radius)


def wrap_longitude_deg(lon_deg: ArrayLike, about_deg: ArrayLike = 0.0) -> FloatArray:
    """The same longitude, within 180 degrees of another."""
    return (np.asarray(lon_deg) - about_deg + 180.0) % 360.0 - 180.0 + about_deg


def ground_distance_km(
    lat1_deg: ArrayLike, lon1_deg: ArrayLike, lat2_deg: ArrayLike, lon2_deg: ArrayLike
) -> FloatArray:
    """Great-circle distance on a sphere of the equatorial radius."""
    angles = (np.radians(angle) for angle in (lon1_deg, lat1_deg, lon2_deg, lat2_deg))
    return EARTH_EQUATORIAL_RADIUS_KM * erfa.seps(*angles)
