"""Where the satellites are, their specular point on WGS84, and the glistening zone. Vectors are Earth-fixed."""

from dataclasses import dataclass

import numpy as np

from polro.arrays import FloatArray
from polro.constants import EARTH_EQUATORIAL_RADIUS_KM, EARTH_FLATTENING, EARTH_GM_KM3_S2, L1_HZ, SPEED_OF_LIGHT_M_S
from polro.errors import PolroError, UsageError
from polro.geometry.frames import dot, east_north_up, from_geodetic, length, to_geodetic, unit
from polro.reflectometry.options import incidence_problem, refuse
from polro.reflectometry.sea import Facets, fresnel_coefficient

SEMI_AXES_KM = EARTH_EQUATORIAL_RADIUS_KM * np.array([1.0, 1.0, 1.0 - EARTH_FLATTENING])
_CONVERGED_KM = 1e-7
_MOST_STEPS = 200

CHIP_KM = SPEED_OF_LIGHT_M_S / 1.023e6 / 1e3  # of the C/A code; the paper misprints its rate
WAVELENGTH_KM = SPEED_OF_LIGHT_M_S / L1_HZ / 1e3
_MARGIN = 1.1  # lines of equal delay are not quite ellipses
_COSINES = np.linspace(0.0, 1.0, 4001)
_REFLECTIVITY = np.abs(fresnel_coefficient(_COSINES)) ** 2  # interpolated, as complex roots would double a map's time

_RECEIVER_HEIGHT_KM, _TRANSMITTER_HEIGHT_KM = 635.0, 20_200.0  # TechDemoSat-1 and GPS

# Asgarimehr et al. 2019, tables A1 (m) and A2 (m/s), by nominal incidence: the receiver, then the transmitter.
_POSITIONS_M = {
    0: ((3_401_792.25, 5_401_767.00, 2_892_517.25), (12_928_387.67, 20_596_486.63, 11_085_709.07)),
    10: ((5_432_997.00, -2_902_608.00, -3_353_593.75), (19_042_175.45, -9_244_237.63, -15_715_969.40)),
    20: ((6_467_244.50, -2_193_562.50, 1_560_833.37), (21_924_510.86, -7_603_784.91, 13_351_620.42)),
    30: ((-5_847_129.50, 3_453_629.50, -1_752_086.87), (-25_527_012.40, 6_709_641.30, 2_884_300.00)),
    40: ((-2_831_923.25, 3_264_313.00, -5_519_979.00), (-19_885_837.37, 15_623_426.78, -8_200_966.13)),
    50: ((-6_043_847.00, 3_411_350.00, 985_065.06), (-15_004_963.22, 16_008_724.98, -14_947_308.25)),
    60: ((5_958_662.00, -2_340_375.75, 2_830_701.50), (11_365_226.82, 10_898_201.04, 21_366_130.62)),
    70: ((-5_196_265.50, -2_030_612.37, -4_253_424.50), (12_082_232.34, -9_818_137.67, -21_484_129.2)),
}
_VELOCITIES_M_S = {
    0: ((3056.24, 1719.31, -6776.05), (-1186.06, -710.54, 2746.57)),
    10: ((-3928.48, 169.99, -6531.11), (-963.524, 1811.42, -2215.26)),
    20: ((1064.68, -2079.62, -7270.98), (1641.96, 261.90, -2546.16)),
    30: ((-764.41, 2345.64, 7218.34), (-412.20, -208.37, -3149.80)),
    40: ((5362.44, -2980.10, -4512.57), (-1080.42, 87.56, 2862.90)),
    50: ((1712.27, 889.13, 7385.07), (-1836.21, 465.19, 2367.17)),
    60: ((2208.92, -2655.07, -6812.81), (-1438.98, 2318.73, -362.66)),
    70: ((-4829.46, 27.42, 5889.65), (2312.36, 1455.58, 639.18)),
}


@dataclass(frozen=True, eq=False)
class Satellites:
    receiver_km: FloatArray
    transmitter_km: FloatArray
    receiver_km_s: FloatArray
    transmitter_km_s: FloatArray


@dataclass(frozen=True, eq=False)
class Reflection:
    satellites: Satellites
    point_km: FloatArray
    axes: FloatArray  # rows: horizontally toward the receiver, to the left of that, and up
    lat_deg: float
    lon_deg: float
    incidence_deg: float
    reflection_deg: float


