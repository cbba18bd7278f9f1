"""The Abel inversion (Fjeldbo et al. 1971): refractivity from bending, in a spherically symmetric atmosphere."""

import numpy as np

from polro.arrays import FloatArray

SCALE_HEIGHT_KM = 7.0  # of the neutral atmosphere above the last measured level
_EXTENSION_KM = np.geomspace(0.5, 80.0, 24)
_ROWS_AT_ONCE = 256


def abel_inversion(impact_km: FloatArray, bending_rad: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Radius in km and refractivity in N units at each of the ascending impact parameters.

    ln n(x) = 1/pi times the integral from x upward of alpha(a) / sqrt(a^2 - x^2), exact for bending that is linear
    between levels. Above the top level, bending decays exponentially.
    """
    a = np.concatenate([impact_km, impact_km[-1] + _EXTENSION_KM])
    alpha = np.concatenate([bending_rad, bending_rad[-1] * np.exp(-_EXTENSION_KM / SCALE_HEIGHT_KM)])
    slope = np.diff(alpha) / np.diff(a)
    intercept = alpha[:-1] - slope * a[:-1]
    log_n = np.empty(len(impact_km))
    for first in range(0, len(impact_km), _ROWS_AT_ONCE):
        x = impact_km[first : first + _ROWS_AT_ONCE, None]
        root = np.sqrt(np.maximum((a[first:] - x) * (a[first:] + x), 0.0))
        integral = np.diff(np.arcsinh(root / x)) @ intercept[first:] + np.diff(root) @ slope[first:]
        log_n[first : first + _ROWS_AT_ONCE] = integral / np.pi
    return impact_km * np.exp(-log_n), 1e6 * np.expm1(log_n)
