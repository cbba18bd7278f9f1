"""Straight rays, whose lengths through slabs and cells have closed forms."""

import numpy as np

RADIUS_KM = 6378.137  # of the equator
TANGENTS_KM = np.array([0.5, 2.0, 4.99, 5.0, 9.0])


def half_chord_km(top_km, tangent_km=TANGENTS_KM):
    return np.sqrt(np.maximum((RADIUS_KM + top_km) ** 2 - (RADIUS_KM + tangent_km) ** 2, 0))


def eastward_rays(lon_deg=0.0, tangent_km=TANGENTS_KM):
    """Along the equator, in 33 points whose heights are squares, as in the products."""
    side, tangent = np.linspace(-1, 1, 33), np.asarray(tangent_km)[:, None]
    height = tangent + (20 - tangent) * side**2
    angle = np.sign(side) * np.degrees(np.arccos((RADIUS_KM + tangent) / (RADIUS_KM + height)))
    return np.zeros_like(height), (lon_deg + angle + 180) % 360 - 180, height


def length_between_km(west_deg, east_deg, tangent_km=TANGENTS_KM):
    """Between two longitudes, counted from the tangent point."""
    return (RADIUS_KM + tangent_km) * (np.tan(np.radians(east_deg)) - np.tan(np.radians(west_deg)))
