"""Orbits, bending, rays and storms, each against a calculation of another kind."""

from datetime import date

import erfa
import numpy as np
import pytest
from scipy.integrate import quad

from polro.geometry.frames import dot, from_geodetic, ground_distance_km, inertial_to_fixed, length, to_geodetic, unit
from polro.geometry.timescales import day_start_unix_s
from polro.simulation.atmosphere import draw_atmosphere
from polro.simulation.orbits import arrival_deg, receiver_orbit, settings_on
from polro.simulation.track import trace
from polro.simulation.weather import rain_kdp_mm_km, weather_of

DAY = date(2019, 6, 1)


@pytest.fixture(scope="module")
def tracks():
    return [trace(0, setting) for setting in settings_on(0, DAY, 12)]


@pytest.mark.parametrize("day", [DAY, date(2024, 12, 24)])
def test_the_receiver_ascends_at_dusk_in_any_year(day):
    orbit = receiver_orbit(0, day_start_unix_s(day))
    pole = unit(np.cross(orbit.position_km, orbit.velocity_km_s))
    sun = -erfa.epv00(2440587.5, day_start_unix_s(day) / 86400)[0]["p"]
    node_hour = 12 + (np.arctan2(pole[0], -pole[1]) - np.arctan2(sun[1], sun[0])) % (2 * np.pi) * 12 / np.pi
    assert node_hour == pytest.approx(18, abs=0.3)
    assert np.degrees(np.arccos(pole[2])) == pytest.approx(97.45, abs=0.02)


def test_velocities_are_the_rates_of_the_positions(tracks):
    for orbit in tracks[0].setting.orbits(np.array([9.99, 10.0, 10.01])):
        assert (orbit.position_km[2] - orbit.position_km[0]) / 0.02 == pytest.approx(orbit.velocity_km_s[1], abs=1e-7)


def test_a_crowded_day_has_unique_ids_and_holds_the_events_of_a_quiet_one():
    crowded = settings_on(0, DAY, 2000)
    assert len({setting.occultation_id for setting in crowded}) == 2000
    assert {setting.occultation_id[:13] for setting in crowded} == {"PAZ1.2019.152"}
    assert set(settings_on(0, DAY, 40)) < set(crowded)
    assert max(abs(arrival_deg(*setting.orbits(0.0))[0]) for setting in crowded[::10]) < 55


@pytest.mark.parametrize("height_km", [0.0, 3.0, 25.0])
def test_bending_matches_the_abel_integral(height_km):
    atmosphere = draw_atmosphere(np.random.default_rng(1), 5.0, 6378.0)
    a = atmosphere.impact_km(height_km)
    assert atmosphere.height_km(a) == pytest.approx(height_km, abs=1e-6)

    def integrand(u):
        x = np.hypot(a, u)
        return (atmosphere.log_index(x - 1e-3)[0] - atmosphere.log_index(x + 1e-3)[0]) / 2e-3 / x

    bending, slope, integral = atmosphere.bending(a)
    assert bending == pytest.approx(2 * a * quad(integrand, 0, 2000)[0], rel=1e-5)
    assert slope == pytest.approx((atmosphere.bending(a + 1e-3)[0] - atmosphere.bending(a - 1e-3)[0]) / 2e-3, rel=1e-5)
    assert integral == pytest.approx(quad(lambda b: atmosphere.bending(b)[0], a, a + 200)[0], rel=1e-5)


def test_events_set_from_80_km_to_their_lowest_ray(tracks):
    for track in tracks:
        height_km = track.samples().height_km
        assert height_km[0] == pytest.approx(80, abs=1.5)
        assert height_km[-1] == pytest.approx(track.lowest_height_km, abs=0.01)
        assert (np.diff(height_km) < 0).all()


def test_the_doppler_shift_is_that_of_the_rays_directions(tracks):
    """The rate of the phase path is each satellite's velocity along the ray, which the phase was not built from."""
    for track in tracks:
        height_km, samples = np.array([40.0, 10.0, 3.0]), track.samples()
        legs = track.legs(height_km)
        time_s = legs.time_unix_s - track.setting.start_unix_s
        leo, gps = track.setting.orbits(time_s)
        arriving, leaving = unit(legs.receiver_km - legs.apex_km), unit(legs.apex_km - legs.transmitter_km)
        straight = unit(legs.receiver_km - legs.transmitter_km)
        leo_km_s, gps_km_s = (inertial_to_fixed(orbit.velocity_km_s, legs.time_unix_s) for orbit in (leo, gps))
        expected_m_s = 1e3 * (dot(leo_km_s, arriving - straight) - dot(gps_km_s, leaving - straight))
        rate_m_s = np.interp(time_s, samples.time_s, np.gradient(samples.excess_phase_m, samples.time_s))
        assert rate_m_s == pytest.approx(expected_m_s, abs=0.03)


def test_a_bent_ray_leaves_the_air_on_the_line_to_the_receiver(tracks):
    for track in tracks:
        paths, legs = track.paths(np.array([2.5]), 70.0, 400), track.legs(np.array([2.5]))
        points = from_geodetic(paths.lat_deg[0], paths.lon_deg[0], paths.height_km[0])
        assert length(np.diff(points, axis=0)).sum() == pytest.approx(np.ptp(paths.distance_km), rel=1e-4)
        for end, satellite in ((points[-1], legs.receiver_km[0]), (points[0], legs.transmitter_km[0])):
            assert length(np.cross(end - legs.apex_km[0], unit(satellite - legs.apex_km[0]))) < 0.3


def test_the_place_of_an_event_lies_under_its_10_km_ray(tracks):
    for track in tracks:
        lat, lon, _ = to_geodetic(track.legs(np.array([10.0])).apex_km[0])
        assert ground_distance_km(lat, lon, *track.reference_place_deg()) < 0.1


def test_the_power_law_fits_scattering_by_drops():
    assert rain_kdp_mm_km(np.array([1, 10, 50, 150])) == pytest.approx([0.00323, 0.0588, 0.420, 1.534], rel=0.05)


def test_weather_is_the_same_on_a_grid_at_points_and_across_the_date_line():
    lat, lon = np.meshgrid(np.arange(-50, 50, 0.7), np.arange(150, 210, 0.9), indexing="ij")
    on_grid = weather_of(0).rain_mm_h(lat[:, :1], lon[:1], 1.6e9)
    assert on_grid.max() > 3
    assert weather_of(0).rain_mm_h(lat, lon - 360, 1.6e9) == pytest.approx(on_grid, abs=1e-3)
