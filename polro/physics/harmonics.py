"""Spherical harmonic maps, rewritten as double Fourier series so that evaluating them is two matrix products.

A Legendre function of degree l is a trigonometric polynomial of that degree in colatitude, so the rewriting is exact:
f(colatitude, longitude) = w(colatitude) . A . w(longitude), with w(x) = (1, cos x, .., cos Lx, sin x, .., sin Lx).
"""

import math
from functools import cache

import numpy as np

from polro.arrays import FloatArray


def fourier_series(coefficients: FloatArray) -> FloatArray:
    """The matrices A, from coefficients of 4-pi-normalised real harmonics with the Condon-Shortley phase.

    On the last axis, degree l and order m stand at l (l + 1) + m; negative orders go with the sine.
    """
    degree = math.isqrt(coefficients.shape[-1]) - 1
    legendre = _legendre_series(degree)
    series = np.empty((*coefficients.shape[:-1], 2 * degree + 1, 2 * degree + 1))
    for order in range(-degree, degree + 1):
        degrees = np.arange(abs(order), degree + 1)
        column = order if order >= 0 else degree - order
        series[..., column] = coefficients[..., degrees * (degrees + 1) + order] @ legendre[degrees, abs(order)]
    return series


def evaluate(series: FloatArray, colatitude_rad: FloatArray, longitude_rad: FloatArray) -> FloatArray:
    """Maps of shape ([rays,] maps, n, n) at points of shape (rays, points), as (maps, rays, points).

    Each ray has its own products, so not even the rounding depends on the other rays.
    """
    *lead, maps, size, _ = series.shape
    rays, points = colatitude_rad.shape
    along_parallels = series.reshape(*lead, maps * size, size) @ _waves(longitude_rad, size // 2)
    return np.einsum(
        "rmkp,rkp->mrp", along_parallels.reshape(rays, maps, size, points), _waves(colatitude_rad, size // 2)
    )


def _waves(angle_rad: FloatArray, degree: int) -> FloatArray:
    """w(x) along a new second-last axis, by Chebyshev's recurrence."""
    waves = np.empty((2 * degree + 1, *angle_rad.shape))
    cosines, sines = waves[: degree + 1], waves[degree + 1 :]
    cosines[0], cosines[1], sines[0], sines[1] = 1.0, np.cos(angle_rad), np.sin(angle_rad), np.sin(2 * angle_rad)
    twice_cos = 2 * cosines[1]
    for terms in (cosines, sines):
        for k in range(2, len(terms)):
            np.multiply(twice_cos, terms[k - 1], out=terms[k])
            terms[k] -= terms[k - 2]
    return np.moveaxis(waves, 0, -2)


@cache
def _legendre_series(degree: int) -> FloatArray:
    """Fourier coefficients by (degree, order), from samples round a whole meridian circle."""
    angle = np.linspace(0, 2 * np.pi, 2 * degree + 1, endpoint=False)
    cos, sin = np.cos(angle), np.sin(angle)
    values = np.zeros((degree + 1, degree + 1, angle.size))
    values[0, 0] = 1.0
    for n in range(1, degree + 1):
        m = np.arange(n)[:, None]
        values[n, :n] = np.sqrt((4 * n**2 - 1) / (n**2 - m**2)) * cos * values[n - 1, :n]
        if n > 1:
            values[n, :n] -= (
                np.sqrt((2 * n + 1) * ((n - 1) ** 2 - m**2) / ((2 * n - 3) * (n**2 - m**2))) * values[n - 2, :n]
            )
        values[n, n] = -math.sqrt(1 + 1 / (2 * n)) * sin * values[n - 1, n - 1]
    values[:, 1:] *= math.sqrt(2)
    return values @ np.linalg.inv(_waves(angle, degree))
