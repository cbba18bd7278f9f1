"""Rays as the ionosphere sees them: two straight legs that meet above the tangent point."""

from dataclasses import dataclass

from polro.arrays import FloatArray


@dataclass(frozen=True)
class RayLegs:
    """Any number of rays. Positions are Earth-fixed, with shape (rays, 3)."""

    time_unix_s: FloatArray
    transmitter_km: FloatArray
    apex_km: FloatArray  # where the two asymptotes meet
    receiver_km: FloatArray
