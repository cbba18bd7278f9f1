"""Typical refractivity and bending, by latitude and season."""

from functools import cache

import numpy as np

from polro.arrays import FloatArray
from polro.geometry.medium import Medium
from polro.observations import Atmosphere

_HEIGHTS_KM = np.arange(0.0, 120.1, 0.25)
_RADIUS_KM = 6371.0
_HYDROSTATIC_K_KM = 34.163  # g over the gas constant of dry air
_VAPOUR_SCALE_KM = 2.2
_MIDSUMMER_DAY = 200  # in the north

# Rounded from the AFGL model atmospheres (Anderson et al. 1986): the vapour pressure at the ground in hPa, and the
# temperature in K by height in km.
_ZONES: dict[str, tuple[float, dict[int, int]]] = {
    "tropical": (26.0, {0: 300, 4: 277, 17: 195, 25: 221, 48: 270, 60: 253, 80: 185, 90: 177, 120: 300}),
    "middle summer": (19.0, {0: 294, 4: 273, 13: 216, 18: 217, 48: 276, 60: 257, 80: 174, 90: 165, 120: 300}),
    "middle winter": (4.4, {0: 272, 3: 262, 10: 220, 28: 215, 48: 266, 60: 251, 80: 210, 90: 200, 120: 300}),
    "high summer": (12.0, {0: 287, 5: 260, 10: 225, 23: 225, 48: 277, 60: 263, 80: 171, 90: 162, 120: 300}),
    "high winter": (1.4, {0: 257, 3: 253, 9: 217, 25: 211, 50: 259, 60: 251, 80: 224, 90: 202, 120: 300}),
}


@cache
def _logarithms() -> tuple[FloatArray, FloatArray]:
    """Of refractivity by height, and of bending by impact height. Both have the shape (zones, heights)."""
    refractivities, bendings = [], []
    for vapour_hpa, knots in _ZONES.values():
        kelvin = np.interp(_HEIGHTS_KM, list(knots), list(knots.values()))
        gravity = (_RADIUS_KM / (_RADIUS_KM + _HEIGHTS_KM)) ** 2
        rate = _HYDROSTATIC_K_KM * gravity / kelvin
        hpa = 1013.0 * np.exp(-np.cumsum(np.append(0.0, 0.5 * (rate[1:] + rate[:-1]) * np.diff(_HEIGHTS_KM))))
        vapour = vapour_hpa * np.exp(-_HEIGHTS_KM / _VAPOUR_SCALE_KM - (_HEIGHTS_KM / 10) ** 2)
        refractivities.append(77.6 * hpa / kelvin + 3.73e5 * vapour / kelvin**2)  # Smith and Weintraub 1953
        medium, coarse = Medium(Atmosphere(_HEIGHTS_KM, refractivities[-1]), _RADIUS_KM), _HEIGHTS_KM[::4]
        logs = np.log(medium.bending_rad(_RADIUS_KM + coarse))
        logs[1:-1] = np.convolve(logs, [0.25, 0.5, 0.25], "valid")  # the corners of the temperature are not typical
        bendings.append(np.interp(_HEIGHTS_KM, coarse, logs))
    return np.log(refractivities), np.array(bendings)


class Climatology:
    """Five zones, blended in the logarithm."""

    def __init__(self, lat_deg: float, unix_s: float) -> None:
        day = (unix_s / 86400) % 365.2425
        summer = 0.5 + 0.5 * np.sign(lat_deg) * np.cos(2 * np.pi * (day - _MIDSUMMER_DAY) / 365.2425)
        tropical, middle, high = (np.interp(abs(lat_deg), (15.0, 45.0, 62.0), share) for share in np.eye(3))
        shares = np.array([tropical, middle * summer, middle * (1 - summer), high * summer, high * (1 - summer)])
        self._refractivity, self._bending = (shares @ logs for logs in _logarithms())

    def refractivity(self, height_km: FloatArray) -> FloatArray:
        return np.exp(np.interp(height_km, _HEIGHTS_KM, self._refractivity))

    def bending_rad(self, impact_height_km: FloatArray) -> FloatArray:
        return np.exp(np.interp(impact_height_km, _HEIGHTS_KM, self._bending))
