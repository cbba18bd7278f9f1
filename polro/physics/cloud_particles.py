"""Ice crystals and the melting layer at L1 (An et al. 2016, section 3.6), with spheroids for the paper's dipoles."""

import numpy as np
from numpy.typing import ArrayLike

from polro.arrays import FloatArray
from polro.constants import L1_HZ
from polro.physics.kdp import checked_rain_mm_h, drop_counts
from polro.physics.ranges import number_within
from polro.physics.scattering import (
    anisotropy,
    coated_anisotropy,
    ice_permittivity,
    kdp_of_particles_mm_per_km,
    water_permittivity,
)

ICE_DENSITY_G_CM3 = 0.917
MELTING_LAYER_KM = 1.42

_CRYSTAL_TEMPERATURE_C = -20.0  # the paper gives none; ice's permittivity changes by 0.3% in 10 degrees
_MELTING_AXIS_RATIO = 0.8
_MELTING_STEPS = 10


def ice_kdp_mm_per_km(aspect_ratio: float) -> float:
    """Kdp of solid crystals of one shape, along a level ray. Above 1 they are columns, and below 1 plates.

    They fall with their long dimension level. A column points any way around the vertical, so H meets half its excess.
    """
    volume_mm3, count = _crystals(aspect_ratio)
    h_minus_v = anisotropy(ice_permittivity(_CRYSTAL_TEMPERATURE_C), aspect_ratio) * (-0.5 if aspect_ratio > 1 else 1)
    return float(kdp_of_particles_mm_per_km(volume_mm3, h_minus_v, count))


def ice_content_g_m3(aspect_ratio: float) -> float:
    """The mass of the crystals behind `ice_kdp_mm_per_km`, to which their Kdp is proportional."""
    volume_mm3, count = _crystals(aspect_ratio)
    return 1e-3 * ICE_DENSITY_G_CM3 * float(volume_mm3 @ count)


def melting_layer_dphi_mm(rain_mm_h: ArrayLike) -> FloatArray:
    """The phase of 1.42 km of melting particles, seen from the side, above rain of a rate from 0 to 150 mm/h.

    Each gamma-distributed drop is an ice core in a coat of water at 0 C, with an axis ratio of 0.8. The melted share
    of its mass runs from 0 to 1 in ten steps.
    """
    rain = checked_rain_mm_h(rain_mm_h)
    melted = (np.arange(_MELTING_STEPS) + 0.5) / _MELTING_STEPS
    core = (1 - melted) / ICE_DENSITY_G_CM3  # volumes, in units of the melted drop's
    whole = core + melted
    h_minus_v = coated_anisotropy(
        ice_permittivity(0.0), water_permittivity(L1_HZ, 0.0), _MELTING_AXIS_RATIO, core / whole
    )
    radius_mm, count = drop_counts(np.where(rain == 0, 1.0, rain), "gamma")
    kdp = kdp_of_particles_mm_per_km(4 / 3 * np.pi * radius_mm**3, np.mean(whole * h_minus_v), count)
    return np.where(rain == 0, 0.0, MELTING_LAYER_KM * kdp)


def _crystals(aspect_ratio: float) -> tuple[FloatArray, FloatArray]:
    """Volume in mm^3 and count per m^3, in bins of the largest dimension D: N = 124.54 exp(-3.67 D / mm) (eq. 5)."""
    aspect_ratio = number_within(aspect_ratio, "crystal's length", (0.01, 100.0), "widths")
    step_mm = 0.01
    size_mm = np.arange(0.05 + step_mm / 2, 5.0, step_mm)
    volume_mm3 = np.pi / 6 * size_mm**3 * min(aspect_ratio, aspect_ratio**-2)
    return volume_mm3, 124.54 * np.exp(-3.67 * size_mm) * step_mm
