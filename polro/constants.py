"""Physical constants that more than one module needs."""

SPEED_OF_LIGHT_M_S = 299_792_458.0  # SI, exact

# GPS carriers, IS-GPS-200 and IS-GPS-705
L1_HZ = 1_575.42e6
L2_HZ = 1_227.60e6
L5_HZ = 1_176.45e6

# WGS84
EARTH_EQUATORIAL_RADIUS_KM = 6378.137
EARTH_FLATTENING = 1 / 298.257223563
EARTH_ROTATION_RAD_S = 7.292115e-5
EARTH_GM_KM3_S2 = 398_600.4418


def wavelength_mm(frequency_hz: float) -> float:
    return 1e3 * SPEED_OF_LIGHT_M_S / frequency_hz
