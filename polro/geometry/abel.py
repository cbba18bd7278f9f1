"""The Abel inversion (Fjeldbo et al. 1971): refractivity from bending, in a spherically symmetric atmosphere."""

import numpy as np

from polro.arrays import FloatArray
from polro.geometry.series import fast_length

SCALE_HEIGHT_KM = 7.0  # of the neutral atmosphere above the last measured level
STEP_KM = 0.02
_EXTENSION_KM = 50.0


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
