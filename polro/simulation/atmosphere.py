"""A spherical atmosphere whose bending has a closed form.

With x = n r, ln n is a sum of two terms nu exp(-(x - R) / H). The Abel transform of each is a Bessel function, so the
simulated bending and phase owe nothing to the numerical integrals that retrieve them. No ray is ever trapped, and
only one arrives at a time.
"""

from dataclasses import dataclass

import numpy as np

from polro.arrays import FloatArray


@dataclass(frozen=True)
class ExponentialAtmosphere:
    radius_km: float  # R, of curvature at sea level
    terms: tuple[tuple[float, float], tuple[float, float]]  # nu and H in km: air, then moisture

    def _parts(self, x_km: FloatArray) -> list[tuple[FloatArray, float]]:
        return [(nu * np.exp((self.radius_km - x_km) / scale_km), scale_km) for nu, scale_km in self.terms]

    def log_index(self, x_km: FloatArray) -> tuple[FloatArray, FloatArray]:
        """ln n, and its slope per km of x."""
        (air, air_km), (moisture, moisture_km) = self._parts(x_km)
        return air + moisture, -air / air_km - moisture / moisture_km

    def height_km(self, x_km: FloatArray) -> FloatArray:
        return x_km * np.exp(-self.log_index(x_km)[0]) - self.radius_km

    def impact_km(self, height_km: FloatArray | float) -> FloatArray:
        """n r at a height, which is the impact parameter of the ray that is tangent there. By Newton's method."""
        radius_km = np.add(self.radius_km, height_km)
        x_km = radius_km + 2.0
        for _ in range(3):
            log_index, slope = self.log_index(x_km)
            x_km = x_km - (x_km - radius_km * np.exp(log_index)) / (1 - x_km * slope)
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

    def profile(self, height_km: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Refractivity, impact parameter and bending at tangent heights."""
        impact_km = self.impact_km(height_km)
        return 1e6 * np.expm1(self.log_index(impact_km)[0]), impact_km, self.bending(impact_km)[0]


def draw_atmosphere(rng: np.random.Generator, lat_deg: float, radius_km: float) -> ExponentialAtmosphere:
    """About 310 N at the ground near the poles and 370 in the tropics, 90 at 10 km and 4 at 30 km."""
    tropical = float(np.cos(np.radians(lat_deg)) ** 2)
    air = (1e-6 * rng.normal(425, 5), 6.4 + 0.3 * tropical + rng.normal(0, 0.05))
    moisture = (1e-6 * (10 + 190 * tropical**2) * rng.uniform(0.5, 1.3), rng.uniform(1.9, 2.5))
    return ExponentialAtmosphere(radius_km, (air, moisture))
