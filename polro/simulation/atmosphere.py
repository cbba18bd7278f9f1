"""A spherical atmosphere whose bending has a closed form.

With x = n r, ln n is a sum of terms nu exp(-(x - R) / H). The Abel transform of each is a Bessel function, so the
simulated bending and phase owe nothing to the numerical integrals that retrieve them. No ray is ever trapped, and
only one arrives at a time.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from polro.arrays import FloatArray


@dataclass(frozen=True)
class ExponentialAtmosphere:
    radius_km: float  # R, of curvature at sea level
    terms: tuple[tuple[float, float], ...]  # nu and H in km: air, then moisture

    def _parts(self, x_km: ArrayLike) -> list[tuple[FloatArray, float]]:
        above_km = np.asarray(x_km) - self.radius_km
        return [(nu * np.exp(-above_km / scale_km), scale_km) for nu, scale_km in self.terms]

    def log_index(self, x_km: ArrayLike) -> FloatArray:
        return np.sum([part for part, _ in self._parts(x_km)], axis=0)

    def log_index_slope_per_km(self, x_km: ArrayLike) -> FloatArray:
        return -np.sum([part / scale_km for part, scale_km in self._parts(x_km)], axis=0)

    def height_km(self, x_km: ArrayLike) -> FloatArray:
        return x_km * np.exp(-self.log_index(x_km)) - self.radius_km

    def impact_km(self, height_km: ArrayLike) -> FloatArray:
        """n r at a height, which is the impact parameter of the ray that is tangent there."""
        x_km = self.radius_km + np.asarray(height_km) + 1.0
        for _ in range(5):
            x_km = x_km - (self.height_km(x_km) - height_km) / (1 - x_km * self.log_index_slope_per_km(x_km))
        return x_km

    def bending(self, impact_km: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Bending in radians, its slope per km, and its integral in km from the impact parameter a upward.

        A term bends by 2 nu (a / H) exp(R / H) K0(a / H), and the integral is 2 nu a exp(R / H) K1(a / H). As a / H
        is about 1000, two terms of the asymptotic series give seven digits.
        """
        angle, slope, integral = np.zeros((3, *np.shape(impact_km)))
        for part, scale_km in self._parts(impact_km):
            z = impact_km / scale_km
            leading = part * np.sqrt(2 * np.pi * z)
            angle = angle + leading * (1 - 1 / (8 * z))
            slope = slope - leading * (1 - 5 / (8 * z)) / scale_km
            integral = integral + leading * (1 + 3 / (8 * z)) * scale_km
        return angle, slope, integral


def draw_atmosphere(rng: np.random.Generator, lat_deg: float, radius_km: float) -> ExponentialAtmosphere:
    """About 310 N at the ground near the poles and 370 in the tropics, 90 at 10 km and 4 at 30 km."""
    tropical = float(np.cos(np.radians(lat_deg)) ** 2)
    air = (1e-6 * rng.normal(425, 5), 6.4 + 0.3 * tropical + rng.normal(0, 0.05))
    moisture = (1e-6 * (10 + 190 * tropical**2) * rng.uniform(0.5, 1.3), rng.uniform(1.9, 2.5))
    return ExponentialAtmosphere(radius_km, (air, moisture))
