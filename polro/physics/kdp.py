"""The specific differential phase of rain at L band, from the shapes and sizes of its drops, and its inverse."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polro.arrays import FloatArray
from polro.constants import L1_HZ
from polro.errors import UsageError
from polro.physics.ranges import OutOfRange, as_numbers, number_within, without
from polro.physics.scattering import WATER_TEMPERATURES_C, anisotropy, kdp_of_particles_mm_per_km, water_permittivity

LARGEST_RADIUS_MM = 3.5

HEAVIEST_RAIN_MM_H = 150.0

_FREQUENCIES_HZ = (1e9, 2e9)  # above L band the largest drops are no Rayleigh scatterers
_CANTING_SD_DEG = (0.0, 20.0)  # eq. 4 has the first order of exp(-2 sigma^2), which is 3.5% short at 20 degrees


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
DISTRIBUTIONS = tuple(SIZE_DISTRIBUTIONS)
# Where each distribution gives way to a power law. At 0.1 mm/h the Weibull fit holds three times the stated rain.
_LIGHTEST_RAIN_MM_H = dict.fromkeys(DISTRIBUTIONS, 0.01) | {"weibull": 1.0}


def drop_counts(rain_mm_h: ArrayLike, dsd: str) -> tuple[FloatArray, FloatArray]:
    """Radii at the middles of 0.01 mm bins, and the drops per m^3 in each, on a new last axis. Rain is above 0."""
    step_mm = 0.01
    radius_mm = np.arange(step_mm / 2, LARGEST_RADIUS_MM, step_mm)
    return radius_mm, step_mm * SIZE_DISTRIBUTIONS[dsd](radius_mm, np.asarray(rain_mm_h, dtype=float)[..., None])


def kdp_mm_per_km(
    rain_mm_h: ArrayLike,
    *,
    dsd: str = "gamma",
    frequency_hz: float = L1_HZ,
    temperature_c: float = 20.0,
    canting_sd_deg: float = 0.0,
    elevation_deg: float = 0.0,
    out_of_range: OutOfRange = "raise",
) -> FloatArray:
    """Give the phase delay of H over V for each km of rain, by Rayleigh scattering on oblate drops.

    Kdp = lambda^2 / (2 pi) (1 - 2 sigma^2) cos^2(elevation) integral Re(f_h - f_v) N(r) dr (An et al. 2016, eq. 4).

    Args:
        rain_mm_h: The rain rate in mm/h, from 0 to 150, of any shape. NaN and masked values give NaN.
        dsd: The drop size distribution: "exponential", "gamma", "lognormal" or "weibull".
        frequency_hz: The carrier's frequency in Hz, from 1e9 to 2e9. By default it is L1.
        temperature_c: The drops' temperature in degrees Celsius, from -20 to 50.
        canting_sd_deg: Sigma, the deviation of the drops' tilt about the vertical, from 0 to 20 degrees.
        elevation_deg: The ray's angle above the horizontal, from -90 to 90 degrees.
        out_of_range: With "raise", rain outside the model is an error. With "nan" it gives NaN.

    Returns:
        Kdp in mm/km, which is positive, and 0 without rain. An xarray DataArray gives a DataArray with the same
        coordinates, and anything else gives a numpy array.

    Raises:
        PolroError: An option is wrong, or the rain is outside the model.
    """
    log_rain, log_kdp = _curve(dsd, frequency_hz, temperature_c)
    factor = _orientation_factor(canting_sd_deg, elevation_deg)
    kdp = factor * _along_curve(checked_rain_mm_h(rain_mm_h, out_of_range), log_rain, log_kdp)
    return _labelled(kdp, rain_mm_h, "kdp", "mm km-1", "specific differential phase of rain")


def equivalent_rain_mm_h(
    dphi_mm: ArrayLike,
    path_km: ArrayLike,
    *,
    dsd: str = "gamma",
    frequency_hz: float = L1_HZ,
    temperature_c: float = 20.0,
    canting_sd_deg: float = 0.0,
    elevation_deg: float = 0.0,
    out_of_range: OutOfRange = "raise",
) -> FloatArray:
    """Give the uniform rain that would cause a phase over a path. It is the inverse of `kdp_mm_per_km`.

    It is an equivalent and no measurement of rain: snow and ice add phase, and uneven rain gives more than its mean.
    Outside the model are a negative phase, a path that is not above 0, and more phase than 150 mm/h gives.

    Args:
        dphi_mm: The phase H minus V in mm. NaN here or in the path gives NaN.
        path_km: The length of the path through the rain in km.
        dsd: The drop size distribution, as in `kdp_mm_per_km`.
        frequency_hz: The carrier's frequency in Hz. By default it is L1.
        temperature_c: The drops' temperature in degrees Celsius.
        canting_sd_deg: The deviation of the drops' tilt about the vertical in degrees.
        elevation_deg: The ray's angle above the horizontal in degrees.
        out_of_range: With "raise", a value outside the model is an error. With "nan" it gives NaN.

    Returns:
        The rain rate in mm/h. It is a DataArray with the inputs' coordinates if they are DataArrays, and otherwise a
        numpy array.

    Raises:
        PolroError: An option is wrong, the inputs do not match, or a value is outside the model.
    """
    log_rain, log_kdp = _curve(dsd, frequency_hz, temperature_c)
    factor = _orientation_factor(canting_sd_deg, elevation_deg)
    if factor == 0:
        raise UsageError("a vertical ray sees round drops, so its phase tells nothing of the rain")
    dphi_mm, path_km = _matched(dphi_mm, path_km)
    dphi, path = as_numbers(dphi_mm, "phase"), as_numbers(path_km, "path length")
    dphi = without(dphi, dphi < 0, out_of_range, "the phase is {} mm, but rain gives no negative phase")
    message = "the path length is {} km, but it must be finite and above 0"
    path = without(path, (path <= 0) | np.isinf(path), out_of_range, message)
    try:
        dphi, path = np.broadcast_arrays(dphi, path)
    except ValueError:
        raise UsageError(f"phases of shape {dphi.shape} do not match paths of shape {path.shape}") from None
    with np.errstate(over="ignore"):
        kdp: FloatArray = np.asarray(dphi / path)
    most = factor * np.exp(log_kdp[-1])
    message = (
        f"the phase amounts to {{}} mm/km, more than the {most:.4g} mm/km "
        f"of the model's heaviest rain, {HEAVIEST_RAIN_MM_H:g} mm/h"
    )
    kdp = without(kdp, kdp > most * (1 + 1e-9), out_of_range, message)
    rain = np.minimum(_along_curve(kdp / factor, log_kdp, log_rain), HEAVIEST_RAIN_MM_H)
    like = dphi_mm if _has_labels(dphi_mm) else path_km
    return _labelled(rain, like, "rain_equivalent", "mm h-1", "equivalent path-mean rain rate")


def _has_labels(values: Any) -> bool:
    """Whether it is a DataArray. The science does not import xarray."""
    return hasattr(values, "coords") and hasattr(values, "broadcast_like")


def _matched(dphi: Any, path: Any) -> tuple[Any, Any]:
    """Two DataArrays that share a dimension are matched by name. Anything else is left to numpy's rules."""
    if not (_has_labels(dphi) and _has_labels(path)) or (path.dims and dphi.dims and not {*dphi.dims} & {*path.dims}):
        return dphi, path
    for name in {*dphi.dims} & {*path.dims}:
        both = name in dphi.indexes and name in path.indexes
        if dphi.sizes[name] != path.sizes[name] or (both and not dphi.indexes[name].equals(path.indexes[name])):
            raise UsageError(f"the phases and the paths are not on the same values of {name}")
    whole = dphi.broadcast_like(path).transpose(*dphi.dims, ...)
    return whole, path.broadcast_like(whole).transpose(*whole.dims)


