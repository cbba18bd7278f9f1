"""The loss in a uniform layer of rain from the sea to the freezing height, on the way down and up again."""

import numpy as np
from numpy.typing import ArrayLike

from polro.arrays import FloatArray
from polro.physics.attenuation import CIRCULAR_TILT_DEG, DB_PER_E_FOLD, rain_coefficients
from polro.reflectometry.options import Coefficient, Options, Polarisation

# The paper's k is the recommendation's times 4.34. Its eq. 34 then puts it in an exponent, which is 4.34 times again.
_PAPER_K_PER_KM, _PAPER_ALPHA = 24.312e-5, 0.9567
_TILT_DEG = {Polarisation.CIRCULAR: CIRCULAR_TILT_DEG, Polarisation.HORIZONTAL: 0.0, Polarisation.VERTICAL: 90.0}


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
