from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from polro.geometry.antenna import antenna_angles_deg, arrival, measured_direction, nominal_direction
from polro.geometry.frames import centre_of_curvature, east_north_up, from_geodetic
from polro.geometry.timescales import gps_to_unix_s, sidereal_angle_rad, unix_to_gps_s
from polro.observations import Attitude, Orbit


def unix(*calendar):
    return datetime(*calendar, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("calendar", "leap_s"), [((2007, 10, 1), 14), ((2016, 12, 31, 23, 59, 59), 17), ((2017, 1, 1), 18)]
)
def test_gps_time_runs_ahead_by_the_leap_seconds(calendar, leap_s):
    assert unix_to_gps_s(unix(*calendar)) == unix(*calendar) - unix(1980, 1, 6) + leap_s
    assert gps_to_unix_s(unix_to_gps_s(unix(*calendar))) == unix(*calendar)


def test_sidereal_time_at_j2000():
    assert np.degrees(sidereal_angle_rad(unix(2000, 1, 1, 12))) == pytest.approx(280.46061837, abs=1e-6)


@given(st.floats(-89, 89), st.floats(-180, 180), st.floats(0, 2 * np.pi))
def test_the_sphere_of_curvature_hugs_the_ellipsoid_along_the_ray(lat, lon, azimuth):
    east, north, _ = east_north_up(lat, lon)
    point, direction = from_geodetic(lat, lon, 10.0), np.sin(azimuth) * east + np.cos(azimuth) * north
    centre, radius = centre_of_curvature(point, direction)
    ahead = point + 300 * direction - centre
    x, y, z = centre + radius * ahead / np.linalg.norm(ahead)
    assert 6378.137 * abs(np.sqrt((x**2 + y**2) / 6378.137**2 + z**2 / 6356.752314**2) - 1) < 0.003


# Over the equator at longitude 0, flying north: X = -x, Z = -z, and so Y = Z x X = +y.
RECEIVER = Orbit(np.array([[6900.0, 0, 0]] * 2), np.array([[0, 0, 7.6]] * 2))
BODY_TO_INERTIAL = Rotation.from_matrix(np.diag([-1.0, 1.0, -1.0]))


def transmitter_at(x, y, z):
    return Orbit(RECEIVER.position_km + 1000 * np.array([-x, y, -z]), np.zeros((2, 3)))


def test_angles_follow_the_papers_equations():
    angles = arrival(nominal_direction(RECEIVER, transmitter_at(3, 4, 12)))
    assert angles.aft
    assert angles.azimuth_deg[0] == pytest.approx(np.degrees(np.arctan(4 / 12)))
    assert angles.elevation_deg[0] == pytest.approx(np.degrees(np.arctan(3 / np.hypot(4, 12))))
    azimuth, polar = antenna_angles_deg(angles)
    assert (azimuth[0], polar[0]) == pytest.approx(np.degrees([np.arctan(4 / 3), np.arccos(12 / 13)]))
    assert not arrival(nominal_direction(RECEIVER, transmitter_at(3, 4, -12))).aft


@pytest.mark.parametrize(
    ("renamed", "names"), [(Rotation.identity(), "XYZ"), (Rotation.from_euler("y", 90, True), "ZYx")]
)
def test_a_yaw_shows_in_the_azimuth_whatever_the_files_axes_are_called(renamed, names):
    turn = BODY_TO_INERTIAL * Rotation.from_euler("x", 3, degrees=True) * renamed
    attitude = Attitude(np.array([0.0, 10.0]), np.array([turn.as_quat()] * 2))
    direction, found = measured_direction(RECEIVER, transmitter_at(4, 0, 10), np.array([1.0, 2.0]), attitude)
    assert found == names
    assert arrival(direction).azimuth_deg == pytest.approx([3, 3])
    assert measured_direction(RECEIVER, transmitter_at(4, 0, 10), np.array([9.0, 11.0]), attitude) is None


def test_an_attitude_far_from_nominal_is_not_used():
    turn = BODY_TO_INERTIAL * Rotation.from_euler("x", 40, degrees=True)
    attitude = Attitude(np.array([0.0, 10.0]), np.array([turn.as_quat()] * 2))
    assert measured_direction(RECEIVER, transmitter_at(4, 0, 10), np.array([1.0, 2.0]), attitude) is None
