"""The paper's eight geometries, and one like them at any incidence."""

import numpy as np

from polro.arrays import FloatArray
from polro.constants import EARTH_EQUATORIAL_RADIUS_KM, EARTH_GM_KM3_S2
from polro.geometry.frames import dot, length, unit
from polro.reflectometry.geometry import Satellites
from polro.reflectometry.options import incidence_problem, refuse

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
