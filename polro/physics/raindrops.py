"""Shapes and sizes of raindrops (An et al. 2016, eq. 2 and table 1). A radius is that of the equal sphere, in mm."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from polro.arrays import FloatArray

LARGEST_RADIUS_MM = 3.5


def axis_ratio(radius_mm: ArrayLike) -> FloatArray:
    """Height over width, after Beard and Chuang (1987). Under 0.24 mm their fit exceeds 1: those drops are spheres."""
    fit = np.polyval([-2.6832e-3, 2.9456e-2, -1.0512e-1, 1.14e-3, 1.0048], np.asarray(radius_mm, dtype=float))
    return np.minimum(fit, 1.0)


def _exponential(radius_mm: FloatArray, rain_mm_h: FloatArray) -> FloatArray:
    return 16000 * np.exp(-8.2 * rain_mm_h**-0.21 * radius_mm)


def _gamma(radius_mm: FloatArray, rain_mm_h: FloatArray) -> FloatArray:
    return 39600 * rain_mm_h**-0.384 * (2 * radius_mm) ** 2.93 * np.exp(-10.76 * rain_mm_h**-0.186 * radius_mm)


def _lognormal(radius_mm: FloatArray, rain_mm_h: FloatArray) -> FloatArray:
    mean, variance = -0.137 + 0.192 * np.log(rain_mm_h), 0.109 - 0.01 * np.log(rain_mm_h)
    bell = np.exp(-((np.log(2 * radius_mm) - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    return 108 * rain_mm_h**0.365 * bell / radius_mm


def _weibull(radius_mm: FloatArray, rain_mm_h: FloatArray) -> FloatArray:
    shape, scale_mm = 0.95 * rain_mm_h**0.14, 0.26 * rain_mm_h**0.42
    scaled = 2 * radius_mm / scale_mm
    return 2 * 1000 * shape / scale_mm * scaled ** (shape - 1) * np.exp(-(scaled**shape))


# Drops per m^3 and per mm of radius. The paper prints the last two per mm of diameter, where they would hold half
# the stated rain, so they are twice the printed forms.
SIZE_DISTRIBUTIONS: dict[str, Callable[[FloatArray, FloatArray], FloatArray]] = {
    "exponential": _exponential,
    "gamma": _gamma,
    "lognormal": _lognormal,
    "weibull": _weibull,
}


def drop_counts(rain_mm_h: ArrayLike, dsd: str) -> tuple[FloatArray, FloatArray]:
    """Radii at the middles of 0.01 mm bins, and the drops per m^3 in each, on a new last axis. Rain is above 0."""
    step_mm = 0.01
    radius_mm = np.arange(step_mm / 2, LARGEST_RADIUS_MM, step_mm)
    return radius_mm, step_mm * SIZE_DISTRIBUTIONS[dsd](radius_mm, np.asarray(rain_mm_h, dtype=float)[..., None])