def path_curvature_per_km(point_km: FloatArray, axes: FloatArray, satellites: Satellites) -> FloatArray:
    """H, such that a step d along the first two axes, on the ellipsoid, adds d.H.d / 2 to the shortest path."""
    tangents, up = axes[:2], axes[2]
    bending = (tangents / SEMI_AXES_KM**2) @ tangents.T / length(point_km / SEMI_AXES_KM**2)
    curvature = np.zeros((2, 2))
    for leg in (satellites.receiver_km - point_km, satellites.transmitter_km - point_km):
        along = tangents @ unit(leg)
        curvature += (np.eye(2) - np.outer(along, along)) / length(leg) + abs(dot(unit(leg), up)) * bending
    return curvature


def _nearest_to_earth_km(satellites: Satellites) -> FloatArray:
    """The lowest point of the direct path. A place that sees both satellites exists just if it is above the sea."""
    receiver, transmitter = satellites.receiver_km / SEMI_AXES_KM, satellites.transmitter_km / SEMI_AXES_KM
    for name, position in (("receiver", receiver), ("transmitter", transmitter)):
        if not 1 < length(position) < np.inf:
            raise UsageError(f"no reflection: the {name} is not above the Earth's surface")
    line = transmitter - receiver
    lowest = receiver + np.clip(-dot(receiver, line) / max(float(dot(line, line)), 1e-30), 0, 1) * line
    if length(lowest) <= 1:
        raise UsageError("no reflection: the Earth lies between the satellites, so no place on the sea sees both")
    return lowest * SEMI_AXES_KM


def _zenith_angle_deg(direction: FloatArray, up: FloatArray) -> float:
    return float(np.degrees(np.arctan2(length(np.cross(direction, up)), dot(direction, up))))


def specular_reflection(satellites: Satellites) -> Reflection:
    """Where the path by way of the ellipsoid is shortest.

    Newton's method on the gradient of Asgarimehr et al. 2019, eq. 11; their plain descent takes thousands of steps.
    """
    guess_km = _nearest_to_earth_km(satellites)
    for _ in range(_MOST_STEPS):
        lat, lon, _ = to_geodetic(guess_km)
        point_km, axes = from_geodetic(lat, lon, 0.0), np.array(east_north_up(lat, lon))
        to_receiver, to_transmitter = satellites.receiver_km - point_km, satellites.transmitter_km - point_km
        downhill = axes[:2] @ (unit(to_receiver) + unit(to_transmitter))
        step_km = np.linalg.solve(path_curvature_per_km(point_km, axes, satellites), downhill)
        if length(step_km) < _CONVERGED_KM:
            break
        reach_km = 0.5 * min(float(length(to_receiver)), float(length(to_transmitter)), EARTH_EQUATORIAL_RADIUS_KM)
        guess_km = point_km + min(1.0, reach_km / float(length(step_km))) * step_km @ axes[:2]
    else:
        raise PolroError("the search for the specular point did not converge")
    up, level = axes[2], axes[:2] @ unit(to_receiver)
    forward = unit(level) @ axes[:2] if length(level) > 1e-7 else axes[0]  # overhead, any direction serves
    return Reflection(
        satellites,
        point_km,
        np.array([forward, np.cross(up, forward), up]),
        float(lat),
        float(lon),
        _zenith_angle_deg(to_transmitter, up),
        _zenith_angle_deg(to_receiver, up),
    )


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


PAPER_GEOMETRIES = {
    nominal_deg: Satellites(*np.array([*positions, *_VELOCITIES_M_S[nominal_deg]]) / 1e3)
    for nominal_deg, positions in _POSITIONS_M.items()
}


def satellites_at(incidence_deg: float) -> Satellites:
    """Circular orbits in the equator's plane, which reflect at 0 N 0 E at exactly this incidence."""
    refuse(incidence_problem(incidence_deg))
    receiver, receiver_velocity = _in_orbit(_RECEIVER_HEIGHT_KM, incidence_deg)
    transmitter, transmitter_velocity = _in_orbit(_TRANSMITTER_HEIGHT_KM, -incidence_deg)
    return Satellites(receiver, transmitter, receiver_velocity, transmitter_velocity)


def _in_orbit(height_km: float, zenith_angle_deg: float) -> tuple[FloatArray, FloatArray]:
    point_km, angle = np.array([EARTH_EQUATORIAL_RADIUS_KM, 0.0, 0.0]), np.radians(zenith_angle_deg)
    direction = np.array([np.cos(angle), np.sin(angle), 0.0])
    rise_km = dot(point_km, direction)
    range_km = np.sqrt(rise_km**2 + height_km * (2 * EARTH_EQUATORIAL_RADIUS_KM + height_km)) - rise_km
    position_km = point_km + range_km * direction
    return position_km, np.sqrt(EARTH_GM_KM3_S2 / length(position_km)) * np.cross([0, 0, 1], unit(position_km))
