"""The rain column that the products assume, and the uniform rain in it that would explain a profile."""

import numpy as np

from polro.arrays import FloatArray
from polro.physics.kdp import DISTRIBUTIONS, equivalent_rain_mm_h

DSD = "gamma"
# The zonal mean of the annual 0 C isotherm of ITU-R P.839-4. Nearer the poles the last values hold.
_LAT_DEG = np.arange(-60.0, 61.0, 10.0)
_FREEZING_KM = (0.5, 0.9, 2.1, 3.5, 4.4, 4.7, 4.6, 4.6, 4.5, 3.8, 2.9, 2.3, 1.9)
_FEWEST_LEVELS = 5


def column_top_km(lat_deg: float) -> float:
    """Rain falls unchanged from this height to sea level, and there is nothing above it."""
    return float(np.interp(lat_deg, _LAT_DEG, _FREEZING_KM))


def equivalent_rain(dphi_mm: FloatArray, path_km: FloatArray, frequency_hz: float) -> tuple[float, float]:
    """In mm/h: the uniform rain that gives the same sum of dphi, and its range over the four size distributions.

    Both arguments are by level, and levels count if they have a value and a path within the column. A negative sum is
    noise, and gives 0. NaN with under five levels, or with more phase than the model's heaviest rain gives.
    """
    used = np.isfinite(dphi_mm) & (path_km > 0)
    if used.sum() < _FEWEST_LEVELS:
        return np.nan, np.nan
    dphi, path = max(float(dphi_mm[used].sum()), 0.0), path_km[used].sum()
    rates = {
        dsd: float(equivalent_rain_mm_h(dphi, path, dsd=dsd, frequency_hz=frequency_hz, out_of_range="nan"))
        for dsd in DISTRIBUTIONS
    }
    return rates[DSD], float(np.ptp(list(rates.values())))
