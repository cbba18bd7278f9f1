"""Attenuation by rain after ITU-R P.838-3, and the loss in a uniform layer from the sea to the freezing level."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polro.arrays import FloatArray
from polro.errors import UsageError
from polro.reflectometry.options import Coefficient, Options, Polarisation

DB_PER_E_FOLD = 10 / np.log(10)  # of power
CIRCULAR_TILT_DEG = 45.0

# The paper's k is the recommendation's times 4.34. Its eq. 34 then puts it in an exponent, which is 4.34 times again.
_PAPER_K_PER_KM, _PAPER_ALPHA = 24.312e-5, 0.9567
_TILT_DEG = {Polarisation.CIRCULAR: CIRCULAR_TILT_DEG, Polarisation.HORIZONTAL: 0.0, Polarisation.VERTICAL: 90.0}


class _Fit(NamedTuple):
    """sum(a exp(-((x - b) / c)^2)) + slope x + offset, where x is log10 of the frequency in GHz."""

    a: tuple[float, ...]
    b: tuple[float, ...]
    c: tuple[float, ...]
    slope: float
    offset: float

    def at(self, x: FloatArray) -> FloatArray:
        return np.exp(-(((x[..., None] - self.b) / self.c) ** 2)) @ self.a + self.slope * x + self.offset


# The recommendation's tables 1 to 4.
_LOG_K_HORIZONTAL = _Fit(
    (-5.33980, -0.35351, -0.23789, -0.94158),
    (-0.10008, 1.26970, 0.86036, 0.64552),
    (1.13098, 0.45400, 0.15354, 0.16817),
    -0.18961,
    0.71147,
)
_LOG_K_VERTICAL = _Fit(
    (-3.80595, -3.44965, -0.39902, 0.50167),
    (0.56934, -0.22911, 0.73042, 1.07319),
    (0.81061, 0.51059, 0.11899, 0.27195),
    -0.16398,
    0.63297,
)
_ALPHA_HORIZONTAL = _Fit(
    (-0.14318, 0.29591, 0.32177, -5.37610, 16.1721),
    (1.82442, 0.77564, 0.63773, -0.96230, -3.29980),
    (-0.55187, 0.19822, 0.13164, 1.47828, 3.43990),
    0.67849,
    -1.95537,
)
_ALPHA_VERTICAL = _Fit(
    (-0.07771, 0.56727, -0.20238, -48.2991, 48.5833),
    (2.33840, 0.95545, 1.14520, 0.791669, 0.791459),
    (-0.76284, 0.54039, 0.26809, 0.116226, 0.116479),
    -0.053739,
    0.83433,
)


def rain_coefficients(
    frequency_hz: ArrayLike, elevation_deg: ArrayLike = 0.0, tilt_deg: ArrayLike = CIRCULAR_TILT_DEG
) -> tuple[FloatArray, FloatArray]:
    """k and alpha of the specific attenuation k R^alpha, in dB/km for R in mm/h (ITU-R P.838-3, eqs. 2 to 5).

    The tilt of the polarisation is 0 degrees for horizontal, 90 for vertical and 45 for circular.
    """
    frequency_ghz = np.asarray(frequency_hz, dtype=float) / 1e9
    if (outside := ~((frequency_ghz >= 1) & (frequency_ghz <= 1000))).any():
        raise UsageError(f"ITU-R P.838-3 holds from 1 to 1000 GHz, not at {frequency_ghz[outside].flat[0]:g} GHz")
    x = np.log10(frequency_ghz)
    horizontal_share = (1 + np.cos(np.radians(elevation_deg)) ** 2 * np.cos(2 * np.radians(tilt_deg))) / 2
    horizontal = horizontal_share * 10 ** _LOG_K_HORIZONTAL.at(x)
    vertical = (1 - horizontal_share) * 10 ** _LOG_K_VERTICAL.at(x)
    k = horizontal + vertical
    return k, (horizontal * _ALPHA_HORIZONTAL.at(x) + vertical * _ALPHA_VERTICAL.at(x)) / k


def specific_attenuation_db_per_km(rain_mm_h: ArrayLike, incidence_deg: ArrayLike, options: Options) -> FloatArray:
    """k R^alpha (Asgarimehr et al. 2019, eq. 29). NaN rain gives NaN."""
    rain = np.asarray(rain_mm_h, dtype=float)
    if options.coefficient == Coefficient.PAPER:
        return DB_PER_E_FOLD * _PAPER_K_PER_KM * rain**_PAPER_ALPHA
    k, alpha = rain_coefficients(options.frequency_hz, 90 - np.asarray(incidence_deg), _TILT_DEG[options.polarisation])
    return k * rain**alpha


def attenuation_db(rain_mm_h: ArrayLike, incidence_deg: ArrayLike, options: Options) -> FloatArray:
    """The positive loss on both legs at the specular point: 2 gamma h / cos(incidence) (eq. 34)."""
    path_km = 2 * options.freezing_height_km / np.cos(np.radians(incidence_deg))
    return specific_attenuation_db_per_km(rain_mm_h, incidence_deg, options) * path_km
