"""Roughly what any occultation must look like, from its orbits alone: the yardstick for a file's units and frames.

The atmosphere is a thin screen that bends by alpha = 0.0232 exp(-(a - 2 km) / H), at impact height a, with H = 6.6 km.
With D the reduced distance to the satellites, the straight line passes at a - alpha D, the excess phase is
alpha H + alpha^2 D / 2, and the ray's lowest point is at a - alpha sqrt(R H / 2 pi). No product holds these values.
"""

from dataclasses import dataclass

import numpy as np

from polro.arrays import FloatArray
from polro.constants import EARTH_EQUATORIAL_RADIUS_KM, EARTH_FLATTENING
from polro.geometry.frames import dot, length, unit

_SCALE_HEIGHT_KM = 6.6
_IMPACT_KM = np.linspace(-2.0, 150.0, 305)
_BENDING_RAD = 0.0232 * np.exp(-(_IMPACT_KM - 2.0) / _SCALE_HEIGHT_KM)


@dataclass(frozen=True)
class RoughRays:
    straight_km: FloatArray  # height of the straight line between the satellites, above the ellipsoid
    height_km: FloatArray
    excess_phase_m: FloatArray


def straight_tangent_km(receiver_km: FloatArray, transmitter_km: FloatArray) -> FloatArray:
    direction = unit(transmitter_km - receiver_km)
    return receiver_km - dot(receiver_km, direction)[..., None] * direction


def rough_rays(receiver_km: FloatArray, transmitter_km: FloatArray) -> RoughRays:
    tangent_km = straight_tangent_km(receiver_km, transmitter_km)
    radius_km = length(tangent_km)
    surface_km = EARTH_EQUATORIAL_RADIUS_KM * (1 - EARTH_FLATTENING * (tangent_km[:, 2] / radius_km) ** 2)
    # A transmitter above the receiver's horizon has no tangent point between the two.
    between = dot(receiver_km - tangent_km, transmitter_km - tangent_km) < 0
    straight_km = np.where(between, radius_km, length(receiver_km)) - surface_km

    at = int(np.argmin(np.abs(straight_km)))
    distance_km = 1 / (1 / length(receiver_km[at] - tangent_km[at]) + 1 / length(transmitter_km[at] - tangent_km[at]))
    nodes_km = _IMPACT_KM - _BENDING_RAD * distance_km
    lowering_km = np.sqrt(EARTH_EQUATORIAL_RADIUS_KM * _SCALE_HEIGHT_KM / (2 * np.pi))
    height_km = np.interp(straight_km, nodes_km, _IMPACT_KM - _BENDING_RAD * lowering_km)
    phase_km = np.interp(straight_km, nodes_km, _BENDING_RAD * _SCALE_HEIGHT_KM + _BENDING_RAD**2 * distance_km / 2)
    return RoughRays(straight_km, np.maximum(height_km, straight_km), 1e3 * phase_km)
