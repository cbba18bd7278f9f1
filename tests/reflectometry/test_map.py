import numpy as np
import pytest

from polro.geometry.frames import dot, east_north_up, from_geodetic, length, unit
from polro.reflectometry.delay_doppler import delay_doppler_map, map_cross_section_db, scattering, zone_of_map
from polro.reflectometry.geometry import PAPER_GEOMETRIES, glistening_zone, satellites_at, specular_reflection
from polro.reflectometry.sea import SEA_PERMITTIVITY, Facets, cross_section, fresnel_coefficient

WAVELENGTH_KM, CHIP_KM = 0.190293673e-3, 0.293052256


def direct_sum(reflection, wind, half_deg, delays, dopplers):
    """The radar equation, cell by cell, on a grid of latitude and longitude that owes nothing to the zone's."""
    steps = np.linspace(-half_deg, half_deg, 301)
    lon_steps = steps / np.cos(np.radians(reflection.lat_deg))
    lat, lon = np.meshgrid(reflection.lat_deg + steps, reflection.lon_deg + lon_steps, indexing="ij")
    points, up, moving = from_geodetic(lat, lon, 0.0), east_north_up(lat, lon)[2], reflection.satellites
    area = length(np.cross(np.gradient(points, axis=0), np.gradient(points, axis=1)))

    def path_km(time_s):
        receiver = moving.receiver_km + time_s * moving.receiver_km_s
        transmitter = moving.transmitter_km + time_s * moving.transmitter_km_s
        path = length(receiver - points) + length(transmitter - points)
        return path - path[150, 150]

    delay, doppler = path_km(0) / CHIP_KM, (path_km(-0.01) - path_km(0.01)) / 0.02 / WAVELENGTH_KM
    assert min(delay[[0, -1]].min(), delay[:, [0, -1]].min()) > 17
    out, back = moving.receiver_km - points, moving.transmitter_km - points
    q, across = unit(out) + unit(back), unit(np.cross(up, reflection.axes[0]))
    sx, sy = dot(q, np.cross(across, up)) / dot(q, up), dot(q, across) / dot(q, up)
    vx, vy = 3.16e-3 * wind, 0.003 + 1.92e-3 * wind
    density = np.exp(-(sx**2) / vx / 2 - sy**2 / vy / 2) / (2 * np.pi * np.sqrt(vx * vy))
    sigma = np.pi * abs(fresnel_coefficient(dot(unit(q), unit(out)))) ** 2 * (length(q) / dot(q, up)) ** 4 * density
    power = WAVELENGTH_KM**2 / (4 * np.pi) ** 3 * sigma * area / (dot(out, out) * dot(back, back))
    near = delay < 17
    triangle = np.clip(1 - abs(delays[:, None] - delay[near]), 0, None) ** 2
    return (triangle * power[near]) @ np.sinc((dopplers - doppler[near][:, None]) / 1000) ** 2


@pytest.mark.parametrize(("nominal", "wind", "half_deg"), [(0, 4, 0.8), (30, 30, 0.9), (50, 10, 1.2), (70, 15, 2.4)])
def test_the_fft_map_agrees_with_a_direct_sum_within_1_percent_of_its_peak(nominal, wind, half_deg):
    reflection = specular_reflection(PAPER_GEOMETRIES[nominal])
    zone = zone_of_map(reflection)
    found = delay_doppler_map(zone, scattering(zone, wind))
    expected = direct_sum(reflection, wind, half_deg, found.delay_chips[::4], found.doppler_hz[::5])
    error = abs(found.power[::4, ::5] - expected).max() / expected.max()
    print(f"{nominal} degrees: {error:.3%} of the peak")
    assert error < 0.01


def test_the_zone_at_nadir_has_the_area_of_a_spherical_cap():
    zone = glistening_zone(specular_reflection(satellites_at(0)), 10.0, 201)
    curvature = 1 / 635 + 1 / 20_200 + 2 / 6357
    assert zone.area_km2.sum() == pytest.approx(2 * np.pi * 10 * CHIP_KM / curvature, rel=0.005)


@pytest.mark.parametrize("incidence", [0, 45, 75, 85])
def test_the_grid_holds_every_cell_of_the_map(incidence):
    reflection = specular_reflection(satellites_at(incidence))
    wider = glistening_zone(reflection, 30.0, 401)
    inside = wider.area_km2[wider.delay_chips <= 17].sum()
    assert zone_of_map(reflection).area_km2.sum() == pytest.approx(inside, rel=0.002)


def test_the_maps_cross_section_is_nearly_that_of_the_specular_point():
    zone = zone_of_map(specular_reflection(satellites_at(0)))
    reflectivity = abs((SEA_PERMITTIVITY**0.5 - 1) / (SEA_PERMITTIVITY**0.5 + 1)) ** 2
    expected_db = 10 * np.log10(reflectivity / (2 * np.sqrt(0.0632 * 0.0414)))
    found = delay_doppler_map(zone, scattering(zone, 20.0))
    assert map_cross_section_db(zone, found) == pytest.approx(expected_db, abs=0.01)


def test_at_brewsters_angle_only_the_horizontal_half_is_reflected():
    assert fresnel_coefficient(np.cos(np.arctan(2.0)), 4.0) == pytest.approx(0.6 / 2)


def test_a_perfect_conductor_returns_all_the_power():
    """Lit from above, and summed over the sky."""
    zenith, azimuth = np.meshgrid(np.linspace(0, np.pi / 2, 400), np.linspace(0, 2 * np.pi, 60, endpoint=False))
    slope = np.tan(zenith / 2)
    sigma = cross_section(Facets((slope * np.cos(azimuth)) ** 2, (slope * np.sin(azimuth)) ** 2, 1.0), 8.0)
    assert (sigma * np.sin(zenith)).mean() * np.pi**2 / (4 * np.pi) == pytest.approx(1, abs=0.005)
