"""The density of air, and the heights of its pressure levels."""

import numpy as np

from polro.arrays import FloatArray

GRAVITY_M_S2 = 9.80665  # standard
DRY_AIR_J_KG_K = 287.05
VAPOUR_OVER_DRY_AIR = 461.5 / DRY_AIR_J_KG_K  # the ratio of their gas constants

_EARTH_RADIUS_KM = 6371.0
# The standard atmosphere of the ICAO, up to 20 km
_SEA_LEVEL_PA, _SEA_LEVEL_K, _LAPSE_K_KM, _TROPOPAUSE_K = 101_325.0, 288.15, 6.5, 216.65
_SCALE_KM_K = 1e-3 * DRY_AIR_J_KG_K / GRAVITY_M_S2


def standard_temperature_k(pressure_pa: FloatArray) -> FloatArray:
    return np.maximum(_SEA_LEVEL_K * (pressure_pa / _SEA_LEVEL_PA) ** (_SCALE_KM_K * _LAPSE_K_KM), _TROPOPAUSE_K)


def _standard_height_km(pressure_pa: FloatArray) -> FloatArray:
    tropopause_pa = _SEA_LEVEL_PA * (_TROPOPAUSE_K / _SEA_LEVEL_K) ** (1 / (_SCALE_KM_K * _LAPSE_K_KM))
    above_km = _SCALE_KM_K * _TROPOPAUSE_K * np.maximum(np.log(tropopause_pa / pressure_pa), 0)
    return (_SEA_LEVEL_K - standard_temperature_k(pressure_pa)) / _LAPSE_K_KM + above_km


def density_kg_m3(pressure_pa: FloatArray, virtual_k: FloatArray) -> FloatArray:
    return pressure_pa / (DRY_AIR_J_KG_K * virtual_k)


def hydrostatic_geopotential(pressure_pa: FloatArray, virtual_k: FloatArray) -> FloatArray:
    """By the hypsometric equation. Levels rise along the first axis, from the standard height of the first one."""
    layers = DRY_AIR_J_KG_K * (virtual_k[1:] + virtual_k[:-1]) / 2 * -np.diff(np.log(pressure_pa), axis=0)
    return np.cumsum(np.concatenate([1e3 * GRAVITY_M_S2 * _standard_height_km(pressure_pa[:1]), layers]), axis=0)


def geometric_height_km(geopotential_m2_s2: FloatArray, lat_deg: FloatArray) -> FloatArray:
    """Above sea level. Gravity grows toward the poles, and falls with the square of the radius."""
    level_km = 1e-3 * geopotential_m2_s2 / (9.780327 * (1 + 0.0053024 * np.sin(np.radians(lat_deg)) ** 2))
    return level_km / (1 - level_km / _EARTH_RADIUS_KM)
