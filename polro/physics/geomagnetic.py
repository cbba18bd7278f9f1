"""The Earth's main magnetic field, IGRF-14."""

from datetime import date
from functools import lru_cache

import numpy as np

from polro.arrays import FloatArray
from polro.geometry.frames import length
from polro.physics.harmonics import evaluate, fourier_series
from polro.physics.model_coefficients import igrf_coefficients

_REFERENCE_RADIUS_KM = 6371.2


def magnetic_potential_t_m(position_km: FloatArray, day: date) -> FloatArray:
    """The potential V, with B = -grad V, at Earth-fixed positions of shape (rays, points, 3).

    V = a sum_n (a / r)^(n + 1) sum_m (g cos m lon + h sin m lon) P_nm. The coefficients are linear in time between
    epochs. Before 1900 and after 2030 they keep their values of those years.
    """
    radius_km = length(position_km)
    x, y, z = np.moveaxis(position_km, -1, 0)
    by_degree_nt = evaluate(_series_by_degree(day), np.arctan2(np.hypot(x, y), z), np.arctan2(y, x))
    ratio = _REFERENCE_RADIUS_KM / radius_km
    total_nt = np.zeros_like(ratio)
    for term_nt in by_degree_nt[::-1]:
        total_nt = (total_nt + term_nt) * ratio
    return 1e-9 * total_nt * ratio * 1e3 * _REFERENCE_RADIUS_KM


@lru_cache(maxsize=4)
def _series_by_degree(day: date) -> FloatArray:
    years, rows = igrf_coefficients()
    epochs = [date(int(year), 1, 1).toordinal() for year in years]
    gauss_nt = np.array([np.interp(day.toordinal(), epochs, row[2:]) for row in rows])
    degree, order = rows[:, :2].astype(int).T
    coefficients = np.zeros((degree.max(), (degree.max() + 1) ** 2))
    # From Schmidt's normalisation, which has no Condon-Shortley phase.
    coefficients[degree - 1, degree * (degree + 1) + order] = gauss_nt * (-1.0) ** order / np.sqrt(2 * degree + 1)
    return fourier_series(coefficients)
