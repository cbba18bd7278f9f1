"""The plane through the two satellites and the Earth's local centre of curvature, at each sample."""

from dataclasses import dataclass

import numpy as np

from polro.arrays import FloatArray
from polro.geometry.frames import centre_of_curvature, dot, length, to_geodetic, unit


def straight_line_height_km(receiver_km: FloatArray, transmitter_km: FloatArray) -> FloatArray:
    """How far the straight line between the satellites passes above the ellipsoid."""
    sight = unit(transmitter_km - receiver_km)
    return to_geodetic(receiver_km - dot(receiver_km, sight)[..., None] * sight)[2]


@dataclass(frozen=True)
class Plane:
    """Inertial positions of the satellites, from the centre of curvature."""

    centre_km: FloatArray
    curvature_km: float
    receiver_km: FloatArray
    transmitter_km: FloatArray
    receiver_radius_km: FloatArray
    transmitter_radius_km: FloatArray
    separation_rad: FloatArray

    @classmethod
    def about(cls, receiver_km: FloatArray, transmitter_km: FloatArray, sample: int) -> "Plane":
        """With the curvature under the ray of one sample.

        The ellipsoid is the same at every longitude, so the inertial frame serves as well as the Earth-fixed one.
        """
        sight = unit(transmitter_km[sample] - receiver_km[sample])
        nearest = receiver_km[sample] - dot(receiver_km[sample], sight) * sight
        centre, curvature = centre_of_curvature(nearest, sight)
        receiver, transmitter = receiver_km - centre, transmitter_km - centre
        radii = length(receiver), length(transmitter)
        separation = np.arccos(dot(receiver, transmitter) / (radii[0] * radii[1]))
        return cls(centre, curvature, receiver, transmitter, *radii, separation)

    def at(self, sample: FloatArray) -> "Plane":
        """Interpolated to fractional sample numbers."""
        below = np.clip(np.floor(sample).astype(int), 0, len(self.separation_rad) - 2)
        weight = sample - below

        def between(values: FloatArray) -> FloatArray:
            return values[below] + (weight * (values[below + 1] - values[below]).T).T

        series = (
            self.receiver_km,
            self.transmitter_km,
            self.receiver_radius_km,
            self.transmitter_radius_km,
            self.separation_rad,
        )
        return Plane(self.centre_km, self.curvature_km, *map(between, series))

    def straight_impact_km(self) -> FloatArray:
        radii = self.receiver_radius_km * self.transmitter_radius_km
        return radii * np.sin(self.separation_rad) / length(self.transmitter_km - self.receiver_km)

    def bending_rad(self, impact_km: FloatArray) -> FloatArray:
        """The bending that a ray of this impact parameter needs to join the satellites."""
        straight = np.arccos(impact_km / self.receiver_radius_km) + np.arccos(impact_km / self.transmitter_radius_km)
        return self.separation_rad - straight

    def point_km(self, impact_km: FloatArray, radius_km: FloatArray, angle_rad: FloatArray) -> FloatArray:
        """Inertial points, shape (samples, points, 3), at angles from each ray's tangent point toward the receiver."""
        outward = unit(self.receiver_km)
        across = unit(self.transmitter_km - dot(self.transmitter_km, outward)[:, None] * outward)
        tangent_rad = np.arccos(impact_km / self.receiver_radius_km) + 0.5 * self.bending_rad(impact_km)
        angle = (tangent_rad[:, None] - angle_rad)[..., None]
        return self.centre_km + radius_km[..., None] * (
            np.cos(angle) * outward[:, None] + np.sin(angle) * across[:, None]
        )
