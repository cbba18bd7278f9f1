"""The Kdp of a weather model's species of water, from their mass in a volume of air."""

from collections.abc import Mapping
from functools import cache
from numbers import Real

import numpy as np

from polro.arrays import FloatArray
from polro.errors import UsageError
from polro.physics.kdp import HEAVIEST_RAIN_MM_H, drop_counts, kdp_mm_per_km

SPECIES = ("snow", "rain", "ice", "graupel", "hail", "cloud")


def soft_spheroid_kdp(density_g_cm3: float, axis_ratio: float) -> float:
    """Kdp in mm/km of 1 g/m^3 of frozen particles, by Rayleigh scattering on soft oblate spheroids."""
    return round(0.8 * density_g_cm3 * (1 - axis_ratio), 6)


# In mm/km for 1 g/m^3. Snow's is that of Paz, Padullés and Cardellach 2025. The densities and shapes are assumptions.
KDP_PER_WATER = {
    "snow": 0.1,
    "ice": soft_spheroid_kdp(0.2, 0.5),
    "graupel": soft_spheroid_kdp(0.4, 0.9),
    "hail": soft_spheroid_kdp(0.9, 0.95),
    "cloud": 0.0,  # droplets are spheres
}


def with_defaults(coefficients: Mapping[str, float] | None) -> dict[str, float]:
    """Rain has a coefficient only if one is given. Otherwise its drop sizes decide."""
    if not isinstance(coefficients, Mapping | None):
        raise UsageError("the coefficients are given by species, as in {'snow': 0.1}")
    for name, value in (coefficients or {}).items():
        if name not in SPECIES:
            raise UsageError(f"there is no species {name!r}; choose from {', '.join(SPECIES)}")
        if not isinstance(value, Real) or not np.isfinite(value):
            raise UsageError(f"the coefficient of {name} must be a finite number, in mm/km for 1 g/m3")
    return KDP_PER_WATER | {name: float(value) for name, value in (coefficients or {}).items()}


@cache
def _rain_curve() -> tuple[FloatArray, FloatArray]:
    """ln of the water content and of Kdp. It is so nearly straight that one more node continues it at each end."""
    rain_mm_h = np.geomspace(0.01, HEAVIEST_RAIN_MM_H, 64)
    radius_mm, count = drop_counts(rain_mm_h, "gamma")
    curve = np.log([1e-3 * count @ (4 / 3 * np.pi * radius_mm**3), kdp_mm_per_km(rain_mm_h)])
    ends = curve[:, [0, -1]] + 200 * (curve[:, [0, -1]] - curve[:, [1, -2]])
    log_water, log_kdp = np.column_stack([ends[:, 0], curve, ends[:, 1]])
    return log_water, log_kdp


def species_kdp_mm_per_km(species: str, water_g_m3: FloatArray, coefficients: Mapping[str, float]) -> FloatArray:
    """Rain without a coefficient has the gamma distribution of drop sizes that holds this much water."""
    if species in coefficients:
        return coefficients[species] * water_g_m3
    kdp, wet = 0.0 * water_g_m3, water_g_m3 > 0
    kdp[wet] = np.exp(np.interp(np.log(water_g_m3[wet]), *_rain_curve()))
    return kdp
