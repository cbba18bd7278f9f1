"""The glistening zone: a grid on the ellipsoid around the specular point, with each cell's delay and Doppler shift."""

from dataclasses import dataclass

import numpy as np

from polro.arrays import FloatArray
from polro.constants import L1_HZ, SPEED_OF_LIGHT_M_S
from polro.geometry.frames import dot, length, unit
from polro.reflectometry.geometry import SEMI_AXES_KM, Reflection, path_curvature_per_km
from polro.reflectometry.sea import Facets, fresnel_coefficient

CHIP_KM = SPEED_OF_LIGHT_M_S / 1.023e6 / 1e3  # of the C/A code; the paper misprints its rate
WAVELENGTH_KM = SPEED_OF_LIGHT_M_S / L1_HZ / 1e3
_MARGIN = 1.1  # lines of equal delay are not quite ellipses
_COSINES = np.linspace(0.0, 1.0, 4001)
_REFLECTIVITY = np.abs(fresnel_coefficient(_COSINES)) ** 2  # interpolated, as complex roots would double a map's time


@dataclass(frozen=True, eq=False)
class Zone:
    """The cells that see both satellites and lie within the zone's delay, as flat arrays."""

    delay_chips: FloatArray  # after the specular point's
    doppler_hz: FloatArray  # above the specular point's; positive where the path shortens faster
    area_km2: FloatArray
    path_gain: FloatArray  # lambda^2 dA / ((4 pi)^3 Rt^2 Rr^2): power received over EIRP, for a cross section of 1
    slant: FloatArray  # csc + csc of the two elevations: the path through a layer, over its depth
    facets: Facets


def _surface(reflection: Reflection, delay_chips: float, cells: int) -> tuple[FloatArray, FloatArray, float]:
    """Points and their normals in the reflection's axes, and the area of a cell as seen from above."""
    curvature = path_curvature_per_km(reflection.point_km, reflection.axes, reflection.satellites)
    half_km = _MARGIN * np.sqrt(2 * delay_chips * CHIP_KM * np.diag(np.linalg.inv(curvature)))
    steps = np.linspace(-1.0, 1.0, cells)
    x, y = half_km[0] * steps[:, None], half_km[1] * steps[None, :]
    # From the specular point, the ellipsoid is p.A.p + 2 g z = 0.
    a = (reflection.axes / SEMI_AXES_KM**2) @ reflection.axes.T
    g = length(reflection.point_km / SEMI_AXES_KM**2)
    linear, constant = g + a[0, 2] * x + a[1, 2] * y, a[0, 0] * x**2 + 2 * a[0, 1] * x * y + a[1, 1] * y**2
    z = -constant / (linear + np.sqrt(linear**2 - a[2, 2] * constant))
    points = np.stack(np.broadcast_arrays(x, y, z)).reshape(3, -1)
    normals = a @ points
    normals[2] += g
    # Transposed, each component stays contiguous, which is several times faster.
    return points.T, unit(normals.T), float(np.prod(2 * half_km / (cells - 1)))


def glistening_zone(reflection: Reflection, delay_chips: float, cells: int) -> Zone:
    """On a grid of cells x cells that just holds this delay. The wind blows along the plane of incidence.

    Asgarimehr et al. 2019, eqs. 22, 25 and 27, with the signs of the range rates kept and both ranges squared.
    """
    points, normals, plan_km2 = _surface(reflection, delay_chips, cells)
    satellites, axes = reflection.satellites, reflection.axes
    count = len(points)
    q = np.zeros_like(points)  # the scattering vector over the wavenumber
    excess_km, range_rate_km_s, slant = np.zeros((3, count))
    ranges_km2, seen = np.ones(count), np.ones(count, bool)
    for position_km, velocity_km_s in (
        (satellites.receiver_km, satellites.receiver_km_s),
        (satellites.transmitter_km, satellites.transmitter_km_s),
    ):
        position, velocity = axes @ (position_km - reflection.point_km), axes @ velocity_km_s
        direction = position - points
        range_km = length(direction)
        direction /= range_km[:, None]
        sin_elevation = dot(direction, normals)
        q += direction
        excess_km += range_km - length(position)
        range_rate_km_s += direction @ velocity - unit(position) @ velocity
        ranges_km2 *= range_km
        slant += 1 / np.maximum(sin_elevation, 1e-9)
        seen &= sin_elevation > 0

    kept = np.flatnonzero(seen & (excess_km <= delay_chips * CHIP_KM))
    q_squared, q_up, normal_x = dot(q, q)[kept], dot(q, normals)[kept], normals[:, 0][kept]
    upwind = (q[:, 0][kept] / q_up - normal_x) ** 2 / (1 - normal_x**2)
    reflectivity = np.interp(np.sqrt(q_squared) / 2, _COSINES, _REFLECTIVITY)
    area_km2 = plan_km2 / normals[:, 2][kept]
    return Zone(
        excess_km[kept] / CHIP_KM,
        range_rate_km_s[kept] / -WAVELENGTH_KM,
        area_km2,
        WAVELENGTH_KM**2 / (4 * np.pi) ** 3 * area_km2 / ranges_km2[kept] ** 2,
        slant[kept],
        Facets(upwind, q_squared / q_up**2 - 1 - upwind, reflectivity),
    )
