"""The Cotton-Mouton effect: the plasma's own differential phase, from the field across the ray."""

from datetime import date

import numpy as np

from polro.arrays import FloatArray
from polro.geometry.frames import dot
from polro.physics.geomagnetic import magnetic_potential_t_m

COTTON_MOUTON_CONSTANT_SI = 6.620e14  # e^4 / (16 pi^3 eps0 me^3 c)
_GRADIENT_STEP_KM = 10.0


def cotton_mouton_rad(
    electrons_m2: FloatArray, field_t: FloatArray, direction: FloatArray, frequency_hz: float
) -> FloatArray:
    """Phase between the waves polarised across and along the transverse field: 6.620e14 / f^3 sum Ne B_perp^2 ds.

    The steps' electron contents are (..., steps), and the field and the ray's unit vector (..., steps, 3).
    It is the most that H minus V can get, which is when the transverse field lies along H or V all the way.
    """
    across_t2 = dot(field_t, field_t) - dot(field_t, direction) ** 2
    return COTTON_MOUTON_CONSTANT_SI / frequency_hz**3 * np.sum(electrons_m2 * across_t2, axis=-1)


def magnetic_field_t(position_km: FloatArray, day: date) -> FloatArray:
    """IGRF's field as Earth-fixed vectors, at positions of shape (rays, points, 3)."""
    falls = [
        magnetic_potential_t_m(position_km - step, day) - magnetic_potential_t_m(position_km + step, day)
        for step in _GRADIENT_STEP_KM * np.eye(3)
    ]
    return np.stack(falls, axis=-1) / (2e3 * _GRADIENT_STEP_KM)
