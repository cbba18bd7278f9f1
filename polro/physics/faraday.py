"""Faraday rotation along occultation rays, from IRI and IGRF-14."""

from dataclasses import dataclass

from polro.arrays import FloatArray
from polro.geometry.legs import RayLegs

FARADAY_CONSTANT_SI = 2.36e4  # e^3 / (8 pi^2 eps0 me^2 c)
BOTTOM_KM = 60.0
TOP_KM = 2000.0
TECU_PER_M2 = 1e-16


@dataclass(frozen=True)
class Rotation:
    """One value a ray."""

    pre_rad: FloatArray  # from the transmitter to the tangent point
    post_rad: FloatArray  # from the tangent point to the receiver
    tec_tecu: FloatArray  # electron content of the whole ray

    @property
    def total_rad(self) -> FloatArray:
        return self.pre_rad + self.post_rad


def faraday_rotation_rad(legs: RayLegs, f107_sfu: float, frequency_hz: float) -> Rotation:
    """Rotation along each ray; negative where B points along the ray."""
    from polro.physics.faraday_direct import direct_rotation_rad

    return direct_rotation_rad(legs, f107_sfu, frequency_hz)
