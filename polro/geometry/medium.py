"""A spherically symmetric atmosphere: the path of a ray through it, and its refractivity from bending."""

import numpy as np

from polro.arrays import FloatArray
from polro.geometry.series import fast_length
from polro.observations import Atmosphere

SCALE_HEIGHT_KM = 7.0  # of the neutral atmosphere above the last measured level
STEP_KM = 0.02
_EXTENSION_KM = 50.0

_HEIGHTS_KM = np.concatenate([np.arange(-2.0, 25.0, 0.05), np.arange(25.0, 200.1, 0.5)])
_LOWEST_PART_KM = 0.5
_LEAST_SLOPE = 0.1  # of n r against r. In a duct it turns negative, and no ray from space is tangent there.
_SURFACE_REFRACTIVITY, _STANDARD_SCALE_KM = 315.0, 7.35  # ITU-R P.453's reference atmosphere


def abel_inversion(impact_km: FloatArray, bending_rad: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Radius in km and refractivity in N units at each of the ascending impact parameters.

    ln n(x) = 1/pi times the integral from x upward of alpha(a) / sqrt(a^2 - x^2). With a + x = 2 sqrt(a x), which is
    good to one part in 100,000, that is a convolution. It is taken exactly for bending that is constant in cells of
    20 m. Above the top level, bending decays exponentially.
    """
    cells = int((impact_km[-1] + _EXTENSION_KM - impact_km[0]) / STEP_KM)
    edges = impact_km[0] + STEP_KM * (np.arange(cells + 1) - 0.5)
    middle = edges[:-1] + 0.5 * STEP_KM
    decay = np.exp(np.minimum(impact_km[-1] - middle, 0.0) / SCALE_HEIGHT_KM)
    alpha = np.interp(middle, impact_km, bending_rad) * decay / middle**0.25
    kernel, size = 2 * np.diff(np.sqrt(STEP_KM * np.arange(cells + 1))), fast_length(2 * cells)
    integral = np.fft.irfft(np.fft.rfft(alpha, size) * np.fft.rfft(kernel, size).conj(), size)[:cells]
    log_n = np.interp(impact_km, edges[:-1], integral) / (np.pi * np.sqrt(2.0) * impact_km**0.25)
    return impact_km * np.exp(-log_n), 1e6 * np.expm1(log_n)


def standard_atmosphere() -> Atmosphere:
    height = np.array([0.0, 20.0])
    return Atmosphere(height, _SURFACE_REFRACTIVITY * np.exp(-height / _STANDARD_SCALE_KM))


def refractivity_at(atmosphere: Atmosphere, height_km: FloatArray) -> FloatArray:
    """Interpolated in the logarithm, and continued exponentially: upward as dry air, downward as its lowest part."""
    positive = atmosphere.refractivity > 0
    known_km = atmosphere.height_km[positive]
    logs = np.log(atmosphere.refractivity[positive])
    lapse = (logs[0] - np.interp(known_km[0] + _LOWEST_PART_KM, known_km, logs)) / _LOWEST_PART_KM
    lapse = np.clip(lapse, 0.5 / SCALE_HEIGHT_KM, 2.0 / SCALE_HEIGHT_KM)
    below, above = np.maximum(known_km[0] - height_km, 0.0), np.maximum(height_km - known_km[-1], 0.0)
    return np.exp(np.interp(height_km, known_km, logs) + lapse * below - above / SCALE_HEIGHT_KM)


class Medium:
    """An atmosphere about a centre of curvature. Heights are above sea level."""

    def __init__(self, atmosphere: Atmosphere, curvature_km: float) -> None:
        self.sea_level_km = curvature_km + atmosphere.geoid_km
        self.bottom_km = float(atmosphere.height_km[0])
        impact = (self.sea_level_km + _HEIGHTS_KM) * (1 + 1e-6 * refractivity_at(atmosphere, _HEIGHTS_KM))
        floor = _LEAST_SLOPE * _HEIGHTS_KM
        self._impact_km = np.minimum.accumulate((impact - floor)[::-1])[::-1] + floor

    def impact_km(self, height_km: FloatArray) -> FloatArray:
        """n r, the impact parameter of the ray that is tangent at this height."""
        return height_km + np.interp(height_km, _HEIGHTS_KM, self._impact_km - _HEIGHTS_KM)

    def height_km(self, impact_km: FloatArray) -> FloatArray:
        return impact_km - np.interp(impact_km, self._impact_km, self._impact_km - _HEIGHTS_KM)

    def climb(self, tangent_km: FloatArray, top_km: float, steps: int) -> tuple[FloatArray, FloatArray]:
        """Heights and central angles, shape (rays, steps + 1), from each tangent point up to a top.

        d(angle) = a dr / (r sqrt(n^2 r^2 - a^2)), integrated in u = sqrt(r - r_tangent), where it has no pole and
        equal steps are nearly equal distances.
        """
        span = np.sqrt(np.maximum(top_km - tangent_km, 1e-6))[:, None]
        middle = span * (np.arange(steps) + 0.5) / steps
        height = tangent_km[:, None] + middle**2
        a, x = self.impact_km(tangent_km)[:, None], self.impact_km(height)
        slope = 2 * middle * a / ((self.sea_level_km + height) * np.sqrt((x - a) * (x + a)))
        angle = np.cumsum(np.pad(slope, ((0, 0), (1, 0))), axis=1) * span / steps
        return tangent_km[:, None] + (span * np.arange(steps + 1) / steps) ** 2, angle

    def bending_rad(self, impact_km: FloatArray) -> FloatArray:
        """The forward Abel integral: -2 a times that of (d ln n / dx) / sqrt(x^2 - a^2), in u = sqrt(x - a)."""
        edges = np.linspace(0.0, 8.0, 161)
        a = impact_km[:, None]
        x = a + edges**2
        log_n = np.log(x / (self.sea_level_km + self.height_km(x)))
        middle = 0.5 * (edges[1:] + edges[:-1])
        return -2 * impact_km * (np.diff(log_n) / (middle * np.sqrt(2 * a + middle**2))).sum(axis=1)