def _labelled(values: FloatArray, like: Any, name: str, units: str, long_name: str) -> Any:
    if not _has_labels(like) or like.shape != np.shape(values):
        return values
    return type(like)(values, like.coords, like.dims, name, {"units": units, "long_name": long_name})


def checked_rain_mm_h(rain_mm_h: ArrayLike, out_of_range: OutOfRange = "raise") -> FloatArray:
    rain = as_numbers(rain_mm_h, "rain rate")
    message = f"the rain rate is {{}} mm/h, outside the model's 0 to {HEAVIEST_RAIN_MM_H:g} mm/h"
    return without(rain, (rain < 0) | (rain > HEAVIEST_RAIN_MM_H), out_of_range, message)


def _orientation_factor(canting_sd_deg: float, elevation_deg: float) -> float:
    canting = np.radians(number_within(canting_sd_deg, "deviation of the canting angle", _CANTING_SD_DEG, "degrees"))
    elevation = np.radians(number_within(elevation_deg, "elevation", (-90.0, 90.0), "degrees"))
    return float((1 - 2 * canting**2) * (1 - np.sin(elevation) ** 2))


def _curve(dsd: str, frequency_hz: float, temperature_c: float) -> tuple[FloatArray, FloatArray]:
    if dsd not in DISTRIBUTIONS:
        raise UsageError(f"{dsd!r} is no drop size distribution; choose from {', '.join(DISTRIBUTIONS)}")
    frequency_hz = number_within(frequency_hz, "frequency", _FREQUENCIES_HZ, "Hz")
    temperature_c = number_within(temperature_c, "temperature", WATER_TEMPERATURES_C, "C")
    return _tabulate(dsd, water_permittivity(frequency_hz, temperature_c))


@lru_cache(maxsize=64)
def _tabulate(dsd: str, permittivity: complex) -> tuple[FloatArray, FloatArray]:
    """ln R and ln Kdp. The curve is nearly straight, so these nodes interpolate it within 1e-4."""
    rain_mm_h = np.geomspace(_LIGHTEST_RAIN_MM_H[dsd], HEAVIEST_RAIN_MM_H, 128)
    radius_mm, count = drop_counts(rain_mm_h, dsd)
    h_minus_v = anisotropy(permittivity, axis_ratio(radius_mm))
    return np.log(rain_mm_h), np.log(kdp_of_particles_mm_per_km(4 / 3 * np.pi * radius_mm**3, h_minus_v, count))


def _along_curve(x: FloatArray, log_x: FloatArray, log_y: FloatArray) -> FloatArray:
    """Interpolated in logarithms, and below the first node continued to 0 as a power law of the curve's mean slope."""
    y = np.where(np.isnan(x), np.nan, 0.0)
    positive = x > 0
    log = np.log(x[positive])
    exponent = (log_y[-1] - log_y[0]) / (log_x[-1] - log_x[0])
    y[positive] = np.exp(np.interp(log, log_x, log_y) + exponent * np.minimum(log - log_x[0], 0.0))
    return y
